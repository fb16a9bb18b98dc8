"""Run the check of each rule of a template on a schedule."""

from collections.abc import Callable, Mapping

import numpy as np

from stochuc._errors import InputError, warn
from stochuc._spelling import either
from stochuc.data._schedule import Schedule
from stochuc.model._soft import Soft
from stochuc.model._template import Template
from stochuc.rules._budgets import Budget, Emissions
from stochuc.rules._cvar import CVaR
from stochuc.rules._demand_response import DemandResponse
from stochuc.rules._generators import Generators
from stochuc.rules._links import Exchange, Link
from stochuc.rules._literal import LiteralMinUpDown, LiteralRamping, LiteralStartupCosts
from stochuc.rules._min_up_down import MinUpDown
from stochuc.rules._network import Network
from stochuc.rules._output_limits import FixedStatus, InitialOutput, OutputLimits
from stochuc.rules._piecewise import PiecewiseCosts
from stochuc.rules._power_balance import LoadShedding, PowerBalance
from stochuc.rules._ramping import Ramping
from stochuc.rules._renewables import Renewables
from stochuc.rules._reserve import Reserve
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._start_stop_floors import StartStopFloors
from stochuc.rules._startup_costs import StartupCosts
from stochuc.rules._storage import Storage
from stochuc.rules._varying_costs import VaryingCosts
from stochuc.studies.checker import (
    _commitment,
    _network,
    _requirements,
    _resources,
    _totals,
    _units,
)
from stochuc.studies.checker._audit import Audit, NotRecordedError
from stochuc.studies.checker._books import Books, Entry, require_same_units
from stochuc.studies.checker._report import CheckReport, violation_table

Checks = Mapping[type, Callable[[Audit, Entry], None]]

_ONCE: Checks = {
    Generators: _commitment.check_running,
    MinUpDown: _commitment.check_minimum_times,
    LiteralMinUpDown: _commitment.check_literal_minimum_times,
    StartupCosts: _commitment.check_start_costs,
    LiteralStartupCosts: _commitment.check_start_costs,
    FixedStatus: _commitment.check_fixed_status,
    VaryingCosts: _commitment.check_varying_costs,
    CVaR: _totals.check_cvar,
}
# In order: whatever injects power or offers reserve comes before what sums them.
_PER_SCENARIO: Checks = {
    Generators: _units.check_output,
    PiecewiseCosts: _units.check_curves,
    Ramping: _units.check_ramps,
    LiteralRamping: _units.check_literal_ramps,
    StartStopFloors: _units.check_floors,
    VaryingCosts: _units.check_varying_costs,
    OutputLimits: _units.check_output_limits,
    InitialOutput: _units.check_initial_output,
    Budget: _units.check_budget,
    Emissions: _units.check_budget,
    Renewables: _resources.check_renewables,
    Storage: _resources.check_storage,
    DemandResponse: _resources.check_demand_response,
    Link: _resources.check_link,
    Exchange: _resources.check_exchange,
    LoadShedding: _network.check_shedding,
    PowerBalance: _requirements.check_balance,
    SpinningReserve: _requirements.check_spinning_reserve,
    Reserve: _requirements.check_reserve,
    Network: _network.check_network,
}
# Scenarios are taken in blocks of about this many values a table, which bounds the memory used.
_BLOCK_VALUES = 200_000


def check(template: Template, schedule: Schedule) -> CheckReport:
    """Verify a schedule against a template's rules, and recompute its cost, without a solver.

    Load or reserve that is short is no violation if the schedule states it and pays for it. The
    check says that the schedule keeps the rules at the stated cost, not that it is the cheapest.

    Args:
        template: The rules. Users' own, subclasses of built-in ones included, are listed as
            unchecked, and so is any rule that the schedule was made with and the template lacks.
            An unchecked rule that the schedule was made without is warned of.
        schedule: From `solve`, `evaluate` or `load_schedule`.

    Raises:
        InputError: The schedule is for other units, or other periods than a rule's data.
    """
    books, unchecked = audit_schedule(template, schedule)
    # A rule that the schedule was made without may have been replaced by an unchecked one.
    absent = [entry.label for entry in books.entries if not entry.applied]
    costs = _totals.compare_costs(books, unchecked, absent if unchecked else ())
    kinds = {type(entry.rule) for entry in books.entries if entry.applied}
    if not unchecked and CVaR not in kinds:
        _totals.require_risk_cost(books, "Schedule", 0.0)
    _totals.check_gap(books)

    notes = [f"The schedule was made without {', '.join(absent)}."] if absent else []
    if Network in kinds and books.recorded_by_others("injection"):
        notes.append("An unchecked rule injects power, so the balance is not checked bus by bus.")
    if any(row["problem"] == _requirements.RESERVE_SHORT for row in books.findings.rows):
        notes.append(_stored_reserve_note())
    if unseen := [label for label in unchecked if label not in schedule.rules]:
        notes.append(
            f"The schedule may break {', '.join(unseen)}: it was made without, and the check "
            "knows only the built-in rules. evaluate(template, schedule.commitment, "
            "schedule.scenarios) applies every rule."
        )
        warn(notes[-1])
    return CheckReport(
        violations=violation_table(books.findings.rows),
        count=books.findings.count,
        checked=tuple(entry.label for entry in books.entries),
        unchecked=unchecked,
        costs=costs,
        notes=tuple(notes),
    )


def built_in_rules_lacking(template: Template, report: CheckReport) -> list[str]:
    """The built-in rules that the checked schedule was made with, and the template lacks."""
    # CVaR is a setting of the run: it describes no system, and adds nothing to the expected cost.
    names = {kind.__name__ for kind in (*_ONCE, *_PER_SCENARIO) if kind is not CVaR}
    lacking = (label for label in report.unchecked if label not in template.rules)
    return [label for label in lacking if label.partition("(")[0].partition("#")[0] in names]


def _stored_reserve_note() -> str:
    call = either(
        python="evaluate(template, schedule.commitment, schedule.scenarios)",
        command="`stochuc evaluate CASE --commitment FOLDER --reserve SHARE`",
    )
    return (
        "It is the stored dispatch that is judged, and its available power may hold just the "
        f"reserve that it was made for. To see if the running units can hold more, use {call}."
    )


def audit_schedule(template: Template, schedule: Schedule) -> tuple[Books, tuple[str, ...]]:
    """The books once every known rule has been through them, and the labels of the others."""
    if not isinstance(template, Template) or not isinstance(schedule, Schedule):
        raise InputError("Give a template, such as case.template(), and then a schedule.")
    units = template.units
    require_same_units(units, schedule)
    entries, unchecked = _entries(template, schedule)
    books = Books(units, schedule, entries)
    off_by = np.abs(books.stated_on - books.on)[None]
    books.findings.flag("Schedule", "the commitment differs from 0 or 1", off_by, units.names, "")
    widest = max(quantity.values[0].size for quantity in schedule.quantities.values())
    size = max(_BLOCK_VALUES // widest, 1)
    # An edit may have put anything in the tables, and what is no number is reported as such.
    with np.errstate(invalid="ignore", over="ignore"):
        _run(_ONCE, Audit(books))
        for first in range(0, len(schedule.scenarios), size):
            _run(_PER_SCENARIO, Audit(books, slice(first, first + size)))
    return books, unchecked


def _entries(template: Template, schedule: Schedule) -> tuple[list[Entry], tuple[str, ...]]:
    made_with = schedule.rules or tuple(template.rules)
    entries, unchecked = [], []
    for label, held in template.rules.items():
        rule, price = (held.rule, held.price) if type(held) is Soft else (held, None)
        if type(rule) in _ONCE or type(rule) in _PER_SCENARIO:
            # The paper's form of a rule and the tight form allow the same schedules.
            twins = (label, f"Literal{label}", label.removeprefix("Literal"))
            label = next((twin for twin in twins if twin in made_with), label)
            entries.append(Entry(label, rule, price, label in made_with))
        else:
            unchecked.append(label)
    known = {*unchecked, *(entry.label for entry in entries)}
    return entries, (*unchecked, *(label for label in made_with if label not in known))


def _run(checks: Checks, audit: Audit) -> None:
    for kind, check_rule in checks.items():
        for entry in audit.books.entries:
            if type(entry.rule) is kind:
                try:
                    check_rule(audit, entry)
                except NotRecordedError as error:
                    audit.books.findings.note_violation(entry.label, str(error))
                except InputError as error:
                    raise InputError(f"Rule {entry.label}: {error}") from None
