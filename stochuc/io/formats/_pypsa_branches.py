"""The loads, lines, transformers and links of a PyPSA network."""

import re
from typing import Any

import numpy as np

from stochuc.data._arrays import Array
from stochuc.io.formats._builder import CaseBuilder, compact
from stochuc.io.formats._buses import add_buses
from stochuc.io.formats._pypsa_components import COMMITMENT, Asset, assets
from stochuc.rules._links import Link
from stochuc.rules._network import Interface

# These act through the effective reactance, or only in AC power flow.
_ELECTRICAL = ("x", "r", "g", "b", "tap_ratio", "tap_side", "tap_position", "model", "v_ang_min")


def add_network(builder: CaseBuilder, network: Any, weights: Array) -> Array:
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
    lines, interfaces = [], []
    for name, asset in branches.items():
        limit = compact(asset.megawatts("s_max_pu", "s_nom"))
        if np.ndim(limit):
            interfaces.append(Interface(name, {name: 1}, maximum=limit, minimum=-limit))
        direct = network.buses.at[asset.bus("bus0"), "carrier"] != "AC"
        lines.append(
            {
                "name": name,
                "from_bus": asset.bus("bus0"),
                "to_bus": asset.bus("bus1"),
                "reactance": asset.number("r_pu_eff" if direct else "x_pu_eff"),
                "limit": np.max(limit),
            }
        )
        asset.finish(*_ELECTRICAL)
    for line in lines:
        if line["reactance"] == 0:
            if _is_in_a_loop(line, lines):
                raise branches[line["name"]].error("its impedance is 0, in a loop. Give x (DC: r).")
            line["reactance"] = max(abs(other["reactance"]) for other in lines) or 1.0
    return add_buses(builder, loads, lines, interfaces=interfaces)


def _is_in_a_loop(line: dict[str, Any], lines: list[dict[str, Any]]) -> bool:
    """Outside a loop, a line's flow does not depend on its impedance."""
    import networkx  # PyPSA brings it.

    others = networkx.Graph((o["from_bus"], o["to_bus"]) for o in lines if o is not line)
    others.add_nodes_from((line["from_bus"], line["to_bus"]))
    return bool(networkx.has_path(others, line["from_bus"], line["to_bus"]))


def _link(asset: Asset, network: Any, weights: Array) -> Link:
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
    asset.finish(*COMMITMENT, *unused)
    return link
