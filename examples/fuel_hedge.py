"""The price of gas is uncertain. How much should be bought ahead, at a premium?"""

from dataclasses import dataclass

import cvxpy as cp

import stochuc as su

# A synthetic system. Prices are per MWh that the gas unit makes, and their mean is 50.
UNITS = {
    "name": ["coal", "ccgt"],
    "p_min": [50, 20],
    "p_max": [150, 200],
    "no_load_cost": [300, 200],
    "marginal_cost": [20, 50],
    "fuel": ["coal", "gas"],
}
FORECAST = {"load": [230, 250, 270, 250]}
PRICES, PROBABILITIES = [30, 50, 110], [0.3, 0.6, 0.1]


@dataclass(frozen=True)
class Forward(su.Rule):
    """MWh bought ahead at `price`, and settled against the day's mean price of gas."""

    price: float

    def commitment_constraints(self, units):
        units.share("hedge", cp.Variable(bounds=[0, 1000]))

    def dispatch_constraints(self, dispatch):
        spot = cp.mean(dispatch.series("marginal_cost:gas"))
        dispatch.add_cost((self.price - spot) * dispatch.shared("hedge"))


def main():
    case = su.Case(UNITS, FORECAST)
    gas = [[price] * len(case.forecast) for price in PRICES]
    scenarios = su.ScenarioSet(case.forecast, {"marginal_cost:gas": gas}, PROBABILITIES)

    print("weight of CVaR  MWh hedged  mean cost  worst cost")
    for weight in (0, 0.5):
        template = case.template() + Forward(52) + su.CVaR(weight=weight, level=0.9)
        schedule = su.solve(template, scenarios)
        hedge, worst = schedule.decisions["hedge"], su.assess(schedule).worst_cost
        print(f"{weight:14}{hedge:12,.0f}{schedule.expected_cost:11,.0f}{worst:12,.0f}")


if __name__ == "__main__":
    main()
