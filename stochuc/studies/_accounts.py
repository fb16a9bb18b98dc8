"""What units and other resources earn and spend at given prices, by the rules' own hooks."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.data._schedule import Schedule
from stochuc.model._emit import blaming
from stochuc.model._hooks import method_hook
from stochuc.model._rule import Rule
from stochuc.model._saved import Market
from stochuc.model._soft import firm
from stochuc.model._template import Template

_COLUMNS = ("energy_revenue", "reserve_revenue", "cost")
_PENALTIES = ("shortfall", "surplus")


class Accounts:
    """Prices are as scenarios by periods: `energy` by bus, and `duals` by reserve requirement.

    Attributes:
        others: The accounts that are not a unit's.
        reserve_prices: Each product's own dual, plus those of the products that count it.
        per_mwh: Turns a dual into a price, where a period counts several times in the costs.
    """

    def __init__(
        self,
        template: Template,
        schedule: Schedule,
        energy: Mapping[str, Array],
        duals: Mapping[str, Array],
    ):
        units, self._schedule = template.units, schedule
        self._rules = {label: firm(rule) for label, rule in template.rules.items()}
        self._market = market = Market(units, schedule, self._rules)
        market._energy_prices, market._reserve_prices = energy, duals
        self._zeros = partial(np.zeros, len(schedule.scenarios))
        # By rule, column and the names of some accounts: their money, as scenarios by names.
        self._entered: dict[tuple[str, str, tuple[str, ...]], Array] = {}
        self.notes: list[str] = []
        hooks = {label: self._hook(label, rule) for label, rule in self._rules.items()}
        buses = list(units["bus"]) if len(energy) > 1 else None
        for scenario in range(len(schedule.scenarios)):
            market._turn_to(scenario)
            self._run("", lambda _: market.sell(market.power, buses, to=units.names))
            for label, hook in hooks.items():
                if hook is not None:
                    self._run(label, hook)

        self._money: dict[tuple[str, str], Array] = {}
        for (_, column, names), money in self._entered.items():
            for name, amounts in zip(names, money.T, strict=True):
                self._add(column, name, amounts)
        if unplaced := list(self._place_remaining_costs()):
            self.notes.append(
                f"The costs of {', '.join(unplaced)} are not counted in the units' profits."
            )
        self.others = sorted({name for _, name in self._money} - set(units.names))
        self.reserve_prices = dict(duals)
        for better, wider in sorted(market._counted):
            self.reserve_prices[better] = self.reserve_prices[better] + duals[wider]
        weights = market._weights
        self.per_mwh = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)

    def profit(self, names: pd.Index) -> Array:
        """As scenarios by accounts."""
        energy, reserve, cost = (self._table(column, names) for column in _COLUMNS)
        return energy + reserve - cost

    def expected(self, names: pd.Index) -> pd.DataFrame:
        tables = {column: self._table(column, names) for column in _COLUMNS}
        profit, weights = self.profit(names), self._schedule.scenarios.probabilities
        tables |= {"profit": profit, "make_whole": np.maximum(-profit, 0)}
        return pd.DataFrame({column: weights @ money for column, money in tables.items()}, names)

    def _hook(self, label: str, rule: Rule) -> Callable[[Market], object] | None:
        """Without one of its own, a rule sells what it injects."""
        injection = self._schedule.quantities.get("injection")
        injects = injection is not None and label in injection.columns and rule.fleet() is None
        if (hook := method_hook(rule, "pay_at_prices")) or not injects:
            return hook
        buses, bus = self._market._energy_prices, str(getattr(rule, "bus", None))
        if len(buses) == 1 or bus in buses:
            return lambda market: market.sell(market.recorded("injection", label), bus)
        if rule.load_by_bus() is None:
            self.notes.append(f"{label} is not paid: it has no `bus` and no `pay_at_prices`.")
        return None

    def _run(self, label: str, hook: Callable[[Market], object]) -> None:
        market = self._market
        market._label, market._entries = label, []
        with blaming(label):
            hook(market)
        for column, names, money in market._entries:
            if (key := (label, column, names)) not in self._entered:
                self._entered[key] = np.zeros((len(self._schedule.scenarios), len(names)))
            self._entered[key][market._scenario] += money

    def _place_remaining_costs(self) -> Iterator[str]:
        """A rule's own account bears them. Yields the rules that have none, and should."""
        costs = self._schedule.scenario_costs
        parts: dict[str, list[str]] = {label: [] for label in self._rules}
        for part in costs:
            fitting = [label for label in parts if f"{part}.".startswith(f"{label}.")]
            parts.get(max(fitting, key=len, default=""), []).append(part)
        charged: dict[str, Array] = {}
        for (label, column, _), money in self._entered.items():
            if column == "cost":
                charged[label] = charged.get(label, 0) + money.sum(axis=1)
        accounts = {name for _, name in self._money}
        for label, rule in self._rules.items():
            # A penalty is the system's cost, and not that of a resource.
            own = [part for part in parts[label] if part[len(label) + 1 :] not in _PENALTIES]
            stated = costs[own].to_numpy(dtype=float).sum(axis=1)
            left = stated - charged.get(label, 0)
            if label in accounts:
                self._add("cost", label, left)
            elif rule.load_by_bus() is None and (abs(left) > 0.01 + 1e-5 * abs(stated)).any():
                yield label

    def _add(self, column: str, name: str, amounts: Array) -> None:
        self._money[column, name] = self._money.get((column, name), 0) + amounts

    def _table(self, column: str, names: pd.Index) -> Array:
        columns = [self._money.get((column, name), self._zeros()) for name in names]
        return np.array(columns).reshape(len(names), len(self._schedule.scenarios)).T
