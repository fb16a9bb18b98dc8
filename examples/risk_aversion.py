"""What does it cost to guard against the dearest scenarios? CVaR, at rising weights."""

import stochuc as su

# A synthetic system, in which a second unit is needed only when the wind fails.
UNITS = {
    "name": ["coal", "gas"],
    "p_min": [60, 20],
    "p_max": [200, 120],
    "no_load_cost": [400, 400],
    "marginal_cost": [20, 40],
}
FORECAST = {"load": [245, 260, 275, 280, 268, 250], "wind": [70, 75, 85, 90, 80, 72]}


def main():
    case = su.Case(UNITS, FORECAST)
    scenarios = su.draw_scenarios(case, 100)
    # The choice is between running gas to be safe, and importing dearly if need be.
    template = case.template(reserve=0) + su.Exchange("imports", maximum=100, price=300)

    print("weight  hours of gas  mean cost  mean of the dearest 10%")
    for weight in (0, 0.5, 0.9):
        schedule = su.solve(template + su.CVaR(weight=weight, level=0.9), scenarios)
        hours, tail = schedule.commitment["gas"].sum(), su.assess(schedule, level=0.9).cvar
        print(f"{weight:6}{hours:14}{schedule.expected_cost:11,.0f}{tail:25,.0f}")


if __name__ == "__main__":
    main()
