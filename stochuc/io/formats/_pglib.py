"""Read a case of the IEEE PES benchmark library pglib-uc."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stochuc._case import Case
from stochuc._errors import warn
from stochuc.io.formats._builder import (
    AN_INSTANT,
    NOISE,
    CaseBuilder,
    Pairs,
    compact,
    distinct,
    some_of,
)
from stochuc.io.formats._json_file import Record
from stochuc.rules._ramping import Ramping
from stochuc.rules._spinning_reserve import SpinningReserve

COLUMNS = {
    "power_output_minimum": "p_min",
    "power_output_maximum": "p_max",
    "ramp_up_limit": "ramp_up",
    "ramp_down_limit": "ramp_down",
    "ramp_startup_limit": "startup_ramp",
    "ramp_shutdown_limit": "shutdown_ramp",
    "time_up_minimum": "min_up",
    "time_down_minimum": "min_down",
}


def read_pglib(file: Record, name: str) -> Case:
    if not (periods := file.number("time_periods", least=1)).is_integer():
        raise file.error(f"time_periods is {periods:g}. Give a whole number.")
    count = int(periods)
    builder = CaseBuilder(file.place, count)
    demand = file.numbers("demand", file.get("demand"), count, least=0)
    reserves = file.numbers("reserves", file.get("reserves", [0] * count), count, least=0)
    differing = defaultdict(list)
    for label, generator in file.records("thermal_generators").items():
        _add_thermal(builder, label, generator)
        for difference in _differences(generator, count):
            differing[difference].append(label)
    for difference, labels in differing.items():
        warn(f"{file.place}, generator {some_of(labels)}: {difference}, so the costs may differ.")
    builder.bar_shedding_from_reserve(counted_by="pglib-uc" if reserves.any() else None)
    for label, source in file.records("renewable_generators", {}).items():
        least, most = (
            source.numbers(key, source.get(key), count, least=0)
            for key in ("power_output_minimum", "power_output_maximum")
        )
        builder.add_source(label, least, most)
        source.finish("name")
    file.finish("name")
    builder.rules += [Ramping(across_starts=True), SpinningReserve(0, mw=compact(reserves))]
    return builder.case(name, demand)


def _add_thermal(builder: CaseBuilder, name: str, generator: Record) -> None:
    unit = {column: generator.number(key, least=0) for key, column in COLUMNS.items()}
    on = generator.flag("unit_on_t0")
    up, down = (generator.number(key, least=0) for key in ("time_up_t0", "time_down_t0"))
    hours = max(up, AN_INSTANT) if on else -max(down, AN_INSTANT)
    builder.add_unit(name, **unit, initial_hours=hours, must_run=int(generator.flag("must_run", 0)))
    power = generator.number("power_output_t0", least=0)
    if on:
        last = min(unit["shutdown_ramp"], unit["p_max"], unit["p_min"] + unit["ramp_down"])
        builder.set_initial_power(name, power, last)
    builder.set_tiers(name, _pairs(generator, "startup", "lag"))
    builder.set_curve(name, _pairs(generator, "piecewise_production", "mw"))
    generator.finish("name")


def _differences(generator: Record, count: int) -> Iterator[str]:
    """Where the model that comes with pglib-uc departs from what the data say."""
    mw, cost = np.array(distinct(_pairs(generator, "piecewise_production", "mw"))).T
    if (np.diff(np.diff(cost) / np.diff(mw)) < -NOISE).any():
        yield (
            "piecewise_production is not convex. It is followed as given, where pglib-uc's own "
            "model takes its convex hull"
        )
    if mw[0] < generator.number("power_output_minimum") - NOISE:
        yield (
            "piecewise_production begins below power_output_minimum. It is read at its own MW, "
            "where pglib-uc's own model takes the first point for the minimum output"
        )
    tiers = _pairs(generator, "startup", "lag")
    rises = [lag for (_, hotter), (lag, colder) in pairwise(tiers) if colder > hotter]
    up, down = (max(generator.number(f"time_{way}_minimum"), 1) for way in ("up", "down"))
    if rises and tiers[0][0] > down and tiers[1][0] <= count:
        yield (
            "the first startup lag is above time_down_minimum. A start before it pays the first "
            "cost, where pglib-uc's own model charges a colder one"
        )
    off = generator.number("time_down_t0")
    if generator.flag("unit_on_t0"):
        restart = max(up - generator.number("time_up_t0"), 0) + down + 1
    else:
        restart = max(down - off, 0) + up + down + 1
    if any(max(restart, lag - off + 1) <= min(lag - 1, count) for lag in rises):
        yield (
            "it can restart within a startup lag of the first hour. That start is priced by its "
            "own time off, where pglib-uc's own model counts from time_down_t0"
        )
    if rises and rises[0] <= count and not off and not generator.flag("unit_on_t0"):
        yield (
            "it is off with a time_down_t0 of 0. Its time off counts from the first hour, where "
            "pglib-uc's own model may charge a colder start"
        )


def _pairs(generator: Record, key: str, first: str) -> Pairs:
    pairs = []
    for position, item in enumerate(generator.items(key), 1):
        entry = Record(item, f"{generator.place}, {key} entry {position}")
        pairs.append((entry.number(first), entry.number("cost")))
        entry.finish()
    return pairs
