# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own rule
#
# A pipeline can feed the two gas units only so much fuel in an hour. What does that cost, and what
# would more gas be worth? The system is synthetic.

# %%
from dataclasses import dataclass

import pandas as pd

import stochuc as su

units = {
    "name": ["combined cycle", "turbine", "oil"],
    "p_min": [60, 10, 10],
    "p_max": [200, 80, 120],
    "no_load_cost": [500, 150, 300],
    "marginal_cost": [28, 45, 90],
    "gas": [7.0, 11.0, 0.0],  # MMBtu per MWh. A column of your own is kept for your rules.
}
forecast = {"load": [170, 210, 270, 300, 280, 200], "wind": [50, 45, 40, 40, 45, 55]}
case = su.Case(units, forecast)
scenarios = su.generate_scenarios(case, 20, error=0.2, proportional=True)
free = su.solve(case.template(), scenarios)
free.plot_dispatch()

# %% [markdown]
# ## Write it
#
# The limit holds in each scenario, so it is a `DispatchRule`. `dispatch.power` is a CVXPY
# expression with a row per period and a column per unit. What a rule records stays in the
# schedule, and can be plotted.


# %%
@dataclass(frozen=True)
class Pipeline(su.DispatchRule):
    """The units burn at most `limit` MMBtu of gas an hour."""

    limit: float
    measure = "MMBtu/h"

    def constraints(self, dispatch):
        burnt = dispatch.power @ dispatch.per_unit("gas")
        dispatch.record("gas", burnt)
        yield burnt <= self.limit


template = case.template() + Pipeline(1700)
template

# %%
limited = su.solve(template, scenarios)
limited

# %%
limited.plot_level("gas").update_yaxes(title="Gas burnt (MMBtu/h)")

# %%
limited.plot_dispatch()

# %% [markdown]
# ## Price it
#
# The shadow price is what one more MMBtu would save in that hour, with the commitment fixed. Where
# the turbine would replace oil, that is (90 - 45) / 11 = 4.09, and the mean over the scenarios is
# shown.

# %%
prices = su.prices(template, limited)
prices.shadow_price(Pipeline)

# %%
prices.plot_prices()

# %% [markdown]
# ## Soften it
#
# Any rule can be broken at a price. Here more gas can be had for 3 per MMBtu.

# %%
priced = su.solve(template.soften(Pipeline, price=3), scenarios)
runs = {"no limit": free, "priced": priced, "firm": limited}
pd.DataFrame({"expected cost": {name: run.expected_cost for name, run in runs.items()}}).round()

# %% [markdown]
# ## Test it
#
# `check` holds the saved dispatch to the rule. `check_rule` solves the rule with every method, and
# fails if their answers disagree.

# %%
assert su.check(template, limited).ok
su.testing.check_rule(Pipeline(1700), case).T
