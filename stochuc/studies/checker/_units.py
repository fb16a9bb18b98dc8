"""Checks on the thermal units' output: limits, ramps, budgets and running costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData
from stochuc.studies.checker._findings import TOLERANCE, tolerance_for

_RISES, _FALLS = "output and reserve rise past ramp_up", "output falls past ramp_down"


def check_output(audit: Audit, entry: CheckedRule) -> None:
    data, units, names = audit.data, audit.data.units, audit.data.names
    power, available = audit.power, audit.available
    headroom = available - power
    audit.require(entry, "output is below p_min", audit.actual.on * units["p_min"] - power, names)
    audit.require(entry, "available power is below the output", -headroom, names)
    excess = np.maximum(power, available) - audit.actual.on * units["p_max"]
    if not audit.actual.on.all():
        off, out = ~audit.plan.on, audit.plan.on & ~audit.actual.on
        problem = "the unit is out of service, and its output and reserve are above 0"
        audit.require(entry, problem, excess * out, names)
        audit.require(entry, "the unit is off, and its output is above 0", power * off, names)
        offered = available * (off & (power <= TOLERANCE))
        audit.require(entry, "the unit is off, and its available power is above 0", offered, names)
    audit.require(entry, "output and reserve pass p_max", excess * audit.actual.on, names)
    if np.isfinite(ceiling := audit.with_role("p_max", names, np.inf)).any():
        problem = "output and reserve pass the scenario's p_max"
        audit.require(entry, problem, np.maximum(power, available) - ceiling, names)
    if (barred := units["gives_reserve"] == 0).any():
        audit.require(
            entry, "it gives no reserve, yet offers more than 0", headroom * barred, names
        )

    audit.inject(entry, power, list(units["bus"]) if "bus" in units else [None] * len(names))
    if entry.applied:
        audit.offers.append(headroom.sum(axis=2, keepdims=True))
    fuels = units.table.get("fuel", names)
    cost = audit.with_role("marginal_cost", list(fuels), units["marginal_cost"])
    cost = audit.with_role("marginal_cost", names, cost)
    audit.charge(entry, "energy", data.hours * power * cost)
    _refund_no_load(audit, entry, units["no_load_cost"])
    if chords := data.remember("chords", lambda: _chords(audit, entry.rule.segments)):
        audit.charge(entry, "energy", _along_curves(audit, chords))


def check_curves(audit: Audit, entry: CheckedRule) -> None:
    audit.charge(entry, "", _along_curves(audit, entry.rule.curves))


def check_ramps(audit: Audit, entry: CheckedRule) -> None:
    data, units, names = audit.data, audit.data.units, audit.data.names
    power, available = audit.power, audit.available
    up, down = units["ramp_up"] * data.hours, units["ramp_down"] * data.hours
    first, last = units["startup_ramp"], units["shutdown_ramp"]
    last_output = _most_last_output(data, entry.rule)
    if entry.rule.reserve_before_stop:
        last = np.full(len(names), np.inf)
    if entry.rule.across_starts:
        first = np.minimum(first, units["p_min"] + up)

    initial, known = np.nan_to_num(units["initial_power"]), ~np.isnan(units["initial_power"])
    before = np.concatenate([np.broadcast_to(initial, power[:, :1].shape), power[:, :-1]], axis=1)
    stays = audit.actual.on & audit.actual.was_on
    stays[:, 0] &= known
    audit.limit(entry, _RISES, available - before - np.where(stays, up, np.inf), names)
    fall = before - power - np.where(stays, down, np.inf)
    if entry.price is None and not entry.is_across_scenarios:
        _floor(audit, entry, _FALLS, fall)
    else:  # Only a firm rate holds the downward reserve back.
        audit.limit(entry, _FALLS, fall, names)

    starting = available - np.where(audit.actual.start, first, np.inf)
    ending = available - np.where(audit.actual.stopping, last, np.inf)
    audit.limit(entry, "its first period passes the start-up ramp", starting, names)
    audit.limit(entry, "its last period passes the shutdown ramp", ending, names)
    dropping = power - np.where(audit.actual.stopping, last_output, np.inf)
    slow = last_output < last
    limit = "the shutdown ramp" if entry.rule.reserve_before_stop else "ramp_down"
    audit.limit(entry, f"its last output falls past {limit}", np.where(slow, dropping, 0), names)
    at_once = np.where(audit.plan.stop[:, :1], before[:, :1] - last_output, 0)
    problem = "it stops from an initial_power past the shutdown ramp"
    audit.limit(entry, problem, at_once, names, on_commitment=True)
    _allow_second_charge(audit, entry, np.where(slow, at_once, 0))


def check_literal_ramps(audit: Audit, entry: CheckedRule) -> None:
    check_ramps(audit, entry)
    most = np.where(audit.actual.stopping, _most_last_output(audit.data, entry.rule), np.inf)
    _allow_second_charge(audit, entry, audit.power - most)


def check_floors(audit: Audit, entry: CheckedRule) -> None:
    data = audit.data
    for problem, floors, event in (
        ("output is below its floor on a start", entry.rule.first, audit.actual.start),
        ("output is below its floor before a stop", entry.rule.last, audit.actual.stopping),
    ):
        _floor(audit, entry, problem, event * data.by_unit(floors) - audit.power)


def check_initial_output(audit: Audit, entry: CheckedRule) -> None:
    data, units = audit.data, audit.data.units
    initial, bound = data.by_unit(entry.rule.mw), np.zeros(audit.actual.on.shape, bool)
    unknown = data.among(list(entry.rule.mw)) & np.isnan(units["initial_power"])
    bound[:, 0] = unknown & audit.actual.on[:, 0]
    up, down = (np.where(bound, units[r] * data.hours, np.inf) for r in ("ramp_up", "ramp_down"))
    audit.limit(entry, _RISES, audit.available - initial - up, data.names)
    _floor(audit, entry, _FALLS, initial - audit.power - down)


def check_varying_costs(audit: Audit, entry: CheckedRule) -> None:
    data, power = audit.data, audit.power
    hourly = power * data.by_unit_and_period(entry.rule.marginal_cost)
    for name, curves in entry.rule.curves.items():
        unit = data.column(name)
        on = audit.actual.on[:, :, unit]
        for period in np.flatnonzero(on.any(axis=0)):
            mw, cost = np.asarray(curves[period], dtype=float).T
            output = power[:, period, unit]
            money = np.interp(output, mw, cost)
            if len(mw) > 1:
                below, above = (np.diff(cost) / np.diff(mw))[[0, -1]]
                money += below * np.minimum(output - mw[0], 0)
                money += above * np.maximum(output - mw[-1], 0)
            hourly[:, period, unit] += money * on[:, period]
    audit.charge(entry, "energy", data.hours * hourly)
    _refund_no_load(audit, entry, data.by_unit_and_period(entry.rule.no_load_cost))


def check_output_limits(audit: Audit, entry: CheckedRule) -> None:
    data, rule = audit.data, entry.rule
    if names := list(rule.p_min.keys()):
        lack = data.by_unit_and_period(rule.p_min) * audit.actual.on - audit.power
        problem = "output is below this period's p_min"
        _floor(audit, entry, problem, np.where(data.among(names), lack, -np.inf))
    events = {
        "p_max": audit.actual.on,
        "startup_ramp": audit.actual.start,
        "shutdown_ramp": audit.actual.stopping,
    }
    for setting, when in events.items():
        if names := list((limits := getattr(rule, setting)).keys()):
            excess = audit.available - data.by_unit_and_period(limits)
            problem = f"output and reserve pass this period's {setting}"
            audit.limit(entry, problem, np.where(when & data.among(names), excess, 0), data.names)


def check_budget(audit: Audit, entry: CheckedRule) -> None:
    data, rule = audit.data, entry.rule
    counted = data.among(rule.units)
    by_unit = counted * (
        audit.power * (data.hours * data.by_unit(rule.per_mwh, counted))
        + audit.actual.on * data.hours * data.by_unit(rule.per_hour, counted)
        + audit.plan.start * data.by_unit(rule.per_start, counted)
    )
    by_period = by_unit.sum(axis=2, keepdims=True)
    total = by_period.sum(axis=1, keepdims=True)
    options: dict[str, Any] = {"period": None, "tolerance": tolerance_for(total)}
    if rule.at_most is not None:
        excess = total - rule.at_most
        audit.limit(entry, "the total passes at_most", excess, None, rule.measure, **options)
    if rule.at_least is not None:
        excess = rule.at_least - total
        audit.limit(entry, "the total is below at_least", excess, None, rule.measure, **options)
    if rule.price:
        audit.charge(entry, "", rule.price * by_unit)
    if entry.applied:
        error = np.abs(audit.recorded("budget_use", [rule.name]) - by_period)
        problem = "the stated use differs from the recomputed"
        audit.require(entry, problem, error, None, rule.measure, tolerance=options["tolerance"])


def _refund_no_load(audit: Audit, entry: CheckedRule, hourly: Array) -> None:
    """The commitment was charged for running, also while the unit is out."""
    if (out := audit.plan.on & ~audit.actual.on).any():
        audit.charge(entry, "no_load", -audit.data.hours * hourly * out)


def _floor(audit: Audit, entry: CheckedRule, problem: str, lack: Array) -> None:
    """A limit from below, which the output must keep when its downward reserve is called too."""
    data = audit.data
    audit.limit(entry, problem, lack, data.names)
    if products := [
        audit.recorded(f"reserve_{other.rule.name}", data.names)
        for other in data.entries
        if other.applied and getattr(other.rule, "direction", None) == "down"
    ]:
        undeliverable = sum(products) + np.minimum(lack, 0)
        audit.limit(
            entry, f"with its downward reserve called, {problem}", undeliverable, data.names
        )


def _most_last_output(data: ScheduleData, rule: Any) -> Array:
    units = data.units
    if not rule.across_starts:
        return units["shutdown_ramp"]
    return np.minimum(units["shutdown_ramp"], units["p_min"] + units["ramp_down"] * data.hours)


def _allow_second_charge(audit: Audit, entry: CheckedRule, excess: Array) -> None:
    """For a limit that stands in two rows of the model: a soft rule may charge for both."""
    if entry.price is not None:
        money = entry.price * audit.data.hours * np.maximum(excess, 0)
        audit.charge(entry, "shortfall", np.zeros_like(money), at_most=money)


def _chords(audit: Audit, segments: int) -> dict[str, Array]:
    units, chords = audit.data.units, {}
    for name, factor, least, most in zip(
        units.names, units["quadratic_cost"], units["p_min"], units["p_max"], strict=True
    ):
        if factor:
            mw = least + (most - least) * np.arange(segments + 1) / segments
            chords[name] = np.stack([mw, factor * mw**2], axis=1)
    return chords


def _along_curves(audit: Audit, curves: Mapping[str, Any]) -> Array:
    data, power = audit.data, audit.power
    money = np.zeros((len(power), 1, len(data.names)))
    for name, curve in curves.items():
        unit, (mw, cost) = data.column(name), np.asarray(curve, dtype=float).T
        hourly = np.interp(power[:, :, unit], mw, cost) * audit.actual.on[:, :, unit]
        money[:, 0, unit] = hourly.sum(axis=1) * data.hours
    return money
