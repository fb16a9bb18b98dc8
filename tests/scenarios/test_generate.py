import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import stochuc as su
from tests.scenarios.records import LOAD, PAPER, SUN, WIND, Z_99, lag_correlation, series


def test_the_default_is_the_papers_set():
    scenarios = su.generate_scenarios(SimpleNamespace(forecast=PAPER))
    assert len(scenarios) == 300
    assert scenarios.report.summary()["full_scenarios"] == pytest.approx(5990, rel=0.06)
    assert (np.abs(series(scenarios, "wind") / WIND - 1) <= Z_99 * 0.2).all()
    assert (series(scenarios, "load") == LOAD).all()
    assert scenarios.effective_count < 100
    assert pickle.loads(pickle.dumps(scenarios)).report.summary()["scenarios"] == 300


def test_a_seed_fixes_the_result():
    first, again, other = (su.generate_scenarios(PAPER, 5, seed=s, draws=500) for s in (1, 1, 2))
    assert (first.values == again.values).all()
    assert (first.probabilities == again.probabilities).all()
    assert (first.values != other.values).any()


@pytest.mark.slow
def test_the_thread_count_does_not_change_the_result():
    script = (
        "import hashlib, stochuc as su\n"
        f"made = su.generate_scenarios(su.Scenario(dict(load={LOAD}, wind={WIND})))\n"
        "print(hashlib.sha1(made.values.tobytes() + made.probabilities.tobytes()).hexdigest())"
    )
    results = {
        subprocess.check_output(
            [sys.executable, "-c", script],
            env=os.environ | {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads},
        )
        for threads in ("1", "4")
    }
    assert len(results) == 1


@pytest.mark.parametrize(("count", "draws"), [(1, None), (2, 1), (90, 100), (10_000, None)])
def test_any_count_is_met(count, draws):
    scenarios = su.generate_scenarios(PAPER, count, draws=draws)
    assert len(np.unique(scenarios.values, axis=0)) == len(scenarios) == count


def test_cluster_weights_are_shares_of_the_draws_and_equal_weights_are_equal():
    by_cluster = su.generate_scenarios(PAPER, 10, draws=500, weights="cluster")
    members = by_cluster.probabilities * by_cluster.report.summary()["full_scenarios"]
    assert members == pytest.approx(members.round())
    assert np.ptp(members) > 0
    equal = su.generate_scenarios(PAPER, 10, draws=500, weights="equal")
    assert equal.probabilities == pytest.approx(0.1)


def test_fresh_draws_are_equally_weighted_and_unlike_those_of_the_same_seed():
    fresh = su.draw_scenarios(PAPER, 50, sudden_changes=False)
    used = su.generate_scenarios(PAPER, 50, draws=50, sudden_changes=False)
    assert fresh.probabilities == pytest.approx(1 / 50)
    assert len(np.unique(np.concatenate([fresh.values, used.values]), axis=0)) == 100


def test_the_load_varies_by_its_stated_error():
    with pytest.warns(su.StochucWarning, match="'load' pass the outlier filter"):
        drawn = su.draw_scenarios(PAPER, 3000, load_error=0.02, series=[], sudden_changes=False)
    assert series(drawn, "load").std(axis=0) / LOAD == pytest.approx(0.02, rel=0.06)
    assert (series(drawn, "wind") == WIND).all()


@pytest.mark.parametrize("per_hour", [1, 4, 12])
def test_phi_is_hourly_at_any_step_and_a_flat_forecast_still_varies(per_hour):
    flat = su.Scenario({"load": 500, "wind": np.full(12 * per_hour, 100)}, step_hours=1 / per_hour)
    with pytest.warns(su.StochucWarning, match="flat"):
        drawn = su.draw_scenarios(flat, 2000, phi=0.6, sudden_changes=False)
    assert lag_correlation(series(drawn, "wind"), per_hour) == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("table", [{"load": LOAD}, {"load": LOAD, "wind": 0}])
def test_with_nothing_to_vary_the_forecast_is_the_only_scenario(table):
    forecast = su.Scenario(table)
    with pytest.warns(su.StochucWarning) as caught:
        scenarios = su.generate_scenarios(forecast)
    assert "Nothing varies" in str(caught[-1].message)
    assert scenarios.values.tolist() == [forecast.values.tolist()]


@pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")
def test_eighty_series_with_solar_and_fixed_ones():
    winds = {f"wind {n}": np.roll(WIND, n) for n in range(30)}
    suns = {f"pv {n}": (n + 1) * SUN for n in range(30)}
    forecast = su.Scenario({"load": LOAD, **winds, **suns, **{f"dam {n}": 9 for n in range(20)}})
    scenarios = su.generate_scenarios(
        forecast, 20, draws=300, series=[*winds, *suns], capacity={"pv 0": 1}
    )
    varies = np.ptp(scenarios.values, axis=0) > 0
    assert len(scenarios) == 20
    assert varies.any(axis=0).tolist() == [False] + [True] * 60 + [False] * 20
    assert not scenarios.values[:, SUN == 0, 31:61].any()
    assert series(scenarios, "pv 0").max() <= 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count": 0}, "count is 0"),
        ({"count": 2.5}, "whole number"),
        ({"count": 10**9}, "past the limit"),
        ({"draws": 10**9}, "past the limit"),
        ({"seed": -1}, "seed is -1"),
        ({"error": 20}, "0.2 for 20%"),
        ({"phi": 1}, "phi is 1"),
        ({"alpha": 0}, "alpha is 0"),
        ({"beta": float("nan")}, "beta is nan"),
        ({"weights": "even"}, "'equal'"),
        ({"reduction": "medoid"}, "'medoids'"),
        ({"series": ["wnd"]}, "Did you mean 'wind'"),
        ({"series": 5}, "no series 5"),
        ({"reduction": ""}, "reduction is ''"),
        ({"series": ["load"]}, "load_error=0.02"),
        ({"capacity": 100}, "reaches 135 MW"),
        ({"scale": 2}, "Give a model"),
        ({"model": "model.json"}, "load_error_model"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(su.InputError, match=words):
        su.generate_scenarios(PAPER, **options)


@pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")
@pytest.mark.parametrize("periods", [1, 2, 3])
def test_a_very_short_horizon_still_gives_every_scenario(periods):
    assert len(su.generate_scenarios(su.Scenario(PAPER.table[:periods]), 20, draws=200)) == 20


def test_the_report_compares_with_draws_that_also_keep_a_sources_floor():
    unit = {"name": ["A"], "p_min": 0, "p_max": 2000, "no_load_cost": 0, "marginal_cost": 1}
    floor = 0.95 * np.array(WIND)
    case = su.Case(unit, PAPER, rules=(su.Renewables(minimum={"wind": floor}),))
    scenarios = su.generate_scenarios(case, 10, draws=500)
    assert (series(scenarios, "wind") >= floor).all()
    assert (scenarios.report.table["full_worst"] <= LOAD - floor + 1e-9).all()


def test_proportional_errors_have_the_stated_size_and_correlation():
    drawn = su.draw_scenarios(PAPER, 4000, error=0.1, phi=0.6, alpha=1e-6, proportional=True)
    errors = series(drawn, "wind") / WIND - 1
    assert errors.std(axis=0) == pytest.approx(0.1, rel=0.05)
    assert np.corrcoef(errors[:, :-1].ravel(), errors[:, 1:].ravel())[0, 1] == pytest.approx(
        0.6, abs=0.01
    )


def test_fewer_draws_than_scenarios_is_warned_of():
    with pytest.warns(su.StochucWarning, match="draws=2 is fewer than the 5 scenarios"):
        su.generate_scenarios(PAPER, 5, draws=2)
