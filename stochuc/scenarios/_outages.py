"""Forced outages: each unit fails and is repaired by its own two-state Markov chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stochuc._errors import InputError
from stochuc._process_state import single_threaded
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._limits import refuse_oversized_set
from stochuc.data._roles import is_source
from stochuc.data._scenario_set import ScenarioSet, net_load
from stochuc.data._scenario_tables import with_roles
from stochuc.data._units import Units
from stochuc.scenarios._calibration import calibrated

# The capacity outage probability table has about this many steps.
_TABLE_STEPS = 4_000
# The table is matched where these shares of it lie above.
_TAIL_SHARES = (0.95, 0.85, 0.75, 0.65, 0.55, 0.45, 0.35, 0.25, 0.15, 0.1, 0.05, 0.02, 0.005)
_MOST_BLOCKS = 24
_SPARE_PATHS = 80
_SCENARIOS_TRIED = 100
_MOST_EXCHANGES = 60
# How many times as much a unit's rate counts as each other target, round by round. From the start,
# it would bar the exchanges that even out the periods.
_RATE_EMPHASES = (0.0, 100.0)


@dataclass(frozen=True)
class Chain:
    """One unit's failures. `repair` is the probability that an outage ends after a period."""

    unit: str
    capacity: float
    rate: float
    repair: float
    periods: int

    @property
    def failure(self) -> float:
        """The probability of a trip after a period in service, which makes `rate` stationary."""
        return self.repair * self.rate / (1 - self.rate)

    @property
    def first_outage(self) -> Array:
        """The probability that each period is the first one out."""
        survives = (1 - self.rate) * (1 - self.failure) ** np.arange(self.periods - 1)
        return np.r_[self.rate, survives * self.failure]

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """Whether the unit is out, as draws by periods, from the stationary distribution."""
        chances = random.random((self.periods, count))
        out = chances < self.rate
        for at in range(1, self.periods):
            out[at] = chances[at] < np.where(out[at - 1], 1 - self.repair, self.failure)
        return out.T

    def draw_failing(self, count: int, random: np.random.Generator) -> Array:
        """As `draw`, given that the unit is out at some time."""
        first = random.choice(self.periods, count, p=self.first_outage / self.first_outage.sum())
        chances = random.random((self.periods, count))
        out = np.arange(self.periods)[:, None] == first
        for at in range(1, self.periods):
            later = chances[at] < np.where(out[at - 1], 1 - self.repair, self.failure)
            out[at] |= later & (at > first)
        return out.T


def chains_of(case: object, periods: int, step_hours: float) -> list[Chain]:
    """Of the units and sources that can fail. A source's capacity is its mean forecast."""
    asked = option("forced_outages", True)
    if not isinstance(units := getattr(case, "units", None), Units):
        raise InputError(f"{asked} needs the units' rates. Pass the case, not only its forecast.")
    rates, hours = units._outage_rates()
    failing = list(zip(units.names, units["p_max"], rates, hours, strict=True))
    for name, outages in getattr(case, "_failing_sources", {}).items():
        forecast = case.forecast  # type: ignore[attr-defined]
        if name not in forecast.series or not is_source(name):
            raise InputError(f"{name!r} has a forced_outage_rate, and is no source. Correct it.")
        rate, repair = outages
        failing.append((name, float(forecast[name].mean()), rate, repair))
    if not any(rate for _, _, rate, _ in failing):
        raise InputError(
            f"{asked} needs a unit with a forced_outage_rate above 0, and the case has none. Add "
            "the columns forced_outage_rate, such as 0.04, and repair_hours to its units."
        )
    # An outage lasts a period at least, and so does the time between two.
    return [
        Chain(name, size, rate, min(step_hours / repair, 1, (1 - rate) / rate), periods)
        for name, size, rate, repair in failing
        if rate
    ]


def with_drawn_outages(
    scenarios: ScenarioSet, chains: Sequence[Chain], random: np.random.Generator
) -> ScenarioSet:
    """Independent draws of the chains, one for each scenario."""
    out: dict[str, Array] = {}
    for chain in chains:
        _keep(out, chain, chain.draw(len(scenarios), random), scenarios)
    return _joined(scenarios, out, scenarios.probabilities)


def with_balanced_outages(
    scenarios: ScenarioSet, chains: Sequence[Chain], random: np.random.Generator
) -> ScenarioSet:
    """Outages for a small weighted set, chosen so that it has the chains' own probabilities.

    Outages are independent of the weather, so they join after its filter, reduction and weights.
    """
    net = net_load(scenarios)
    weights, rare = _set_aside(scenarios.probabilities, net, chains)
    balance = _Balance(weights, net, sum(chain.capacity for chain in chains))
    out: dict[str, Array] = {}
    # The largest units come last, where they can still shape the total.
    with single_threaded():
        for chain in sorted(chains, key=lambda chain: (chain.unit not in rare, chain.capacity)):
            paths = rare[chain.unit] if chain.unit in rare else balance.paths(chain, random)
            balance.add(chain, paths)
            _keep(out, chain, paths, scenarios)
    never = np.zeros(net.shape, dtype=bool)
    shares = np.column_stack([out.get(chain.unit, never).mean(axis=1) for chain in chains])
    rates, units = np.array([chain.rate for chain in chains]), [chain.unit for chain in chains]
    in_order = {unit: out[unit] for unit in units if unit in out}
    return _joined(scenarios, in_order, calibrated(weights, shares, rates, units))


def _keep(out: dict[str, Array], chain: Chain, paths: Array, scenarios: ScenarioSet) -> None:
    if paths.any():
        out[chain.unit] = paths
        count, periods, series = scenarios.values.shape
        refuse_oversized_set(count, periods, series + len(out), option("forced_outages", True))


def _joined(scenarios: ScenarioSet, out: Mapping[str, Array], weights: Array) -> ScenarioSet:
    """A unit that the forecast takes out of service stays out."""
    names = [f"in_service:{unit}" for unit in out]
    forecast = with_roles(scenarios.forecast, names, "forced outages")
    values = np.ones((len(scenarios), *forecast.values.shape))
    values[:, :, : scenarios.values.shape[2]] = scenarios.values
    for name, paths in zip(names, out.values(), strict=True):
        values[:, :, forecast.series.index(name)] *= ~paths
    return ScenarioSet(forecast, values, weights, names=scenarios.names)


def _set_aside(
    weights: Array, net: Array, chains: Sequence[Chain]
) -> tuple[Array, dict[str, Array]]:
    """New weights, and the outages of the units whose rate is below what the scenarios weigh.

    Such a unit gets scenarios that weigh just its rate, and whose outages tile the horizon. What
    they weighed beyond that goes to the scenarios that are most like them.
    """
    weights, free = weights.copy(), np.ones(len(weights), dtype=bool)
    rare = [chain for chain in chains if weights[weights <= chain.rate].sum() < chain.rate]
    room, out = len(weights) // 2, {}
    for chain in sorted(rare, key=lambda chain: -chain.capacity)[:room]:
        spells = min(round(chain.first_outage.sum() / chain.rate), max(1, room // len(rare)))
        heavier = np.flatnonzero(free & (weights > chain.rate))
        if not len(chosen := heavier[np.argsort(weights[heavier], kind="stable")][:spells]):
            continue
        free[chosen] = False
        out[chain.unit] = np.zeros(net.shape, dtype=bool)
        tiles = np.array_split(np.arange(chain.periods), len(chosen))
        for scenario, tile in zip(chosen, tiles, strict=True):
            out[chain.unit][scenario, tile] = True
            distances = np.where(free, ((net - net[scenario]) ** 2).sum(axis=1), np.inf)
            nearest = distances == distances.min()
            weights[nearest] += (weights[scenario] - chain.rate) / nearest.sum()
            weights[scenario] = chain.rate
    return weights, out


class _Balance:
    """Gives the scenarios their outages, one unit after another.

    A unit's paths are drawn, and then exchanged for other draws while that brings the weighted set
    nearer to what the chains give: the rate in each period, the probability of any outage, no
    correlation with net load, and the capacity out among the units so far: its mean in each
    period, and its distribution.
    """

    def __init__(self, weights: Array, net: Array, capacity: float):
        self._weights, self._step = weights, capacity / _TABLE_STEPS or 1.0
        centred = net - np.einsum("s,sp->p", weights, net)
        spread = np.sqrt(np.einsum("s,sp->p", weights, centred**2))
        self._net = centred / np.where(spread > 1e-6, spread, np.inf)
        # Capacity out, in steps: in each scenario and period, and its exact distribution.
        self._lost, self._table = np.zeros(net.shape, dtype=int), np.ones(1)
        self._units = 1

    def add(self, chain: Chain, paths: Array) -> None:
        self._lost += self._size(chain) * paths
        self._table = self._table_with(chain)
        self._units += 1

    def paths(self, chain: Chain, random: np.random.Generator) -> Array:
        paths, joint = chain.draw(len(self._weights), random), self._joint_terms(chain)
        for emphasis in _RATE_EMPHASES:
            self._exchange(chain, paths, joint, emphasis, random)
        return paths

    def _exchange(
        self,
        chain: Chain,
        paths: Array,
        joint_terms: tuple[Array, Array],
        emphasis: float,
        random: np.random.Generator,
    ) -> None:
        weights, count = self._weights, len(self._weights)
        spare = np.vstack([np.zeros(chain.periods, bool), chain.draw_failing(_SPARE_PATHS, random)])
        slopes, joint_miss = joint_terms
        own, joint = self._own_terms(chain, paths, emphasis), np.einsum("sp,spk->sk", paths, slopes)
        spare_own, spare_levels = self._own_terms(chain, spare, emphasis), spare.astype(float)
        for _ in range(_MOST_EXCHANGES):
            tried = np.arange(count)
            if count > _SCENARIOS_TRIED:
                # Any scenario can take an outage, but only those with one can give it up.
                failing = random.permutation(np.flatnonzero(paths.any(axis=1)))
                tried = np.r_[
                    failing[: _SCENARIOS_TRIED // 2], random.choice(count, _SCENARIOS_TRIED)
                ]
            misses, w = (weights @ own, joint_miss + weights @ joint), weights[tried, None]
            without, spare_joint = misses[0] - w * own[tried], spare_levels @ slopes[tried]
            moved = misses[1] + w[:, :, None] * (spare_joint - joint[tried, None])
            losses = (
                (without**2).sum(axis=1, keepdims=True)
                + 2 * w * (without @ spare_own.T)
                + w**2 * (spare_own**2).sum(axis=1)
                + (moved**2).sum(axis=2)
            )
            row, path = np.unravel_index(np.argmin(losses), losses.shape)
            if losses[row, path] > 0.99 * sum(miss @ miss for miss in misses):
                break
            at = tried[row]
            paths[at], own[at], joint[at] = spare[path], spare_own[path], spare_joint[row, path]

    def _size(self, chain: Chain) -> int:
        return round(chain.capacity / self._step)

    def _table_with(self, chain: Chain) -> Array:
        gap = np.zeros(self._size(chain))
        return np.r_[self._table, gap] * (1 - chain.rate) + np.r_[gap, self._table] * chain.rate

    def _joint_terms(self, chain: Chain) -> tuple[Array, Array]:
        """How a period out in a scenario moves each joint target, and their misses with none."""
        above = 1 - np.cumsum(self._table_with(chain))
        levels = np.unique([np.argmax(above <= share) for share in _TAIL_SHARES])
        levels = levels[above[levels] > 1e-9]
        # The table stands for all the units so far, so it counts for more with each one.
        scales = np.sqrt(above[levels] * (1 - above[levels]) * len(levels) / self._units / 2)
        before = self._lost[:, :, None] > levels
        crosses = (self._lost[:, :, None] + self._size(chain) > levels) & ~before
        slopes = np.dstack([crosses / scales, self._net / np.sqrt(chain.rate)]) / chain.periods
        return slopes, np.r_[(self._weights @ before.mean(axis=1) - above[levels]) / scales, 0]

    def _own_terms(self, chain: Chain, paths: Array, emphasis: float) -> Array:
        """For each path, terms whose weighted mean should be 0, in standard deviations."""
        table, any_outage = self._table_with(chain), chain.first_outage.sum()
        mean = table @ np.arange(len(table))
        spread = np.sqrt(table @ (np.arange(len(table)) - mean) ** 2 / self._units**0.5) or 1.0
        lost = self._weights @ self._lost + self._size(chain) * paths
        centred = (paths - chain.rate) / np.sqrt(chain.rate)
        return np.column_stack(
            [
                _in_blocks(centred),
                _in_blocks((lost - mean) / spread),
                centred.mean(axis=1) * np.sqrt(emphasis),
                (paths.any(axis=1) - any_outage) / np.sqrt(any_outage),
            ]
        )


def _in_blocks(terms: Array) -> Array:
    """Means over blocks of periods, which together count as one target."""
    periods = terms.shape[1]
    starts = np.arange(0, periods, -(-periods // _MOST_BLOCKS))
    sizes = np.diff(starts, append=periods)
    return np.add.reduceat(terms, starts, axis=1) / sizes / np.sqrt(len(starts))
