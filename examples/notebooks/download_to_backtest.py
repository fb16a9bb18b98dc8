# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From an operator's download to a backtest
#
# Would planning for uncertainty have paid? This notebook fits a grid operator's forecast errors,
# schedules day by day, and settles each day against what happened.
#
# ## The download
#
# The first cell writes a **synthetic** file: random numbers, in the layout of EirGrid's wind
# export. It has quarter-hours, month names, spaces before the titles and `-` for a missing
# reading. To use a real download, skip the cell and give its name in the next.

# %%
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

import stochuc as su

times = pd.date_range("2024-01-01", periods=60 * 96, freq="15min")
random = np.random.default_rng(0)
weather, miss = (
    lfilter([np.sqrt(1 - phi**2)], [1, -phi], random.normal(size=len(times)))
    for phi in (0.99, 0.97)
)
download = pd.DataFrame(
    {
        "DATE & TIME": times.strftime("%d %B %Y %H:%M"),
        " FORECAST WIND(MW)": 4000 * ndtr(weather),
        "  ACTUAL WIND(MW)": 4000 * ndtr(0.92 * weather + 0.39 * miss),
        " REGION": "All Island",
    }
)
download.iloc[500:504, 2] = np.nan
download.to_csv("synthetic_wind.csv", index=False, float_format="%.0f", na_rep="-")
download.head(3)

# %% [markdown]
# The file is read as it is. Its columns are found by the words "forecast" and "actual".

# %%
history = su.load_history("synthetic_wind.csv")
history

# %% [markdown]
# ## The errors
#
# Check the model before you use it: the 90% band should hold about 90% of the values that were
# held out of the fit.

# %%
model = su.fit_errors(history, step_hours=1, capacity=4000)
model.summary()["coverage"]

# %% [markdown]
# ## The system
#
# It is synthetic too. `capacity=150` scales the history's errors to its 150 MW of wind.

# %%
units = {
    "name": ["coal", "gas", "peaker"],
    "p_min": [60, 40, 10],
    "p_max": [200, 120, 60],
    "no_load_cost": [400, 500, 200],
    "marginal_cost": [20, 35, 70],
    "hot_start_cost": [3000, 600, 50],
    "min_up": [6, 3, 1],
    "initial_hours": [12, -4, -4],
}
hours = np.arange(24)
load = 250 - 60 * np.cos((hours - 2) * np.pi / 12)
case = su.Case(units, {"load": load, "wind": 75 + 30 * np.sin(hours / 4)})
su.generate_scenarios(case, 50, model=model, capacity=150).plot_scenarios()

# %% [markdown]
# ## The backtest
#
# On each day the errors are fitted to the record so far, the units are committed, and that
# commitment is dispatched against the wind that came. The case's load repeats each day.

# %%
days = {"start": "2024-02-20", "days": 3, "count": 10, "capacity": 150, "gap": 0.002}
stochastic = su.backtest(case, history, **days)
stochastic

# %%
stochastic.plot_forecast_errors()

# %%
stochastic.plot_dispatch()

# %% [markdown]
# Now the same days, each planned on its forecast alone. The realised cost includes the penalties
# for load and reserve that were not served. Three days show the method, and prove nothing: a real
# study needs months.

# %%
deterministic = su.backtest(case, history, method="forecast", **days)
pd.DataFrame({"forecast": deterministic.totals, "stochastic": stochastic.totals}).round(1)

# %%
deterministic.plot_daily_costs()
