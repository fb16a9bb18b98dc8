"""Checks on a network, with flows worked out afresh from the bus angles."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData
from stochuc.studies.checker._findings import tolerance_for
from stochuc.studies.checker._requirements import shortfall_price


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

    def positions(self, buses: Sequence[object]) -> Array:
        if unknown := [bus for bus in buses if str(bus) not in self._position]:
            raise InputError(f"power is injected at {unknown[0]!r}, which is not one of its buses.")
        return np.array([self._position[str(bus)] for bus in buses], dtype=int)

    def line(self, name: object) -> int:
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


def check_network(audit: Audit, entry: CheckedRule) -> None:
    data = audit.data
    circuit = _circuit(audit, entry)
    lines, tolerance = circuit.lines, _tolerance(audit)
    stated = audit.recorded("flow", lines) if lines and entry.applied else None

    averaged = any(balance.on_average for balance in data.made_with("PowerBalance"))
    if not data.recorded_by_others("injection") and not averaged:
        net = _net_injection(audit, entry, circuit)
        if len(set(circuit.island)) > 1:
            imbalance = np.abs(circuit.at_buses(net, circuit.island))
            problem = "the island of this bus is out of balance"
            audit.require(entry, problem, imbalance, circuit.buses, tolerance=tolerance)
    elif stated is not None:
        # The schedule does not say where an unchecked rule injects, but the stated flows do.
        net = circuit.at_buses(stated, circuit.origin) - circuit.at_buses(stated, circuit.end)
    else:
        return
    flow = circuit.flows(net)
    if stated is not None:
        problem = "the stated flow differs from what the injections cause"
        audit.require(entry, problem, np.abs(stated - flow), lines, tolerance=tolerance)

    limit = audit.with_role("limit", lines, circuit.limit)
    follows = (circuit.emergency_limit == circuit.limit).all(axis=0)
    emergency = np.where(follows, limit, circuit.emergency_limit)
    sides, priced = [flow - limit, -limit - flow], ~np.isnan(circuit.price)
    dear = circuit.price if entry.rule.outage_price is None else entry.rule.outage_price
    for lost, after in _after_outages(entry, circuit, flow, emergency):
        if entry.rule.worst_overload:
            worst = np.maximum(np.maximum(*after), np.maximum(*sides))
            sides = [np.where(priced, worst, sides[0]), np.where(priced, -np.inf, sides[1])]
            after = [np.where(priced, -np.inf, side) for side in after]
        problem = f"with line {lost} out, the flow passes its emergency limit"
        _limit(audit, entry, problem, after, lines, dear, "outage_overload")
    _limit(audit, entry, "the flow passes its limit", sides, lines, circuit.price, "overload")
    _check_interfaces(audit, entry, circuit, flow)


def check_shedding(audit: Audit, entry: CheckedRule) -> None:
    load, buses = audit.series(["load"]), ["system"]
    for other in audit.data.entries:
        if hasattr(other.rule, "bus_loads") and other.applied:
            circuit = _circuit(audit, other)
            load, buses = _bus_loads(audit, other, circuit), circuit.buses
    shed = audit.recorded("load_shed", buses)
    audit.require(entry, "the load shed is below 0", -shed, buses)
    audit.require(entry, "the load shed passes the load", shed - load, buses)
    audit.inject(entry, shed, buses)
    if entry.is_across_scenarios:
        audit.limit(entry, "load is shed", shed.sum(axis=2, keepdims=True))
        return
    stated = audit.recorded("energy_not_served", [entry.label])
    unstated = shed.sum(axis=2, keepdims=True) - stated
    audit.require(entry, "the load shed passes energy_not_served", unstated)
    price = shortfall_price(audit, entry, "voll")
    audit.charge(entry, "shortfall", audit.data.hours * price * stated)


def _circuit(audit: Audit, entry: CheckedRule) -> Circuit:
    circuit: Circuit = audit.data.remember(entry.label, lambda: Circuit(entry.rule, audit.data))
    return circuit


def _bus_loads(audit: Audit, entry: CheckedRule, circuit: Circuit) -> Array:
    own = audit.series(list(entry.rule.bus_loads.values()))
    rest = audit.series(["load"]) - own.sum(axis=2, keepdims=True)
    placed = circuit.at_buses(own, circuit.positions(list(entry.rule.bus_loads)))
    return placed + rest * circuit.shares


def _net_injection(audit: Audit, entry: CheckedRule, circuit: Circuit) -> Array:
    net = -_bus_loads(audit, entry, circuit)
    for power, buses in audit.injections:
        net += circuit.at_buses(power, circuit.positions(buses))
    for name, sign in (("energy_not_served", 1), ("energy_surplus", -1)):
        power, buses = audit.imbalance(name)
        if not power.any():
            continue
        if set(buses) <= set(circuit.buses):
            net += sign * circuit.at_buses(power, circuit.positions(buses))
        else:  # the schedule was made without this network
            net += sign * power.sum(axis=2, keepdims=True) * circuit.shares
    return net


def _check_interfaces(audit: Audit, entry: CheckedRule, circuit: Circuit, flow: Array) -> None:
    for interface in entry.rule.interfaces:
        total = sum(
            weight * flow[:, :, [circuit.line(name)]] for name, weight in interface.lines.items()
        )
        least = audit.data.by_period(interface.minimum)[:, None]
        most = audit.data.by_period(interface.maximum)[:, None]
        sides = [total - most, least - total]
        price = np.nan if interface.price is None else interface.price
        problem = "the interface's flow passes its limit"
        _limit(audit, entry, problem, sides, [interface.name], price, "interface_overload")


def _after_outages(
    entry: CheckedRule, circuit: Circuit, flow: Array, emergency: Array
) -> Iterator[tuple[str, list[Array]]]:
    """Each line that may be lost, and the MW by which flows then pass their emergency limits."""
    rule, lines = entry.rule, circuit.lines
    outages = rule.outages
    if isinstance(outages, str):
        outages = lines if outages == "all" else [outages]
    for lost in map(circuit.line, outages):
        if (shares := circuit.diverted(lost)) is not None:
            after = flow + flow[:, :, [lost]] * shares
            limit = np.where(np.arange(len(lines)) == lost, np.inf, emergency)
            yield lines[lost], [after - limit, -limit - after]


def _limit(
    audit: Audit,
    entry: CheckedRule,
    problem: str,
    sides: Sequence[Array],
    items: Sequence[str],
    price: Array | float,
    part: str,
) -> None:
    """An item with a price pays for its excess. Where the price is NaN, the limit is firm.

    `sides` has the excess in either direction, and each is averaged on its own.
    """
    firm, worse = np.isnan(price), np.maximum(*sides)
    for excess in (sides if entry.on_average else [worse]) if np.any(firm) else ():
        audit.limit(entry, problem, np.where(firm, excess, 0), items, tolerance=_tolerance(audit))
    if not np.all(firm):
        audit.charge(entry, part, audit.data.hours * np.nan_to_num(price) * np.maximum(worse, 0))


def _tolerance(audit: Audit) -> Array:
    """Shift factors are rounded in the model, so the error grows with the power that they carry."""
    return tolerance_for(audit.series(["load"]))
