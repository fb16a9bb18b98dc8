"""The ten-unit figures come from other formulations and solvers, and from Egret."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochuc as su

TABLE_5 = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "paper-table5-commitment.csv")
CASE = su.load_case("ten-unit")


def to_the_cent(cost):
    return pytest.approx(cost, abs=0.005)


@pytest.fixture
def scenarios(shared_data):
    winds = pd.read_csv(shared_data / "cases" / "ten-unit" / "scenarios-300.csv")["wind"]
    values = np.tile(CASE.forecast.values, (300, 1, 1))
    values[:, :, CASE.forecast.series.index("wind")] = winds.to_numpy().reshape(300, 24)
    return su.ScenarioSet(CASE.forecast, values)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cost"), [("ten-unit", 514133.042), ("ten-unit-printed", 515542.458)]
)
def test_the_least_cost_on_the_forecast(name, cost):
    case = su.load_case(name)
    schedule = su.solve(case.template(), case.forecast, "forecast", gap=0)
    assert (schedule.status, schedule.expected_cost) == ("optimal", to_the_cent(cost))


@pytest.mark.slow
def test_the_papers_commitment_on_the_forecast():
    assert su.evaluate(CASE.template(), TABLE_5, CASE.forecast).expected_cost == to_the_cent(
        521_626.224
    )
    problem = CASE.template().economic_dispatch(TABLE_5, CASE.forecast)
    assert problem.problem.solve(solver="HIGHS") == to_the_cent(521_626.224)


def test_the_papers_commitment_on_all_scenarios(scenarios):
    schedule = su.evaluate(CASE.template(), TABLE_5, scenarios, jobs=1)
    assert schedule.expected_cost == to_the_cent(521_623.591)


def test_the_papers_commitment_breaks_the_printed_minimum_times():
    case = su.load_case("ten-unit-printed")
    with pytest.raises(
        su.InfeasibleError, match=r"MinUpDown is broken by 1 period of min_up or min_down for G[89]"
    ):
        su.evaluate(case.template(), TABLE_5, case.forecast)


@pytest.mark.slow
def test_the_extensive_form_on_five_scenarios(scenarios):
    schedule = su.solve(CASE.template(), scenarios[:5], "extensive", gap=0)
    assert schedule.expected_cost == to_the_cent(515_322.771)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "copies", "count", "gap", "least", "most"),
    [
        ("ten-unit", 1, 30, 1e-4, 516_178.9, 516_190.467),
        ("ten-unit", 1, 300, 1e-4, 517_776.1, 517_814.935),
        ("hundred-unit", 10, 50, 1e-3, 5_132_437, 5_136_886),
    ],
)
def test_partition_respects_the_known_bounds(scenarios, name, copies, count, gap, least, most):
    case = su.load_case(name)
    scaled = su.ScenarioSet(case.forecast, copies * scenarios.values[:count])
    schedule = su.solve(case.template(), scaled, gap=gap, jobs=1)
    assert schedule.status == "optimal"
    assert schedule.gap <= gap + 1e-7
    assert schedule.expected_cost >= least
    assert schedule.lower_bound <= most + 0.005
