"""The independent check of each built-in rule, and the order in which they run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stochuc._errors import InputError
from stochuc.data._schedule import NotRecordedError
from stochuc.model._soft import Chance, OnAverage, ShedLimit, Soft
from stochuc.model._template import Template
from stochuc.rules._budgets import Budget, Emissions
from stochuc.rules._combined_cycle import CombinedCycle
from stochuc.rules._cvar import CVaR
from stochuc.rules._demand_response import DemandResponse
from stochuc.rules._fast_start import FastStart, NonSpinningReserve
from stochuc.rules._generators import Generators
from stochuc.rules._links import Exchange, Link
from stochuc.rules._literal import LiteralMinUpDown, LiteralRamping, LiteralStartupCosts
from stochuc.rules._min_up_down import MinUpDown
from stochuc.rules._network import Network
from stochuc.rules._output_limits import FixedStatus, InitialOutput, OutputLimits, StartStopFloors
from stochuc.rules._piecewise import PiecewiseCosts
from stochuc.rules._power_balance import LoadShedding, PowerBalance
from stochuc.rules._ramping import Ramping
from stochuc.rules._renewables import Renewables
from stochuc.rules._reserve import Reserve
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._startup_costs import StartupCosts
from stochuc.rules._storage import Storage
from stochuc.rules._trajectory import Trajectory
from stochuc.rules._varying_costs import VaryingCosts
from stochuc.studies.checker import (
    _network,
    _plants,
    _requirements,
    _resources,
    _status,
    _totals,
    _units,
)
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData
from stochuc.studies.checker._findings import CheckReport

Checks = Mapping[type, Callable[[Audit, CheckedRule], None]]

_ONCE: Checks = {
    Generators: _status.check_running,
    MinUpDown: _status.check_minimum_times,
    LiteralMinUpDown: _status.check_literal_minimum_times,
    StartupCosts: _status.check_start_costs,
    LiteralStartupCosts: _status.check_start_costs,
    FixedStatus: _status.check_fixed_status,
    VaryingCosts: _status.check_varying_costs,
    Trajectory: _plants.check_trajectory_times,
    CombinedCycle: _plants.check_modes,
    FastStart: _status.check_fast_starts,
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
    Trajectory: _plants.check_trajectory,
    Renewables: _resources.check_renewables,
    Storage: _resources.check_storage,
    DemandResponse: _resources.check_demand_response,
    Link: _resources.check_link,
    Exchange: _resources.check_exchange,
    LoadShedding: _network.check_shedding,
    PowerBalance: _requirements.check_balance,
    ShedLimit: _requirements.check_shed_limit,
    NonSpinningReserve: _requirements.check_non_spinning_reserve,
    SpinningReserve: _requirements.check_spinning_reserve,
    Reserve: _requirements.check_reserve,
    Network: _network.check_network,
}
# The mean of a limit that holds only in some states depends on how its constraint is written.
_BY_STATE = (Ramping, LiteralRamping, StartStopFloors, OutputLimits, InitialOutput)
# Scenarios are taken in blocks of about this many values a table, which bounds the memory used.
_BLOCK_VALUES = 200_000


def unwrapped(label: str, held: Any, made_with: Sequence[str]) -> CheckedRule:
    """A template's rule, with what its wrappers say. A new wrapper is taken off here."""
    rule = held.rule if type(held) in (Soft, Chance, OnAverage) else held
    price = held.price if type(held) is Soft else None
    probability = held.probability if type(held) is Chance else None
    if type(rule) in _ONCE or type(rule) in _PER_SCENARIO:
        # The paper's form of a rule and the tight form allow the same schedules.
        twins = (label, f"Literal{label}", label.removeprefix("Literal"))
        label = next((twin for twin in twins if twin in made_with), label)
    return CheckedRule(label, rule, price, label in made_with, probability, type(held) is OnAverage)


def is_built_in(entry: CheckedRule) -> bool:
    """A subclass may do anything, so it is not."""
    if entry.on_average and type(entry.rule) in _BY_STATE:
        return False
    # A copy whose constraints were replaced, as a backtest's plan has, is no longer that rule.
    if any(name.endswith("constraints") for name in vars(entry.rule)):
        return False
    return type(entry.rule) in _ONCE or type(entry.rule) in _PER_SCENARIO


def built_in_rules_lacking(template: Template, report: CheckReport) -> list[str]:
    """The built-in rules that the checked schedule was made with, and the template lacks."""
    # CVaR is a setting of the run: it describes no system, and adds nothing to the expected cost.
    names = {kind.__name__ for kind in (*_ONCE, *_PER_SCENARIO) if kind is not CVaR}
    lacking = (label for label in report.unchecked if label not in template.rules)
    return [label for label in lacking if label.partition("(")[0].partition("#")[0] in names]


def run_checks(data: ScheduleData, others: Callable[[Audit], None]) -> None:
    """Check the commitment, then each block of scenarios. `others` adds the remaining rules."""
    schedule, units = data.schedule, data.units
    off_by = np.abs(data.stated_on - (data.stated_on > 0.5))
    problem, first = "the commitment differs from 0 or 1", 0 if data.fast_starts else None
    data.findings.flag("Schedule", problem, off_by, units.names, "", first_scenario=first)
    widest = max(quantity.values[0].size for quantity in schedule.quantities.values())
    size = max(_BLOCK_VALUES // widest, 1)
    # An edit may have put anything in the tables, and what is no number is reported as such.
    with np.errstate(invalid="ignore", over="ignore"):
        blocks = [slice(at, at + size) for at in range(0, len(schedule.scenarios), size)]
        for block in blocks if data.fast_starts else [None]:
            others(audit := Audit(data, block, commitment=True))
            _run(_ONCE, audit)
        for block in blocks:
            others(audit := Audit(data, block))
            _run(_PER_SCENARIO, audit)


def _run(checks: Checks, audit: Audit) -> None:
    for kind, check_rule in checks.items():
        for entry in audit.data.entries:
            if type(entry.rule) is kind:
                try:
                    check_rule(audit, entry)
                except NotRecordedError as error:
                    audit.data.findings.note_violation(entry.label, str(error))
                except InputError as error:
                    raise InputError(f"Rule {entry.label}: {error}") from None
