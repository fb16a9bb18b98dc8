"""A hydro reservoir in one file: read from a CSV, solved, checked, priced, plotted and backtested.

    python examples/reservoir.py FOLDER

That writes a SYNTHETIC case and history to FOLDER. The commands take the same class from this file:

    stochuc solve FOLDER/case --rules examples/reservoir.py --method forecast --out FOLDER/result
    stochuc check FOLDER/case FOLDER/result --rules examples/reservoir.py
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

import stochuc as su


@dataclass(frozen=True)
class Reservoir(su.DispatchRule):
    """Water, counted in the MWh that it would generate.

    Args:
        name: The reservoir's label in results.
        capacity_mwh: The most that it holds.
        turbine_mw: The most that it generates.
        initial_mwh: The level before the first period.
        final_mwh: The least level at the end.
        inflow_mw: A number, or one per period. What does not fit is spilled.
        water_value: What a MWh released would have been worth later.
        bus: Where it is, if there is a network.
    """

    name: str
    capacity_mwh: float
    turbine_mw: float
    initial_mwh: float
    final_mwh: float = 0.0
    inflow_mw: float | list[float] = 0.0
    water_value: float = 0.0
    bus: str | None = None

    measure = "MWh"
    table = "reservoirs"  # reservoirs.csv in a case folder
    by_period = ("inflow_mw",)
    carries: ClassVar = {"initial_mwh": "water"}
    plots: ClassVar = {"hydro": su.Plot("Hydro"), "water": su.Plot("Reservoir level", "level")}

    def constraints(self, dispatch):
        release = dispatch.variable(upper=self.turbine_mw)
        level, spill = dispatch.variable(upper=self.capacity_mwh), dispatch.variable()
        gain = dispatch.step_hours * (dispatch.per_period(self.inflow_mw) - release - spill)
        yield su.Hard(level == dispatch.previous(level, self.initial_mwh) + gain)
        yield level[-1] >= self.final_mwh
        dispatch.inject(release, bus=self.bus)
        dispatch.add_cost(self.water_value * dispatch.step_hours * release)
        dispatch.record("hydro", release, [self.name])
        dispatch.record("water", level, [self.name])

    def for_window(self, window):
        """The final level gives way where a window could not keep it."""
        return {"final_mwh": self.final_mwh * (1 - window.leeway)}

    def check_saved(self, saved):
        """Optional: without it, the constraints above are evaluated at the saved values."""
        release, level = saved.recorded("hydro", self.name), saved.recorded("water", self.name)
        gain = saved.step_hours * (saved.per_period(self.inflow_mw) - release)
        before = saved.previous(level, self.initial_mwh)
        saved.require("the level passes what its flows give", level - before - gain)
        saved.require("the level is out of range", np.maximum(-level, level - self.capacity_mwh))
        outside = np.maximum(-release, release - self.turbine_mw)
        saved.require("the release is out of range", outside, "MW")
        saved.limit("the level ends below final_mwh", self.final_mwh - level[-1])
        saved.add_cost(self.water_value * saved.step_hours * release)

    def pay_at_prices(self, market):
        """Optional too: a rule sells what it injects, unless it says otherwise."""
        market.sell(market.recorded("hydro", self.name), self.bus)


def write_inputs(folder):
    """Coal serves 100 MW. In the last eight hours of each day, gas or water serves 40 more."""
    load, case = [80] * 16 + [140] * 8, folder / "case"
    case.mkdir(parents=True, exist_ok=True)
    (case / "units.csv").write_text(
        "name,p_min,p_max,no_load_cost,marginal_cost\ncoal,0,100,0,20\ngas,0,100,0,60\n"
    )
    (case / "reservoirs.csv").write_text(
        "name,capacity_mwh,turbine_mw,initial_mwh,final_mwh,inflow_mw,water_value\n"
        "lake,500,30,300,100,5,25\n"
    )
    pd.DataFrame({"hour": range(1, 25), "load": load}).to_csv(case / "forecast.csv", index=False)
    times = pd.date_range("2025-01-01", periods=144, freq="h")
    history = pd.DataFrame({"time": times, "load_forecast": load * 6, "load_actual": load * 6})
    history.to_csv(folder / "history.csv", index=False)


def main(folder):
    write_inputs(folder)
    case = su.load_case(folder / "case", rules=[Reservoir])
    template = case.template()
    schedule = su.solve(template, case.forecast, gap=0)
    prices = su.prices(template, schedule)
    print(schedule, su.check(template, schedule), prices.resource_profits, sep="\n\n")
    su.report.write_report(schedule, folder / "report.html", template=template, prices=prices)

    history = su.load_history(folder / "history.csv")
    days = su.backtest(case, history, "forecast", look_ahead=0, scale=1, gap=0)
    su.report.write_report(days, folder / "backtest.html")
    levels = days.dispatch("water")["lake"].iloc[23::24]
    print("\nThe level at the end of each day:", ", ".join(f"{mwh:.0f} MWh" for mwh in levels))
    print(f"The pages are in {folder}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "reservoir-example"))
