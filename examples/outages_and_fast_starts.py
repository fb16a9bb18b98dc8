"""A large unit may trip. What is it worth that a turbine can start once it has?"""

import stochuc as su

# A synthetic system, in which coal is out for 5% of the time.
UNITS = {
    "name": ["coal", "gas", "turbine"],
    "p_min": [80, 40, 20],
    "p_max": [200, 150, 150],
    "no_load_cost": [400, 500, 300],
    "marginal_cost": [20, 35, 90],
    "forced_outage_rate": [0.05, 0, 0],
    "repair_hours": [4, 1, 1],
    "fast_start": [0, 0, 1],
}
FORECAST = {"load": [190, 220, 260, 280, 250, 200]}


def main():
    case = su.Case(UNITS, FORECAST)
    scenarios = su.generate_scenarios(case, 20, forced_outages=True)
    fresh = su.draw_scenarios(case, 200, forced_outages=True)

    ahead = case.template(reserve=0)
    print("turbine            cost  on fresh draws  chance of shedding")
    for name, template in {"day ahead": ahead, "fast start": ahead + su.FastStart()}.items():
        schedule = su.solve(template, scenarios)
        found = su.assess(schedule, template=template, fresh=fresh)
        print(
            f"{name:12}{schedule.expected_cost:11,.0f}{found.expected_cost:16,.0f}"
            f"{found.loss_of_load_probability:20.1%}"
        )
    print("The chance that the turbine runs, by hour:")
    print(schedule.expected("committed")["turbine"].round(2).tolist())


if __name__ == "__main__":
    main()
