# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From nothing to a schedule
#
# Which of three units should run, before the wind is known? The system is synthetic, and small
# enough to check by eye. Power is in MW and time in hours.

# %%
import stochuc as su

units = {
    "name": ["coal", "gas", "peaker"],
    "p_min": [80, 40, 10],
    "p_max": [200, 120, 60],
    "no_load_cost": [400, 500, 200],  # per hour of running
    "marginal_cost": [20, 35, 70],  # per MWh
    "hot_start_cost": [3000, 600, 50],
    "min_up": [6, 3, 1],
    "initial_hours": [12, -4, -4],  # on for 12 hours, off for 4
}
forecast = {
    "load": [190, 210, 250, 300, 340, 320, 260, 210],
    "wind": [70, 65, 72, 60, 55, 62, 80, 75],
}
case = su.Case(units, forecast, "three units")
case

# %% [markdown]
# The *template* is the formulation: a set of rules. The standard one holds a spinning reserve of
# 10% of the load.

# %%
template = case.template()
template

# %% [markdown]
# ## Scenarios
#
# Say that the wind misses its forecast with a standard deviation of 20%.

# %%
scenarios = su.generate_scenarios(case, 50, error=0.2, proportional=True)
scenarios

# %%
scenarios.plot_scenarios()

# %% [markdown]
# ## The schedule
#
# One commitment must serve the load and the reserve in all 50 scenarios. No other that does so
# costs less than the lower bound.

# %%
schedule = su.solve(template, scenarios)
schedule

# %%
schedule.plot_dispatch()

# %%
schedule.plot_reserve(template=template)

# %% [markdown]
# ## Was it worth it?
#
# A schedule looks its best on the scenarios that it was chosen for. So set it against the schedule
# for the forecast alone, on 500 draws that neither has seen. The mean `saving` is the value of the
# stochastic solution (VSS).

# %%
fresh = su.draw_scenarios(case, 500, error=0.2, proportional=True)
methods = {"forecast": "forecast", "stochastic": schedule}
su.compare(template, scenarios, fresh, methods, foresight_draws=5)

# %% [markdown]
# ## Verify and keep it
#
# `check` recomputes every rule and cost without a solver. The report is one file.

# %%
su.report.write_report(schedule, "report.html", template=template)
su.check(template, schedule)
