"""Checks on a network: each island's balance, and the limits of lines and interfaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit
from stochuc.studies.checker._books import Entry
from stochuc.studies.checker._circuit import Circuit
from stochuc.studies.checker._findings import tolerance_for


def check_network(audit: Audit, entry: Entry) -> None:
    books = audit.books
    circuit: Circuit = books.remember(entry.label, lambda: Circuit(entry.rule, books))
    lines, tolerance = circuit.lines, _tolerance(audit)
    stated = audit.recorded("flow", lines) if lines and entry.applied else None

    if not books.recorded_by_others("injection"):
        net = _net_injection(audit, circuit)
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
    _limit(audit, entry, "the flow passes its limit", excess, lines, circuit.price, "overload")
    _check_interfaces(audit, entry, circuit, flow)
    _check_outages(audit, entry, circuit, flow)


def _net_injection(audit: Audit, circuit: Circuit) -> Array:
    net = -audit.series(["load"]) * circuit.shares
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


def _check_interfaces(audit: Audit, entry: Entry, circuit: Circuit, flow: Array) -> None:
    for interface in entry.rule.interfaces:
        total = sum(
            weight * flow[:, :, [circuit.line(name)]] for name, weight in interface.lines.items()
        )
        least = audit.books.by_period(interface.minimum)[:, None]
        most = audit.books.by_period(interface.maximum)[:, None]
        excess = np.maximum(total - most, 0) + np.maximum(least - total, 0)
        price = np.nan if interface.price is None else interface.price
        problem = "the interface's flow passes its limit"
        _limit(audit, entry, problem, excess, [interface.name], price, "interface_overload")


def _check_outages(audit: Audit, entry: Entry, circuit: Circuit, flow: Array) -> None:
    rule, lines = entry.rule, circuit.lines
    outages = rule.outages
    if isinstance(outages, str):
        outages = lines if outages == "all" else [outages]
    price = circuit.price if rule.outage_price is None else rule.outage_price
    for lost in map(circuit.line, outages):
        if (shares := circuit.diverted(lost)) is not None:
            after = flow + flow[:, :, [lost]] * shares
            excess = np.maximum(np.abs(after) - circuit.emergency_limit, 0)
            excess[:, :, lost] = 0
            problem = f"with line {lines[lost]} out, the flow passes its emergency limit"
            _limit(audit, entry, problem, excess, lines, price, "outage_overload")


def _limit(
    audit: Audit,
    entry: Entry,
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
        audit.charge(entry, part, audit.books.hours * np.nan_to_num(price) * excess)


def _tolerance(audit: Audit) -> Array:
    """Shift factors are rounded in the model, so the error grows with the power that they carry."""
    return tolerance_for(audit.series(["load"]))
