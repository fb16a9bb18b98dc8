"""Line flows, worked out afresh from the bus angles that the injections set."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import ScheduleData


class Circuit:
    """A `Network` rule's lines and buses. `shares` is the load's, as periods by buses."""

    def __init__(self, rule: Any, data: ScheduleData):
        table = pd.DataFrame(rule.lines)
        self.lines = [str(name) for name in table.get("name", table.index)]
        table = table.reindex(
            columns=["from_bus", "to_bus", "reactance", "limit", "emergency_limit", "price"]
        )
        ends = [[str(bus) for bus in table[end].tolist()] for end in ("from_bus", "to_bus")]
        loaded = [str(bus) for bus in rule.load.keys()]  # noqa: SIM118 (a Series iterates values)
        self.buses = list(dict.fromkeys([*loaded, *ends[0], *ends[1]]))
        self._position = {bus: at for at, bus in enumerate(self.buses)}
        self.origin, self.end = (self.positions(side) for side in ends)

        self.reactance, limit, emergency, self.price = (
            pd.to_numeric(table[column]).to_numpy(dtype=float, na_value=np.nan)
            for column in table.columns[2:]
        )
        self.limit = np.where(np.isnan(limit), np.inf, limit)
        self.emergency_limit = np.where(np.isnan(emergency), self.limit, emergency)
        for column in ("limit", "emergency_limit", "price"):
            hourly = np.tile(getattr(self, column), (len(data.periods), 1))
            for name, values in rule.varying.get(column, {}).items():
                hourly[:, self.line(name)] = data.by_period(values)
            setattr(self, column, hourly)

        self.shares = np.zeros((len(data.periods), len(self.buses)))
        by_period = isinstance(rule.load, pd.DataFrame)
        weights = data.by_period(rule.load) if by_period else list(dict(rule.load).values())
        self.shares[:, : len(loaded)] = weights
        self.shares /= self.shares.sum(axis=1, keepdims=True)

        self.island = self._islands()
        susceptance = np.zeros((len(self.buses),) * 2)
        for one, other in ((self.origin, self.end), (self.end, self.origin)):
            np.add.at(susceptance, (one, one), 1 / self.reactance)
            np.add.at(susceptance, (one, other), -1 / self.reactance)
        # Each island's first bus holds its angle at zero.
        free = np.flatnonzero(self.island != np.arange(len(self.buses)))
        self._angle_per_mw = np.zeros_like(susceptance)
        self._angle_per_mw[np.ix_(free, free)] = np.linalg.inv(susceptance[np.ix_(free, free)])

    def positions(self, buses: Sequence[Any]) -> Array:
        if unknown := [bus for bus in buses if str(bus) not in self._position]:
            raise InputError(f"power is injected at {unknown[0]!r}, which is not one of its buses.")
        return np.array([self._position[str(bus)] for bus in buses], dtype=int)

    def line(self, name: Any) -> int:
        if str(name) not in self.lines:
            raise InputError(f"there is no line named {name!r}.")
        return self.lines.index(str(name))

    def at_buses(self, power: Array, positions: Array) -> Array:
        total = np.zeros((len(self.buses), *power.shape[:2]))
        for column, bus in enumerate(positions):
            total[bus] += power[:, :, column]
        return total.transpose(1, 2, 0)

    def flows(self, net_injection: Array) -> Array:
        return self._across(net_injection @ self._angle_per_mw)

    def diverted(self, lost: int) -> Array | None:
        """The share of a lost line's flow that each line takes on. None if it splits an island."""
        angles = self._angle_per_mw[self.origin[lost]] - self._angle_per_mw[self.end[lost]]
        transfer = self._across(angles)
        elsewhere = 1 - transfer[lost]
        return None if abs(elsewhere) < 1e-8 else transfer / elsewhere

    def _across(self, angles: Array) -> Array:
        return (angles[..., self.origin] - angles[..., self.end]) / self.reactance

    def _islands(self) -> Array:
        """For each bus, the first bus that it is connected with."""
        island = np.arange(len(self.buses))
        while (island[self.origin] != island[self.end]).any():
            lowest = np.minimum(island[self.origin], island[self.end])
            np.minimum.at(island, self.origin, lowest)
            np.minimum.at(island, self.end, lowest)
        return island
