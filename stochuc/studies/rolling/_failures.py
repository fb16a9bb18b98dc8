"""The forced outages that a backtest suffers, and what can be known of them beforehand."""

from collections.abc import Sequence

import numpy as np

from stochuc.data._arrays import Array
from stochuc.scenarios._inputs import random_stream
from stochuc.scenarios._outages import Chain


class Failures:
    """One draw of the units' Markov chains, over so many periods. Tables have a column per unit.

    Attributes:
        series: The `in_service` series of the units that can fail.
        out: Whether each unit is out, in each period.
    """

    def __init__(self, chains: Sequence[Chain], periods: int, seed: int):
        self.series = tuple(f"in_service:{chain.unit}" for chain in chains)
        rate, self.failure, self.repair = np.array(
            [(chain.rate, chain.failure, chain.repair) for chain in chains]
        ).T
        # Period by period, so that a longer record begins with the same outages.
        chances = random_stream(seed, "outages that happen").random((periods, len(chains)))
        self.out = chances < rate
        for at in range(1, periods):
            self.out[at] = self._next(self.out[at - 1], chances[at])

    def forecast(self, last: int, periods: int) -> Array:
        """After the period `last`: no new failure, and each repair at its median time."""
        unrepaired = (1 - self.repair) ** np.arange(1, periods + 1)[:, None] >= 0.5
        return np.asarray(self.out[last] & unrepaired)

    def scenarios(self, last: int, periods: int, weights: Array, seed: int) -> Array:
        """A path after the period `last` for each weighted scenario.

        Each unit's first change of state is sampled systematically, so that a few scenarios hold
        about the right share of failures.
        """
        random, state = random_stream(seed, "outages to come"), self.out[last]
        ranks = np.empty((len(weights), len(state)))
        for unit in range(len(state)):
            order = random.permutation(len(weights))
            ranks[order, unit] = (np.cumsum(weights[order]) + random.random()) % 1
        staying = 1 - np.asarray(np.where(state, self.repair, self.failure))
        out, previous = np.empty((len(weights), periods, len(state)), bool), state
        for at in range(periods):
            unchanged, changing = ranks < staying ** (at + 1), ranks < staying**at
            later = self._next(previous, random.random(ranks.shape))
            out[:, at] = previous = np.where(unchanged, state, np.where(changing, ~state, later))
        return out

    def _next(self, out: Array, chances: Array) -> Array:
        return np.asarray(chances < np.where(out, 1 - self.repair, self.failure))
