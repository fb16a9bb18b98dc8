"""What a rule sees and adds to: the commitment, and one scenario's dispatch."""

from collections.abc import Hashable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.data._commitment import unit_states
from stochuc.data._errors import InputError, warn
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.model._emission import Emission
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Rule
from stochuc.model._soft import firm

# Owns what no rule does: the units' variables and the closing of shared sums.
TEMPLATE = "Template"


class Stage(Horizon):
    """What the two stages have in common.

    Attributes:
        on: 1 while a unit runs, as periods by units. An expression, also when it is fixed.
        start: 1 in a unit's first running period.
        stop: 1 in a unit's first idle period.
    """

    on: cp.Expression
    start: cp.Expression
    stop: cp.Expression

    def __init__(self, units: Units, forecast: Scenario, rules: Sequence[Rule]):
        super().__init__(units, forecast)
        self._forecast, self._rules = forecast, rules
        self._own = self._emission = Emission(TEMPLATE)
        self._sums: dict[Hashable, tuple[cp.Variable, list[cp.Expression]]] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name in vars(self):
            raise InputError(
                f"it assigns to {name}, which all rules share. Use a name of its own; "
                "to add load, inject negative power."
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        size = f"{len(self.periods)} periods by {len(self.units)} units"
        return f"<{type(self).__name__.lower()} stage: {size}>"

    def variable(
        self,
        columns: str | Sequence[str] | None = None,
        *,
        lower: Any = 0.0,
        upper: Any = np.inf,
        integer: bool = False,
    ) -> cp.Variable:
        """A new variable with a row per period, and a column for each label in a list of them."""
        if isinstance(columns, int):
            raise InputError("variable() takes its columns' labels, as in ['north', 'south'].")
        if isinstance(lower, cp.Expression) or isinstance(upper, cp.Expression):
            raise InputError("a variable's bounds are numbers. Yield any other as a constraint.")
        shape: tuple[int, ...] = (len(self.periods),)
        if columns is not None and not isinstance(columns, str):
            shape += (len(columns),)
        bounds = [np.broadcast_to(bound, shape).astype(float) for bound in (lower, upper)]
        variable = cp.Variable(shape, bounds=bounds, integer=integer)
        if columns is not None:
            self._emission.labels[variable.id] = _labels(columns)
        return variable

    def add_cost(self, cost: Any, part: str = "") -> None:
        """Add the sum of a convex expression, in money. It is reported as "Rule.part"."""
        name = f"{self._emission.rule}.{part}" if part else self._emission.rule
        self._emission.costs.append((name, cp.sum(cp.Expression.cast_to_const(cost))))

    def contribute(self, key: Hashable, term: cp.Expression) -> None:
        """Add a linear term to the sum that rules share under `key`."""
        if not (term := cp.Expression.cast_to_const(term)).is_affine():
            raise InputError(f"what it adds to {key} is not linear. Give it a variable.")
        self.total(key, term.shape)
        self._sums[key][1].append(term)
        self._emission.passes_on = True

    def total(self, key: Hashable, shape: tuple[int, ...]) -> cp.Expression:
        """The sum of what all rules, earlier or later, contribute under `key`."""
        if key not in self._sums:
            self._sums[key] = (cp.Variable(shape), [])
        total = self._sums[key][0]
        if total.shape != shape:
            raise InputError(f"{key} has shape {total.shape}, and it gives shape {shape}.")
        return total

    def enforces(self, kind: type[Rule]) -> Any:
        """The template's firm rule of exactly this class, or None. A shortcut may rest on it."""
        return next((rule for rule in self._rules if type(rule) is kind), None)

    def rules_of(self, kind: type[Rule]) -> list[Any]:
        """The template's rules of this class or a subclass, whether firm or softened."""
        return [rule for rule in map(firm, self._rules) if isinstance(rule, kind)]

    def _close(self) -> Emission:
        for key, (total, terms) in self._sums.items():
            if not terms:
                warn(f"No rule contributes to the sum {key!r}, so it is zero. Check its spelling.")
            definition = total == sum(terms)
            self._own.constraints.append(definition)
            self._own.hard.add(definition.id)
        return self._own


class Commitment(Stage):
    """The first stage, as a `CommitmentRule` sees it."""

    def __init__(
        self, units: Units, forecast: Scenario, rules: Sequence[Rule], fixed: Array | None = None
    ):
        super().__init__(units, forecast, rules)
        if fixed is None:
            shape = (len(forecast), len(units))
            states = [cp.Variable(shape, boolean=True, name=n) for n in ("on", "start", "stop")]
            self._own.labels |= {state.id: units.names for state in states}
        else:
            states = [cp.Constant(state) for state in unit_states(fixed, units.initially_on)]
        self.on, self.start, self.stop = states
        self._shared: dict[str, cp.Expression] = {}
        # The variables whose values follow from the commitment.
        self._derived: list[cp.Variable] = []

        hours = units["initial_hours"]
        since_start, since_stop = (np.where(h > 0, h, np.inf) for h in (hours, -hours))
        self._hours_since |= {id(self.start): since_start, id(self.stop): since_stop}
        self._initial_states |= {
            id(self.on): units.initially_on.astype(float),
            id(self.start): (since_start <= self.step_hours).astype(float),
            id(self.stop): (since_stop <= self.step_hours).astype(float),
        }

    def both(self, first: cp.Expression, second: cp.Expression) -> cp.Expression:
        """The product of two 0/1 expressions of `on`, `start` and `stop`, kept linear."""
        if first.is_constant() and second.is_constant():
            return cp.Constant(first.value * second.value)
        product = cp.Variable(first.shape, boolean=True)
        self._derived.append(product)
        definition = [product <= first, product <= second, product >= first + second - 1]
        self._own.constraints += definition
        self._own.hard |= {constraint.id for constraint in definition}
        return product

    def share(self, name: str, decision: cp.Expression) -> None:
        """Let the dispatch of every scenario read a decision, with `dispatch.shared(name)`."""
        self._shared[name] = decision
        self._emission.passes_on = True


class Dispatch(Stage):
    """One scenario's second stage, as a `DispatchRule` sees it. Power is in MW.

    Attributes:
        power: Each unit's output, as periods by units.
        available: The output each unit could reach in the period: power plus upward reserve.
        load: The scenario's load in each period.
        sources: The names of the scenario's other series.
        buses: The network's buses, or the one bus "system".
    """

    def __init__(self, commitment: Commitment, data: cp.Expression):
        units, forecast = commitment.units, commitment._forecast
        super().__init__(units, forecast, commitment._rules)
        self.on, self.start, self.stop = commitment.on, commitment.start, commitment.stop
        self._commitment, self._data = commitment, data
        self.load = self.series("load")
        self.sources = tuple(name for name in forecast.series if name != "load")

        # Counting from the minimum output saves a row per unit and period.
        span = units["p_max"] - units["p_min"]
        above_minimum = self.variable(units.names, upper=span)
        headroom = self.variable(units.names, upper=span * units["gives_reserve"])
        self.power = cp.multiply(self.on, units["p_min"]) + above_minimum
        self.available = self.power + headroom
        self.record("power", self.power, units.names)
        self.record("available", self.available, units.names)
        self._hours_since = commitment._hours_since
        self._initial_states = commitment._initial_states | {id(self.power): units["initial_power"]}

        shares = [found for rule in self._rules if (found := rule.load_by_bus()) is not None]
        if len(shares) > 1:
            raise InputError("Two rules bring buses, and a template has one network. Remove one.")
        self._load_shares = shares[0] if shares else pd.Series({"system": 1.0})
        self._networked = bool(shares)
        self.buses = tuple(map(str, self._load_shares.keys()))

    @property
    def energy(self) -> cp.Expression:
        """Each unit's MWh, as periods by units."""
        return self.power * self.step_hours

    @property
    def supply(self) -> cp.Expression:
        """All that the rules inject, as periods by buses."""
        supply = self.total("supply", (len(self.periods), len(self.buses)))
        if self._networked:
            self._own.labels[supply.id] = tuple(f"bus {bus}" for bus in self.buses)
        return supply

    @property
    def demand(self) -> cp.Expression:
        """The load, as periods by buses."""
        shares = self._load_shares
        shares = self.per_period(shares) if shares.ndim == 2 else shares.to_numpy(dtype=float)
        return cp.multiply(self.load[:, None] @ np.ones((1, len(self.buses))), shares)

    @property
    def reserve(self) -> cp.Expression:
        """All the upward reserve that the rules offer, in each period."""
        return self.total("reserve", (len(self.periods),))

    def series(self, names: str | Sequence[str]) -> cp.Expression:
        """The scenario's values of one series, or of several as periods by names."""
        known = self._forecast.series
        for name in [names] if isinstance(names, str) else names:
            if name not in known:
                raise InputError(f"the forecast has no series {name!r}. It has {list(known)}.")
        if isinstance(names, str):
            return self._data[:, known.index(names)]
        return self._data[:, [known.index(name) for name in names]]

    def shared(self, name: str) -> cp.Expression:
        """A first-stage decision that a rule passed to `units.share`."""
        if name not in self._commitment._shared:
            raise InputError(f"no rule shares a decision named {name!r}.")
        return self._commitment._shared[name]

    def inject(self, power: cp.Expression, bus: Any = None) -> None:
        """Add power to the balance; negative power is drawn from it.

        `power` has a row per period. `bus` is one name, or one for each column, and matters only
        where the template has a network.
        """
        power = self._by_period(power)
        width = power.shape[1]
        places = [bus] * width if np.ndim(bus) == 0 else list(bus)
        if len(places) != width:
            raise InputError(f"it injects {width} columns of power at {len(places)} buses.")
        columns = np.zeros(width, int)
        if self._networked:
            columns = pd.Index(self.buses).get_indexer([str(place) for place in places])
            if (columns < 0).any():
                place = places[int(np.argmin(columns))]
                raise InputError(
                    "the template has a network, and it names no bus. Give it one with bus=."
                    if pd.isna(place)
                    else f"the network has no bus {place!r}."
                )
        entries = (np.ones(width), (np.arange(width), columns))
        self.contribute("supply", power @ sp.csr_array(entries, shape=(width, len(self.buses))))
        self._record_by_rule("injection", power)

    def offer_reserve(self, power: cp.Expression) -> None:
        """Add upward reserve, with a row per period, to what `SpinningReserve` counts."""
        self.contribute("reserve", cp.sum(self._by_period(power), axis=1))
        self._record_by_rule("offered_reserve", self._by_period(power))

    def record(
        self, name: str, x: cp.Expression, columns: str | Sequence[str] | None = None
    ) -> None:
        """Keep a linear expression with a row per period, for `schedule.dispatch(name)`.

        Rules that record under one name share a table.
        """
        x = self._by_period(x)
        if columns is None:
            columns = [name] if x.shape[1] == 1 else [str(n + 1) for n in range(x.shape[1])]
        if len(labels := _labels(columns)) != x.shape[1]:
            raise InputError(
                f"it records {x.shape[1]} columns of {name!r} with {len(labels)} labels."
            )
        if not x.is_affine():
            raise InputError(f"what it records as {name!r} is not linear. Give it a variable.")
        if name in self._emission.records:
            raise InputError(f"it records {name!r} twice. Record it once, or under two names.")
        self._emission.records[name] = (x, labels)

    def _record_by_rule(self, name: str, power: cp.Expression) -> None:
        """Keep each rule's total, so that the checker can allow for the rules it does not know."""
        records, total = self._emission.records, cp.sum(power, axis=1)[:, None]
        if name in records:
            total = total + records[name][0]
        records[name] = (total, (self._emission.rule,))

    def _by_period(self, x: Any) -> cp.Expression:
        x = cp.Expression.cast_to_const(x)
        if x.ndim not in (1, 2) or x.shape[0] != len(self.periods):
            raise InputError(
                f"it gives shape {x.shape}. Give {len(self.periods)} rows, one a period."
            )
        return x if x.ndim == 2 else x[:, None]


def _labels(columns: str | Sequence[str]) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(map(str, columns))
