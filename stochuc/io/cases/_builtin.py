"""The cases that ship with the package."""

from pathlib import Path

import pandas as pd

from stochuc._case import Case
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.io.inputs._forecast import load_forecast
from stochuc.io.inputs._units import load_units

# Each name's folder, and how many copies of that system it holds.
BUILTIN_CASES = {
    "ten-unit": ("ten-unit", 1),
    "ten-unit-printed": ("ten-unit-printed", 1),
    "fifty-unit": ("ten-unit", 5),
    "hundred-unit": ("ten-unit", 10),
}


def builtin_case(name: str) -> Case:
    folder_name, copies = BUILTIN_CASES[name]
    folder = Path(__file__).with_name(folder_name)
    units = pd.concat([load_units(folder / "units.csv").table] * copies)
    units.index = [f"G{number + 1}" for number in range(len(units))]
    forecast = load_forecast(folder / "forecast.csv").table * copies
    return Case(name=name, units=Units(units, source=name), forecast=Scenario(forecast))
