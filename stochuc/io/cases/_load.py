"""Recognise what a user gave as a case: one that ships with the package, or their own."""

import datetime
import difflib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.io._arguments import FilePath, as_path
from stochuc.io.cases._folder import from_a_table, read_case_folder, read_case_workbook
from stochuc.io.cases._optional_tables import with_optional_tables
from stochuc.io.cases._rule_columns import RuleTable, rule_tables
from stochuc.io.formats._pypsa import is_network, read_pypsa, read_pypsa_path
from stochuc.io.formats._recognise import read_case_file, read_scenario_files, read_scenario_folder
from stochuc.io.formats._rts import find_source_data, read_rts
from stochuc.io.inputs._forecast import load_forecast
from stochuc.io.inputs._units import load_units
from stochuc.io.tables._options import ReadOptions, keyword
from stochuc.io.tables._read import find_table
from stochuc.io.tables._workbook import is_workbook
from stochuc.model._rule import Rule
from stochuc.model._template import Template, clash

if TYPE_CHECKING:
    from pypsa import Network

GivenRules = Rule | type[Rule] | Iterable[Rule | type[Rule]]
# Each name's folder, and how many copies of that system it holds.
BUILTIN_CASES = {
    "ten-unit": ("ten-unit", 1),
    "ten-unit-printed": ("ten-unit-printed", 1),
    "fifty-unit": ("ten-unit", 5),
    "hundred-unit": ("ten-unit", 10),
}


def load_case(
    source: "FilePath | Iterable[FilePath] | Network",
    *,
    rules: GivenRules = (),
    date: str | datetime.date | None = None,
    hours: int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Case:
    """Load a built-in case, your own tables or another tool's case, recognised by its content.

    Args:
        source: "ten-unit", "ten-unit-printed", "fifty-unit" or "hundred-unit"; a folder with
            units.csv and forecast.csv; a workbook with the sheets units and forecast; a pglib-uc,
            Egret or UnitCommitment.jl JSON file, perhaps gzipped; a list or a folder of Egret's
            or UnitCommitment.jl's files, one per scenario; the folder of the RTS-GMLC tables; or
            a PyPSA network, as an object, a netCDF file or a CSV folder.
        rules: Classes that name a `table`, to be read from the folder or workbook with a rule
            for each row; and rules to add. A rule takes the place of the case's own of its kind
            and name, or of the standard one.
        date: The day to read from the RTS-GMLC tables, as in "2020-07-06".
        hours: How many hours to read from that day on. By default, 24.
        decimal: "point" or "comma", where the numbers leave it open.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
        encoding: The text encoding, where it is not Unicode.

    Returns:
        The units and the forecast, with a rule for each further thing that the source holds, such
        as storage or a network. Files that are one per scenario give its `scenarios` too.

    Raises:
        InputError: There is no such case, or its files cannot be used.

    Example:
        >>> import stochuc as su
        >>> su.load_case("ten-unit").units
        <10 units, 1,662 MW>
    """
    options = ReadOptions(decimal, date_order, encoding)
    given = list(rules) if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
    classes = [each for each in given if isinstance(each, type) and issubclass(each, Rule)]
    declared, rts = rule_tables(classes), None
    if isinstance(source, list | tuple | Iterator):  # as from Path.glob
        source = sorted(source) if isinstance(source, Iterator) else source
        source = source[0] if len(source) == 1 else source
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("load_case got an empty list. Give a file for each scenario.")
        case = read_scenario_files([as_path(each) for each in source], options.encoding)
    elif is_network(source):
        case = read_pypsa(source, "PyPSA network", getattr(source, "name", "") or "network")
    elif not isinstance(source, str | PathLike):
        raise InputError(
            f"load_case got {type(source).__name__}. Give a path, the name of a built-in case "
            "or a PyPSA network."
        )
    elif rts := rts_tables(path := as_path(source)):
        case = read_rts(rts, date, hours, options)
    else:
        case = _read_path(source, path, options, declared)
    if not rts and (date is not None or hours is not None):
        raise InputError(
            f"{case.name} has periods of its own: {keyword('date')} and {keyword('hours')} "
            "choose from the RTS-GMLC tables only. Leave them out."
        )
    for table in declared.values():
        if table.rule in classes and not any(type(rule) is table.rule for rule in case.rules):
            warn(f"{case.name} has no table {table.stem!r} to read a {table.rule.__name__} from.")
    return with_rules(case, [each for each in given if not any(each is c for c in classes)])


def with_rules(case: Case, rules: Iterable[object]) -> Case:
    """Each rule takes the place of one that the case brings and that it cannot stand beside."""
    if not (added := cast(list[Rule], list(rules))):
        return case
    for rule in added:
        Template(rule)  # refuses what is not a rule
    if twice := clash(added):
        raise InputError(f"{twice.label} is given twice. Keep one, or give each its own name.")
    kept = [own for own in case.rules if not any(clash([own, rule]) for rule in added)]
    return replace(case, rules=(*kept, *added))


def _read_path(
    source: FilePath, path: Path, options: ReadOptions, declared: dict[str, RuleTable]
) -> Case:
    if isinstance(source, str) and source in BUILTIN_CASES:
        if not _has_units(path):
            return builtin_case(source)
        warn(f"{source} is read from the folder of that name, and is not the built-in case.")
    if path.is_dir():
        exported = all((path / f"{stem}.csv").is_file() for stem in ("buses", "generators"))
        if exported and not _has_units(path):
            return read_pypsa_path(path)
        if not _has_units(path) and (case := read_scenario_folder(path, options.encoding)):
            return case
        return with_optional_tables(read_case_folder(path, options), path, options, declared)
    if is_workbook(path):
        return with_optional_tables(read_case_workbook(path, options), path, options, declared)
    if path.is_file() and (case := read_case_file(path, options.encoding)):
        return case
    if path.exists():
        raise InputError(
            f"{path} is not a case. Give the folder that holds units.csv and forecast.csv, "
            "an .xlsx workbook with those sheets, or a pglib-uc, Egret, UnitCommitment.jl "
            "or PyPSA file. " + from_a_table(path)
        )
    near = difflib.get_close_matches(str(source), BUILTIN_CASES, n=1)
    remedy = f"Did you mean {near[0]}?" if near else f"Built in: {', '.join(BUILTIN_CASES)}."
    raise InputError(f"{source} is not a file, a folder or a built-in case. {remedy}")


def rts_tables(path: Path) -> Path | None:
    """Where a folder keeps the RTS-GMLC tables, if it is such a case."""
    return None if _has_units(path) else find_source_data(path)


def _has_units(path: Path) -> bool:
    return path.is_dir() and find_table(path, "units") is not None


def builtin_case(name: str) -> Case:
    folder_name, copies = BUILTIN_CASES[name]
    folder = Path(__file__).with_name(folder_name)
    units = pd.concat([load_units(folder / "units.csv").table] * copies)
    units.index = [f"G{number + 1}" for number in range(len(units))]
    forecast = load_forecast(folder / "forecast.csv").table * copies
    return Case(name=name, units=Units(units, source=name), forecast=Scenario(forecast))
