"""Turn a reader's buses, loads and lines into a `Network` and the system's load."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.io.formats._builder import CaseBuilder, compact
from stochuc.rules._links import Exchange
from stochuc.rules._network import Interface, Network


def add_buses(
    builder: CaseBuilder,
    loads: Mapping[str, Array],
    lines: Sequence[Mapping[str, object]] | None,
    *,
    interfaces: Sequence[Interface] = (),
    outages: Sequence[str] = (),
    outage_price: float | None = None,
    worst_overload: bool = False,
    varying: Mapping[str, Mapping[str, Array]] | None = None,
) -> Array:
    """Add a `Network` unless there is one bus or `lines` is None, and return the system's load.

    `loads` names every bus, and may be uncertain. A bus's negative load is an injection that
    scenarios leave alone.
    """
    drawn = {bus: np.maximum(np.atleast_2d(load), 0) for bus, load in loads.items()}
    system = np.asarray(sum(drawn.values()))
    table = pd.DataFrame({bus: builder.mean(np.atleast_2d(load)) for bus, load in loads.items()})
    for bus in table.columns[(table < 0).any()]:
        given = compact(np.maximum(-table[bus].to_numpy(), 0))
        builder.rules.append(Exchange(f"negative load at {bus}", given, minimum=given, bus=bus))
    table = table.clip(lower=0)
    total = table.sum(axis=1).to_numpy()
    if len(loads) > 1 and lines is not None:
        # A period without load has no shares of its own.
        table.loc[total == 0] = table.sum().to_numpy() if total.any() else 1.0
        shares = table.div(table.sum(axis=1), axis=0).set_axis(builder.periods)
        steady = np.allclose(shares, shares.iloc[0], rtol=0, atol=1e-14)
        spread = shares.iloc[0].to_dict() if steady else shares
        bus_loads = {}
        if len(system) > 1 and not all(
            np.allclose(own, system * shares[bus].to_numpy(), rtol=1e-12, atol=1e-9)
            for bus, own in drawn.items()
        ):
            bus_loads = {bus: f"data:load at {bus}" for bus, own in drawn.items() if own.any()}
            for bus, series in bus_loads.items():
                builder.add_series(series, drawn[bus])
        try:
            builder.rules.append(
                Network(
                    pd.DataFrame(lines),
                    spread,
                    interfaces=interfaces,
                    outages=outages,
                    outage_price=outage_price,
                    worst_overload=worst_overload,
                    varying=varying or {},
                    bus_loads=bus_loads,
                )
            )
        except InputError as error:
            raise InputError(f"{builder.source}: {error}") from None
    return system if len(system) > 1 else total
