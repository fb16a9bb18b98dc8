"""Prices under a fixed commitment, and what the units earn at them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._notebook import PlotMethod
from stochuc.data._schedule import Schedule, committed, require_same_units
from stochuc.methods._evaluation import evaluate_first_stage
from stochuc.methods._first_stage import given_first_stage
from stochuc.methods._run import RunState
from stochuc.methods._settings import Settings, shortfall_prices
from stochuc.methods._solve import start_run
from stochuc.model._rule import Rule
from stochuc.model._soft import firm
from stochuc.model._template import Template
from stochuc.model.compiled._violations import first_stage, state_vector
from stochuc.studies._accounts import Accounts
from stochuc.studies._duals import Duals, same_cost
from stochuc.studies._shadow_prices import ShadowPrices

# A batch's size does not depend on the number of workers, so neither does the choice of duals.
_BATCH = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prices:
    """Marginal prices of the dispatch, in money per MWh, and each unit's accounts.

    Attributes:
        energy: The locational marginal prices (LMP): a row per scenario and period, and a column
            per bus, or the one column "system".
        reserve: Likewise with a column per reserve rule. A product's price includes those of the
            products that it counts toward. A unit earns that of a zonal one only in the zone.
        expected_energy: The probability-weighted mean of `energy`, with a row per period.
        expected_reserve: Likewise of `reserve`.
        profits: A row per unit, with its expected `energy_revenue`, `reserve_revenue`, `cost`,
            `profit`, and `make_whole`: the payment that covers its loss in each scenario.
        resource_profits: Likewise for stores, sources, exchanges and whatever else a rule pays.
        scenario_profits: Before that payment, as scenarios by units.
        notes: What limits these figures.
    """

    energy: pd.DataFrame
    reserve: pd.DataFrame
    expected_energy: pd.DataFrame
    expected_reserve: pd.DataFrame
    profits: pd.DataFrame
    resource_profits: pd.DataFrame
    scenario_profits: pd.DataFrame
    notes: tuple[str, ...]
    _shadow: ShadowPrices

    plot_prices = PlotMethod()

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

    Fast starts, other integer decisions of the dispatch, and the scenarios that a chance limit lets
    off are fixed too. A limit on a mean enters at its shadow price. Where the load sits exactly
    on a kink of the cost, every price between the two slopes is right, and one of them is given.

    Args:
        template: The rules that `schedule` was made with.
        schedule: From `solve`, `evaluate` or `load_schedule`.
        jobs: As for `solve`.
        scheduler: As for `solve`.

    Returns:
        The energy price at each bus (LMP), the reserve prices, and the profits of units and other
        resources.

    Raises:
        InputError: The schedule was made with other rules.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> su.prices(case.template(), schedule).expected_energy["system"].round(2).tolist()
        [10.0, 10.0]
    """
    if not isinstance(template, Template) or not isinstance(schedule, Schedule):
        raise InputError("Give a template, such as case.template(), and then a schedule.")
    require_same_units(template.units, schedule)
    if odd := sorted(set(schedule.rules or template.rules) ^ set(template.rules)):
        raise InputError(
            f"{odd[0]} is in only one of the template and the schedule. Prices need the rules "
            "that the schedule was made with."
        )
    scenarios = schedule.scenarios
    settings = Settings(jobs=jobs, scheduler=scheduler, **shortfall_prices(schedule))
    settings = replace(settings, allow_shortfall=bool(schedule.settings.get("allow_shortfall")))
    with start_run(template, scenarios, settings) as run:
        shadow = _shadow_prices(run, schedule)

    energy = shadow.of_requirement(shadow.balance)
    duals = {
        label: shadow.of_requirement(label).sum(axis=2)
        for label, rule in template.rules.items()
        if firm(rule).shortfall == "reserve"
    }
    by_bus = dict(zip(shadow.buses, energy.transpose(2, 0, 1), strict=True))
    accounts = Accounts(template, schedule, by_bus, duals)

    weights, periods = scenarios.probabilities, scenarios.forecast.periods
    energy = energy * accounts.per_mwh[:, None]
    reserve = {label: price * accounts.per_mwh for label, price in accounts.reserve_prices.items()}
    units = pd.Index(template.units.names, name="unit")
    names = pd.Index(scenarios.names, name="scenario")
    index = pd.MultiIndex.from_product([names, periods])
    # The empty first part gives the shape where there is no reserve rule.
    products = np.dstack([energy[:, :, :0], *reserve.values()])
    return Prices(
        energy=pd.DataFrame(np.vstack(list(energy)), index, list(shadow.buses)),
        reserve=pd.DataFrame(np.vstack(list(products)), index, list(reserve)),
        expected_energy=pd.DataFrame(np.tensordot(weights, energy, 1), periods, list(shadow.buses)),
        expected_reserve=pd.DataFrame(np.tensordot(weights, products, 1), periods, list(reserve)),
        profits=accounts.expected(units),
        resource_profits=accounts.expected(pd.Index(accounts.others, name="resource", dtype=str)),
        scenario_profits=pd.DataFrame(accounts.profit(units), names, units),
        notes=(*_caveats(shadow), *accounts.notes),
        _shadow=shadow,
    )


def _caveats(shadow: ShadowPrices) -> Iterator[str]:
    matrices = shadow.matrices
    if len(matrices.fast_start):
        yield "Fast starts are fixed as each scenario commits them, so prices omit their starts."
    elif matrices.dispatch_program.integer.any():
        yield "The dispatch has integer decisions. They are fixed at their optimum."
    if any(limit.probability is not None for limit in matrices.limits):
        yield "The scenarios in which a chance limit may be broken are fixed."


def _shadow_prices(run: RunState, schedule: Schedule) -> ShadowPrices:
    model, scenarios = run.priced, run.scenarios
    if "energy_not_served" not in model.matrices.records:
        raise InputError("The template has no PowerBalance, so energy has no price. Add it.")
    chosen = given_first_stage(run, schedule)
    states = state_vector(chosen.on, run.units.initially_on)
    first = first_stage(model.matrices, states, run.periods, chosen.decisions)
    stated = schedule.scenario_costs.to_numpy().sum(axis=1)
    fast = [run.units.names[unit] for unit in model.matrices.fast_start]
    status = np.broadcast_to(committed(schedule, fast), (*scenarios.values.shape[:2], len(fast)))
    status = np.round(status).transpose(0, 2, 1).reshape(len(scenarios), -1)
    costs, duals = _duals(run, Duals(model, first, run.firm_rules), stated, status)
    if len(model.matrices.averaged) and not same_cost(costs, stated).all():
        # A limit on a mean binds. At its price, each scenario's dispatch stands alone again.
        found, weights = evaluate_first_stage(run, chosen), scenarios.probabilities
        price, own = found.limits.prices, found.dispatched.costs.sum(axis=1)
        limits = zip(model.matrices.limits, found.dispatched.excess, strict=True)
        charged = own + np.hstack([x for limit, x in limits if limit.probability is None]) @ price
        costs, duals = _duals(run, Duals(model, first, run.firm_rules, price), charged, status)
        is_priced = same_cost(costs, charged).all() and same_cost(
            weights @ charged, weights @ stated
        )
        if not is_priced:
            raise InputError(
                "No price on the limits on a mean gives this dispatch, so it has no prices. That "
                "is so where such a limit is not kept, or binds beside integer decisions or a "
                "chance limit; or where the schedule was made with other rules."
            )
        stated = charged
    if not (agree := same_cost(costs, stated)).all():
        at = int(np.argmin(agree))
        raise InputError(
            f"Under this template scenario {scenarios.names[at]} costs {costs[at]:,.2f}, and the "
            f"schedule states {stated[at]:,.2f}. Prices need the rules that it was made with."
        )
    return ShadowPrices(model.matrices, scenarios, duals)


def _duals(run: RunState, task: Duals, stated: Array, status: Array) -> tuple[Array, sp.csr_array]:
    scenarios = run.scenarios
    blocks = [slice(at, at + _BATCH) for at in range(0, len(scenarios), _BATCH)]
    batches = [(scenarios.values[block], stated[block], status[block]) for block in blocks]
    names = [f"the prices of the scenarios from {scenarios.names[b.start]}" for b in blocks]
    found = dict(run.workers.map(task, batches, names))
    costs, duals = zip(*(found[at] for at in range(len(batches))), strict=True)
    return np.concatenate(costs), sp.vstack(duals, "csr")
