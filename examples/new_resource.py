"""What does flexible charging of vehicles save? A new resource brings its own variables."""

from dataclasses import dataclass

import cvxpy as cp

import stochuc as su

# A synthetic system.
UNITS = {
    "name": ["coal", "gas"],
    "p_min": [60, 30],
    "p_max": [200, 150],
    "no_load_cost": [400, 500],
    "marginal_cost": [20, 45],
}
FORECAST = {"load": [270, 250, 200, 150, 140, 160], "wind": [30, 35, 45, 55, 50, 40]}


@dataclass(frozen=True)
class VehicleFleet(su.DispatchRule):
    """Takes `mwh` over the horizon, at up to `mw`. Charging can pause, so it counts as reserve."""

    name: str
    mwh: float
    mw: float
    bus: str | None = None
    measure = "MWh"

    def constraints(self, dispatch):
        charging = dispatch.variable(upper=self.mw)
        dispatch.inject(-charging, bus=self.bus)
        dispatch.offer_reserve(charging)
        dispatch.record("charging", charging, [self.name])
        yield dispatch.step_hours * cp.sum(charging) >= self.mwh


def main():
    case = su.Case(UNITS, FORECAST)
    scenarios = su.draw_scenarios(case, 50)
    # At 30 MW the fleet needs all six hours, and so has no choice.
    steady = su.solve(case.template() + VehicleFleet("vans", mwh=180, mw=30), scenarios)
    flexible = su.solve(case.template() + VehicleFleet("vans", mwh=180, mw=80), scenarios)

    print("Expected MW of charging:", *flexible.expected("charging")["vans"].round(1))
    print(f"Flexibility saves {steady.expected_cost - flexible.expected_cost:,.0f}.")


if __name__ == "__main__":
    main()
