"""gen.csv of the RTS-GMLC tables, with the initial state and the battery."""

from pathlib import Path

import numpy as np
import pandas as pd

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.io.formats._builder import CaseBuilder, Pairs, distinct, over_range
from stochuc.io.formats._rts_series import DayAhead
from stochuc.io.tables._columns import Columns
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import find_table
from stochuc.rules._storage import Storage

_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_SOURCES = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
_TYPES = (*_THERMAL, *_SOURCES, "STORAGE", "CSP", "SYNC_COND")
_TEXT = ("GEN UID", "Bus ID", "Unit Type", "Category", "Fuel")
_NEEDED = (
    *("PMin MW", "PMax MW", "Min Up Time Hr", "Min Down Time Hr", "Ramp Rate MW/Min"),
    *("Fuel Price $/MMBTU", "HR_avg_0", "Output_pct_0"),
)
_ZERO_IF_EMPTY = (
    *("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "VOM", "FOR", "MTTR Hr"),
    *("Pump Load MW", "Storage Roundtrip Efficiency"),
)
_TIERS = [(f"Start Time {t} Hr", f"Start Heat {t} MBTU") for t in ("Hot", "Warm", "Cold")]
_HARMLESS = (
    *("Gen ID", "Unit Group", "MW Inj", "MVAR*", "V Setpoint*", "QMax*", "QMin*", "MTT*"),
    *("Scheduled Maint*", "Fuel Sulfur*", "Emissions*", "Damping*", "Inertia*", "Base MVA"),
    *("Transformer X*", "Unit X*"),
)


def add_generators(
    builder: CaseBuilder, folder: Path, buses: pd.DataFrame, series: DayAhead, options: ReadOptions
) -> None:
    table = Columns(table_in(folder, "gen"), options, _TEXT, _NEEDED)
    columns = {name: table.text(name) for name in _TEXT}
    columns["Bus ID"] = table.among("Bus ID", buses.index, "a bus")
    columns["Unit Type"] = table.among("Unit Type", _TYPES, f"one of {', '.join(_TYPES)}")
    columns |= {name: table.numbers(name, 0.0) for name in _ZERO_IF_EMPTY}
    points = next(n for n in range(1, len(table.table.columns)) if f"Output_pct_{n}" not in table)
    curve = [name for n in range(1, points) for name in (f"Output_pct_{n}", f"HR_incr_{n}")]
    optional = (*_NEEDED, *curve, *(name for tier in _TIERS for name in tier))
    columns |= {name: table.numbers(name, np.nan) for name in optional}
    thermal = np.isin(columns["Unit Type"], _THERMAL)
    for name in _NEEDED:
        table.refuse(thermal & np.isnan(columns[name]), name, "but a number is needed. Fill it in")
    rows = pd.DataFrame(columns, index=table.names("GEN UID"))
    table.finish(*_HARMLESS)

    state = _initial_state(folder, list(rows.index[thermal]), options)
    for name, row in rows.iterrows():
        bus = buses.loc[row["Bus ID"]]
        if row["Unit Type"] in _THERMAL:
            _add_thermal(builder, name, row, bus, points, state.get(name))
        if row["Unit Type"] in (*_THERMAL, *_SOURCES):
            least, most = (series.get("Generator", name, p, row[p]) for p in ("PMin MW", "PMax MW"))
            if row["Unit Type"] in _SOURCES:
                builder.add_source(name, least, most, cost=row["VOM"], bus=bus["name"])
            elif (least < row["PMin MW"]).any() or (most > row["PMax MW"]).any():
                raise InputError(f"{table.source}: the series of {name} leave its range. Widen it.")
            else:
                builder.limit(name, least, most)
        elif row["Unit Type"] == "STORAGE":
            builder.rules.append(_battery(name, row, bus["name"], folder, options))
    if left_out := list(rows.index[rows["Unit Type"] == "CSP"]):
        warn(f"{table.source}: left out {', '.join(left_out)}, as solar thermal is not modelled.")


def table_in(folder: Path, stem: str) -> Path:
    if (path := find_table(folder, stem)) is None:
        raise InputError(f"{folder} has no {stem}.csv, which the RTS-GMLC tables need. Add it.")
    return path


def _initial_state(folder: Path, names: list[str], options: ReadOptions) -> dict[str, Array]:
    """From initial_status.csv: a column per unit, with its signed hours and then its output."""
    state = {}
    if path := find_table(folder, "initial_status"):
        table = Columns(path, options, (), names)
        state = {name: table.numbers(name) for name in names if name in table}
        table.table.report()
    if len(state) < len(names):
        whose = "the units that initial_status.csv lacks" if state else "every thermal unit"
        warn(
            f"{folder}: the tables give no initial state. Assumed for {whose}: on at its minimum "
            "output, for an hour more than its minimum up time. To set it, add initial_status.csv."
        )
    return state


def _add_thermal(
    builder: CaseBuilder,
    name: str,
    row: pd.Series,
    bus: pd.Series,
    points: int,
    state: Array | None,
) -> None:
    p_min, ramp, price = row["PMin MW"], 60 * row["Ramp Rate MW/Min"], row["Fuel Price $/MMBTU"]
    hours, power, *_ = [row["Min Up Time Hr"] + 1, p_min] if state is None else [*state, p_min]
    builder.add_unit(
        name,
        p_min=p_min,
        p_max=row["PMax MW"],
        ramp_up=ramp,
        ramp_down=ramp,
        startup_ramp=p_min,
        shutdown_ramp=p_min,
        min_up=row["Min Up Time Hr"],
        min_down=row["Min Down Time Hr"],
        initial_hours=hours,
        shutdown_cost=row["Non Fuel Shutdown Cost $"],
        bus=bus["name"],
        area=bus["area"],
        fuel=row["Fuel"],
        category=row["Category"],
        forced_outage_rate=row["FOR"],
        repair_hours=row["MTTR Hr"],
        fast_start=int(row["Unit Type"] == "CT"),
    )
    if hours > 0:
        builder.set_initial_power(name, power, p_min)
    fuel = _fuel_curve(row, points)
    if np.isnan(fuel).any() or (np.diff([mw for mw, _ in fuel]) <= 0).any():
        raise InputError(
            f"{builder.source}, generator {name!r}: Output_pct must rise, and each needs its "
            "HR_incr. Correct gen.csv."
        )
    costs = [(mw, price * heat + row["VOM"] * mw) for mw, heat in fuel]
    builder.set_curve(name, over_range(costs, p_min, row["PMax MW"]))
    # A start that would come before the minimum down time is over cannot happen.
    heat_by_lag = {
        max(round(max(row[time], row["Min Down Time Hr"])), 1): row[heat]
        for time, heat in _TIERS
        if not np.isnan(row[time] + row[heat])
    } or {1: 0.0}
    fixed = row["Non Fuel Start Cost $"]
    builder.set_tiers(name, [(lag, fixed + price * heat) for lag, heat in heat_by_lag.items()])


def _fuel_curve(row: pd.Series, points: int) -> Pairs:
    """MW and MMBtu an hour, rounded as Egret rounds them."""
    shares = [share for n in range(points) if not np.isnan(share := row[f"Output_pct_{n}"])]
    mw = [round(share * row["PMax MW"], 1) for share in shares]
    btu_per_kwh = [row["HR_avg_0"], *(row[f"HR_incr_{n}"] for n in range(1, len(mw)))]
    heat = np.cumsum(np.diff(mw, prepend=0) * (np.array(btu_per_kwh) / 1000))
    return distinct([(x, round(y, 2)) for x, y in zip(mw, heat.tolist(), strict=True)])


def _battery(name: str, row: pd.Series, bus: str, folder: Path, options: ReadOptions) -> Storage:
    volumes = ("Max Volume GWh", "Initial Volume GWh")
    table = Columns(table_in(folder, "storage"), options, ("GEN UID", "position"), volumes)
    own = (table.text("GEN UID") == name) & (table.text("position") == "head")
    if own.sum() != 1:
        raise InputError(f"{table.source}: {name} needs one row whose position is head.")
    table.table.keep_rows(own)
    capacity, initial = (1000 * float(table.numbers(volume)[0]) for volume in volumes)
    table.table.report()
    return Storage(
        name,
        capacity,
        row["PMax MW"],
        charge_mw=row["Pump Load MW"],
        charge_efficiency=row["Storage Roundtrip Efficiency"] / 100,
        initial_mwh=initial,
        discharge_cost=row["VOM"],
        bus=bus,
    )
