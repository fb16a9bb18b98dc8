"""Checks on which units run, and what starting and stopping them costs."""

from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData

_HOURS_TOLERANCE = 1e-7


def check_running(audit: Audit, entry: CheckedRule) -> None:
    data = audit.data
    idle = (data.units["must_run"] > 0) & ~data.on
    audit.limit(entry, "a must-run unit falls short of running", 1.0 * idle[None], data.names, "")
    no_load = data.on * data.units["no_load_cost"] * data.hours
    audit.charge(entry, "no_load", no_load[None])


def check_minimum_times(audit: Audit, entry: CheckedRule) -> None:
    if entry.price is None:
        _require_minimum_times(audit, entry)
        return
    for obligations, state in _obligations(audit.data):
        audit.limit(entry, "", (obligations - state)[None], measure="")


def check_literal_minimum_times(audit: Audit, entry: CheckedRule) -> None:
    """Softened, the paper's rows forgive overlapping obligations while the unit keeps them."""
    if entry.price is None:
        _require_minimum_times(audit, entry)
        return
    for obligations, state in _obligations(audit.data):
        audit.limit(entry, "", (obligations * ~state)[None], measure="")


def check_start_costs(audit: Audit, entry: CheckedRule) -> None:
    data, units = audit.data, audit.data.units
    hours_off = _hours_in_state(data)
    is_hot = hours_off <= units["min_down"] + units["cold_start_hours"] + _HOURS_TOLERANCE
    price = np.where(is_hot, units["hot_start_cost"], units["cold_start_cost"])
    for name, tiers in entry.rule.tiers.items():
        unit, pairs = data.column(name), np.reshape(tiers, (-1, 2))
        price[:, unit] = pairs[0, 1]
        for lag, cost in pairs[1:]:
            price[hours_off[:, unit] >= lag - _HOURS_TOLERANCE, unit] = cost
    audit.charge(entry, "start", (data.start * price)[None])
    audit.charge(entry, "shutdown", (data.stop * units["shutdown_cost"])[None])


def check_varying_costs(audit: Audit, entry: CheckedRule) -> None:
    data, rule = audit.data, entry.rule
    for part, amount, prices in (
        ("no_load", data.on * data.hours, rule.no_load_cost),
        ("start", data.start, rule.start_cost),
        ("shutdown", data.stop, rule.shutdown_cost),
    ):
        audit.charge(entry, part, (amount * data.by_unit_and_period(prices))[None])


def check_fixed_status(audit: Audit, entry: CheckedRule) -> None:
    data = audit.data

    def marked(labels_by_unit: Any) -> Array:
        marks = np.zeros(data.on.shape, bool)
        for name, labels in labels_by_unit.items():
            listed = list(labels) if is_list_like(labels) else [labels]
            if ((rows := data.periods.get_indexer(listed)) < 0).any():
                unknown = listed[rows.argmin()]
                raise InputError(f"{name}: {unknown!r} is not one of the schedule's periods.")
            marks[rows, data.column(name)] = True
        return marks

    for problem, faulty, part in (
        ("the status is above the fixed 'off'", marked(entry.rule.off) & data.on, "surplus"),
        ("the status is below the fixed 'on'", marked(entry.rule.on) & ~data.on, "shortfall"),
    ):
        audit.limit(entry, problem, 1.0 * faulty[None], data.names, "", part=part)


def _require_minimum_times(audit: Audit, entry: CheckedRule) -> None:
    data, served = audit.data, _hours_in_state(audit.data)
    for problem, event, column in (
        ("it stops short of its min_up", data.stop, "min_up"),
        ("it starts short of its min_down", data.start, "min_down"),
    ):
        owed = np.where(event, data.units[column] - served, 0)
        audit.require(entry, problem, owed[None], data.names, "h", tolerance=_HOURS_TOLERANCE)


def _hours_in_state(data: ScheduleData) -> Array:
    """As each period begins, how long the unit has been as it was in the period before."""
    hours = np.empty(data.on.shape)
    running = np.abs(data.units["initial_hours"])
    for period, changed in enumerate(data.start | data.stop):
        hours[period] = running
        running = np.where(changed, 0, running) + data.hours
    return hours


def _obligations(data: ScheduleData) -> list[tuple[Array, Array]]:
    """For on and for off: how many earlier switches bind the unit in each period, and its state."""
    elapsed = np.arange(len(data.periods))[:, None] * data.hours
    initial = data.units["initial_hours"]
    found = []
    for state, switches, before, column in (
        (data.on, data.start, initial, "min_up"),
        (~data.on, data.stop, -initial, "min_down"),
    ):
        minimum = data.units[column] - _HOURS_TOLERANCE
        binding = 1.0 * ((before > 0) & (before + elapsed < minimum))
        for period, unit in np.argwhere(switches):
            binding[period:, unit] += elapsed[: len(elapsed) - period, 0] < minimum[unit]
        found.append((binding, state))
    return found
