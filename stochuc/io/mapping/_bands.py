"""Cost curves from a mapping's `band_N_from` and `band_N_cost`."""

import re

import numpy as np

from stochuc._errors import InputError
from stochuc.data._units import Units


def band_curves(units: Units) -> dict[str, list[tuple[float, float]]]:
    """What the bands cost beyond `marginal_cost`, as points (MW, cost per hour) for each unit."""
    named = (re.fullmatch(r"band_(\d+)_(from|cost)", column) for column in units.mapping.index)
    numbers = sorted({found[1] for found in named if found}, key=int)
    pairs = [(f"band_{number}_from", f"band_{number}_cost") for number in numbers]
    if absent := [column for pair in pairs for column in pair if column not in units]:
        raise InputError(f"{units._source}: the mapping has no line for {absent[0]}. Add it.")
    if not pairs:
        return {}
    starts, costs = (np.column_stack([units[pair[side]] for pair in pairs]) for side in (0, 1))
    curves = {}
    for at, name in enumerate(units.names):
        given, p_max = ~np.isnan(costs[at]), units["p_max"][at]
        start = starts[at, given]
        if not (np.diff(start, prepend=0) >= 0).all() or np.isinf(costs[at]).any():
            raise InputError(
                f"{units._source}: the bands of {name} begin at "
                f"{', '.join(f'{mw:g}' for mw in start)} MW. Give each a finite cost, and a start "
                "that is not below the one before."
            )
        steps = np.diff(costs[at, given], prepend=units["marginal_cost"][at])
        if steps[start < p_max].any():
            levels = np.unique([0, *start[start < p_max], p_max])
            extra = np.maximum(levels[:, None] - start, 0) @ steps
            curves[name] = list(zip(levels.tolist(), extra.tolist(), strict=True))
    return curves
