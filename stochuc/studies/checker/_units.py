"""Checks on the thermal units' output: limits, ramps, budgets and running costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit
from stochuc.studies.checker._books import Books, Entry
from stochuc.studies.checker._findings import TOLERANCE, tolerance_for

_RISES, _FALLS = "output and reserve rise past ramp_up", "output falls past ramp_down"


def check_output(audit: Audit, entry: Entry) -> None:
    books, units, names = audit.books, audit.books.units, audit.books.names
    power, available = audit.power, audit.available
    headroom = available - power
    audit.require(entry, "output is below p_min", books.on * units["p_min"] - power, names)
    audit.require(entry, "available power is below the output", -headroom, names)
    excess = np.maximum(power, available) - books.on * units["p_max"]
    if not books.on.all():
        off = ~books.on
        audit.require(entry, "the unit is off, and its output is above 0", power * off, names)
        offered = available * (off & (power <= TOLERANCE))
        audit.require(entry, "the unit is off, and its available power is above 0", offered, names)
    audit.require(entry, "output and reserve pass p_max", excess * books.on, names)
    if (barred := units["gives_reserve"] == 0).any():
        audit.require(
            entry, "it gives no reserve, yet offers more than 0", headroom * barred, names
        )

    audit.inject(entry, power, list(units["bus"]) if "bus" in units else [None] * len(names))
    if entry.applied:
        audit.offers.append(headroom.sum(axis=2, keepdims=True))
    energy = power.sum(axis=1, keepdims=True) * books.hours
    audit.charge_units(entry, "energy", energy * units["marginal_cost"])
    if chords := books.remember("chords", lambda: _chords(audit, entry.rule.segments)):
        audit.charge_units(entry, "energy", _along_curves(audit, chords))


def check_curves(audit: Audit, entry: Entry) -> None:
    audit.charge_units(entry, "", _along_curves(audit, entry.rule.curves))


def check_ramps(audit: Audit, entry: Entry) -> None:
    books, units, names = audit.books, audit.books.units, audit.books.names
    power, available = audit.power, audit.available
    up, down = units["ramp_up"] * books.hours, units["ramp_down"] * books.hours
    first, last = units["startup_ramp"], units["shutdown_ramp"]
    last_output = _most_last_output(books, entry.rule)
    if entry.rule.reserve_before_stop:
        last = np.full(len(names), np.inf)
    if entry.rule.across_starts:
        first = np.minimum(first, units["p_min"] + up)

    initial, known = np.nan_to_num(units["initial_power"]), ~np.isnan(units["initial_power"])
    before = np.concatenate([np.broadcast_to(initial, power[:, :1].shape), power[:, :-1]], axis=1)
    stays = books.on & books.was_on
    stays[0] &= known
    audit.limit(entry, _RISES, available - before - np.where(stays, up, np.inf), names)
    fall = before - power - np.where(stays, down, np.inf)
    if entry.price is None:
        _floor(audit, entry, _FALLS, fall)
    else:  # Only a firm rate holds the downward reserve back.
        audit.limit(entry, _FALLS, fall, names)

    starting = available - np.where(books.start, first, np.inf)
    ending = available - np.where(books.stopping, last, np.inf)
    audit.limit(entry, "its first period passes the start-up ramp", starting, names)
    audit.limit(entry, "its last period passes the shutdown ramp", ending, names)
    dropping = power - np.where(books.stopping, last_output, np.inf)
    slow = last_output < last
    limit = "the shutdown ramp" if entry.rule.reserve_before_stop else "ramp_down"
    audit.limit(entry, f"its last output falls past {limit}", np.where(slow, dropping, 0), names)
    at_once = np.where(books.stop[0], before[:, :1] - last_output, 0)
    audit.limit(entry, "it stops from an initial_power past the shutdown ramp", at_once, names)
    _allow_second_charge(audit, entry, np.where(slow, at_once, 0))


def check_literal_ramps(audit: Audit, entry: Entry) -> None:
    check_ramps(audit, entry)
    most = np.where(audit.books.stopping, _most_last_output(audit.books, entry.rule), np.inf)
    _allow_second_charge(audit, entry, audit.power - most)


def check_floors(audit: Audit, entry: Entry) -> None:
    books = audit.books
    for problem, floors, event in (
        ("output is below its floor on a start", entry.rule.first, books.start),
        ("output is below its floor before a stop", entry.rule.last, books.stopping),
    ):
        _floor(audit, entry, problem, event * books.by_unit(floors) - audit.power)


def check_initial_output(audit: Audit, entry: Entry) -> None:
    books, units = audit.books, audit.books.units
    initial, bound = books.by_unit(entry.rule.mw), np.zeros(books.on.shape, bool)
    bound[0] = books.among(list(entry.rule.mw)) & np.isnan(units["initial_power"]) & books.on[0]
    up, down = (np.where(bound, units[r] * books.hours, np.inf) for r in ("ramp_up", "ramp_down"))
    audit.limit(entry, _RISES, audit.available - initial - up, books.names)
    _floor(audit, entry, _FALLS, initial - audit.power - down)


def check_varying_costs(audit: Audit, entry: Entry) -> None:
    books, power = audit.books, audit.power
    hourly = power * books.by_unit_and_period(entry.rule.marginal_cost)
    for name, curves in entry.rule.curves.items():
        unit = books.column(name)
        for period in np.flatnonzero(books.on[:, unit]):
            mw, cost = np.asarray(curves[period], dtype=float).T
            output = power[:, period, unit]
            hourly[:, period, unit] += np.interp(output, mw, cost)
            if len(mw) > 1:
                below, above = (np.diff(cost) / np.diff(mw))[[0, -1]]
                hourly[:, period, unit] += below * np.minimum(output - mw[0], 0)
                hourly[:, period, unit] += above * np.maximum(output - mw[-1], 0)
    audit.charge_units(entry, "energy", books.hours * hourly)


def check_output_limits(audit: Audit, entry: Entry) -> None:
    books, rule = audit.books, entry.rule
    if names := list(rule.p_min.keys()):
        lack = books.by_unit_and_period(rule.p_min) * books.on - audit.power
        problem = "output is below this period's p_min"
        _floor(audit, entry, problem, np.where(books.among(names), lack, -np.inf))
    events = {"p_max": books.on, "startup_ramp": books.start, "shutdown_ramp": books.stopping}
    for setting, when in events.items():
        if names := list((limits := getattr(rule, setting)).keys()):
            excess = audit.available - books.by_unit_and_period(limits)
            problem = f"output and reserve pass this period's {setting}"
            audit.limit(entry, problem, np.where(when & books.among(names), excess, 0), books.names)


def check_budget(audit: Audit, entry: Entry) -> None:
    books, rule = audit.books, entry.rule
    counted = books.among(rule.units)
    by_unit = counted * (
        audit.power * (books.hours * books.by_unit(rule.per_mwh, counted))
        + books.on * books.hours * books.by_unit(rule.per_hour, counted)
        + books.start * books.by_unit(rule.per_start, counted)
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
        audit.charge_units(entry, "", rule.price * by_unit)
    if entry.applied:
        error = np.abs(audit.recorded("budget_use", [rule.name]) - by_period)
        problem = "the stated use differs from the recomputed"
        audit.require(entry, problem, error, None, rule.measure, tolerance=options["tolerance"])


def _floor(audit: Audit, entry: Entry, problem: str, lack: Array) -> None:
    """A limit from below, which the output must keep when its downward reserve is called too."""
    books = audit.books
    audit.limit(entry, problem, lack, books.names)
    if products := [
        audit.recorded(f"reserve_{other.rule.name}", books.names)
        for other in books.entries
        if other.applied and getattr(other.rule, "direction", None) == "down"
    ]:
        undeliverable = sum(products) + np.minimum(lack, 0)
        audit.limit(
            entry, f"with its downward reserve called, {problem}", undeliverable, books.names
        )


def _most_last_output(books: Books, rule: Any) -> Array:
    units = books.units
    if not rule.across_starts:
        return units["shutdown_ramp"]
    return np.minimum(units["shutdown_ramp"], units["p_min"] + units["ramp_down"] * books.hours)


def _allow_second_charge(audit: Audit, entry: Entry, excess: Array) -> None:
    """For a limit that stands in two rows of the model: a soft rule may charge for both."""
    if entry.price is not None:
        money = entry.price * audit.books.hours * np.maximum(excess, 0)
        audit.charge(entry, "shortfall", np.zeros_like(money), at_most=money)


def _chords(audit: Audit, segments: int) -> dict[str, Array]:
    units, chords = audit.books.units, {}
    for name, factor, least, most in zip(
        units.names, units["quadratic_cost"], units["p_min"], units["p_max"], strict=True
    ):
        if factor:
            mw = least + (most - least) * np.arange(segments + 1) / segments
            chords[name] = np.stack([mw, factor * mw**2], axis=1)
    return chords


def _along_curves(audit: Audit, curves: Mapping[str, Any]) -> Array:
    books, power = audit.books, audit.power
    money = np.zeros((len(power), 1, len(books.names)))
    for name, curve in curves.items():
        unit, (mw, cost) = books.column(name), np.asarray(curve, dtype=float).T
        hourly = np.interp(power[:, books.on[:, unit], unit], mw, cost)
        money[:, 0, unit] = hourly.sum(axis=1) * books.hours
    return money
