"""The optional tables of a case folder or workbook: network, sources, costs, outages."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.data._roles import is_source
from stochuc.data._units import Units
from stochuc.io.cases._likely_slips import warn_of_misread_series, warn_of_unread_tables
from stochuc.io.cases._outages import read_outages
from stochuc.io.cases._rule_columns import BY_PERIOD, RuleTable
from stochuc.io.cases._rule_rows import PeriodData, read_rules
from stochuc.io.cases._table_kinds import SOURCE_MEASURES, TABLE_KINDS, TableKind
from stochuc.io.formats._builder import NOISE, Pairs
from stochuc.io.inputs._periods import PERIOD_NAMES
from stochuc.io.mapping._bands import band_curves
from stochuc.io.tables._cells import is_word
from stochuc.io.tables._columns import Columns
from stochuc.io.tables._layout import NoRowsError
from stochuc.io.tables._names import SUMMARY_LABEL, folded
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import find_table, read_table
from stochuc.io.tables._workbook import sheet_names
from stochuc.model._rule import Rule
from stochuc.rules._fast_start import FastStart
from stochuc.rules._network import Network
from stochuc.rules._piecewise import PiecewiseCosts
from stochuc.rules._renewables import Renewables
from stochuc.rules._startup_costs import StartupCosts

_REMARKS = ("note*", "comment*", "remark*", "description", "reason")
Files = dict[str, tuple[Path, ReadOptions]]


def with_optional_tables(
    case: Case, path: Path, options: ReadOptions, declared: Mapping[str, RuleTable]
) -> Case:
    """`declared` are the tables that have a row for each rule of a class."""
    warn_of_misread_series(case, path)
    kinds = TABLE_KINDS | {stem: table.kind for stem, table in declared.items()}
    files = _find_tables(path, options, [*kinds, *(stem + BY_PERIOD for stem in declared)])
    tables = dict(_read_tables(path, files, kinds))
    warn_of_unread_tables(path, files, kinds)
    units, forecast, buses = case.units, case.forecast, None
    rules: list[Rule] = []
    if ("buses" in tables) != ("lines" in tables):
        raise InputError(f"{path}: a network needs both the tables buses and lines. Add the other.")
    for stem, table in tables.items():
        kind = kinds[stem]
        table.table.require_all(kind.needed, known=[*kind.text, *kind.values])
        is_list = stem == "buses" or stem in declared
        if is_list and "name" in kind.needed:
            _drop_total_row(table, kind)
    if "buses" in tables:
        buses = list(tables["buses"].names("name"))
        rules.append(_network(tables["buses"], tables["lines"], buses))
        units = _with_bus_names(units, buses, path)
    sources = list(filter(is_source, case.forecast.series))
    if "sources" in tables:
        rules.append(_renewables(tables["sources"], sources, buses))
    elif buses and sources:
        raise InputError(
            f"{path}: with a network, {sources[0]!r} needs a bus. "
            "Add the table sources, with the columns name and bus."
        )
    for stem, own in declared.items():
        found = files.get(stem + BY_PERIOD)
        if stem in tables:
            data = found and PeriodData(read_table(*found, expected=PERIOD_NAMES), case.forecast)
            rules += read_rules(own, tables[stem], data, case, buses)
        elif found:
            warn(f"{path}: {stem + BY_PERIOD!r} was not read, as {stem!r} has no row to name it.")
    if bands := band_curves(units):
        if "cost_curves" in tables:
            raise InputError(f"{path} has cost_curves, and bands in its mapping. Keep one of them.")
        rules.append(PiecewiseCosts(bands))
    if "cost_curves" in tables:
        rules.append(_curves(tables["cost_curves"], units))
    if "startup_costs" in tables:
        rules.append(_tiers(tables["startup_costs"], units))
    if "outages" in tables:
        planned, forecast = read_outages(tables["outages"], units, case.forecast)
        rules += [planned] if planned.off else []
    if "fast_starts" in tables:
        names = tables["fast_starts"].among("unit", set(units.names), "a unit")
        rules.append(FastStart(list(dict.fromkeys(map(str, names)))))
    for table in tables.values():
        table.finish(*_REMARKS)
    return replace(case, units=units, forecast=forecast, rules=(*case.rules, *rules))


def _find_tables(path: Path, options: ReadOptions, stems: list[str]) -> Files:
    sheets = {} if path.is_dir() else {folded(sheet): sheet for sheet in sheet_names(path)}
    files = {}
    for stem in stems:
        sheet = sheets.get(folded(stem))
        if file := find_table(path, stem) if path.is_dir() else path if sheet else None:
            files[stem] = (file, replace(options, sheet=sheet))
    return files


def _read_tables(
    path: Path, files: Files, kinds: Mapping[str, TableKind]
) -> Iterator[tuple[str, Columns]]:
    for stem, kind in kinds.items():
        try:
            if stem in files:
                yield (
                    stem,
                    Columns(*files[stem], (*kind.text, *kind.mixed), kind.values, records=True),
                )
        except NoRowsError:
            warn(f"{path}: the table {stem!r} has no rows, and was passed over.")


def _drop_total_row(table: Columns, kind: TableKind) -> None:
    """It is known by the first column that holds numbers alone."""
    found = (column for name in kind.values if (column := table.table.find(name)) is not None)
    amounts = next((c for c in found if not any(is_word(str(cell)) for cell in c.cells)), None)
    names = table.column("name")
    table.table.drop_total_row(names, amounts)
    if amounts is None and SUMMARY_LABEL.fullmatch(last := str(names.cells[-1]).strip()):
        table.table.notes.append(
            f"{last!r} was read like the other rows. Remove it if it is a sum."
        )


def _network(buses: Columns, lines: Columns, names: list[str]) -> Network:
    shares = buses.numbers("load_share", None if "load_share" not in buses else 0.0)
    buses.refuse(shares < 0, "load_share", "which is negative. Give zero or more")
    table = pd.DataFrame(
        {
            "name": lines.names("name"),
            **{end: lines.among(end, names, "a bus") for end in ("from_bus", "to_bus")},
            "reactance": lines.numbers("reactance"),
            **{c: lines.numbers(c, np.nan, measure="MW") for c in ("limit", "emergency_limit")},
            "price": lines.numbers("price", np.nan, measure="currency"),
        }
    )
    outages = list(table["name"][lines.flags("outage")])
    try:
        return Network(table, dict(zip(names, shares, strict=True)), outages=outages)
    except InputError as error:
        raise InputError(f"{lines.source if shares.any() else buses.source}: {error}") from None


def _with_bus_names(units: Units, buses: list[str], path: Path) -> Units:
    if "bus" not in units:
        raise InputError(f"{path}: with a network, the units need a column 'bus'. Add it.")
    # The table of units reads a column of digits as numbers.
    meanings: dict[str | float, list[str]] = {bus: [bus] for bus in buses}
    for number, bus in zip(pd.to_numeric(buses, errors="coerce"), buses, strict=True):
        meanings.setdefault(number, []).append(bus)
    for name, given in zip(units.names, units["bus"], strict=True):
        if pd.isna(given) or given not in meanings:
            raise InputError(
                f"{path}: unit {name} is at bus {given}, which the table buses lacks. Correct it."
            )
        if len(meanings[given]) > 1:
            raise InputError(
                f"{path}: unit {name} may be at bus {' or '.join(map(repr, meanings[given]))}, "
                "which are the same number. Put a letter in the buses' names."
            )
    return units.assign(bus=[meanings[given][0] for given in units["bus"]])


def _renewables(table: Columns, sources: list[str], buses: list[str] | None) -> Renewables:
    table.among("name", sources, "a source in the forecast")
    names = list(table.names("name"))
    if buses and (absent := [name for name in sources if name not in names]):
        raise InputError(f"{table.source}: with a network, {absent[0]!r} needs a bus. Add its row.")
    values = {name: table.numbers(name, 0.0, measure=m) for name, m in SOURCE_MEASURES.items()}
    share = values["must_take"]
    table.refuse((share < 0) | (share > 1), "must_take", "which is not a share. Give 0 to 1")
    rate = values["forced_outage_rate"]
    table.refuse((rate < 0) | (rate >= 1), "forced_outage_rate", "which is no share. Give below 1")
    unknown = (rate > 0) & ~((values["repair_hours"] > 0) & np.isfinite(values["repair_hours"]))
    table.refuse(unknown, "forced_outage_rate", "but the row has no repair_hours. Give them")
    settings: dict[str, Any] = {
        setting: {name: value for name, value in zip(names, column, strict=True) if value}
        for setting, column in (values | {"buses": _places(table, buses)}).items()
    }
    return Renewables(**settings)


def _curves(table: Columns, units: Units) -> PiecewiseCosts:
    curves = _pairs_by_unit(table, units, "mw", "MW")
    for name, unit in units.table.loc[list(curves)].iterrows():
        low, high = curves[name][0][0], curves[name][-1][0]
        if low > unit.p_min + NOISE or high < unit.p_max - NOISE:
            raise InputError(
                f"{table.source}: the curve of {name} spans {low:g} to {high:g} MW. "
                f"Extend it to the unit's range, {unit.p_min:g} to {unit.p_max:g} MW."
            )
    _note_doubtful_curves(table, curves, units)
    return PiecewiseCosts(curves)


def _note_doubtful_curves(table: Columns, curves: dict[str, Pairs], units: Units) -> None:
    falling = [name for name, points in curves.items() if (np.diff(points, axis=0)[:, 1] < 0).any()]
    if falling:
        table.table.notes.append(
            f"the cost of {_some(falling)} falls as the output rises. It is read as the whole cost "
            "per hour at that output: if these are per MWh, multiply each by its MW."
        )
    own = units.table.loc[list(curves), ["no_load_cost", "marginal_cost"]]
    if twice := list(own.index[(own != 0).any(axis=1)]):
        table.table.notes.append(
            f"the curve of {_some(twice)} is added on top of the no_load_cost and marginal_cost "
            "in the table of units. Set those to 0 if the curve is the whole cost."
        )


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def _tiers(table: Columns, units: Units) -> StartupCosts:
    tiers = _pairs_by_unit(table, units, "hours_off", "hours")
    for name, pairs in tiers.items():
        if (np.diff([cost for _, cost in pairs]) < 0).any():
            raise InputError(
                f"{table.source}: a start of {name} gets cheaper with the time off. Correct it."
            )
    return StartupCosts(tiers)


def _pairs_by_unit(table: Columns, units: Units, first: str, measure: str) -> dict[str, Pairs]:
    points = pd.DataFrame(
        {
            "unit": table.among("unit", set(units.names), "a unit"),
            "x": table.numbers(first, measure=measure),
            "cost": table.numbers("cost", measure="currency"),
        }
    )
    again = points.duplicated(["unit", "x"]).to_numpy()
    table.refuse(again, first, "which this unit already has. Remove one of the rows")
    return {
        str(unit): sorted(zip(own["x"], own["cost"], strict=True))
        for unit, own in points.groupby("unit", sort=False)
    }


def _places(table: Columns, buses: list[str] | None) -> Array:
    if buses:
        return table.among("bus", buses, "a bus")
    return table.text("bus") if "bus" in table else np.full(len(table), None)
