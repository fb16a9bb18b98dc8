"""The generators of a UnitCommitment.jl file."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from stochuc._errors import warn
from stochuc.data._arrays import Array
from stochuc.io.formats._builder import NOISE, CaseBuilder, Pairs, compact, some_of
from stochuc.io.formats._json_file import Record
from stochuc.io.formats._ucjl_fields import bus_of, by_scenario, flags, per_step, series
from stochuc.rules._links import Exchange

_MW, _COST = "Production cost curve (MW)", "Production cost curve ($)"
_DELAYS, _START_COSTS = "Startup delays (h)", "Startup costs ($)"
_LIMITS = tuple(f"{what} limit (MW)" for what in ("Ramp up", "Ramp down", "Startup", "Shutdown"))
_A_YEAR = 8760.0
# For each repair that UnitCommitment.jl makes, the units that need it.
Repairs = defaultdict[str, list[str]]


def add_generators(
    builder: CaseBuilder, file: Record, buses: Collection[str], *, typed: bool
) -> dict[str, list[str]]:
    """Returns each thermal unit's reserve products. Before version 0.4, `Type` is optional."""
    eligibility, repairs = {}, Repairs(list)
    for name, data in file.records("Generators").items():
        kind = data.text("Type", ... if typed else "Thermal")
        bus = bus_of(data, "Bus", buses)
        if kind.lower() == "thermal":
            _add_thermal(builder, name, data, bus, repairs)
            eligibility[name] = [str(product) for product in data.items("Reserve eligibility", [])]
        elif kind.lower() == "profiled":
            _add_profiled(builder, name, data, bus)
        else:
            raise data.error(f"Type {kind!r} is not supported. Give Thermal or Profiled.")
        data.finish()
    for repair, names in repairs.items():
        units = some_of(list(dict.fromkeys(names)))
        warn(f"{file.place}, generator {units}: {repair}, as in UnitCommitment.jl.")
    return eligibility


def _add_profiled(builder: CaseBuilder, name: str, data: Record, bus: str) -> None:
    low, high, count = "Minimum power (MW)", "Maximum power (MW)", builder.count
    least, most = by_scenario(data, low, count, 0.0), by_scenario(data, high, count)
    cost = series(data, "Cost ($/MW)", count) / builder.step_hours
    if (least > most + NOISE).any():
        raise data.error(f"{low} is above {high}. Correct one of them.")
    if least.min() < 0:  # It may draw power, which no source does.
        least, most = series(data, low, count), series(data, high, count)
        builder.rules.append(
            Exchange(name, compact(most), minimum=compact(least), price=compact(cost), bus=bus)
        )
    elif not builder.add_uncertain_source(name, least, most, cost=cost, bus=bus):
        raise data.differs(low)


def _add_thermal(builder: CaseBuilder, name: str, data: Record, bus: str, repairs: Repairs) -> None:
    count, hours = builder.count, builder.step_hours
    curves = [_curves(own, count, hours, repairs, name) for own in data.versions(_MW, _COST)]
    ends = np.array([[(curve[0][0], curve[-1][0]) for curve in own] for own in curves])
    least, most = ends[0, :, 0], ends[:, :, 1].max(axis=0)
    p_min, p_max = least.min(), most.max()
    up, down, first, last = limits = [data.number(key, np.inf, least=0) for key in _LIMITS]
    for key, limit in zip(_LIMITS, limits, strict=True):
        if np.ptp(least) > NOISE and limit < p_max:
            raise data.error(
                f"{key} cannot go with a minimum output that changes over time, in {_MW}. "
                "Remove the limit, or give one minimum."
            )
    if first < p_min - NOISE:
        repairs[f"{_LIMITS[2]} is raised to the minimum output"].append(name)
    status, power = data.number("Initial status (h)"), data.number("Initial power (MW)")
    if status == 0:
        raise data.error("Initial status (h) is 0. Give the hours on, or minus the hours off.")
    if status < 0 and power > 1e-3:
        raise data.error(
            f"Initial power (MW) is {power:g}, and Initial status (h) says that the unit is off. "
            "Correct one of them."
        )

    min_up = data.number("Minimum uptime (h)", 1.0, least=0)
    if last < p_min - NOISE:  # Once it runs, it can never stop.
        if status > 0 and power <= last:
            raise data.error(
                f"{_LIMITS[3]} and Initial power (MW) are both below the minimum output, which "
                f"is not supported. Raise one of them to {p_min:g}."
            )
        min_up, last = max(min_up, max(status, 0) + max(count * hours, _A_YEAR)), p_min

    # The rates act on the output above the minimum, and so across starts and stops too. Only a
    # start in the first period is free of that.
    first, last = max(first, p_min), min(last, p_min + down)
    later = min(first, p_min + up)
    min_down = data.number("Minimum downtime (h)", 1.0, least=0)
    at_once = status < 0 and -status >= min_down and later < min(first, p_max) - NOISE
    builder.add_unit(
        name,
        p_min,
        p_max,
        ramp_up=up / hours,
        ramp_down=down / hours,
        startup_ramp=first if at_once else later,
        shutdown_ramp=last,
        min_up=min_up,
        min_down=min_down,
        initial_hours=status,
        bus=bus,
    )
    if at_once:
        builder.limit_edge(name, "startup_ramp", np.r_[min(first, p_max), [later] * (count - 1)])
    if status > 0:
        builder.set_initial_power(name, power, last)
    builder.limit(name, least, most)

    # UnitCommitment.jl takes the cost at the minimum output from the first file alone.
    at_minimum = np.array([[curve[0] for curve in own] for own in curves])
    if (at_minimum != at_minimum[0]).any() or not builder.set_uncertain_curves(name, curves):
        raise data.differs(_COST, _MW)
    builder.set_tiers(name, _tiers(data, hours, min_down, repairs, name))

    fixed = flags(data, "Commitment status", count, None)
    on = (fixed == 1) | (flags(data, "Must run?", count, False) == 1)
    if (clash := on & (fixed == 0)).any():
        raise data.error(
            f"in period {np.argmax(clash) + 1}, Must run? is true and Commitment status is false. "
            "Correct one of them."
        )
    builder.fix(name, "on", on)
    builder.fix(name, "off", fixed == 0)


def _curves(data: Record, count: int, hours: float, repairs: Repairs, name: str) -> list[Pairs]:
    """For each period, points of MW and cost per hour. The file's costs are per time step."""
    mw, cost = (_points(data, key, count, least) for key, least in ((_MW, 0), (_COST, -np.inf)))
    if len(mw) != len(cost) or not len(mw):
        raise data.error(
            f"{_MW} has {len(mw)} points, and {_COST} has {len(cost)}. Give both the same "
            "number, one or more."
        )
    width, rise = np.diff(mw, axis=0), np.diff(cost, axis=0)
    if (width < -NOISE).any() or ((width <= 0) & (abs(rise) > NOISE)).any():
        raise data.error(f"{_MW} must rise from point to point. Sort it, and drop repeats.")
    wide = width > NOISE
    slopes = np.divide(rise, width, out=np.zeros(rise.shape), where=wide)
    convex = np.maximum.accumulate(slopes, axis=0)
    if (wide & (convex > slopes + 1e-5)).any():
        repairs[f"{_COST} is made convex by raising its slopes"].append(name)
    cost[1:] += np.cumsum((convex - slopes) * width * wide, axis=0)
    kept = np.vstack([np.ones(count, bool), wide])
    points = np.stack([mw, cost / hours], axis=2)
    return [list(map(tuple, points[kept[:, t], t].tolist())) for t in range(count)]


def _points(data: Record, key: str, count: int, least: float) -> Array:
    """Points by periods."""
    points = enumerate(data.items(key), 1)
    return np.array([per_step(data, f"{key}, point {n},", x, count, least) for n, x in points])


def _tiers(data: Record, hours: float, min_down: float, repairs: Repairs, name: str) -> Pairs:
    given = data.items(_DELAYS, [1])
    delays = data.numbers(_DELAYS, given, max(len(given), 1), least=0)
    if len(prices := data.items(_START_COSTS, [0.0])) != len(delays):
        raise data.error(
            f"{_START_COSTS} has {len(prices)} values, and {_DELAYS} has {len(delays)}. "
            "Give a cost for each delay."
        )
    costs = data.numbers(_START_COSTS, prices, len(delays))
    for tier in range(1, len(delays)):
        if delays[tier] <= delays[tier - 1]:
            delays[tier] = delays[tier - 1] + hours
            repairs[f"{_DELAYS} are raised where they do not rise"].append(name)
        if costs[tier] < costs[tier - 1]:
            costs[tier] = costs[tier - 1]
            repairs[f"{_START_COSTS} are raised where they fall"].append(name)
    if costs[0] < costs[-1] and delays[0] > max(min_down, hours) + NOISE:
        raise data.error(
            f"{_DELAYS} begins at {delays[0]:g}, above Minimum downtime (h), so an earlier start "
            f"would cost more than a later one. Begin it at {min_down:g}."
        )
    return list(zip(delays.tolist(), costs.tolist(), strict=True))
