"""Units that start at short notice, and the reserve that they give while they are off."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import ByPeriod
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Constraints, Hard, Rule
from stochuc.model._saved import Market
from stochuc.model._stage import as_labels
from stochuc.rules._min_up_down import MinUpDown
from stochuc.rules._output_limits import FixedStatus, OutputLimits
from stochuc.rules._ramping import Ramping
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.search._count_tree import size_classes


@dataclass(frozen=True)
class FastStart(Rule):
    """Units that are committed in each scenario, under all their rules and at all their costs.

    The schedule's commitment shows 0 for them, and `schedule.dispatch("committed")` when they run.

    Args:
        units: Their names. By default, those whose column `fast_start` is 1.
    """

    units: Sequence[str] | None = None
    repeatable = False

    def commitment_constraints(self, units: Commitment) -> Constraints:
        units.commit_in_dispatch(named_or_marked(units, self.units))
        return ()

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        names = named_or_marked(dispatch, self.units)
        units = dispatch.positions(names)
        dispatch.record("committed", on := dispatch.planned.on[:, units], names)
        # Units of like size stand in for each other, so a search does best to branch on counts.
        classes = size_classes(dispatch.per_unit("p_max")[units], 1)[0]
        if (classes := classes[np.diff(classes.indptr) > 1]).shape[0]:
            sizes = np.diff(classes.indptr)
            counts = dispatch.variable(["count"] * len(sizes), upper=sizes, integer=True)
            yield Hard(counts == on @ classes.T)


@dataclass(frozen=True)
class NonSpinningReserve(Rule):
    """A reserve on top of the spinning one, from units that are off and could start now.

    Such a unit is in service and has served its minimum down time. It counts with what it could
    give in its first period. Spinning reserve beyond what `SpinningReserve` asks counts too.

    Args:
        fraction: The share of the load.
        mw: A fixed amount on top: a number, or one per period.
        units: The names of the units that count. By default, the fast starts.
    """

    fraction: float = 0.0
    _: KW_ONLY
    mw: ByPeriod = 0.0
    units: Sequence[str] | None = None
    measure = "MW"
    shortfall = "reserve"
    repeatable = False
    by_period = ("mw",)
    table = "non_spinning_reserve"

    def __post_init__(self) -> None:
        SpinningReserve(self.fraction)  # which checks it

    def pay_at_prices(self, market: Market) -> None:
        held = market._schedule.quantities["non_spinning_reserve"].columns
        market.buy_reserve(market.recorded("non_spinning_reserve", held), to=held)
        # The units are paid for all their spinning reserve, and this takes some of it over.
        market.buy_reserve(-market.recorded("offered_reserve", self.label))

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        if np.any((fixed := dispatch.per_period(self.mw)) < 0):
            raise InputError("mw is negative. Give zero or more.")
        fast = next((rule.units for rule in dispatch.rules_of(FastStart)), None)
        names = named_or_marked(dispatch, fast if self.units is None else self.units)
        units, plan = dispatch.positions(names), dispatch.planned
        idle = 1 - plan.on
        if any(dispatch.enforces(type(rule)) for rule in dispatch.rules_of(MinUpDown)):
            resting = dispatch.trailing_sum(plan.stop, "min_down")
            idle -= cp.multiply(resting, dispatch.per_unit("min_down") > 0)
        held, spare = dispatch.variable(names), dispatch.variable()
        most = cp.multiply(dispatch.in_service[:, units], _first_output(dispatch)[:, units])
        yield Hard(held <= cp.multiply(idle[:, units], most))
        derated, ceiling = dispatch.with_role("p_max", names)
        if len(derated):
            yield Hard(held[:, derated] <= ceiling)
        dispatch.offer_reserve(-spare)
        yield Hard(dispatch.reserve >= 0)
        dispatch.record("non_spinning_reserve", held, names)
        yield cp.sum(held, axis=1) + spare >= self.fraction * dispatch.load + fixed


def _first_output(dispatch: Dispatch) -> np.ndarray:
    """The MW of reserve that each unit could give if it started in each period."""
    most = dispatch.per_unit("p_max")
    for rule in dispatch.rules_of(Ramping):
        most = rule._first_output(dispatch)
    most = np.tile(most * dispatch.per_unit("gives_reserve"), (len(dispatch.periods), 1))
    for limits in dispatch.rules_of(OutputLimits):
        for name, limit in (*limits.p_max.items(), *limits.startup_ramp.items()):
            unit = dispatch.positions(name)
            most[:, unit] = np.minimum(most[:, unit], dispatch.per_period(limit))
    for status in dispatch.rules_of(FixedStatus):
        most[status._marked(dispatch, status.off)] = 0
    return most


def named_or_marked(stage: Horizon, names: Sequence[str] | None) -> list[str]:
    if names is None:
        names = np.array(stage.units.names)[stage.per_unit("fast_start", default=0) > 0].tolist()
    if not (found := list(dict.fromkeys(as_labels(names)))):
        raise InputError(
            "no unit starts fast. Put 1 in the units' column fast_start for those that do."
        )
    return found
