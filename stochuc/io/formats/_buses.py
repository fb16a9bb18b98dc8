"""From loads by bus to a system load and a network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.io.formats._builder import CaseBuilder, compact
from stochuc.rules._links import Exchange
from stochuc.rules._network import Network


def add_buses(
    builder: CaseBuilder, loads: Mapping[str, Array], lines: Sequence[Any], **settings: Any
) -> Array:
    """Add a `Network` unless there is only one bus, and return the system's load.

    `loads` names every bus. A bus's negative load is an injection that scenarios leave alone.
    """
    table = pd.DataFrame(dict(loads))
    for bus in table.columns[(table < 0).any()]:
        given = compact(np.maximum(-table[bus].to_numpy(), 0))
        builder.rules.append(Exchange(f"negative load at {bus}", given, minimum=given, bus=bus))
    table = table.clip(lower=0)
    total = table.sum(axis=1).to_numpy()
    if len(loads) > 1:
        # A period without load has no shares of its own.
        table.loc[total == 0] = table.sum().to_numpy() if total.any() else 1.0
        shares = table.div(table.sum(axis=1), axis=0).set_axis(builder.periods)
        steady = np.allclose(shares, shares.iloc[0], rtol=0, atol=1e-14)
        spread = shares.iloc[0].to_dict() if steady else shares
        try:
            builder.rules.append(Network(pd.DataFrame(lines), spread, **settings))
        except InputError as error:
            raise InputError(f"{builder.source}: {error}") from None
    return total
