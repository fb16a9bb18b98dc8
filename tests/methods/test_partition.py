import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochuc as su
from tests.systems import (
    backup,
    base,
    close,
    compiling_once,
    cost_or_infinity,
    least_cost,
    partition_as_large,
    random_system,
    solve,
    system,
    varied,
)
from tests.user_rules import EmissionCap, ForwardPurchase, Imports, MaxStarts, in_dispatch

LINES = pd.DataFrame(
    {"from_bus": [0, 1, 2], "to_bus": [1, 2, 0], "reactance": [1, 2, 1], "limit": [35, 60, 45]}
)


def networked(template):
    units = template.units.assign(bus=[0, 1, 0, 2][: len(template.units)])
    placed = template.replace(su.Generators(units), su.Renewables(buses={"wind": 1}))
    return placed + su.Network(LINES, {1: 1, 2: 2})


def waste(dispatch):
    dispatch.inject(-dispatch.variable())


def standby(dispatch):
    held = dispatch.variable(upper=25)
    dispatch.offer_reserve(held)
    dispatch.add_cost(4 * held)


CHANGES = {
    "nothing": lambda t: t,
    "imports": lambda t: t + Imports(40, 35),
    "boundless_imports": lambda t: t + Imports(np.inf, 60),
    "a_sink": lambda t: t + in_dispatch(waste),
    "more_reserve": lambda t: t + in_dispatch(standby),
    "an_emission_cap": lambda t: t + EmissionCap(120) + MaxStarts(1),
    "a_cap_on_wind": lambda t: t + in_dispatch(lambda d: [cp.sum(d.power, 1) >= 0.8 * d.load]),
    "one_copy_held_back": lambda t: t + in_dispatch(lambda d: [d.power[:, 0] <= 45]),
    "soft_reserve": lambda t: t.soften(su.SpinningReserve, 15),
    "soft_ramps": lambda t: t.soften(su.Ramping, 12),
    "storage": lambda t: t + su.Storage("S", 60, 30, charge_efficiency=0.9, initial_mwh="cyclic"),
    "exclusive_storage": lambda t: (
        t + su.Storage("S", 9, 30, charge_efficiency=0.6, exclusive=True)
    ),
    "demand_response": lambda t: t + su.DemandResponse("mill", 25, load_share=0.2),
    "products": lambda t: t + su.Reserve("down", direction="down", renewable_share=0.2),
    "a_network": networked,
    "cvar": lambda t: t + su.CVaR(weight=0.7, level=0.6),
    "a_forward_purchase": lambda t: t + ForwardPurchase(28),
}


@compiling_once()
def agrees_with_the_extensive_form(change, seed, scenarios=6):
    drawn = random_system(seed, scenarios=scenarios)
    template, scenarios = CHANGES[change](drawn.template()), drawn.scenarios
    prices = {"voll": 150, "vrns": 20} if seed % 3 == 0 else {"voll": 1e5, "vrns": 1e5}
    options = prices | {"allow_shortfall": seed % 3 == 0, "solver": ["scip", "highs"][seed % 2]}
    best = cost_or_infinity(template, scenarios, **options)
    assert cost_or_infinity(template, scenarios, "partition", **options) == close(best)
    for gap in (0, 0.03) if np.isfinite(best) else ():
        schedule = solve(template, scenarios, "partition", gap=gap, **options)
        assert schedule.status == "optimal"
        assert schedule.gap <= gap + 1e-6
        assert schedule.lower_bound - 1e-6 * best <= best <= schedule.objective + 1e-6 * best
        if (history := schedule.bound_history) is not None:
            # These are the bounds at which a time limit could have ended the run.
            assert not (history["lower_bound"] > best * (1 + 1e-6) + 1e-6).any()
            assert not (history["upper_bound"] < best * (1 - 1e-6) - 1e-6).any()
        # A table alone would leave the other first-stage decisions to be made anew.
        held = schedule if schedule.decisions else schedule.commitment
        again = su.evaluate(template, held, scenarios, jobs=1, **prices)
        assert again.objective == close(schedule.objective)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "change"), list(enumerate(CHANGES)))
def test_partition_agrees_with_the_extensive_form(change, seed):
    agrees_with_the_extensive_form(change, seed)


@pytest.mark.parametrize(
    ("change", "seed", "count"), [("an_emission_cap", 22, 24), ("cvar", 117, 8)]
)
def test_the_search_for_large_systems_agrees_too(change, seed, count, monkeypatch):
    partition_as_large(monkeypatch)
    agrees_with_the_extensive_form(change, seed, scenarios=count)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("by_units", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_search_beside_the_bound_proves_the_optimum(seed, by_units, jobs, monkeypatch):
    drawn = random_system(seed, scenarios=8)
    template, scenarios, prices = drawn.template(), drawn.scenarios, {"voll": 1e5, "vrns": 1e5}
    best = cost_or_infinity(template, scenarios, **prices)
    partition_as_large(monkeypatch)
    for name in ("_LEAST_UNITS", "_LEAST_ENTRIES", "_SAMPLED_UNITS") * by_units:
        monkeypatch.setattr(f"stochuc.search._decomposition.{name}", 1)
    assert cost_or_infinity(template, scenarios, "partition", jobs=jobs, **prices) == close(best)


def test_a_store_with_binaries_keeps_the_partition():
    store = su.Storage("S", 30, 30, exclusive=True)
    template, forecast = system([base(), backup()], [50, 100], store)
    schedule = solve(template, varied(forecast, load=[[50, 100], [50, 150]]), "partition")
    assert schedule.bound_history is not None
    assert schedule.expected_cost == close((1500 + 2800) / 2)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(list(CHANGES)), st.integers(0, 10**6))
def test_it_agrees_on_more_systems(change, seed):
    agrees_with_the_extensive_form(change, seed)


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_partition_matches_enumeration(seed):
    drawn = random_system(seed, scenarios=4)
    best = least_cost(drawn, allowed=lambda on: on[:, 0].sum() <= 3)
    rest = in_dispatch(lambda d: [cp.sum(d.on[:, 0]) <= 3])
    assert cost_or_infinity(drawn.template() + rest, drawn.scenarios, "partition") == close(best)
