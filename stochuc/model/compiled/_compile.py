"""Compile a template once, for every scenario; or for each, where a rule needs its numbers."""

from collections.abc import Mapping, Sequence
from functools import partial

import cvxpy as cp

from stochuc._errors import RuleError, warn
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch, scenario_parameter
from stochuc.model._emit import blaming, emit
from stochuc.model._rule import Rule
from stochuc.model._soft import firm
from stochuc.model._stage import TEMPLATE, Contribution
from stochuc.model.compiled._assemble import assemble, compile_piece
from stochuc.model.compiled._fast_start import with_fast_starts
from stochuc.model.compiled._lifting import Lifter, NeedsNumbers, ScenarioData
from stochuc.model.compiled._matrices import CompiledModel, Matrices, RuleInfo

_SHORTFALL_RECORDS = {
    ("energy", "shortfall"): "energy_not_served",
    ("energy", "surplus"): "energy_surplus",
    ("reserve", "shortfall"): "reserve_not_served",
}


def compile_rules(rules: Mapping[str, Rule], units: Units, forecast: Scenario) -> CompiledModel:
    try:
        return CompiledModel(_compile(rules, units, forecast, None))
    except RuleError as error:
        reason = f"{error._culprit} is not convex for every value of the scenario's data"
    except NeedsNumbers as reader:
        reason = f"{f'Rule {reader}' if reader.args else 'A rule'} reads the scenario's numbers"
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
    data = scenario_parameter(forecast, ScenarioData)
    dispatch = Dispatch(commitment, data if values is None else cp.Constant(values))
    try:
        second = emit(rules, dispatch)
    except NeedsNumbers:
        raise NeedsNumbers(dispatch._contribution.rule) from None
    if data.was_read:
        raise NeedsNumbers
    balance = _balance(second[1:], rules, dispatch)
    for contribution in second[1:]:
        buses = dispatch.buses if contribution is balance else ()
        _record_slacks(contribution, firm(rules[contribution.rule]), len(forecast), buses)
    described = {TEMPLATE: RuleInfo(TEMPLATE)} | {
        label: RuleInfo(label, firm(rule).measure, firm(rule).shortfall)
        for label, rule in rules.items()
    }
    states = [commitment.on, commitment.start, commitment.stop, *commitment._derived]
    shared = commitment._decisions()
    lifter = Lifter(data)
    for number, written in enumerate(second):
        with blaming(written.rule):
            second[number] = lifter.lifted(written)
    first_pieces, second_pieces = (
        [compile_piece(stage[0], holding)]
        + [compile_piece(e) for e in stage[1:] if e.constraints or e.costs or e.records]
        for stage, holding in ((first, list(shared.values())), (second, []))
    )
    symbolic = lifter if values is None else None
    matrices = assemble(first_pieces, second_pieces, states, shared, symbolic, data.id, described)
    own = [name for name, x in shared.items() if x.id in commitment._defined]
    return with_fast_starts(matrices, commitment._fast, own)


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
