"""Wind, solar and other sources that follow the scenario."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByPeriod
from stochuc.data._roles import is_source
from stochuc.model._dispatch import Dispatch
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Constraints, DispatchRule, Hard
from stochuc.model._saved import Market


@dataclass(frozen=True)
class Renewables(DispatchRule):
    """Each source gives up to what the scenario makes available: eq. 19.

    A source gives nothing, and owes no minimum, while its series `in_service:SOURCE` is 0.

    Args:
        sources: The series that are sources. By default, all but the load.
        minimum: For any source, the MW that must be taken: a number, or one per period. No
            scenario may make less than that available.
        must_take: For any source, the share of what is available that must be taken: a number,
            or one per period. 1 rules out curtailment, whatever the scenario.
        curtailment_cost: Per MWh not taken: a number, or a mapping by source.
        marginal_cost: Per MWh taken, for any source: a number, or one per period.
        buses: Each source's bus, where there is a network.
        forced_outage_rate: For any source, the share of the time that all of it is out, as when
            its cable fails. It acts where scenarios are drawn for a case with `forced_outages`.
        repair_hours: For each of those, the mean time to repair.
    """

    sources: Sequence[str] | None = None
    _: KW_ONLY
    minimum: Mapping[str, ByPeriod] = field(default_factory=dict)
    must_take: Mapping[str, ByPeriod] = field(default_factory=dict)
    curtailment_cost: float | Mapping[str, ByPeriod] = 0.0
    marginal_cost: Mapping[str, ByPeriod] = field(default_factory=dict)
    buses: Mapping[str, str] = field(default_factory=dict)
    forced_outage_rate: Mapping[str, float] = field(default_factory=dict)
    repair_hours: Mapping[str, float] = field(default_factory=dict)
    measure = "MW"
    repeatable = False
    by_unit_and_period = ("minimum", "must_take", "curtailment_cost", "marginal_cost")

    def __post_init__(self) -> None:
        if not all(isinstance(x, Mapping) for x in (self.forced_outage_rate, self.repair_hours)):
            raise InputError("Renewables: give forced_outage_rate and repair_hours by source.")
        for name, rate in self.forced_outage_rate.items():
            if not 0 <= rate < 1:
                raise InputError(
                    f"The forced_outage_rate of {name} is {rate:g}. Give a share below 1, as in "
                    "0.04 for 4%."
                )
            if rate and not 0 < self.repair_hours.get(name, 0) < np.inf:
                raise InputError(
                    f"{name} has a forced_outage_rate and no repair_hours. Give the mean time to "
                    "repair."
                )

    def constraints(self, dispatch: Dispatch) -> Constraints:
        sources = sources_among([self], dispatch.sources)
        if other := [name for name in sources if not is_source(name)]:
            what = "the load" if other[0] == "load" else other[0]
            raise InputError(f"{what} is not a source. Leave it out of sources.")

        by_source = partial(_by_source, dispatch, sources)
        minimum, share = by_source(self.minimum), by_source(self.must_take)
        if np.any(minimum < 0) or np.any((share < 0) | (share > 1)):
            raise InputError("give a minimum of zero or more MW, and a must_take from 0 to 1.")
        if not sources:
            return
        available, used = dispatch.series(sources), dispatch.variable(sources)
        failing, working = dispatch.with_role("in_service", sources)
        yield Hard(used <= available)
        if (floored := np.flatnonzero(minimum.any(axis=0))).size:
            due = minimum[:, floored]
            if len(failing):
                placing = np.eye(len(sources))[failing][:, floored]
                due = cp.multiply(due, 1 - (1 - working) @ placing)
            yield used[:, floored] >= due
        if (taken := np.flatnonzero(share.any(axis=0))).size:
            yield used[:, taken] >= cp.multiply(available, share)[:, taken]
        if len(dispatch.buses) > 1 and (lost := [n for n in sources if n not in self.buses]):
            raise InputError(
                f"the template has a network, and {lost[0]} has no bus. Give it one with "
                f"template.replace(su.Renewables(buses={{{lost[0]!r}: ...}}))."
            )
        dispatch.inject(used, bus=[self.buses.get(name) for name in sources])
        dispatch.record("renewable_power", used, sources)
        for part, price, power in (
            ("curtailment", by_source(self.curtailment_cost), available - used),
            ("energy", by_source(self.marginal_cost), used),
        ):
            if price.any():
                dispatch.add_cost(cp.multiply(power, price * dispatch.step_hours), part)

    def pay_at_prices(self, market: Market) -> None:
        if not (sources := sources_among([self], market.sources)):
            return
        used = market.recorded("renewable_power", sources)
        accounts = [f"{self.label}({name})" for name in sources]
        market.sell(used, [self.buses.get(name, "") for name in sources], to=accounts)
        hourly = used * _by_source(market, sources, self.marginal_cost)
        curtailed = market.series(sources) - used
        hourly += curtailed * _by_source(market, sources, self.curtailment_cost)
        market.charge(hourly * market.step_hours, to=accounts)


def _by_source(horizon: Horizon, sources: list[str], data: float | Mapping[str, ByPeriod]) -> Array:
    given = data if isinstance(data, Mapping) else dict.fromkeys(sources, data)
    if unknown := [name for name in given if name not in sources]:
        raise InputError(f"there is no source {unknown[0]!r}. There are {sources}.")
    return np.array([horizon.per_period(given.get(name, 0)) for name in sources]).T


def sources_among(rules: Iterable[object], series: Iterable[str]) -> list[str]:
    """The series that the `Renewables` among `rules` take as sources. Any other is no power."""
    every, sources = list(filter(is_source, series)), list[str]()
    for rule in rules:
        if isinstance(rule, Renewables):
            named = every if rule.sources is None else rule.sources
            sources += [named] if isinstance(named, str) else named
    return list(dict.fromkeys(sources))
