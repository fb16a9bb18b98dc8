"""An emission cap for every day, for nine days in ten, or on average: what does each cost?"""

import stochuc as su

# A synthetic system. On a calm day, the cap makes gas stand in for coal.
UNITS = {
    "name": ["coal", "gas"],
    "p_min": [40, 20],
    "p_max": [250, 150],
    "no_load_cost": [300, 200],
    "marginal_cost": [20, 45],
    "co2": [1.0, 0.4],
}
FORECAST = {"load": [245, 260, 275, 280, 268, 250], "wind": [70, 75, 85, 90, 80, 72]}


def main():
    case = su.Case(UNITS, FORECAST)
    errors = {"error": 0.3, "proportional": True}
    scenarios = su.draw_scenarios(case, 40, seed=1, **errors)
    fresh = su.draw_scenarios(case, 400, seed=2, **errors)

    cap = su.Emissions(at_most=1020)
    always = su.solve(case.template() + cap, scenarios)
    print(f"{'always':12} costs {always.expected_cost:,.0f}")
    for name, rule in {"90% of days": su.Chance(cap, 0.9), "on average": su.OnAverage(cap)}.items():
        template = case.template() + rule
        schedule = su.solve(template, scenarios)
        judged = su.assess(schedule, template=template, fresh=fresh).limits.iloc[0]
        print(
            f"{name:12} costs {schedule.expected_cost:,.0f}. The cap holds in "
            f"{judged['held']:.0%} of fresh draws, and the limit is "
            f"{'kept' if judged['kept'] else 'not kept'}."
        )


if __name__ == "__main__":
    main()
