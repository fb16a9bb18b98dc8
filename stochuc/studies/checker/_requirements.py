"""Checks that load and reserve are served, or that what they lack is stated and paid for."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._schedule import NotRecordedError, Schedule
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData
from stochuc.studies.checker._findings import tolerance_for
from stochuc.studies.checker._status import HOURS_TOLERANCE, among_or_marked, hours_in_state, marked
from stochuc.studies.checker._stores import counted_from_stores

RESERVE_SHORT = "the reserve and its stated shortfall are below the requirement"
_DEFAULT_PRICES = {"voll": 10_000.0, "vrns": 1_000.0}


def check_balance(audit: Audit, entry: CheckedRule) -> None:
    """The whole system's. The network's check takes it down to each bus."""
    load, price = audit.series(["load"]), shortfall_price(audit, entry, "voll") * audit.data.hours
    supply = audit.trusted("injection") + sum(
        power.sum(axis=2, keepdims=True) for power, _ in audit.injections
    )
    for name, part, sign in (
        ("energy_not_served", "shortfall", 1),
        ("energy_surplus", "surplus", -1),
    ):
        stated, buses = audit.imbalance(name)
        audit.require(entry, f"{name} is below 0", -stated, buses)
        audit.charge(entry, part, price * stated)
        if entry.is_across_scenarios:
            audit.limit(entry, f"{name} is above 0", stated, buses)
        supply = supply + sign * stated.sum(axis=2, keepdims=True)
    judge, tolerance = audit.limit if entry.on_average else audit.require, tolerance_for(load)
    judge(entry, "supply is below the load", load - supply, tolerance=tolerance)
    judge(entry, "supply passes the load", supply - load, tolerance=tolerance)


def check_shed_limit(audit: Audit, entry: CheckedRule) -> None:
    data, rule = audit.data, entry.rule
    # What a rule under Chance goes without is recorded too, and has a limit of its own.
    free = {other.label for other in data.every_entry if other.is_across_scenarios}
    free |= set(audit.imbalance("energy_not_served")[1] if "PowerBalance" in free else ())
    columns = [c for c in data.schedule.quantities["energy_not_served"].columns if c not in free]
    shed = audit.recorded("energy_not_served", columns).sum(axis=2, keepdims=True)
    if rule.lolp is not None:
        lolp = replace(entry, label=f"{entry.label}(LOLP)", probability=1 - rule.lolp)
        audit.limit(lolp, "load is shed", shed)
    if rule.eens is not None:
        energy = data.hours * shed.sum(axis=1, keepdims=True)
        audit.limit(
            replace(entry, label=f"{entry.label}(EENS)", on_average=True),
            "the energy not served passes its limit",
            energy - rule.eens,
            measure="MWh",
            period=None,
            tolerance=tolerance_for(energy),
        )


def check_non_spinning_reserve(audit: Audit, entry: CheckedRule) -> None:
    data, rule = audit.data, entry.rule
    fast = data.schedule.quantities.get("committed")
    marked = None if fast is None else fast.columns
    counted = among_or_marked(data, marked if rule.units is None else rule.units)
    names = np.array(data.names)[counted].tolist()
    held = audit.recorded("non_spinning_reserve", names)
    audit.require(entry, "the reserve held is below 0", -held, names)
    problem = "the reserve held passes what the unit could give if it started now"
    audit.require(entry, problem, held - _if_started(audit)[:, :, counted], names)

    spare = -audit.recorded("offered_reserve", [entry.label])
    audit.require(entry, "the spinning reserve that it counts is below 0", -spare)
    if entry.applied:
        audit.offers.append(-spare)
    left = audit.trusted("offered_reserve") + sum(audit.offers)
    audit.require(entry, "it counts more spinning reserve than there is", -left)
    needed = rule.fraction * audit.series(["load"]) + data.by_period(rule.mw)[:, None]
    _require_covered(audit, entry, needed, held.sum(axis=2, keepdims=True) + spare)


def _if_started(audit: Audit) -> Array:
    """The MW of reserve from each unit that is off, in service and free to start."""
    data, units = audit.data, audit.data.units
    most = np.minimum(units["p_max"], audit.with_role("p_max", data.names, np.inf))
    ready = ~audit.plan.on & audit.in_service & (units["gives_reserve"] > 0)
    if any(e.price is None for e in data.made_with("MinUpDown", "LiteralMinUpDown")):
        rested = np.where(audit.plan.was_on, 0, hours_in_state(audit))
        ready &= rested >= units["min_down"] - HOURS_TOLERANCE
    for ramping in data.made_with("Ramping", "LiteralRamping"):
        most = np.minimum(most, units["startup_ramp"])
        if ramping.rule.across_starts:
            most = np.minimum(most, units["p_min"] + units["ramp_up"] * data.hours)
    for limits in data.made_with("OutputLimits"):
        for given in (limits.rule.p_max, limits.rule.startup_ramp):
            limited = data.among(list(given.keys()))
            most = np.minimum(most, np.where(limited, data.by_unit_and_period(given), np.inf))
    for status in data.made_with("FixedStatus"):
        ready &= ~marked(data, status.rule.off)
    return most * ready


def check_spinning_reserve(audit: Audit, entry: CheckedRule) -> None:
    rule = entry.rule
    needed = rule.fraction * audit.series(["load"]) + audit.data.by_period(rule.mw)[:, None]
    _require_covered(audit, entry, needed, audit.trusted("offered_reserve") + sum(audit.offers))


def check_reserve(audit: Audit, entry: CheckedRule) -> None:
    data, rule, units, names = audit.data, entry.rule, audit.data.units, audit.data.names
    held = audit.recorded(f"reserve_{rule.name}", names)
    in_zone = data.in_zone(rule.zone)
    eligible = in_zone & data.among(rule.units) & (units["gives_reserve"] > 0)
    audit.require(entry, "the reserve held is below 0", -held, names)
    audit.require(entry, "the unit is not eligible, yet holds more than 0", held * ~eligible, names)
    if rule.minutes is not None:
        reach = units[f"ramp_{rule.direction}"] * rule.minutes / 60
        audit.require(entry, "the reserve held passes what it can ramp to", held - reach, names)

    products = {
        other.rule.name: other.rule.direction
        for other in data.entries
        if type(other.rule) is type(rule) and other.applied
    }
    together = sum(
        audit.recorded(f"reserve_{name}", names)
        for name, direction in products.items()
        if direction == rule.direction
    )
    if rule.direction == "up":
        room = audit.available - audit.power
    else:
        room = audit.power - audit.actual.on * units["p_min"]
    overbooked = np.minimum(together - room, held)
    audit.require(entry, "the reserves held pass the unit's room", overbooked, names)
    audit.charge(entry, "", held * (data.hours * data.by_unit(rule.price)))

    better = [audit.recorded(f"reserve_{name}", names) for name in dict.fromkeys(rule.includes)]
    counted = held + sum(better) * in_zone
    needed = data.by_period(rule.mw)[:, None] + rule.load_share * audit.series(["load"])
    shares = rule.renewable_share
    if not isinstance(shares, Mapping):
        shares = dict.fromkeys(_sources(audit.data), shares)
    needed += (audit.offered(list(shares)) * list(shares.values())).sum(axis=2, keepdims=True)
    if rule.largest_unit:
        needed += (audit.power + counted)[:, :, in_zone].max(axis=2, keepdims=True)
    covered = counted.sum(axis=2, keepdims=True) + counted_from_stores(audit, entry)
    _require_covered(audit, entry, needed, covered)


def _sources(data: ScheduleData) -> list[str]:
    """The series that gave power. The check of `Renewables` holds this table to that rule."""
    used = data.schedule.quantities.get("renewable_power")
    series = data.schedule.scenarios.forecast.series
    return [] if used is None else [name for name in used.columns if name in series]


def _require_covered(audit: Audit, entry: CheckedRule, needed: Array, held: Array) -> None:
    try:
        stated = audit.recorded("reserve_not_served", [entry.label])
    except NotRecordedError:
        stated = np.zeros(needed.shape)
    audit.require(entry, "reserve_not_served is below 0", -stated)
    if entry.is_across_scenarios:
        problem = "the reserve is below the requirement"
        audit.limit(entry, problem, needed - held, tolerance=tolerance_for(needed))
    if not entry.on_average:
        audit.require(entry, RESERVE_SHORT, needed - held - stated, tolerance=tolerance_for(needed))
    audit.charge(
        entry, "shortfall", shortfall_price(audit, entry, "vrns") * audit.data.hours * stated
    )


def shortfall_price(audit: Audit, entry: CheckedRule, setting: str) -> float:
    if entry.price is not None or entry.is_across_scenarios:
        return entry.price or 0.0
    return stated_price(audit.data.schedule, setting)


def stated_price(schedule: Schedule, setting: str) -> float:
    return float(schedule.settings.get(setting, _DEFAULT_PRICES[setting]))
