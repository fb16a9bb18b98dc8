"""A case as a folder with units.csv and forecast.csv, or as a workbook with those sheets."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc._spelling import either, shell_word
from stochuc.data._roles import is_power
from stochuc.data._scenario import Scenario
from stochuc.io._arguments import FilePath, as_path, require_type
from stochuc.io._files import cannot_write, write_new_file
from stochuc.io.cases._outages import outages_csv
from stochuc.io.cases._rule_columns import declares_table, rule_tables
from stochuc.io.cases._rule_rows import rules_csv
from stochuc.io.cases._version import VERSION_FILE, refuse_newer, version_file
from stochuc.io.inputs._forecast import forecast_csv, read_forecast
from stochuc.io.inputs._units import read_units, units_csv
from stochuc.io.mapping._lines import MAPPING_FILE
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import find_table, table_files
from stochuc.io.tables._workbook import sheet_names
from stochuc.io.tables._writing import csv_chunks
from stochuc.model._horizon import Horizon
from stochuc.rules._fast_start import FastStart, named_or_marked
from stochuc.rules._output_limits import FixedStatus

_FIRST_TABLES = {"units", "forecast", "outages", "storage"}
_USUAL_STEMS = {
    "units": "unit|gen|plant|thermal|fleet",
    "forecast": "forecast|load|demand|series|profile",
}


def read_case_folder(folder: Path, options: ReadOptions) -> Case:
    refuse_newer(folder)
    units, forecast = find_table(folder, "units"), find_table(folder, "forecast")
    if units is None or forecast is None:
        raise _incomplete(folder, {"units": units, "forecast": forecast})
    return Case(
        name=folder.resolve().name,
        units=read_units(units, options),
        forecast=read_forecast(forecast, options),
    )


def _incomplete(folder: Path, tables: dict[str, Path | None]) -> InputError:
    if all((folder / name).is_file() for name in ("summary.json", "forecast_used.csv")):
        remedy = either(
            python="Read it with load_schedule or load_backtest.",
            command=f"Give its case first, as in `stochuc check CASE {shell_word(folder)}`.",
        )
        return InputError(f"{folder} is a result folder, not a case. {remedy}")
    missing = [stem for stem, path in tables.items() if path is None]
    spare = [path for path in table_files(folder) if path.suffix and path not in tables.values()]
    spare = [path for path in spare if path.name != MAPPING_FILE]
    remedies = []
    for stem in missing:
        likely = [path for path in spare if re.search(_USUAL_STEMS[stem], path.stem.lower())]
        if likely := likely or (spare if len(spare) == len(missing) == 1 else []):
            spare = [path for path in spare if path != likely[0]]
            remedies.append(f"Rename {likely[0].name} to {stem}{likely[0].suffix} if that is it.")
    examples = either(python="save_case(load_case('ten-unit'), NEW)", command="`stochuc init NEW`")
    return InputError(
        f"{folder} has no {' or '.join(f'{stem}.csv' for stem in missing)}. "
        + (" ".join(remedies) or f"A case needs both tables: {examples} writes a folder to copy.")
    )


def from_a_table(path: Path) -> str:
    return f"`stochuc init NEW --from {shell_word(path)}` makes a case of a table of units."


def read_case_workbook(path: Path, options: ReadOptions) -> Case:
    sheets = sheet_names(path)
    for needed in ("units", "forecast"):
        if needed not in map(folded, sheets):
            raise InputError(
                f"{path} has no sheet {needed!r}. Add it, or rename one of {sheets}. "
                + from_a_table(path)
            )
    return Case(
        name=path.stem,
        units=read_units(path, replace(options, sheet="units")),
        forecast=read_forecast(path, replace(options, sheet="forecast")),
    )


def save_case(case: Case, folder: FilePath) -> None:
    """Write a case's units and forecast as units.csv and forecast.csv, to edit and load again.

    Planned outages, which are a `FixedStatus` that only keeps units off, go to outages.csv.
    `FastStart` goes to fast_starts.csv. Rules whose class names a `table`, as `Storage` does, go
    to that table.

    Args:
        case: The case.
        folder: Made if it does not exist.

    Raises:
        InputError: The case has other rules, such as a network, which would be lost; or the
            folder already has one of the tables, or cannot be written. Nothing is changed.

    Example:
        >>> import stochuc as su
        >>> su.save_case(su.load_case("ten-unit"), "mine")
        >>> su.load_case("mine").units == su.load_case("ten-unit").units
        True
    """
    require_type(case, Case, "a case", "Use load_case")
    outages = [rule for rule in case.rules if type(rule) is FixedStatus and not rule.on]
    listed = [rule for rule in case.rules if declares_table(type(rule))]
    fast = [rule for rule in case.rules if type(rule) is FastStart]
    kept = set(map(id, [*outages, *listed, *fast]))
    if lost := [rule for rule in case.rules if id(rule) not in kept]:
        bare = ", or save Case(case.units, case.forecast), which leaves them out"
        raise InputError(
            f"{case.name} has rules that the saved tables cannot hold: "
            f"{', '.join(rule.label for rule in lost)}. Copy the files that it was read "
            f"from{either(python=bare, command='')}."
        )
    folder = as_path(folder)
    forecast = in_hours(case.forecast)
    tables = {"units": units_csv(case.units), "forecast": forecast_csv(forecast)}
    if spells := outages_csv(outages, case.units, case.forecast, forecast.periods):
        tables["outages"] = spells
    for rule in fast:
        names = named_or_marked(Horizon(case.units, case.forecast), rule.units)
        tables["fast_starts"] = csv_chunks([("unit", np.array(names, object))])
    for declared in rule_tables(map(type, listed)).values():
        if rows := [rule for rule in listed if type(rule) is declared.rule]:
            tables |= rules_csv(declared, rows, case, forecast.periods)
    files: dict[str, Iterable[bytes]] = {f"{stem}.csv": text for stem, text in tables.items()}
    # Version 1 knows of no role, and refuses a column of its own tables that it does not know.
    if set(tables) - _FIRST_TABLES or not all(map(is_power, forecast.series)):
        files |= version_file()
    write_case_files(folder, files)


def write_case_files(folder: Path, files: Mapping[str, Iterable[bytes]]) -> None:
    """All of them or none, and never over a table of the case."""
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A mapping that is there already would be applied to the new units.
        for name in (*files, MAPPING_FILE):
            if taken := find_table(folder, name.partition(".")[0]):
                raise InputError(f"{taken} exists, and is left as it is. Choose another folder.")
        for name, text in files.items():
            if name == VERSION_FILE and (folder / name).is_file():
                refuse_newer(folder)
                continue
            write_new_file(folder / name, text)
            written.append(folder / name)
    except OSError as error:
        for path in written:
            path.unlink()
        raise cannot_write(folder, error) from None


def in_hours(forecast: Scenario) -> Scenario:
    """A file's step is the distance between its labels, so periods that are counted need hours."""
    if Scenario(forecast.table).step_hours == forecast.step_hours:
        return forecast
    if len(forecast) == 1:
        raise InputError(
            f"forecast.csv cannot hold one period of {forecast.step_hours:g} hours, as a single "
            "row is read as an hour. Add a second period."
        )
    return Scenario(forecast.table.set_axis((np.arange(len(forecast)) + 1) * forecast.step_hours))
