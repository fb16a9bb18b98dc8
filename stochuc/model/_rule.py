"""The classes that a rule is made from."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import cvxpy as cp
import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._schedule import Plot
from stochuc.data._units import Units
from stochuc.model._hooks import OnInstances

if TYPE_CHECKING:
    from stochuc.model._commitment import Commitment
    from stochuc.model._dispatch import Dispatch
    from stochuc.model._saved import Market, PlotLimits, SavedValues
    from stochuc.model._window import Window


@dataclass(frozen=True)
class Hard:
    """Marks a constraint that defines its rule's variables, so that `Soft` leaves it firm."""

    constraint: cp.Constraint


@dataclass(frozen=True)
class Lazy:
    """Marks a constraint that seldom binds. Solvers get a column of it once that is violated."""

    constraint: cp.Constraint


Constraints = Iterable[cp.Constraint | Hard | Lazy]


class Rule:
    """A piece of the formulation. Subclass this for a rule that acts in both stages.

    Attributes:
        measure: The unit of the rule's constraints, for messages. With "MW", the price of
            `Soft` is per MWh; with anything else, per unit of violation.
        shortfall: Set to "energy" or "reserve" on a requirement that a dispatch may miss, at
            VOLL or VRNS.
        repeatable: Whether a template may hold several of the class without a `name` on each.
        by_period: The attributes that hold a value per period, or a number. In a rolling run
            each window gets its own part of them.
        by_unit_and_period: Likewise those that map a unit's or source's name to such data.
        carries: For each attribute that holds an initial state, the quantity that the rule
            records for it. Each later window begins with that quantity's last settled value.
        table: The name of its table in a case folder, which has a row for each rule and a column
            for each argument. `load_case(path, rules=[TheClass])` reads it.
        table_synonyms: For that name or a column's, the other names that a message offers to
            rename, separated by spaces.
        plots: How the quantities that it records are drawn, by name: in the dispatch stack, or
            as a level.
        when_repeated: A note for a backtest, which repeats the rule's data on every day.
    """

    measure: ClassVar[str] = ""
    shortfall: ClassVar[Literal["energy", "reserve"] | None] = None
    repeatable: ClassVar[bool] = True
    by_period: ClassVar[tuple[str, ...]] = ()
    by_unit_and_period: ClassVar[tuple[str, ...]] = ()
    carries: ClassVar[Mapping[str, str]] = MappingProxyType({})
    # Without a value, which a dataclass would take for the default of its own field `table`.
    table: ClassVar[str]
    table_synonyms: ClassVar[Mapping[str, str]] = MappingProxyType({})
    plots: ClassVar[Mapping[str, Plot]] = MappingProxyType({})
    when_repeated: ClassVar[str] = ""

    @property
    def label(self) -> str:
        """What costs, prices and messages call the rule: its class, and its `name` if any."""
        name = getattr(self, "name", None)
        return f"{type(self).__name__}({name})" if name else type(self).__name__

    def commitment_constraints(self, units: Commitment) -> Constraints:
        """Yield the constraints that hold once, before the uncertainty is known."""
        return ()

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        """Yield the constraints that hold in each scenario."""
        return ()

    def for_window(self, window: Window) -> Mapping[str, Any]:
        """New values for attributes in one window of a rolling run, by name.

        For what `by_period` and `carries` cannot say, such as a total or a final level. It is
        called on the rule as the user gave it, several times a window, and must not change it.
        """
        return {}

    def check_saved(self, saved: SavedValues) -> None:
        """Verify one scenario of a schedule in NumPy, with `saved.limit` and `saved.require`.

        Without it, `check` evaluates the rule's constraints at the saved values.
        """

    def pay_at_prices(self, market: Market) -> None:
        """Enter one scenario's revenues and costs in the accounts of `prices`.

        Without it, a rule that injects power sells that, at its `bus` if there is a network.
        """

    def plot_limits(self, limits: PlotLimits) -> None:
        """State the limits that the plots of reserve and congestion draw a schedule against."""

    def fleet(self) -> Units | None:
        """The units to commit, from the one rule in a template that brings them."""
        return None

    def load_by_bus(self) -> pd.Series | pd.DataFrame | None:
        """Each bus's share of the load, from the one rule in a template that brings buses.

        A Series by bus, or a DataFrame of periods by buses.
        """
        return None


for _name in (
    *("by_period", "by_unit_and_period", "carries", "for_window", "table_synonyms"),
    *("check_saved", "pay_at_prices", "plots", "plot_limits", "when_repeated"),
):
    setattr(Rule, _name, OnInstances(Rule, _name))


class CommitmentRule(Rule):
    """A rule on which units run. It holds once, for all scenarios."""

    def constraints(self, units: Commitment) -> Constraints:
        """Yield CVXPY constraints, and add any costs to `units`."""
        raise NotImplementedError("it has no `constraints` method")

    def commitment_constraints(self, units: Commitment) -> Constraints:
        return self.constraints(units)


class DispatchRule(Rule):
    """A rule on power. It holds in each scenario."""

    def constraints(self, dispatch: Dispatch) -> Constraints:
        """Yield CVXPY constraints, and add any costs, injections and reserve to `dispatch`."""
        raise NotImplementedError("it has no `constraints` method")

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        return self.constraints(dispatch)


class RiskRule(Rule):
    """A rule that adds a price of risk to the expected cost. A template holds at most one."""

    repeatable = False

    def premium(self, costs: cp.Expression, probabilities: Array) -> cp.Expression:
        """A convex expression of the scenarios' dispatch costs, to be minimised with their mean.

        The premium may have variables of its own. Mean plus premium must never rise when a cost
        falls, or when several scenarios are merged into their mean: lower bounds rest on that.
        """
        raise NotImplementedError("it has no `premium` method")


def each_constraint(yielded: object) -> Iterator[cp.Constraint | Hard | Lazy]:
    """What a rule yielded or returned, refusing anything that is not a constraint."""
    if yielded is None:
        return
    if isinstance(yielded, Generator):
        yielded = _with_returned(yielded)
    elif isinstance(yielded, Mapping):
        yielded = yielded.values()
    elif isinstance(yielded, cp.Expression | np.ndarray) or not isinstance(yielded, Iterable):
        yielded = [yielded]
    for item in yielded:
        constraint = item.constraint if isinstance(item, Hard | Lazy) else item
        if isinstance(item, list | tuple | Mapping | Generator):
            yield from each_constraint(item)
        elif isinstance(constraint, cp.Constraint):
            yield item
        else:
            kind = type(constraint).__name__
            raise InputError(f"it yielded {kind}, not a constraint. {_remedy(constraint)}")


def _with_returned(generator: Generator[object, None, object]) -> Iterator[object]:
    if (returned := (yield from generator)) is not None:
        yield returned


def _remedy(yielded: object) -> str:
    if isinstance(yielded, cp.Expression):
        return "Compare it with <=, >= or ==, or pass it to add_cost."
    if isinstance(yielded, pd.Series | pd.DataFrame):
        return "Turn a pandas table into numbers first, with per_unit or per_period."
    if isinstance(yielded, bool | np.bool_):
        return "Both sides are plain numbers, as after a sum() of nothing. Skip such a comparison."
    if isinstance(yielded, int | float):
        return "Write a range as two constraints, each with <= or >=."
    return "One side of a comparison must be an expression, such as units.on."
