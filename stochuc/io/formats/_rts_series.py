"""The day-ahead series of the RTS-GMLC tables, over the chosen hours."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.io.tables._columns import Columns
from stochuc.io.tables._options import ReadOptions

_POINTER = ("Simulation", "Category", "Object", "Parameter", "Data File")
_CALENDAR = ("Year", "Month", "Day")


class DayAhead:
    """The series that timeseries_pointers.csv names. Each file is read once."""

    def __init__(self, pointers: Path, times: pd.DatetimeIndex, options: ReadOptions):
        self._pointers, self._times, self._options = pointers, times, options
        table = Columns(pointers, options, _POINTER)
        rows = zip(*map(table.text, _POINTER), strict=True)
        self._unread = {tuple(row[1:4]): row[4] for row in rows if row[0] == "DAY_AHEAD"}
        self._files: dict[Path, tuple[Columns, Array]] = {}
        # The series are in MW already, whatever their scaling factor.
        table.finish("Scaling Factor")

    def get(self, category: str, name: str, parameter: str, default: float) -> Array:
        if (target := self._unread.pop((category, name, parameter), None)) is None:
            return np.full(len(self._times), default)
        path = self._locate(target)
        if path not in self._files:
            self._files[path] = self._rows_of(path)
        table, positions = self._files[path]
        if "Period" in table:
            return table.numbers(name)[positions]
        by_hour = np.column_stack([table.numbers(str(hour)) for hour in range(1, 25)])
        return by_hour[positions, self._times.hour]

    def finish(self, *harmless: str) -> None:
        """Warn of what was assumed in the files, and refuse the series that nobody asked for."""
        for table, _ in self._files.values():
            table.table.report()
        for category, name, parameter in self._unread:
            if parameter not in harmless:
                raise InputError(
                    f"{self._pointers}: the series of {parameter!r} for {category} {name!r} is "
                    "not supported. Correct its row, or remove it to solve without it."
                )

    def _locate(self, target: str) -> Path:
        """The published pointers differ from the folders in letter case."""
        path = self._pointers.parent
        for part in re.split(r"[/\\]", target):
            if not (path / part).exists() and path.is_dir():
                part = next(
                    (p.name for p in path.iterdir() if p.name.lower() == part.lower()), part
                )
            path /= part
        return path

    def _rows_of(self, path: Path) -> tuple[Columns, Array]:
        """The table, cut to the rows that are needed, and each period's row in it."""
        table = Columns(path, self._options, (), (*_CALENDAR, "Period"))
        days = pd.to_datetime({part: table.numbers(part) for part in _CALENDAR}, errors="coerce")
        table.refuse(days.isna().to_numpy(), "Day", "which does not make a date. Correct it")
        labels, wanted = pd.DatetimeIndex(days), self._times.normalize()
        if "Period" in table:
            hours = table.numbers("Period")
            table.refuse((hours < 1) | (hours > 24), "Period", "but only hourly series are read")
            labels, wanted = labels + pd.to_timedelta(hours - 1, unit="h"), self._times
        table.refuse(labels.duplicated(), "Day", "and its period is repeated. Remove one row")
        positions = labels.get_indexer(wanted)
        if (positions < 0).any():
            raise InputError(
                f"{path} has no data for {self._times[np.argmin(positions)]:%Y-%m-%d %H:%M}. It "
                f"covers {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}: "
                f"choose another {option('date')}."
            )
        kept, positions = np.unique(positions, return_inverse=True)
        table.table.keep_rows(kept)
        return table, positions
