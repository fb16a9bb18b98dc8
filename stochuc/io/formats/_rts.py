"""Read a day of the RTS-GMLC tables."""

import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.io.formats._builder import CaseBuilder, compact
from stochuc.io.formats._buses import add_buses
from stochuc.io.formats._rts_generators import add_generators, table_in
from stochuc.io.formats._rts_series import DayAhead
from stochuc.io.tables._columns import Columns
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import find_table
from stochuc.rules._links import Link
from stochuc.rules._reserve import Reserve
from stochuc.rules._spinning_reserve import SpinningReserve

_ENDS = ("From Bus", "To Bus")
_RESERVE_TEXT = (
    *("Reserve Product", "Eligible Regions", "Eligible Device Categories"),
    *("Eligible Device SubCategories", "Direction"),
)
_BUS_DATA = ("BaseKV", "Bus Type", "MVAR*", "V Mag", "V Angle", "Sub Area", "Zone", "lat", "lng")
_BRANCH_DATA = ("R", "B", "LTE Rating", "Perm OutRate", "Duration", "Tran OutRate", "Length")
_DC_DATA = (
    *("Control Mode", "R Line", "R Compound", "V Mag*", "Margin"),
    *("Metered*", "Line*", "MTTR*", "From*", "To*"),
)


def find_source_data(folder: Path) -> Path | None:
    """The folder of the tables: this one, or where the published repository keeps them."""
    for place in (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData"):
        if place.is_dir() and find_table(place, "gen"):
            return place
    return None


def read_rts(
    folder: Path, date: str | datetime.date | None, hours: int | None, options: ReadOptions
) -> Case:
    start = _start(folder, date)
    count = 24 if hours is None else hours
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{option('hours')} is {hours!r}. Give a whole number, 1 or more.")
    builder = CaseBuilder(str(folder), count)
    times = pd.date_range(start, periods=count, freq="h")
    builder.label_periods(times)
    series = DayAhead(table_in(folder, "timeseries_pointers"), times, options)
    buses = _buses(folder, options)
    loads = _loads(buses, series)
    add_generators(builder, folder, buses, series, options)
    load = add_buses(builder, loads, _lines(folder, buses, options))
    builder.rules.append(SpinningReserve(0))
    if path := find_table(folder, "dc_branch"):
        builder.rules += _dc_links(path, buses, options)
    if path := find_table(folder, "reserves"):
        builder.rules += _reserves(path, builder, series, options)
    series.finish("Natural_Inflow")
    return builder.case(f"rts-gmlc-{start:%Y-%m-%d}", load)


def _start(folder: Path, date: str | datetime.date | None) -> pd.Timestamp:
    if date is None:
        raise InputError(
            f"{folder} holds the RTS-GMLC tables, which cover many days. "
            f"Choose one, as in {option('date', '2020-07-06')}."
        )
    try:
        start = pd.Timestamp(datetime.datetime.fromisoformat(str(date).strip()))
    except ValueError:
        raise InputError(
            f"{option('date')} is {date!r}. Give year-month-day, as in 2020-07-06."
        ) from None
    if start.tz is not None or start != start.floor("h"):
        raise InputError(
            f"{option('date')} is {date!r}. Give a day or a whole hour, with no time zone."
        )
    return start


def _buses(folder: Path, options: ReadOptions) -> pd.DataFrame:
    table = Columns(table_in(folder, "bus"), options, ("Bus ID", "Bus Name", "Area"), ("MW Load",))
    columns = {
        "name": table.names("Bus Name"),
        "area": table.text("Area"),
        "load": table.numbers("MW Load"),
        "shunt": table.numbers("MW Shunt G", 0.0),
    }
    buses = pd.DataFrame(columns, index=table.names("Bus ID"))
    table.finish(*_BUS_DATA)
    return buses


def _loads(buses: pd.DataFrame, series: DayAhead) -> dict[str, Array]:
    """An area's load is shared out by its buses' nominal loads."""
    loads: dict[str, Array] = {}
    for area, inside in buses.groupby("area", sort=False):
        nominal = inside["load"].sum()
        scale = series.get("Area", str(area), "MW Load", nominal) / (nominal or 1)
        loads |= {bus.name: bus.load * scale + bus.shunt for bus in inside.itertuples()}
    return loads


def _lines(folder: Path, buses: pd.DataFrame, options: ReadOptions) -> list[dict[str, object]]:
    table = Columns(table_in(folder, "branch"), options, ("UID", *_ENDS), ("X", "Cont Rating"))
    start, end = (buses["name"][table.among(end, buses.index, "a bus")].array for end in _ENDS)
    tap = table.numbers("Tr Ratio", 0.0)
    lines = {
        "name": table.names("UID"),
        "from_bus": start,
        "to_bus": end,
        "reactance": table.numbers("X") * np.where(tap == 0, 1, tap),
        "limit": table.numbers("Cont Rating", np.inf),
        "emergency_limit": table.numbers("STE Rating", np.nan),
    }
    table.finish(*_BRANCH_DATA)
    return list(pd.DataFrame(lines).to_dict("records"))


def _dc_links(path: Path, buses: pd.DataFrame, options: ReadOptions) -> list[Link]:
    table = Columns(path, options, ("UID", *_ENDS), ("MW Load",))
    ends = [buses["name"][table.among(end, buses.index, "a bus")] for end in _ENDS]
    rows = zip(table.names("UID"), *ends, table.numbers("MW Load").tolist(), strict=True)
    table.finish(*_DC_DATA)
    return [Link(name, start, end, most, minimum=-most) for name, start, end, most in rows]


def _reserves(
    path: Path, builder: CaseBuilder, series: DayAhead, options: ReadOptions
) -> list[Reserve]:
    table = Columns(path, options, _RESERVE_TEXT, ("Timeframe (sec)", "Requirement (MW)"))
    if table.table.separator == ",":  # The commas in lists such as (1,2,3) are no decimal marks.
        table.table.options = replace(options, decimal=options.decimal or "point")
    table.among("Eligible Device Categories", ("(Generator)", "Generator"), "(Generator)")
    rows = zip(
        table.names("Reserve Product"),
        table.among("Direction", ("Up", "Down"), "Up or Down"),
        map(_listed, table.text("Eligible Regions")),
        map(_listed, table.text("Eligible Device SubCategories")),
        table.numbers("Timeframe (sec)"),
        table.numbers("Requirement (MW)"),
        strict=True,
    )
    table.finish()
    products, offered = [], set[str]()
    for name, direction, areas, categories, seconds, mw in rows:
        offered |= categories
        eligible = [
            label
            for label, unit in builder.units.items()
            if unit["area"] in areas and unit["category"] in categories
        ]
        needed = compact(series.get("Reserve", name, "Requirement", mw))
        products.append(
            Reserve(
                name, mw=needed, direction=direction.lower(), units=eligible, minutes=seconds / 60
            )
        )
    if others := sorted(offered - {unit["category"] for unit in builder.units.values()}):
        warn(f"{path}: only thermal units hold reserve here, and not {', '.join(others)}.")
    return products


def _listed(cell: str) -> set[str]:
    return {item.strip() for item in cell.strip("()").split(",")}
