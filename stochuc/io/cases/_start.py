"""Start a case from a user's own table of units, which is copied as it is."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stochuc._errors import InputError
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.io._files import cannot_read, replace_file
from stochuc.io.cases._folder import in_hours, write_case_files
from stochuc.io.formats._recognise import read_case_file
from stochuc.io.inputs._forecast import forecast_csv
from stochuc.io.inputs._units import foreign_table, mapped_units
from stochuc.io.mapping._apply import Evaluation, unit_rows
from stochuc.io.mapping._fuels import find_fuels
from stochuc.io.mapping._lines import (
    MAPPING_FILE,
    SETTINGS,
    Line,
    accepted,
    amended,
    mapping_text,
    quoted,
)
from stochuc.io.mapping._messages import summary
from stochuc.io.mapping._propose import propose
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import find_table
from stochuc.io.tables._table import Table
from stochuc.io.tables._workbook import is_workbook, sheet_names

_KEPT_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".zip", ".gz")
_STAMP = b"# Until this case is edited, init may write it again: "


def is_unit_table(path: Path, options: ReadOptions) -> bool:
    """As against a whole case."""
    if not path.is_file():
        return False
    if is_workbook(path):
        sheets = set(map(folded, sheet_names(path)))
        return options.sheet is not None or not {"units", "forecast"} <= sheets
    return ".csv" in path.name.lower() or read_case_file(path, options.encoding) is None


@dataclass
class Start:
    """A table of units with its mapping.

    Attributes:
        units: None while the mapping lacks a value, or gives data that cannot be used.
        fault: Why, in the second case.
    """

    path: Path
    table: Table
    lines: list[Line]
    units: Units | None = field(default=None, init=False)
    fault: str = field(default="", init=False)

    @classmethod
    def read(
        cls,
        path: Path,
        options: ReadOptions,
        fuels: str | None,
        given: Sequence[Line],
        *,
        accept: bool,
    ) -> "Start":
        """`given` lines overrule the proposal, and `accept` answers its questions with yes."""
        table = foreign_table(path, options)
        lines = amended(propose(table, lambda: find_fuels(fuels, path, options)), given)
        stored = {name: value for name in SETTINGS if (value := getattr(options, name))}
        lines += [Line(name, quoted(str(value))) for name, value in stored.items()]
        start = cls(path, table, accepted(lines) if accept else lines)
        if all(line.formula for line in lines):
            try:
                start.units = mapped_units(table, lines)
            except InputError as error:
                start.fault = str(error)
        return start

    @property
    def summary(self) -> list[str]:
        return summary(self.table, self.lines)

    @property
    def capacity(self) -> float | None:
        """The MW of all units, which may be known before their costs are."""
        if self.units is not None:
            return float(self.units["p_max"].sum())
        evaluation = Evaluation(self.table, self.lines, lambda _: None)
        try:
            counted = any(line.column == "count" for line in self.lines)
            rows = unit_rows(self.table, evaluation.values("count") if counted else None)
            total = float(evaluation.values("p_max")[rows].sum())
        except InputError:
            return None
        return total if total > 0 else None

    def lies_in(self, folder: Path) -> bool:
        """Whether the table is that folder's own."""
        own = find_table(folder, "units") if folder.is_dir() else None
        return own is not None and own.samefile(self.path)

    def may_replace(self, folder: Path) -> bool:
        """Whether `write` made the folder's case, and nobody has edited it since."""
        try:
            mapping, _, stamp = (folder / MAPPING_FILE).read_bytes().rpartition(_STAMP)
            tables = [(folder / name).read_bytes() for name in (self._copy_name, "forecast.csv")]
        except OSError:
            return False
        return stamp == _digest(mapping, *tables)

    def write(self, folder: Path, forecast: Scenario | None) -> None:
        """Without a forecast, the folder has its own."""
        name, again = self._copy_name, self.may_replace(folder)
        try:
            files = {} if self.lies_in(folder) and not again else {name: self.path.read_bytes()}
        except OSError as error:
            raise cannot_read(self.path, error) from None
        if forecast is not None:
            files["forecast.csv"] = b"".join(forecast_csv(in_hours(forecast)))
        mapping = mapping_text(self.lines, name)
        # A table that was in the folder is the user's own, and is never replaced.
        stamp = _STAMP + _digest(mapping, *files.values()) if len(files) == 2 else b""
        files[MAPPING_FILE] = mapping + stamp
        if not again:
            write_case_files(folder, {name: [data] for name, data in files.items()})
            return
        for name, data in files.items():
            replace_file(folder / name, [data])

    @property
    def _copy_name(self) -> str:
        suffix = self.path.suffix.lower()
        return "units" + (suffix if suffix in _KEPT_SUFFIXES else ".csv")


def _digest(*contents: bytes) -> bytes:
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16].encode() + b"\n"
