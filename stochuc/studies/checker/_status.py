"""Checks on which units run, and what starting and stopping them costs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData

HOURS_TOLERANCE = 1e-7


def check_running(audit: Audit, entry: CheckedRule) -> None:
    data = audit.data
    idle = (data.units["must_run"] > 0) & ~audit.plan.on
    audit.limit(entry, "a must-run unit falls short of running", 1.0 * idle, data.names, "")
    no_load = audit.plan.on * data.units["no_load_cost"] * data.hours
    audit.charge(entry, "no_load", no_load)


def check_minimum_times(audit: Audit, entry: CheckedRule) -> None:
    if entry.price is None:
        _require_minimum_times(audit, entry)
        return
    for obligations, state in _obligations(audit):
        audit.limit(entry, "", (obligations - state), measure="")


def check_literal_minimum_times(audit: Audit, entry: CheckedRule) -> None:
    """Softened, the paper's rows forgive overlapping obligations while the unit keeps them."""
    if entry.price is None:
        _require_minimum_times(audit, entry)
        return
    for obligations, state in _obligations(audit):
        audit.limit(entry, "", (obligations * ~state), measure="")


def check_start_costs(audit: Audit, entry: CheckedRule) -> None:
    data, units = audit.data, audit.data.units
    hours_off = hours_in_state(audit)
    is_hot = hours_off <= units["min_down"] + units["cold_start_hours"] + HOURS_TOLERANCE
    price = np.where(is_hot, units["hot_start_cost"], units["cold_start_cost"])
    for name, tiers in entry.rule.tiers.items():
        unit, pairs = data.column(name), np.reshape(tiers, (-1, 2))
        price[..., unit] = pairs[0, 1]
        for lag, cost in pairs[1:]:
            price[hours_off[..., unit] >= lag - HOURS_TOLERANCE, unit] = cost
    audit.charge(entry, "start", (audit.plan.start * price))
    audit.charge(entry, "shutdown", (audit.plan.stop * units["shutdown_cost"]))


def check_varying_costs(audit: Audit, entry: CheckedRule) -> None:
    data, rule = audit.data, entry.rule
    for part, amount, prices in (
        ("no_load", audit.plan.on * data.hours, rule.no_load_cost),
        ("start", audit.plan.start, rule.start_cost),
        ("shutdown", audit.plan.stop, rule.shutdown_cost),
    ):
        audit.charge(entry, part, (amount * data.by_unit_and_period(prices)))


def check_fixed_status(audit: Audit, entry: CheckedRule) -> None:
    data = audit.data
    off, on = (marked(data, given) for given in (entry.rule.off, entry.rule.on))
    for problem, faulty, part in (
        ("the status is above the fixed 'off'", off & audit.plan.on, "surplus"),
        ("the status is below the fixed 'on'", on & ~audit.plan.on, "shortfall"),
    ):
        audit.limit(entry, problem, 1.0 * faulty, data.names, "", part=part)


def check_fast_starts(audit: Audit, entry: CheckedRule) -> None:
    data, on = audit.data, audit.data.stated_on
    differing = (on[audit.block] if data.fast_starts else on) != on[0]
    slow = ~among_or_marked(data, entry.rule.units)
    problem = "it is no fast start, and its status differs from the first scenario's"
    audit.require(entry, problem, 1.0 * (differing & slow), data.names, "")


def among_or_marked(data: ScheduleData, names: Sequence[str] | None) -> Array:
    if names is None and "fast_start" not in data.units:
        raise InputError("the units have no column fast_start. Add it, or name the units.")
    return data.by_unit("fast_start") > 0 if names is None else data.among(names)


def marked(data: ScheduleData, labels_by_unit: Any) -> Array:
    marks = np.zeros(data.shape, bool)
    for name, labels in labels_by_unit.items():
        listed = list(labels) if is_list_like(labels) else [labels]
        if ((rows := data.periods.get_indexer(listed)) < 0).any():
            unknown = listed[rows.argmin()]
            raise InputError(f"{name}: {unknown!r} is not one of the schedule's periods.")
        marks[rows, data.column(name)] = True
    return marks


def _require_minimum_times(audit: Audit, entry: CheckedRule) -> None:
    data, served = audit.data, hours_in_state(audit)
    for problem, event, column in (
        ("it stops short of its min_up", audit.plan.stop, "min_up"),
        ("it starts short of its min_down", audit.plan.start, "min_down"),
    ):
        owed = np.where(event, data.units[column] - served, 0)
        audit.require(entry, problem, owed, data.names, "h", tolerance=HOURS_TOLERANCE)


def hours_in_state(audit: Audit) -> Array:
    """As each period begins, how long the unit has been as it was in the period before."""
    data, changed = audit.data, audit.plan.start | audit.plan.stop
    hours = np.empty(changed.shape)
    running = np.abs(data.units["initial_hours"])
    for period in range(len(data.periods)):
        hours[:, period] = running
        running = np.where(changed[:, period], 0, running) + data.hours
    return hours


def _obligations(audit: Audit) -> list[tuple[Array, Array]]:
    """For on and for off: how many earlier switches bind the unit in each period, and its state."""
    data, plan = audit.data, audit.plan
    elapsed = np.arange(len(data.periods))[:, None] * data.hours
    initial = data.units["initial_hours"]
    found = []
    for state, switches, before, column in (
        (plan.on, plan.start, initial, "min_up"),
        (~plan.on, plan.stop, -initial, "min_down"),
    ):
        minimum = data.units[column] - HOURS_TOLERANCE
        binding = np.zeros(state.shape) + ((before > 0) & (before + elapsed < minimum))
        for row, period, unit in np.argwhere(switches):
            binding[row, period:, unit] += elapsed[: len(elapsed) - period, 0] < minimum[unit]
        found.append((binding, state))
    return found
