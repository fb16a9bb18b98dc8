"""Small synthetic systems, shaped to bring out the usual faults of a rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._units import Units

_UNITS = {
    "name": ["G1", "G2", "G3", "G4"],
    "p_min": [40, 20, 20, 0],
    "p_max": [150, 60, 60, 250],
    "no_load_cost": [200, 120, 120, 40],
    "marginal_cost": [15, 28, 28, 75],
    "ramp_up": [70, 50, 50, np.inf],
    "ramp_down": [70, 50, 50, np.inf],
    "startup_ramp": [90, 45, 45, np.inf],
    "shutdown_ramp": [110, 45, 45, np.inf],
    "min_up": [3, 1, 1, 0],
    "min_down": [2, 1, 1, 0],
    "initial_hours": [4, -2, -2, -1],
    "initial_power": [90, 0, 0, 0],
    "hot_start_cost": [400, 60, 60, 10],
    "cold_start_cost": [800, 120, 120, 10],
    "co2": [0.9, 0.4, 0.4, 0.6],
    "zone": ["north", "south", "south", "north"],
}
# The first has as many periods as units, so that a vector along the wrong axis still fits.
_LAYOUTS = {
    "4 hours": (1.0, [120, 230, 110, 210]),
    "6 half-hours": (0.5, [110, 170, 240, 120, 130, 220]),
}


def small_systems() -> Iterator[tuple[Case, ScenarioSet]]:
    for name, (step_hours, load) in _LAYOUTS.items():
        wind = np.resize([30, 15, 40], len(load))
        forecast = Scenario({"load": load, "wind": wind}, step_hours=step_hours)
        scales = np.array([[1.0, 1.0], [1.1, 0.2], [0.9, 1.6]])
        scenarios = ScenarioSet(forecast, forecast.values * scales[:, None], [0.5, 0.2, 0.3])
        yield Case(Units(pd.DataFrame(_UNITS)), forecast, name), scenarios
