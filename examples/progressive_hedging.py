"""How do you write a method of your own? Progressive hedging, from public names alone."""

from dataclasses import dataclass

import numpy as np

import stochuc as su

# A synthetic system, in which the scenarios disagree on which peaker to run.
UNITS = {
    "name": ["coal", "gas", "oil"],
    "p_min": [60, 30, 5],
    "p_max": [200, 120, 40],
    "no_load_cost": [400, 900, 150],
    "marginal_cost": [20, 35, 70],
    "hot_start_cost": [0, 500, 50],
}
FORECAST = {"load": [245, 260, 285, 300, 278, 250], "wind": [70, 75, 85, 90, 80, 72]}


@dataclass(frozen=True)
class ProgressiveHedging(su.Method):
    """Each scenario commits alone, and prices on disagreement draw the commitments together."""

    rho: float = 300.0
    iterations: int = 5
    name = "hedging"

    def choose(self, run):
        weights = run.scenarios.probabilities
        alone = run.solve_each()
        bound = weights @ [choice.lower_bound for choice in alone]
        multipliers = 0.0
        for _ in range(self.iterations):
            on = np.array([choice.commitment for choice in alone])
            # What all scenarios agree on is fixed, and the small problem that is left is solved.
            if best := run.solve_together(at_least=on.min(axis=0), at_most=on.max(axis=0)):
                yield su.Choice(best.commitment, decisions=best.decisions, lower_bound=bound)
            mean = np.tensordot(weights, on, 1)
            multipliers += self.rho * (on - mean)
            # The multipliers average to zero, so this is a Lagrangian bound.
            bound = weights @ [choice.lower_bound for choice in run.solve_each(multipliers)]
            # For a binary, the proximal term rho / 2 * (on - mean)^2 is linear.
            alone = run.solve_each(multipliers + self.rho * (0.5 - mean))


def main():
    case = su.Case(UNITS, FORECAST)
    scenarios = su.draw_scenarios(case, 8)
    for method in (ProgressiveHedging(), su.Partition()):
        schedule = su.solve(case.template(), scenarios, method, gap=0.001, time_limit=120)
        print(
            f"{schedule.method:10} {schedule.status:9} cost {schedule.expected_cost:,.0f}, "
            f"lower bound {schedule.lower_bound:,.0f}"
        )


if __name__ == "__main__":
    main()
