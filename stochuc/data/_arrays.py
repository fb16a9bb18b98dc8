"""Array and table types, and read-only copies for immutable objects."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
# What makes a DataFrame: one itself, its columns by name, or its rows.
TableLike: TypeAlias = pd.DataFrame | Mapping[str, object] | Sequence[Mapping[str, object]]


def read_only(values: ArrayLike, dtype: DTypeLike | None = float) -> Array:
    array = np.array(values, dtype=dtype)
    array.setflags(write=False)
    return array
