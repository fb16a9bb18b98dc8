"""Compile a template once, for every scenario.

The scenario's data are compiled as if they were variables. The columns that they get then say how
any scenario moves the right-hand sides. It succeeds exactly when the problem is convex in the
dispatch and the data together, which is what bounds from grouped scenarios need.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import cvxpy as cp

from stochuc._errors import RuleError, warn
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._emit import emit
from stochuc.model._rule import Rule
from stochuc.model._soft import firm
from stochuc.model._stage import TEMPLATE, Contribution
from stochuc.model._watch import CodeError, watched_stage
from stochuc.model.compiled._assemble import assemble, compile_piece
from stochuc.model.compiled._matrices import CompiledModel, Matrices, RuleInfo

_SHORTFALL_RECORDS = {
    ("energy", "shortfall"): "energy_not_served",
    ("energy", "surplus"): "energy_surplus",
    ("reserve", "shortfall"): "reserve_not_served",
}


class _NeedsNumbers(BaseException):
    """Holds the label of the rule. It is no Exception, so that the rule does not catch it."""


class _Data(cp.Variable):
    """Any scenario's numbers. Their `.value` would be None, which a rule may take for a number."""

    @property
    def value(self) -> None:
        stage = watched_stage()
        if isinstance(stage, Dispatch) and stage._data is self:
            raise _NeedsNumbers(stage._contribution.rule)

    @value.setter
    def value(self, _: object) -> None:
        raise CodeError("it assigns to the scenario's data, which all rules share.")


def compile_rules(rules: Mapping[str, Rule], units: Units, forecast: Scenario) -> CompiledModel:
    try:
        return CompiledModel(_compile(rules, units, forecast, None))
    except RuleError as error:
        reason = f"{error._culprit} is not linear in the scenario's data"
    except _NeedsNumbers as reader:
        reason = f"Rule {reader} reads the value of the scenario's data"
    # A rule that is wrong in itself fails again here, and is named.
    matrices = _compile(rules, units, forecast, forecast.values)
    warn(f"{reason}, so the model is compiled again for each scenario.")
    layout = _first_stage_layout(matrices)
    return CompiledModel(matrices, partial(_recompile, rules, units, forecast, layout), reason)


def _recompile(
    rules: Mapping[str, Rule], units: Units, forecast: Scenario, layout: object, values: Array
) -> Matrices:
    matrices = _compile(rules, units, forecast, values)
    if _first_stage_layout(matrices) != layout:
        raise RuleError(
            "The first stage differs from one scenario to the next. A rule must not keep state: "
            "pass a decision to the dispatch with units.share and dispatch.shared."
        )
    return matrices


def _first_stage_layout(matrices: Matrices) -> object:
    return matrices.first_rows, matrices.first_columns, list(matrices.decisions)


def _compile(
    rules: Mapping[str, Rule], units: Units, forecast: Scenario, values: Array | None
) -> Matrices:
    commitment = Commitment(units, forecast, list(rules.values()))
    first = emit(rules, commitment)
    for contribution in first[1:]:
        may_give_way = {
            constraint.id for constraint in contribution.constraints
        } - contribution.hard
        if may_give_way and firm(rules[contribution.rule]).shortfall:
            raise RuleError(
                f"Rule {contribution.rule}: a shortfall is priced in the dispatch, and this rule "
                "constrains the commitment. Unset `shortfall`, or use Soft(rule, price)."
            )
    data = _Data(forecast.values.shape, nonneg=True)
    dispatch = Dispatch(commitment, data if values is None else cp.Constant(values))
    second = emit(rules, dispatch)
    balance = _balance(second[1:], rules, dispatch)
    for contribution in second[1:]:
        buses = dispatch.buses if contribution is balance else ()
        _record_slacks(contribution, firm(rules[contribution.rule]), len(forecast), buses)
    described = {TEMPLATE: RuleInfo(TEMPLATE)} | {
        label: RuleInfo(label, firm(rule).measure, firm(rule).shortfall)
        for label, rule in rules.items()
    }
    states = [commitment.on, commitment.start, commitment.stop, *commitment._derived]
    shared = _shared_variables(commitment, states)
    first_pieces, second_pieces = (
        [compile_piece(stage[0], holding)]
        + [compile_piece(e) for e in stage[1:] if e.constraints or e.costs or e.records]
        for stage, holding in ((first, list(shared.values())), (second, []))
    )
    symbolic = data if values is None else None
    return assemble(first_pieces, second_pieces, states, shared, symbolic, data.id, described)


def _shared_variables(
    commitment: Commitment, states: Sequence[cp.Variable]
) -> dict[str, cp.Variable]:
    """Those that some scenario's dispatch may read, whether or not the forecast's does."""
    shared, seen = {}, {state.id for state in states}
    offered = sorted(commitment._shared.items(), key=lambda x: not isinstance(x[1], cp.Variable))
    for name, decision in offered:
        parts = decision.variables() if isinstance(decision, cp.Expression) else []
        for number, variable in enumerate(sorted(parts, key=lambda part: part.id), 1):
            if variable.id not in seen:
                shared[str(name) if variable is decision else f"{name}.{number}"] = variable
                seen.add(variable.id)
    return shared


def _balance(
    contributions: Sequence[Contribution], rules: Mapping[str, Rule], dispatch: Dispatch
) -> Contribution | None:
    """The energy requirement whose slacks are by bus: one on the supply, an equality if any is."""
    supply = {total.id for key, (total, _) in dispatch._sums.items() if key == "supply"}

    def standing(contribution: Contribution) -> tuple[bool, bool]:
        used = {v.id for constraint in contribution.constraints for v in constraint.variables()}
        return bool(supply & used), any(part == "surplus" for part, _ in contribution.slacks)

    priced = [e for e in contributions if e.slacks and firm(rules[e.rule]).shortfall == "energy"]
    return max(priced, key=standing, default=None)


def _record_slacks(
    contribution: Contribution, rule: Rule, periods: int, buses: tuple[str, ...]
) -> None:
    """Record what load and reserve go without: by bus, and by requirement."""
    for (kind, part), name in _SHORTFALL_RECORDS.items():
        slacks = [s for p, s in contribution.slacks if p == part and s.shape[:1] == (periods,)]
        if kind == rule.shortfall and slacks:
            table = cp.hstack([slack if slack.ndim == 2 else slack[:, None] for slack in slacks])
            if table.shape[1] == len(buses):
                contribution.records[name] = (table, buses)
            else:
                contribution.records[name] = (cp.sum(table, axis=1)[:, None], (contribution.rule,))
