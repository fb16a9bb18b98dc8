"""Checks on a network: each island's balance, and the limits of lines and interfaces."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit, CheckedRule
from stochuc.studies.checker._circuit import Circuit
from stochuc.studies.checker._findings import tolerance_for
from stochuc.studies.checker._requirements import shortfall_price


def check_network(audit: Audit, entry: CheckedRule) -> None:
    data = audit.data
    circuit = _circuit(audit, entry)
    lines, tolerance = circuit.lines, _tolerance(audit)
    stated = audit.recorded("flow", lines) if lines and entry.applied else None

    if not data.recorded_by_others("injection"):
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

    excess = np.maximum(np.abs(flow) - circuit.limit, 0)
    dear = circuit.price if entry.rule.outage_price is None else entry.rule.outage_price
    for lost, after in _after_outages(entry, circuit, flow):
        if entry.rule.worst_overload:
            priced = ~np.isnan(circuit.price)
            excess, after = np.maximum(excess, after * priced), after * ~priced
        problem = f"with line {lost} out, the flow passes its emergency limit"
        _limit(audit, entry, problem, after, lines, dear, "outage_overload")
    _limit(audit, entry, "the flow passes its limit", excess, lines, circuit.price, "overload")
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
    stated = audit.recorded("energy_not_served", [entry.label])
    unstated = shed.sum(axis=2, keepdims=True) - stated
    audit.require(entry, "the load shed passes energy_not_served", unstated)
    audit.inject(entry, shed, buses)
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
        excess = np.maximum(total - most, 0) + np.maximum(least - total, 0)
        price = np.nan if interface.price is None else interface.price
        problem = "the interface's flow passes its limit"
        _limit(audit, entry, problem, excess, [interface.name], price, "interface_overload")


def _after_outages(
    entry: CheckedRule, circuit: Circuit, flow: Array
) -> Iterator[tuple[str, Array]]:
    """Each line that may be lost, and the MW by which flows then pass their emergency limits."""
    rule, lines = entry.rule, circuit.lines
    outages = rule.outages
    if isinstance(outages, str):
        outages = lines if outages == "all" else [outages]
    for lost in map(circuit.line, outages):
        if (shares := circuit.diverted(lost)) is not None:
            after = flow + flow[:, :, [lost]] * shares
            excess = np.maximum(np.abs(after) - circuit.emergency_limit, 0)
            excess[:, :, lost] = 0
            yield lines[lost], excess


def _limit(
    audit: Audit,
    entry: CheckedRule,
    problem: str,
    excess: Array,
    items: Sequence[str],
    price: Any,
    part: str,
) -> None:
    """An item with a price pays for its excess. Where the price is NaN, the limit is firm."""
    firm = np.isnan(price)
    if np.any(firm):
        audit.limit(entry, problem, excess * firm, items, tolerance=_tolerance(audit))
    if not np.all(firm):
        audit.charge(entry, part, audit.data.hours * np.nan_to_num(price) * excess)


def _tolerance(audit: Audit) -> Array:
    """Shift factors are rounded in the model, so the error grows with the power that they carry."""
    return tolerance_for(audit.series(["load"]))
