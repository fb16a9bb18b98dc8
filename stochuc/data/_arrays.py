"""Array and table types, and read-only copies for immutable objects."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

if TYPE_CHECKING:  # Workers start without pandas.
    import pandas as pd

Array = NDArray[Any]
# What makes a DataFrame: one itself, its columns by name, or its rows.
TableLike: TypeAlias = Union["pd.DataFrame", Mapping[str, object], Sequence[Mapping[str, object]]]
# A number, or one for each period: in order, or labelled by period.
ByPeriod: TypeAlias = Union[ArrayLike, Mapping[Any, float], "pd.Series", "pd.DataFrame"]
# A number, one for each unit in order or by name, or the name of a column of the units.
ByUnit: TypeAlias = Union[ArrayLike, Mapping[str, float], "pd.Series"]


def read_only(values: ArrayLike, dtype: DTypeLike | None = float) -> Array:
    array = np.array(values, dtype=dtype)
    array.setflags(write=False)
    return array
