"""Prices under a fixed commitment, and what the units earn at them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._schedule import Schedule
from stochuc.methods._first_stage import given_first_stage
from stochuc.methods._run import RunState
from stochuc.methods._settings import Settings, shortfall_prices
from stochuc.methods._solve import start_run
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Rule
from stochuc.model._soft import firm
from stochuc.model._template import Template
from stochuc.model.compiled._violations import first_stage, state_vector
from stochuc.rules._power_balance import PowerBalance
from stochuc.rules._reserve import Reserve
from stochuc.studies._duals import Duals, same_cost
from stochuc.studies._revenues import energy_revenue, reserve_revenue
from stochuc.studies._shadow_prices import ShadowPrices
from stochuc.studies.checker._check import audit_schedule

# A batch's size does not depend on the number of workers, so neither does the choice of duals.
_BATCH = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prices:
    """Marginal prices of the dispatch, in money per MWh, and each unit's accounts.

    Attributes:
        energy: A row per scenario and period, and a column per bus, or the one column "system".
        reserve: Likewise with a column per reserve rule. A product's price includes those of the
            products that it counts toward. A unit earns that of a zonal one only in the zone.
        expected_energy: The probability-weighted mean of `energy`, with a row per period.
        expected_reserve: Likewise of `reserve`.
        profits: A row per unit, with its expected `energy_revenue`, `reserve_revenue`, `cost`,
            `profit`, and `make_whole`: the payment that covers its loss in each scenario.
        scenario_profits: Before that payment, as scenarios by units.
        notes: What limits these figures.
    """

    energy: pd.DataFrame
    reserve: pd.DataFrame
    expected_energy: pd.DataFrame
    expected_reserve: pd.DataFrame
    profits: pd.DataFrame
    scenario_profits: pd.DataFrame
    notes: tuple[str, ...]
    _shadow: ShadowPrices

    def shadow_price(
        self, rule: str | Rule | type[Rule], *, scenario: str | None = None
    ) -> pd.Series:
        """What a dispatch rule's constraints cost at the margin, by constraint, item and period.

        For an inequality it is the saving from loosening it by one unit; for an equality, the
        cost of raising its right side by one. A rule that is measured in MW is priced per MWh.

        Args:
            rule: A rule, its class, or its label in `template.rules`, such as "Emissions(co2)".
            scenario: A scenario's name. By default, the mean over all.
        """
        scenarios, label = self._shadow.scenarios, self._shadow.label_of(rule)
        if scenario is None:
            return self._shadow.of_rule(label, scenarios.probabilities)
        if str(scenario) not in scenarios.names:
            raise InputError(
                f"There is no scenario {scenario!r}. The first is {scenarios.names[0]!r}."
            )
        return self._shadow.of_rule(label, 1.0 * (np.array(scenarios.names) == str(scenario)))

    def summary(self) -> dict[str, Any]:
        """The headline figures as JSON values. Means are over scenarios, periods and buses."""
        return {
            "mean_energy_price": float(self.expected_energy.to_numpy().mean()),
            "mean_reserve_prices": self.expected_reserve.mean().to_dict(),
            "profit": float(self.profits["profit"].sum()),
            "make_whole": float(self.profits["make_whole"].sum()),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        energy = self.expected_energy.to_numpy()
        return (
            f"<prices: expected energy {energy.min():,.2f} to {energy.max():,.2f} per MWh, "
            f"make-whole {self.profits['make_whole'].sum():,.2f}>"
        )


def prices(
    template: Template, schedule: Schedule, *, jobs: int | None = None, scheduler: Any = None
) -> Prices:
    """Energy and reserve prices: the duals of each scenario's dispatch, with the commitment fixed.

    Integer decisions of the dispatch are fixed at their optimum too. Where the load sits exactly
    on a kink of the cost, every price between the two slopes is right, and one of them is given.

    Args:
        template: The rules that `schedule` was made with.
        schedule: From `solve`, `evaluate` or `load_schedule`.
        jobs: As for `solve`.
        scheduler: As for `solve`.

    Raises:
        InputError: The schedule was made with other rules, or a rule is quadratic, so that the
            dispatch is no linear program.
    """
    books, unchecked = audit_schedule(template, schedule)
    if odd := sorted(set(schedule.rules or template.rules) ^ set(template.rules)):
        raise InputError(
            f"{odd[0]} is in only one of the template and the schedule. Prices need the rules "
            "that the schedule was made with."
        )
    scenarios = schedule.scenarios
    settings = Settings(jobs=jobs, scheduler=scheduler, **shortfall_prices(schedule))
    with start_run(template, scenarios, settings) as run:
        shadow = _shadow_prices(run, schedule)

    energy = shadow.of_requirement(_balance(template))
    duals = {
        label: shadow.of_requirement(label).sum(axis=2)
        for label, rule in template.rules.items()
        if firm(rule).shortfall == "reserve"
    }
    reserve = _reserve_prices(template, duals)
    revenues = {
        "energy_revenue": energy_revenue(books, energy, shadow.buses),
        "reserve_revenue": reserve_revenue(books, template, duals),
    }
    profit = sum(revenues.values()) - books.unit_costs
    accounts = revenues | {
        "cost": books.unit_costs,
        "profit": profit,
        "make_whole": np.maximum(-profit, 0),
    }

    weights, periods = scenarios.probabilities, scenarios.forecast.periods
    per_mwh = _per_weighted_period(template, scenarios.forecast)
    energy = energy * per_mwh[:, None]
    reserve = {label: price * per_mwh for label, price in reserve.items()}
    units = pd.Index(books.names, name="unit")
    names = pd.Index(scenarios.names, name="scenario")
    index = pd.MultiIndex.from_product([names, periods])
    # The empty first part gives the shape where there is no reserve rule.
    products = np.dstack([energy[:, :, :0], *reserve.values()])
    return Prices(
        energy=pd.DataFrame(np.vstack(list(energy)), index, list(shadow.buses)),
        reserve=pd.DataFrame(np.vstack(list(products)), index, list(reserve)),
        expected_energy=pd.DataFrame(np.tensordot(weights, energy, 1), periods, list(shadow.buses)),
        expected_reserve=pd.DataFrame(np.tensordot(weights, products, 1), periods, list(reserve)),
        profits=pd.DataFrame({name: weights @ money for name, money in accounts.items()}, units),
        scenario_profits=pd.DataFrame(profit, names, units),
        notes=tuple(_caveats(schedule, shadow, unchecked)),
        _shadow=shadow,
    )


def _caveats(schedule: Schedule, shadow: ShadowPrices, unchecked: Sequence[str]) -> Iterator[str]:
    if shadow.matrices.dispatch_program.integer.any():
        yield "The dispatch has integer decisions. They are fixed at their optimum."
    parts = schedule.scenario_costs.columns
    if costly := [n for n in unchecked if any(p == n or p.startswith(f"{n}.") for p in parts)]:
        yield f"The costs of {', '.join(costly)} are not counted in the units' profits."


def _shadow_prices(run: RunState, schedule: Schedule) -> ShadowPrices:
    model, scenarios = run.priced, run.scenarios
    if model.matrices.dispatch_program.cones:
        raise InputError(
            "A dispatch rule is quadratic, so the dispatch is no linear program and the solver "
            "gives no duals. Make the rule piecewise linear to get prices."
        )
    if "energy_not_served" not in model.matrices.records:
        raise InputError("The template has no PowerBalance, so energy has no price. Add it.")
    chosen = given_first_stage(run, schedule)
    states = state_vector(chosen.on, run.units.initially_on)
    first = first_stage(model.matrices, states, run.periods, chosen.decisions)
    stated = schedule.scenario_costs.to_numpy().sum(axis=1)
    task, starts = Duals(model, first, run.firm_rules), range(0, len(scenarios), _BATCH)
    batches = [(scenarios.values[at : at + _BATCH], stated[at : at + _BATCH]) for at in starts]
    names = [f"the prices of the scenarios from {scenarios.names[at]}" for at in starts]
    found = dict(run.workers.map(task, batches, names))
    costs = np.concatenate([found[at][0] for at in range(len(batches))])
    if not (agree := same_cost(costs, stated)).all():
        at = int(np.argmin(agree))
        raise InputError(
            f"Under this template scenario {scenarios.names[at]} costs {costs[at]:,.2f}, and the "
            f"schedule states {stated[at]:,.2f}. Prices need the rules that it was made with."
        )
    duals = sp.vstack([found[at][1] for at in range(len(batches))], "csr")
    return ShadowPrices(model.matrices, scenarios, duals)


def _per_weighted_period(template: Template, forecast: Scenario) -> Array:
    """Turns a dual into a price, where a period counts several times in the costs."""
    balance = firm(template.rules[_balance(template)])
    given = balance.weights if isinstance(balance, PowerBalance) else 1.0
    weights = Horizon(template.units, forecast).per_period(given)
    return np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)


def _balance(template: Template) -> str:
    """The label of the rule that prices energy. A user's energy requirement may stand beside it."""
    rules = {label: firm(rule) for label, rule in template.rules.items()}
    labels = [label for label, rule in rules.items() if rule.shortfall == "energy"]
    return next((label for label in labels if isinstance(rules[label], PowerBalance)), labels[0])


def _reserve_prices(template: Template, duals: Mapping[str, Array]) -> dict[str, Array]:
    """Each product's own dual, plus those of the products that it counts toward."""
    rules = {label: firm(template.rules[label]) for label in duals}
    products = {label: rule for label, rule in rules.items() if isinstance(rule, Reserve)}
    found = dict(duals)
    for label, rule in products.items():
        for wider, other in products.items():
            if rule.name in other.includes and other.direction == rule.direction:
                found[label] = found[label] + duals[wider]
    return found
