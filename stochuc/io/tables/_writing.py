"""CSV that spreadsheets do not run, and that reads back exactly."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.extensions import ExtensionArray

from stochuc.data._arrays import Array
from stochuc.io.tables._names import escaped

_CELLS_AT_A_TIME = 500_000


def csv_chunks(columns: Sequence[tuple[str, ArrayLike]]) -> Iterator[bytes]:
    """The text of a table that is given as (name, values) pairs."""
    yield (",".join(_quoted(name) for name, _ in columns) + "\n").encode()
    arrays = [_array(values) for _, values in columns]
    step = max(1, _CELLS_AT_A_TIME // len(arrays))
    for start in range(0, len(arrays[0]), step):
        cells = [_cells(values[start : start + step]).tolist() for values in arrays]
        yield ("\n".join(map(",".join, zip(*cells, strict=True))) + "\n").encode()


def frame_columns(
    frame: pd.DataFrame, title: Callable[[str], str] = str
) -> list[tuple[str, ArrayLike]]:
    """A table's index and columns, for `csv_chunks`."""
    return [(str(frame.index.name), frame.index), *((title(str(n)), v) for n, v in frame.items())]


def _array(values: ArrayLike) -> ExtensionArray:
    # Left to choose, pandas would turn an OwnName into plain text.
    is_object = getattr(values, "dtype", None) == np.dtype(object)
    return pd.Series(values, dtype=object if is_object else None).array


def _cells(values: ExtensionArray) -> Array:
    codes, distinct = values.factorize()
    if distinct.dtype.kind == "f":
        texts = [
            text.removesuffix(".0") for text in map(repr, np.asarray(distinct, float).tolist())
        ]
    else:
        texts = [_cell(value) for value in distinct]
    # A missing value has the code -1.
    return np.array([*texts, ""], dtype=object)[codes]


def _cell(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return value.isoformat(" ", "auto" if value.second else "minutes")
    if isinstance(value, str):
        return _quoted(value)
    return str(value) if isinstance(value, int | float | np.number) else _quoted(str(value))


def _quoted(name: str) -> str:
    # A spreadsheet that splits at semicolons or tabs must not find a formula inside a name.
    name = escaped(name)
    return '"' + name.replace('"', '""') + '"' if re.search(r'[",;\t\r\n|]', name) else name
