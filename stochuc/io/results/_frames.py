"""A result's tables as files, with what it takes to restore their labels and types."""

import csv
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array, read_only
from stochuc.io.results._summary import Summary
from stochuc.io.tables._names import OwnName, unescaped
from stochuc.io.tables._numbers import EXACT_FLOATS
from stochuc.io.tables._read import read_table
from stochuc.io.tables._writing import csv_chunks, frame_columns

# Gives a file's titles and columns: text at the given positions (None for all), and else floats.
ColumnReader = Callable[[Path, list[int] | None], tuple[list[str], list[Array]]]


def frame_csv(frame: pd.DataFrame, file: str = "") -> Iterator[bytes]:
    # These two can be given to another run, whose reader has words of its own.
    title = OwnName if file in ("commitment.csv", "forecast_used.csv") else str
    return csv_chunks(frame_columns(frame.rename_axis(frame.index.name or "row"), title))


def frame_types(frame: pd.DataFrame) -> dict[str, object]:
    types = [str(dtype) for dtype in frame.dtypes]
    return {
        "index_name": frame.index.name,
        "index_type": str(frame.index.dtype),
        "columns_name": frame.columns.name,
        "types": types[:1] if len(set(types)) == 1 else types,
    }


def read_frame(path: Path, types: Summary, read: ColumnReader) -> pd.DataFrame:
    """`types` is from `frame_types`, where a single type stands for every column."""
    kinds = types["types"]
    text = [0, *(at + 1 for at, kind in enumerate(kinds) if not _is_number(kind))]
    all_text = len(kinds) == 1 and not _is_number(kinds[0])
    titles, columns = read(path, None if all_text else text)
    if len(kinds) == 1:
        kinds = kinds * (len(columns) - 1)
    values = [_restored(cells, kind) for cells, kind in zip(columns[1:], kinds, strict=True)]
    frame = pd.DataFrame(dict(enumerate(values)), index=range(len(columns[0])))
    frame.index = pd.Index(_restored(columns[0], types["index_type"]), name=types["index_name"])
    frame.columns = pd.Index(titles[1:], name=types["columns_name"])
    return frame


def decisions_frame(decisions: Mapping[str, Array]) -> pd.DataFrame | None:
    """A row for each value, with its row and column in the variable, counted from 1."""
    parts = []
    for name, values in decisions.items():
        height = len(np.atleast_1d(values))
        row, column = np.divmod(np.arange(values.size), max(values.size // max(height, 1), 1))
        index = pd.Index([name] * values.size, name="decision")
        parts.append(
            pd.DataFrame({"row": row + 1, "column": column + 1, "value": values.ravel()}, index)
        )
    return pd.concat(parts) if parts else None


def decisions_from(frame: pd.DataFrame, shapes: Mapping[str, list[int]]) -> dict[str, Array]:
    ordered = frame.sort_values(["row", "column"])["value"]
    return {
        name: read_only(ordered[ordered.index == name].to_numpy().reshape(shape))
        for name, shape in shapes.items()
    }


def edited_columns(path: Path, text: list[int] | None) -> tuple[list[str], list[Array]]:
    """Read a table in whatever form its editor saved it."""
    table = read_table(path, text=("scenario",))
    return [column.title for column in table.columns], [
        table.text(column) if text is None or at in text else table.numbers(column)
        for at, column in enumerate(table.columns)
    ]


def written_columns(path: Path, text: list[int] | None) -> tuple[list[str], list[Array]]:
    """Read a table that is as it was written, so that nothing needs to be guessed."""
    with path.open(encoding="utf-8", newline="") as file:
        titles = unescaped(next(csv.reader(file)))
    positions = range(len(titles))
    numbers = [at for at in positions if text is not None and at not in text]
    frame = pd.read_csv(
        path,
        header=0,
        names=positions,
        dtype=dict.fromkeys(positions, object) | dict.fromkeys(numbers, float),
        keep_default_na=False,
        na_values={at: [""] for at in numbers},
        **EXACT_FLOATS,
    )
    columns = [frame[at].to_numpy() for at in positions]
    return titles, [cells if cells.dtype != object else _names(cells) for cells in columns]


def _names(cells: Array) -> Array:
    codes, distinct = pd.factorize(cells)
    return np.array(unescaped(distinct), dtype=object)[codes]


def _is_number(kind: str) -> bool:
    return kind.lower().startswith(("float", "int", "uint"))


def _restored(cells: Array, kind: str) -> pd.Series:
    column = pd.Series(cells, dtype=cells.dtype)
    if _is_number(kind):
        column = column.astype(float)
        # An edit such as 0.5 in a commitment must stay visible.
        return column if "int" in kind.lower() and (column % 1 != 0).any() else column.astype(kind)
    if kind.startswith("datetime64"):
        times = pd.to_datetime(column, format="ISO8601", utc="," in kind)
        try:
            return times.astype(kind)
        except TypeError:  # The time zone has no name that this system knows.
            return times
    if kind.startswith("bool"):
        return column.map({"True": True, "False": False}).astype(kind)
    column = column.where(column != "")
    return column if kind == "object" else column.astype(str).where(column.notna())
