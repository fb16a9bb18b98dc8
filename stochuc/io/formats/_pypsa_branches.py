"""The loads, lines, transformers and links of a PyPSA network."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from stochuc.data._arrays import Array
from stochuc.io.formats._builder import CaseBuilder, compact
from stochuc.io.formats._buses import add_buses
from stochuc.io.formats._pypsa_components import COMMITMENT, Asset, assets
from stochuc.rules._links import Link
from stochuc.rules._network import Interface

if TYPE_CHECKING:
    import networkx
    import pypsa

# These act through the effective reactance, or only in AC power flow.
_ELECTRICAL = ("x", "r", "g", "b", "tap_ratio", "tap_side", "tap_position", "model", "v_ang_min")
_PHASE_SHIFT = ("phase_shift", "phase_shift_min", "phase_shift_max")


def add_network(builder: CaseBuilder, network: "pypsa.Network", weights: Array) -> Array:
    """Add all that lies between the buses, and return the system's load."""
    source = builder.source
    loads = {str(bus): np.zeros(builder.count) for bus in network.buses.index}
    for load in assets(network, "loads", source):
        loads[load.bus()] -= load.number("sign") * load.series("p_set")
        load.finish()
    builder.rules += [_link(link, network, weights) for link in assets(network, "links", source)]

    branches = {asset.name: asset for asset in assets(network, "lines", source)}
    for asset in assets(network, "transformers", source):
        branches[f"transformer {asset.name}" if asset.name in branches else asset.name] = asset
    reactances = _reactances(branches, network)
    looped = _in_loops(branches)
    lines, interfaces = [], []
    for name, asset in branches.items():
        limit = compact(np.minimum(asset.megawatts("s_max_pu", "s_nom"), _angle_limit(asset)))
        # Outside a loop, a flow depends on neither impedance nor phase shift.
        idle = _PHASE_SHIFT if name not in looped and np.isinf(asset.number("v_ang_max")) else ()
        asset.finish(*_ELECTRICAL, *idle, "s_nom_mod")
        if name in looped and not reactances[name]:
            raise asset.error("its impedance is 0, in a loop. Give x (DC: r).")
        if np.ndim(limit):
            interfaces.append(Interface(name, {name: 1}, maximum=limit, minimum=-limit))
        lines.append(
            {
                "name": name,
                "from_bus": asset.bus("bus0"),
                "to_bus": asset.bus("bus1"),
                "reactance": reactances[name] or max(map(abs, reactances.values())) or 1.0,
                "limit": np.max(limit),
            }
        )
    return add_buses(builder, loads, lines, interfaces=interfaces)


def _graph(branches: Mapping[str, Asset]) -> "networkx.MultiGraph":
    import networkx  # PyPSA brings it.

    return networkx.MultiGraph((a.bus("bus0"), a.bus("bus1"), n, {}) for n, a in branches.items())


def _reactances(branches: Mapping[str, Asset], network: "pypsa.Network") -> dict[str, float]:
    """The first bus of a connected grid says for all of it whether x or r sets the flows."""
    import networkx

    carriers = {str(bus): carrier for bus, carrier in network.buses["carrier"].items()}
    order = {bus: at for at, bus in enumerate(carriers)}
    columns: dict[str, str] = {}
    for buses in networkx.connected_components(_graph(branches)):
        alternating = carriers[min(buses, key=order.__getitem__)] == "AC"
        columns |= dict.fromkeys(buses, "x_pu_eff" if alternating else "r_pu_eff")
    return {name: asset.number(columns[asset.bus("bus0")]) for name, asset in branches.items()}


def _in_loops(branches: Mapping[str, Asset]) -> set[str]:
    import networkx

    graph = _graph(branches)
    return set(branches) - {
        name for ends in networkx.bridges(graph) for name in graph.adj[ends[0]][ends[1]]
    }


def _angle_limit(asset: Asset) -> float:
    """The MW at which the voltage angles across a branch differ by `v_ang_max`."""
    angle = asset.number("v_ang_max")
    if np.isinf(angle) or asset.get("carrier", "AC") != "AC" or not asset.number("x_pu_eff"):
        return np.inf
    return float(np.radians(angle) / abs(asset.number("x_pu_eff")))


def _link(asset: Asset, network: "pypsa.Network", weights: Array) -> Link:
    ports = [name for name in network.links if re.fullmatch(r"bus([2-9]|\d\d+)", name)]
    for port in ports:
        if isinstance(bus := asset.get(port), str) and bus:
            raise asset.unsupported(port)
    least, most = asset.power_range()
    if (least > most).any():
        raise asset.error("p_min_pu, p_set and p_max_pu contradict each other. Correct them.")
    link = Link(
        asset.name,
        asset.bus("bus0"),
        asset.bus("bus1"),
        compact(most),
        minimum=compact(least),
        efficiency=compact(asset.series("efficiency")),
        price=compact(asset.series("marginal_cost") * weights),
    )
    unused = [f"{n}{port[3:]}" for port in ports for n in ("efficiency", "delay", "cyclic_delay")]
    asset.finish(*COMMITMENT, *unused, "p_nom_mod")
    return link
