"""Checks on which units run, and what starting and stopping them costs."""

from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit
from stochuc.studies.checker._books import Books, Entry

_HOURS_TOLERANCE = 1e-7


def check_running(audit: Audit, entry: Entry) -> None:
    books = audit.books
    idle = (books.units["must_run"] > 0) & ~books.on
    audit.limit(entry, "a must-run unit falls short of running", 1.0 * idle[None], books.names, "")
    no_load = books.on * books.units["no_load_cost"] * books.hours
    audit.charge_units(entry, "no_load", no_load[None])


def check_minimum_times(audit: Audit, entry: Entry) -> None:
    if entry.price is None:
        _require_minimum_times(audit, entry)
        return
    for obligations, state in _obligations(audit.books):
        audit.limit(entry, "", (obligations - state)[None], measure="")


def check_literal_minimum_times(audit: Audit, entry: Entry) -> None:
    """Softened, the paper's rows forgive overlapping obligations while the unit keeps them."""
    if entry.price is None:
        _require_minimum_times(audit, entry)
        return
    for obligations, state in _obligations(audit.books):
        audit.limit(entry, "", (obligations * ~state)[None], measure="")


def check_start_costs(audit: Audit, entry: Entry) -> None:
    books, units = audit.books, audit.books.units
    hours_off = _hours_in_state(books)
    is_hot = hours_off <= units["min_down"] + units["cold_start_hours"] + _HOURS_TOLERANCE
    price = np.where(is_hot, units["hot_start_cost"], units["cold_start_cost"])
    for name, tiers in entry.rule.tiers.items():
        unit, pairs = books.column(name), np.reshape(tiers, (-1, 2))
        price[:, unit] = pairs[0, 1]
        for lag, cost in pairs[1:]:
            price[hours_off[:, unit] >= lag - _HOURS_TOLERANCE, unit] = cost
    audit.charge_units(entry, "start", (books.start * price)[None])
    audit.charge_units(entry, "shutdown", (books.stop * units["shutdown_cost"])[None])


def check_varying_costs(audit: Audit, entry: Entry) -> None:
    books, rule = audit.books, entry.rule
    for part, amount, prices in (
        ("no_load", books.on * books.hours, rule.no_load_cost),
        ("start", books.start, rule.start_cost),
        ("shutdown", books.stop, rule.shutdown_cost),
    ):
        audit.charge_units(entry, part, (amount * books.by_unit_and_period(prices))[None])


def check_fixed_status(audit: Audit, entry: Entry) -> None:
    books = audit.books

    def marked(labels_by_unit: Any) -> Array:
        marks = np.zeros(books.on.shape, bool)
        for name, labels in labels_by_unit.items():
            listed = list(labels) if is_list_like(labels) else [labels]
            if ((rows := books.periods.get_indexer(listed)) < 0).any():
                unknown = listed[rows.argmin()]
                raise InputError(f"{name}: {unknown!r} is not one of the schedule's periods.")
            marks[rows, books.column(name)] = True
        return marks

    for problem, faulty, part in (
        ("the status is above the fixed 'off'", marked(entry.rule.off) & books.on, "surplus"),
        ("the status is below the fixed 'on'", marked(entry.rule.on) & ~books.on, "shortfall"),
    ):
        audit.limit(entry, problem, 1.0 * faulty[None], books.names, "", part=part)


def _require_minimum_times(audit: Audit, entry: Entry) -> None:
    books, served = audit.books, _hours_in_state(audit.books)
    for problem, event, column in (
        ("it stops short of its min_up", books.stop, "min_up"),
        ("it starts short of its min_down", books.start, "min_down"),
    ):
        owed = np.where(event, books.units[column] - served, 0)
        audit.require(entry, problem, owed[None], books.names, "h", tolerance=_HOURS_TOLERANCE)


def _hours_in_state(books: Books) -> Array:
    """As each period begins, how long the unit has been as it was in the period before."""
    hours = np.empty(books.on.shape)
    running = np.abs(books.units["initial_hours"])
    for period, changed in enumerate(books.start | books.stop):
        hours[period] = running
        running = np.where(changed, 0, running) + books.hours
    return hours


def _obligations(books: Books) -> list[tuple[Array, Array]]:
    """For on and for off: how many earlier switches bind the unit in each period, and its state."""
    elapsed = np.arange(len(books.periods))[:, None] * books.hours
    initial = books.units["initial_hours"]
    found = []
    for state, switches, before, column in (
        (books.on, books.start, initial, "min_up"),
        (~books.on, books.stop, -initial, "min_down"),
    ):
        minimum = books.units[column] - _HOURS_TOLERANCE
        binding = 1.0 * ((before > 0) & (before + elapsed < minimum))
        for period, unit in np.argwhere(switches):
            binding[period:, unit] += elapsed[: len(elapsed) - period, 0] < minimum[unit]
        found.append((binding, state))
    return found
