"""The generators of an Egret file."""

import math
from collections.abc import Collection

import numpy as np

from stochuc._errors import warn
from stochuc.data._arrays import Array
from stochuc.io.formats._builder import NOISE, CaseBuilder, Pairs, compact, distinct, over_range
from stochuc.io.formats._egret_fields import (
    LABELS,
    bus_of,
    by_scenario,
    each_period,
    series,
    steady,
)
from stochuc.io.formats._json_file import Record
from stochuc.rules._links import Exchange

_CHORDS = 2
_COST_KEYS = ("p_cost", "p_fuel", "fuel_cost", "non_fuel_no_load_cost", "p_max")
_FAST_START = ("fast_start", "quickstart_capable")
_DESCRIPTIONS = "fuel unit_type failure_rate mbase quickstart_capable future_status"
_AC_DATA = """pg qg vg q_min q_max q_cost ramp_q ramp_10 ramp_30 initial_q_output pc1 pc2 qc1_min
    qc1_max qc2_min qc2_max power_factor"""
# These act only through requirements for ancillary services, which are refused.
_SERVICE_OFFERS = """fast_start agc_capable ramp_agc p_min_agc p_max_agc agc_fixed_cost
    agc_marginal_cost fixed_regulation spinning_capacity spinning_cost non_spinning_capacity
    non_spinning_cost supplemental_start supplemental_cost supplemental_spinning_capacity
    supplemental_non_spinning_capacity"""
_RESULTS = """commitment commitment_cost production_cost reserve_supplied headroom fuel_consumed
    reg_provider regulation_up_supplied regulation_down_supplied spinning_reserve_supplied
    non_spinning_reserve_supplied supplemental_reserve_supplied flexible_ramp_up_supplied
    flexible_ramp_down_supplied"""
_HARMLESS = (*LABELS, *f"{_DESCRIPTIONS} {_AC_DATA} {_SERVICE_OFFERS} {_RESULTS}".split())


def add_generator(
    builder: CaseBuilder, name: str, data: Record, buses: Collection[str], base: float
) -> None:
    bus = bus_of(data, "bus", buses)
    kind = data.choice("generator_type", ("thermal", "renewable", "virtual"))
    if kind == "thermal":
        _add_thermal(builder, name, data, bus, base)
    else:
        count = builder.count
        least, most = (by_scenario(data, key, count, 0.0) for key in ("p_min", "p_max"))
        is_source = kind == "renewable" and least.min() >= 0
        if (above := (least > most + NOISE * is_source).any(axis=0)).any():
            raise data.error(f"p_min is above p_max in period {np.argmax(above) + 1}. Lower it.")
        if is_source:
            cost = series(data, "p_cost", count, 0.0)
            if not builder.add_uncertain_source(name, least, most, cost=cost, bus=bus):
                raise data.differs("p_min")
        else:
            least, most = (series(data, key, count, 0.0) for key in ("p_min", "p_max"))
            cost = builder.uncertain(f"price:{name}", by_scenario(data, "p_cost", count, 0.0))
            builder.rules.append(
                Exchange(name, compact(most), minimum=compact(least), price=compact(cost), bus=bus)
            )
    data.finish(*_HARMLESS)


def _add_thermal(builder: CaseBuilder, name: str, data: Record, bus: str, base: float) -> None:
    count, hours = builder.count, builder.step_hours
    least = series(data, "p_min", count, least=0)
    ceilings = by_scenario(data, "p_max", count, least=0)
    most = ceilings.max(axis=0)
    if (above := least > ceilings.min(axis=0)).any():
        raise data.error(f"p_min is above p_max in period {np.argmax(above) + 1}. Lower it.")
    up, down = (data.number(f"ramp_{way}_60min", least=0) for way in ("up", "down"))
    first, last = (
        series(data, key, count) if key in data else least + rate / 2
        for key, rate in (("startup_capacity", up), ("shutdown_capacity", down))
    )
    if (status := data.number("initial_status")) == 0:
        raise data.error("initial_status is 0. Give the hours on, or minus the hours off.")
    edges = {
        "startup_ramp": _edge_limit(data, "startup_capacity", first, least, hours),
        "shutdown_ramp": _edge_limit(data, "shutdown_capacity", last, least, hours),
    }
    # A limit that a period's p_max undercuts may be anything higher.
    highest = {
        column: float(limit[0] if np.ptp(limit) == 0 else np.minimum(limit, most).max())
        for column, limit in edges.items()
    }
    builder.add_unit(
        name,
        p_min=least.min(),
        p_max=most.max(),
        ramp_up=up,
        ramp_down=down,
        startup_ramp=highest["startup_ramp"],
        shutdown_ramp=highest["shutdown_ramp"],
        min_up=data.number("min_up_time", 0.0, least=0),
        min_down=data.number("min_down_time", 0.0, least=0),
        initial_hours=status,
        shutdown_cost=data.number("shutdown_cost", 0.0, least=0),
        bus=bus,
        **{label: str(data.get(label)) for label in ("area", "zone", "fuel") if label in data},
    )
    if rate := data.number("failure_rate", 0.0, least=0):
        builder.units[name]["forced_outage_rate"] = rate
    if stated := [key for key in _FAST_START if data.get(key, None) is not None]:
        builder.units[name]["fast_start"] = max(int(data.flag(key)) for key in stated)
    builder.limit(name, least, most)
    for column, limit in edges.items():
        if (limit < np.minimum(highest[column], most) - NOISE).any():
            builder.limit_edge(name, column, limit)

    _set_initial_power(builder, name, data, least[0], last[0], base)

    fixed = each_period(data, "fixed_commitment", count, None)
    if any(value not in (0, 1, None) for value in fixed):
        raise data.error("fixed_commitment must be 0, 1 or null in each period. Correct it.")
    for value, held in enumerate(("off", "on")):
        builder.fix(name, held, np.array([given == value for given in fixed]))
    if data.get("must_run", 0):
        warn(f"{data.place}: must_run has no effect, as in Egret. Set fixed_commitment to 1.")
    for key in ("startup_curve", "shutdown_curve", "aux_fuel_capable"):
        if data.get(key, None):
            raise data.error(f"{key} is not supported. Remove it to solve without it.")
    curves = [
        _cost_curves(own, least, series(own, "p_max", count)) for own in data.versions(*_COST_KEYS)
    ]
    if not builder.set_uncertain_curves(name, curves):
        raise data.differs(*_COST_KEYS)
    builder.set_tiers(name, _tiers(data, count, hours, -status))


def _set_initial_power(
    builder: CaseBuilder, name: str, data: Record, p_min: float, shutdown: float, base: float
) -> None:
    """`p_min` and `shutdown` are those of the first period, and `base` is baseMVA."""
    unit, hours = builder.units[name], builder.step_hours

    def before_a_stop(scale: float) -> float:
        floor, cap = (
            scale * data.number(key) if key in data else usual
            for key, usual in (("initial_p_min", p_min), ("initial_shutdown_capacity", shutdown))
        )
        return floor + (cap - floor) * hours

    limit = before_a_stop(1.0)
    if unit["initial_hours"] < 0:
        data.get("initial_p_output", None)
        return
    power = data.number("initial_p_output", least=0)
    if (power > limit) == (power > unit["shutdown_ramp"]):
        builder.set_initial_power(name, power, limit)
    else:
        builder.ramp_from(name, power, limit)
    # Egret leaves out its row on the first period's fall where the usual limits cannot bind.
    unchecked = power <= p_min + min(shutdown - p_min, unit["ramp_down"]) * hours
    if (power <= limit) != (unchecked or power <= before_a_stop(base)):
        warn(
            f"{data.place}: by initial_p_min and initial_shutdown_capacity, in MW, it "
            f"{'can' if power <= limit else 'cannot'} stop in the first period. Egret 0.6 reads "
            "them per unit or not at all, and finds the opposite, so the costs may differ."
        )


def _edge_limit(data: Record, key: str, given: Array, least: Array, hours: float) -> Array:
    """The most output next to a start or stop. Its part above the minimum is an hourly rate."""
    if (given < least - NOISE).any():
        raise data.error(f"{key} is below p_min. Raise it to p_min or more.")
    return least + (given - least) * hours


def _cost_curves(data: Record, least: Array, most: Array) -> list[Pairs]:
    count = len(least)
    key, kind = ("p_fuel", "fuel_curve") if "p_fuel" in data else ("p_cost", "cost_curve")
    if key == "p_fuel" and data.get("p_cost", None):
        warn(f"{data.place}: p_fuel takes the place of p_cost, as in Egret.")
    data.get("fuel_cost", None)
    price = series(data, "fuel_cost", count) if key == "p_fuel" else np.ones(count)
    no_load = series(data, "non_fuel_no_load_cost", count, 0.0)
    curves: list[Pairs] = []
    settings = list(
        zip(each_period(data, key, count, None), least, most, price, no_load, strict=True)
    )
    for period, (curve, low, high, factor, extra) in enumerate(settings):
        if period and settings[period] == settings[period - 1]:
            curves.append(curves[-1])
            continue
        points: Pairs = [(low, 0.0)]
        if curve is not None:
            points = _points(Record(curve, f"{data.place}, {key}"), kind, low, high)
        curves.append([(mw, y * factor + extra) for mw, y in over_range(points, low, high)])
    return curves


def _points(curve: Record, kind: str, p_min: float, p_max: float) -> Pairs:
    curve.choice("data_type", (kind,))
    if curve.choice(f"{kind}_type", ("piecewise", "polynomial"), "piecewise") == "polynomial":
        powers = curve.record("values")
        coefficients = [powers.number(power, 0.0) for power in "210"]
        powers.finish()
        levels = np.unique(np.linspace(p_min, p_max, (_CHORDS if coefficients[0] else 1) + 1))
        points: Pairs = list(zip(levels, np.polyval(coefficients, levels), strict=True))
    else:
        points = distinct(_pairs(curve, "values"))
        if not points or (np.diff([mw for mw, _ in points]) <= 0).any():
            raise curve.error("values needs points of rising MW. Sort them, and drop repeats.")
        if len(points) == 1 and not np.allclose([p_min, p_max], points[0][0]):
            raise curve.error("one point cannot span p_min to p_max. Add another.")
    curve.finish()
    return points


def _tiers(data: Record, count: int, hours: float, hours_off: float) -> Pairs:
    fixed = data.number("non_fuel_startup_cost", 0.0)
    key, price = "startup_cost", 1.0
    if data.get("startup_fuel", None) is not None and key in data:
        warn(f"{data.place}: startup_cost takes the place of startup_fuel, as in Egret.")
    elif "startup_fuel" in data:
        key, price = "startup_fuel", steady(data, "fuel_cost", series(data, "fuel_cost", count))
    given = data.get(key, 0.0)
    pairs = _pairs(data, key) if isinstance(given, list) else [(0.0, data.number(key, 0.0))]
    # Egret rounds the lags, and the time off before the horizon, to whole periods.
    pairs = pairs or [(0.0, 0.0)]
    lags = [max(round(lag / hours), 1) for lag, _ in pairs]
    before = round(hours_off / hours)
    early = max(before * hours - hours_off, 0) if hours_off > 0 else 0
    owed = math.ceil(max(data.number("min_down_time", 0.0) - hours_off, 0) / hours)
    if pairs[0][1] < pairs[-1][1]:
        if hours_off > 0 and (not before or before + owed < lags[0]):
            warn(
                f"{data.place}: its first start is priced by its {hours_off:g} h off so far. Egret "
                "rounds those down and charges a cold start, so the costs may differ."
            )
        if len(set(lags[:-1])) < len(lags) - 1:
            warn(
                f"{data.place}: two lags of {key} round to one period, and the colder applies. "
                "Egret then pairs lags and costs otherwise, so the costs may differ."
            )
    return [
        (lag * hours - early, fixed + price * amount)
        for lag, (_, amount) in zip(lags, pairs, strict=True)
    ]


def _pairs(data: Record, key: str) -> Pairs:
    return [
        tuple(data.numbers(f"{key}, pair {position},", pair, 2).tolist())
        for position, pair in enumerate(data.items(key), 1)
    ]
