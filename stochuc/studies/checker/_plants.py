"""Checks on start-up and shutdown trajectories, and on plants with several modes."""

from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData

_SOON = 1e-7


def check_trajectory_times(audit: Audit, entry: CheckedRule) -> None:
    data, rule, name = audit.data, entry.rule, [entry.rule.unit]
    unit, count, step = data.column(rule.unit), len(data.periods), data.hours
    on, start, stop = (x[:, :, unit] for x in (audit.plan.on, audit.plan.start, audit.plan.stop))
    up, down = (len(mw) * rule.step_hours for mw in (rule.startup_mw, rule.shutdown_mw))
    rising, falling = _periods(up, step), _periods(down, step)
    before = data.units["initial_hours"][unit]
    earliest = rising + (_periods(max(down + before, 0), step) if before < 0 else 0)
    early, missed = 1.0 * (start & (np.arange(count) < earliest)), np.zeros(on.shape)
    if rule.starts_in_hours is not None and (due := _periods(rule.starts_in_hours, step)) < count:
        early[:, due], missed[:, due] = 0, ~start[:, due]
    crowded, warming = np.zeros((2, *on.shape))
    for now in range(count):
        stops = stop[:, max(now - rising - falling + 1, 0) : now + 1].sum(axis=1)
        crowded[:, now] = stops - ~on[:, now]
        warming[:, now] = start[:, now + 1 : now + 1 + rising].sum(axis=1)
    faults = [
        ("it starts short of the time for its trajectory", early),
        ("it falls short of the start that it had begun", missed),
        ("it is off short of the time for its two trajectories", crowded),
    ]
    for other in data.every_entry:
        off = getattr(other.rule, "off", {}) if type(other.rule).__name__ == "FixedStatus" else {}
        if rule.unit in off and rule.unit not in other.rule.on:
            labels = off[rule.unit]
            out = data.periods.isin(list(labels) if is_list_like(labels) else [labels])
            faults.append(("its start-up reaches into a planned outage", warming * out))
    for problem, excess in faults:
        audit.limit(entry, problem, excess[:, :, None], name, "")


def check_trajectory(audit: Audit, entry: CheckedRule) -> None:
    data, rule, name = audit.data, entry.rule, [entry.rule.unit]
    unit, count, step = data.column(rule.unit), len(data.periods), data.hours
    up = len(rule.startup_mw) * rule.step_hours
    power = np.zeros(audit.plan.on.shape[:2])
    for row, period in np.argwhere(audit.plan.start[:, :, unit]):
        power[row] += _laid_out(data, rule, rule.startup_mw, period * step - up)
    for row, period in np.argwhere(audit.plan.stop[:, :, unit]):
        power[row] += _laid_out(data, rule, rule.shutdown_mw, period * step)
    if (before := data.units["initial_hours"][unit]) < 0:
        power += _laid_out(data, rule, rule.shutdown_mw, before)
    due = 0 if rule.starts_in_hours is None else _periods(rule.starts_in_hours, step)
    if due < count and rule._start_after is not None:
        due = count + _periods(rule._start_after, step)
    if due >= count:
        power += _laid_out(data, rule, rule.startup_mw, due * step - up)
    power = power[:, :, None] * audit.in_service[:, :, [unit]]

    stated = audit.recorded("trajectory_power", name)
    audit.require(entry, "the output differs from the trajectory", np.abs(stated - power), name)
    audit.inject(entry, stated, [data.units["bus"][unit] if "bus" in data.units else None])
    price = data.units["marginal_cost"][unit] if rule.marginal_cost is None else rule.marginal_cost
    audit.charge(entry, "", price * step * power)


def check_modes(audit: Audit, entry: CheckedRule) -> None:
    data, rule, name = audit.data, entry.rule, [entry.rule.name]
    columns = [data.column(mode) for mode in rule.modes]
    on, was_on = audit.plan.on[:, :, columns], audit.plan.was_on[:, :, columns]
    count = on.sum(axis=2, keepdims=True)
    audit.require(entry, "the number of modes that run passes 1", count - 1.0, name, "")
    now, before = (np.where(x.any(axis=2), x.argmax(axis=2) + 1, 0) for x in (on, was_on))
    costs = _transition_costs(rule)[before, now][:, :, None]
    problem = "its changes of mode pass those that are listed"
    audit.require(entry, problem, 1.0 * np.isnan(costs), name, "")
    audit.charge(entry, "", np.nan_to_num(costs))

    initial = rule.initial_hours or data.units["initial_hours"][columns].max()
    times = data.hours * np.arange(now.shape[1])
    for problem, least, state, was, served in (
        ("the plant runs short of its min_up", rule.min_up, now > 0, before > 0, initial),
        ("the plant rests short of its min_down", rule.min_down, now == 0, before == 0, -initial),
    ):
        binding = np.zeros(now.shape) + ((served > 0) & (served + times < least - _SOON))
        for row, period in np.argwhere(state & ~was):
            binding[row, period:] += times[period:] - times[period] < least - _SOON
        audit.limit(entry, problem, (binding - state)[:, :, None], name, "")


def _transition_costs(rule: Any) -> Array:
    """From each state to each, with off first. NaN where there is no transition."""
    states = ["off", *rule.modes]
    apart = np.abs(np.subtract.outer(*[np.arange(len(states))] * 2))
    costs = np.where(apart <= (rule.transitions is None), 0.0, np.nan)
    for text in rule.transitions or ():
        left, _, right = text.partition(">")
        right, _, cost = right.partition("=")
        left = left.removesuffix("-")
        ends = [end.strip() for end in (left.removesuffix("<"), right)]
        one, other = (0 if end.lower() == "off" else states.index(end) for end in ends)
        costs[one, other] = float(cost or 0)
        if left.endswith("<"):
            costs[other, one] = costs[one, other]
    return costs


def _periods(hours: float, step: float) -> int:
    return int(np.ceil((hours - _SOON) / step))


def _laid_out(data: ScheduleData, rule: Any, steps: tuple[float, ...], begins: float) -> Array:
    """The mean MW in each period of steps that begin so many hours into the horizon."""
    opens, power = data.hours * np.arange(len(data.periods)), np.zeros(len(data.periods))
    for number, mw in enumerate(steps if np.isfinite(begins) else ()):
        first = begins + number * rule.step_hours
        overlap = np.minimum(opens + data.hours, first + rule.step_hours) - np.maximum(opens, first)
        power += mw * np.maximum(overlap, 0) / data.hours
    return power
