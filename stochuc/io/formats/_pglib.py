"""Read a case of the IEEE PES benchmark library pglib-uc."""

from stochuc._case import Case
from stochuc.io.formats._builder import AN_INSTANT, CaseBuilder, compact
from stochuc.io.formats._record import Record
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
    for label, generator in file.records("thermal_generators").items():
        _add_thermal(builder, label, generator)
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


def _pairs(generator: Record, key: str, first: str) -> list[tuple[float, float]]:
    pairs = []
    for position, item in enumerate(generator.items(key), 1):
        entry = Record(item, f"{generator.place}, {key} entry {position}")
        pairs.append((entry.number(first), entry.number("cost")))
        entry.finish()
    return pairs
