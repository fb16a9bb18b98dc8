"""Check a schedule: built-in rules independently, and others by their hook or their constraints."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from stochuc._errors import InputError, RuleError, warn
from stochuc._spelling import either
from stochuc.data._arrays import Array
from stochuc.data._roles import has_role
from stochuc.data._schedule import NotRecordedError, Schedule, require_same_units
from stochuc.model._emit import blaming
from stochuc.model._hooks import method_hook
from stochuc.model._rule import CommitmentRule, RiskRule
from stochuc.model._saved import Excess, SavedValues
from stochuc.model._template import Template
from stochuc.studies._replay import Replay, Written
from stochuc.studies.checker import _totals
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData
from stochuc.studies.checker._findings import (
    TOLERANCE,
    CheckReport,
    unchecked_report,
    violation_table,
)
from stochuc.studies.checker._independent import is_built_in, run_checks, unwrapped
from stochuc.studies.checker._requirements import RESERVE_SHORT, stated_price

# A user's constraint may have any scale, and the solver keeps it in proportion to that.
_RELATIVE = 1e-6
_RECORD_THEM = "Keep them with dispatch.record, or give it a check_saved method"


def check(template: Template, schedule: Schedule) -> CheckReport:
    """Verify a schedule against a template's rules, and recompute its cost, without a solver.

    Load or reserve that is short is no violation if the schedule states it and pays for it. Nor
    is a limit across scenarios that it states as not kept. The check
    says that the schedule keeps the rules at the stated cost, not that it is the cheapest.

    Args:
        template: The rules. A built-in one gets an independent check. Any other, a subclass too,
            gets its own `check_saved`, or else has its constraints evaluated at the saved values.
            Where those do not suffice it is unchecked, as is a rule that the template lacks. An
            unchecked rule that the schedule was made without is warned of.
        schedule: From `solve`, `evaluate` or `load_schedule`.

    Returns:
        The violations, the kind of check that each rule got, and the recomputed costs.

    Raises:
        InputError: The schedule is for other units, or other periods than a rule's data.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> [su.check(case.template(reserve=share), schedule).ok for share in (0.1, 0.5)]
        [True, False]
    """
    if not isinstance(template, Template) or not isinstance(schedule, Schedule):
        raise InputError("Give a template, such as case.template(), and then a schedule.")
    require_same_units(template.units, schedule)
    made_with = schedule.rules or tuple(template.rules)
    entries = [unwrapped(label, rule, made_with) for label, rule in template.rules.items()]
    if _has_partial_outages(schedule):
        return unchecked_report(tuple(template.rules), "a series in_service lies between 0 and 1")
    rest = [e for e in entries if not is_built_in(e)]
    data = ScheduleData(template.units, schedule, [e for e in entries if is_built_in(e)], rest)
    others = _OtherRules(template, data, rest)
    run_checks(data, others.check)
    broken = data.tally.judge(schedule, data.findings)

    kinds = {entry.label: others.kinds.get(entry.label, "independent") for entry in entries}
    lacking = [label for label in made_with if label not in kinds]
    kinds |= dict.fromkeys(lacking, "none")
    reasons = others.reasons | dict.fromkeys(lacking, "the template lacks it")
    unchecked = tuple(label for label, kind in kinds.items() if kind == "none")
    # A rule that the schedule was made without may have been replaced by an unchecked one.
    absent = [e.label for e in entries if not e.applied and e.label not in unchecked]
    trusted = {*others.trusted, *lacking}
    costs = _totals.compare_costs(data, others.entries, trusted, absent if unchecked else ())
    if not lacking and not any(e.applied and isinstance(e.rule, RiskRule) for e in entries):
        _totals.require_risk_cost(data, "Schedule", 0.0)
    _totals.check_gap(data)

    unseen = [label for label in unchecked if label not in schedule.rules]
    return CheckReport(
        violations=violation_table(data.findings.rows),
        count=data.findings.count,
        checked=tuple(label for label in kinds if label not in unchecked),
        unchecked=unchecked,
        kinds=kinds,
        reasons=reasons,
        costs=costs,
        notes=(
            *(f"{label} is not kept, as the schedule states." for label in broken),
            *_notes(data, absent, unseen),
        ),
    )


def _has_partial_outages(schedule: Schedule) -> bool:
    """As in the mean of some scenarios, where a unit is neither on nor off."""
    scenarios = schedule.scenarios
    flags = [has_role(name, "in_service") for name in scenarios.forecast.series]
    return bool((scenarios.values[:, :, flags] % 1).any())


def _notes(data: ScheduleData, absent: Sequence[str], unseen: Sequence[str]) -> Iterator[str]:
    if absent:
        yield f"The schedule was made without {', '.join(absent)}."
    networked = any(e.applied and e.rule.load_by_bus() is not None for e in data.entries)
    if networked and data.recorded_by_others("injection"):
        yield "An unchecked rule injects power, so the balance is not checked bus by bus."
    if any(row["problem"] == RESERVE_SHORT for row in data.findings.rows):
        call = either(
            python="evaluate(template, schedule.commitment, schedule.scenarios)",
            command="`stochuc evaluate CASE --commitment FOLDER --reserve SHARE`",
        )
        yield (
            "It is the stored dispatch that is judged, and its available power may hold just the "
            f"reserve that it was made for. To see if the running units can hold more, use {call}."
        )
    if unseen:
        note = (
            f"The schedule may break {', '.join(unseen)}: it was made without, and its values do "
            "not suffice to tell. evaluate(template, schedule.commitment, schedule.scenarios) "
            "applies every rule."
        )
        warn(note)
        yield note


class _OtherRules:
    """The checks of the rules that the independent checker does not know.

    Attributes:
        kinds: By label, "own", "evaluated" or "none".
        reasons: Why a rule has no check.
        trusted: The labels of those whose stated costs cannot be recomputed.
    """

    def __init__(self, template: Template, data: ScheduleData, entries: Sequence[CheckedRule]):
        self.entries = [_priced(entry, data) for entry in entries]
        self.kinds = {entry.label: "evaluated" for entry in entries}
        self.reasons: dict[str, str] = {}
        self.trusted: set[str] = set()
        self._data = data
        self._replay: Replay | None = None
        for entry in self.entries:
            if hasattr(entry.rule, "_wrapped"):
                self._give_up(entry, "the checker does not know its wrapper")
            elif _hook(entry):
                self.kinds[entry.label] = "own"
        self._open = [entry for entry in self.entries if entry.label not in self.reasons]
        self._saved = SavedValues(data.units, data.schedule)
        while self._open and self._replay is None:
            self._prepare(template)

    def _prepare(self, template: Template) -> None:
        rules = {entry.label: entry.rule for entry in self._open}
        yielding = [
            entry.label
            for entry in self._open
            if entry.price is not None or entry.is_across_scenarios
        ]
        try:
            self._replay = Replay(template, self._data.schedule, rules, yielding)
        except InputError as error:
            culprit = getattr(error, "_culprit", "")
            for entry in [e for e in self._open if f"Rule {e.label}" == culprit] or self._open:
                self.kinds[entry.label] = "none"
                self._give_up(entry, f"it cannot be evaluated here. {str(error).rstrip('.')}")
            self._open = [entry for entry in self._open if entry.label not in self.reasons]
            return
        # A rule that reads the scenario's numbers may inject at other buses in each.
        for entry in self._open if self._replay.is_written_once else ():
            written = self._replay.written[entry.label]
            if entry.applied and all(written.knows(x) for x, _ in written.injections):
                self._data.injecting.add(entry.label)

    def _give_up(self, entry: CheckedRule, reason: str) -> None:
        self.trusted.add(entry.label)
        if self.kinds[entry.label] != "own":
            self.kinds[entry.label] = "none"
            self.reasons.setdefault(entry.label, reason)

    def check(self, audit: Audit) -> None:
        """Check the commitment, or the audit's block of scenarios."""
        if self._replay is None:
            return
        injected: dict[str, list[Array]] = {}
        for scenario in audit.scenarios or [0]:
            self._replay.turn_to(scenario)
            self._saved._turn_to(scenario)
            own = slice(scenario, scenario + 1)
            one = Audit(self._data, own, audit.is_commitment) if audit.scenarios else audit
            for entry in self._open:
                written = self._replay.written[entry.label]
                try:
                    self._check_rule(one, entry, written)
                except NotRecordedError as error:
                    self._data.findings.note_violation(entry.label, str(error))
                if not audit.is_commitment and entry.label in self._data.injecting:
                    injected.setdefault(entry.label, []).append(_at_buses(written, self._data))
        for label, tables in injected.items():
            audit.injections.append((np.array(tables), _buses(self._replay.written[label])))

    def _check_rule(self, audit: Audit, entry: CheckedRule, written: Written) -> None:
        once, hook = audit.is_commitment, _hook(entry)
        part, saved = written.first if once else written.second, self._saved
        saved._excesses, saved._costs = [], []
        saved._show(planned=isinstance(entry.rule, CommitmentRule))
        # A hook sees both stages. Only a commitment rule's has the same answer in each scenario.
        its_turn = once == isinstance(entry.rule, CommitmentRule | RiskRule)
        if hook is not None:
            _call(entry.label, partial(hook, saved))
        for excess in saved._excesses if its_turn else ():
            _judge(audit, entry, excess)
        if hook is None:
            self._evaluate(audit, entry, written)
        costs = saved._costs * its_turn
        if not saved._costs:
            if all(written.knows(cost) for _, cost in part.costs):
                cut = len(entry.label) + 1
                costs = [(name[cut:], float(cost.value)) for name, cost in part.costs]
            else:
                self._give_up(entry, f"its cost has variables that are not saved. {_RECORD_THEM}")
        for name, money in costs:
            audit.charge(entry, name, np.full((1, 1, 1), money))
        if once and entry.applied and isinstance(entry.rule, RiskRule) and not audit.block.start:
            self._check_premium(entry)
        if not once and entry.applied:
            _compare_records(audit, entry, written)

    def _evaluate(self, audit: Audit, entry: CheckedRule, written: Written) -> None:
        assert self._replay is not None
        part = written.first if audit.is_commitment else written.second
        earlier = 0 if audit.is_commitment else len(written.first.constraints)
        used = [*part.constraints, *(x for _, x in part.costs)]
        used += [x for x, _ in part.records.values()]
        if not all(map(written.knows, used)):
            self._give_up(entry, f"it has variables that are not saved. {_RECORD_THEM}")
        for number, constraint in enumerate(part.constraints, earlier + 1):
            if written.knows(constraint):
                problem, firm = f"its constraint {number} is broken", constraint.id in part.hard
                for cost_part, excess, size in _sides(constraint):
                    found = Excess(problem, excess, None, firm)
                    _judge(audit, entry, found, cost_part, TOLERANCE + _RELATIVE * size)
        # The units' output is in range by its variables' bounds, for which their rule answers.
        others = self._replay.output_variables if entry.rule.fleet() is None else ()
        for variable in {v.id: v for x in used for v in x.variables()}.values():
            if written.knows(variable) and variable.id not in others:
                tolerance = TOLERANCE + _RELATIVE * np.abs(variable.value)
                for found in _outside_domain(variable):
                    _judge(audit, entry, found, tolerance=tolerance)

    def _check_premium(self, entry: CheckedRule) -> None:
        schedule = self._data.schedule
        costs = cp.Constant(np.nan_to_num(schedule.scenario_costs.to_numpy(dtype=float).sum(1)))
        with blaming(entry.label):
            premium = entry.rule.premium(costs, schedule.scenarios.probabilities)
            premium = cp.Expression.cast_to_const(premium)
        if premium.variables():
            self._give_up(entry, "its premium has variables of its own, which are not saved")
        else:
            _totals.require_risk_cost(self._data, entry.label, float(np.sum(premium.value)))


def _priced(entry: CheckedRule, data: ScheduleData) -> CheckedRule:
    """A requirement is soft in the dispatch, at VOLL or VRNS."""
    is_firm = entry.price is None and not entry.is_across_scenarios
    if not (is_firm and entry.applied and entry.rule.shortfall):
        return entry
    price = stated_price(data.schedule, "voll" if entry.rule.shortfall == "energy" else "vrns")
    return replace(entry, price=price)


def _hook(entry: CheckedRule) -> Callable[..., object] | None:
    """A hook need not say by how much a limit is kept, which its mean depends on."""
    return None if entry.on_average else method_hook(entry.rule, "check_saved")


def _call(label: str, hook: partial[object]) -> None:
    try:
        with blaming(label):
            if hook() is not None:
                raise InputError(
                    "check_saved returns or yields something, which is not read. Call "
                    "saved.limit or saved.require."
                )
    except RuleError as error:
        if isinstance(error.__cause__, NotRecordedError):
            raise error.__cause__ from None
        raise


def _sides(constraint: cp.Constraint) -> Iterator[tuple[str, Array, Array]]:
    """The part of the cost that a soft rule pays, the excess, and the size of the numbers."""
    if not isinstance(constraint, Equality | Inequality):
        excess = np.asarray(constraint.residual, float)
        yield "shortfall", excess, np.array(max(np.abs(x.value).max() for x in constraint.args))
        return
    left, right = (_dense(x.value) for x in constraint.args)
    size = np.maximum(np.abs(left), np.abs(right))
    if isinstance(constraint, Equality):
        yield "shortfall", right - left, size
    yield "surplus" if isinstance(constraint, Equality) else "shortfall", left - right, size


def _outside_domain(variable: cp.Variable) -> Iterator[Excess]:
    value, has = np.asarray(variable.value), variable.attributes
    lower, upper = (-np.inf, np.inf) if has["bounds"] is None else has["bounds"]
    lower, upper = (_dense(getattr(bound, "value", bound)) for bound in (lower, upper))
    lower = np.maximum(lower, 0) if has["nonneg"] or has["boolean"] is True else lower
    upper = np.minimum(upper, 0 if has["nonpos"] else 1 if has["boolean"] is True else np.inf)
    yield Excess("a variable passes its bounds", np.maximum(lower - value, value - upper), "", True)
    if has["integer"] is True or has["boolean"] is True:
        yield Excess("a variable differs from a whole number", abs(value - value.round()), "", True)


def _compare_records(audit: Audit, entry: CheckedRule, written: Written) -> None:
    for name, (x, labels) in written.second.records.items():
        stated = audit.recorded(name, labels)
        if written.knows(x):
            problem = f"the table {name!r} differs from what its other values give"
            error, tolerance = np.abs(stated - x.value), TOLERANCE + _RELATIVE * np.abs(stated)
            audit.require(entry, problem, error, labels, "", tolerance=tolerance)


def _judge(
    audit: Audit,
    entry: CheckedRule,
    excess: Excess,
    part: str = "shortfall",
    tolerance: Array | float = TOLERANCE,
) -> None:
    """Name the periods and units of an array, as far as its shape shows them."""
    periods, names = len(audit.data.periods), audit.data.names
    shape = excess.values.shape
    if not excess.values.size:
        return
    by_period = shape[:1] == (periods,) and (shape != (len(names),) or periods == 1)
    table = (1, periods if by_period else 1, -1)
    values, allowed = (np.broadcast_to(x, shape).reshape(table) for x in (excess.values, tolerance))
    items: Sequence[str] | None = None
    if shape[by_period:] == (len(names),) and shape != (periods,):
        items = names
    elif values.shape[2] > 1:
        items = [f"entry {at + 1}" for at in range(values.shape[2])]
    measure = entry.rule.measure if excess.measure is None else excess.measure
    judge = audit.require if excess.firm else partial(audit.limit, part=part)
    period = 0 if by_period else None
    judge(entry, excess.problem, values, items, measure, period=period, tolerance=allowed)


def _at_buses(written: Written, data: ScheduleData) -> Array:
    return np.hstack([np.zeros((len(data.periods), 0)), *(x.value for x, _ in written.injections)])


def _buses(written: Written) -> list[object]:
    return [bus for _, buses in written.injections for bus in buses]


def _dense(value: object) -> Array:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, float)
