import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import stochuc as su
from stochuc import scenarios as steps
from stochuc.scenarios._reduced_set import ReducedSet
from tests.scenarios.records import PAPER, SUN, WIND, Z_99, noise, series


def wind_set(profiles, probabilities=None, forecast=100):
    profiles = np.array(profiles, dtype=float)
    flat = su.Scenario({"load": np.full(profiles.shape[1], 500), "wind": forecast})
    return su.ScenarioSet(flat, np.dstack([np.full(profiles.shape, 500), profiles]), probabilities)


def test_profiles_stay_in_the_forecasts_range_and_follow_its_shape():
    profiles = steps.draw_profiles(PAPER, 2000)
    wind = series(profiles, "wind")
    assert 47 <= wind.min() < wind.max() <= 135
    assert np.corrcoef(wind.mean(axis=0), WIND)[0, 1] > 0.98
    assert (series(profiles, "load") == PAPER["load"]).all()


def test_about_as_many_pass_the_filter_as_in_the_paper():
    passed = steps.filter_outliers(steps.draw_profiles(PAPER))
    assert len(passed) == pytest.approx(5990, rel=0.06)


def test_solar_profiles_are_zero_at_night():
    sun = series(steps.draw_profiles(su.Scenario({"load": 1, "pv": 50 * SUN}), 50), "pv")
    assert not sun[:, SUN == 0].any()
    assert sun[:, 9].std() > 1


def test_a_flat_forecast_gives_flat_profiles_and_says_so():
    with pytest.warns(su.StochucWarning, match="'wind' is flat"):
        profiles = steps.draw_profiles(wind_set([[0, 0, 0]]), 5)
    assert (series(profiles, "wind") == 100).all()


@pytest.mark.parametrize(("beta", "kept"), [(1, "1"), (0.75, "12"), (0.5, "123")])
def test_the_filter_counts_the_periods_inside_the_interval(beta, kept):
    # The interval is 100 +- 2.5758 * 20.
    scenarios = wind_set([[151, 49, 100, 100], [152, 100, 100, 100], [152, 48, 100, 100]])
    assert steps.filter_outliers(scenarios, beta=beta).names == tuple(kept)


def test_a_filter_that_leaves_nothing_says_what_to_change():
    with pytest.raises(su.InputError, match="Lower beta"):
        steps.filter_outliers(wind_set([[200, 100]]))


def test_a_sudden_change_moves_one_period_anywhere_in_its_interval():
    changed = series(steps.add_sudden_changes(wind_set(np.full((2000, 4), 100))), "wind") - 100
    assert ((changed != 0).sum(axis=1) == 1).all()
    assert (changed != 0).mean(axis=0) == pytest.approx(0.25, abs=0.04)
    assert 0.98 * Z_99 * 20 < np.abs(changed).max() <= Z_99 * 20
    assert changed.sum(axis=1).std() == pytest.approx(Z_99 * 20 / np.sqrt(3), rel=0.05)


def test_likelihood_weights_multiply_the_segments_probabilities():
    centre, next_out, tail = (
        norm.cdf(0.5) - norm.cdf(-0.5),
        norm.sf(0.5) - norm.sf(1.5),
        norm.sf(2.5),
    )
    expected = np.array([centre**2, centre * next_out, next_out * tail])
    weighed = steps.weigh_by_likelihood(wind_set([[100, 109], [100, 111], [80, 190]]))
    assert weighed.probabilities == pytest.approx(expected / expected.sum())


def test_load_enters_the_weights_with_its_own_error():
    forecast = su.Scenario({"load": [1000], "wind": [100]})
    scenarios = su.ScenarioSet(forecast, [[[1000, 100]], [[1020, 100]]])
    first, second = steps.weigh_by_likelihood(scenarios, load_error=0.02).probabilities
    assert second / first == pytest.approx(0.24173 / 0.38292, rel=1e-4)


def test_weights_survive_a_product_that_would_underflow():
    profiles = np.full((2, 2000), 100)
    profiles[1, 0] = 120
    first, second = steps.weigh_by_likelihood(wind_set(profiles)).probabilities
    assert second / first == pytest.approx(0.24173 / 0.38292, rel=1e-4)


@pytest.mark.parametrize(("reduction", "low"), [("centroids", 12), ("medoids", 11)])
def test_each_cluster_is_kept_with_its_weight(reduction, low):
    scenarios = wind_set([[10], [11], [16], [200]], [0.1, 0.2, 0.1, 0.6])
    reduced = steps.reduce_scenarios(scenarios, 2, reduction=reduction)
    found = sorted(zip(series(reduced, "wind")[:, 0], reduced.probabilities, strict=True))
    assert np.array(found) == pytest.approx(np.array([[low, 0.4], [200, 0.6]]))


def test_repeated_scenarios_merge():
    reduced = steps.reduce_scenarios(wind_set([[1], [1], [1], [5], [5]]), 4)
    assert sorted(reduced.probabilities) == pytest.approx([0.4, 0.6])


def test_keeping_the_tails_keeps_the_spread_and_each_periods_worst_case():
    full = wind_set(100 + 15 * np.random.default_rng(0).normal(size=(2000, 12)))
    tails, centroids = (
        steps.reduce_scenarios(full, 100, reduction=each) for each in ("tails", "centroids")
    )
    assert (series(tails, "wind").min(axis=0) == series(full, "wind").min(axis=0)).all()
    assert tails.report.summary()["spread_ratio"] == pytest.approx(1, abs=0.05)
    assert centroids.report.summary()["spread_ratio"] < 0.8
    assert tails.mean()["wind"] == pytest.approx(100, abs=3)


def test_the_report_compares_spread_and_worst_net_load():
    report = ReducedSet(wind_set([[90], [110]]), wind_set([[60], [140]])).report
    assert report.table.iloc[0].to_dict() == {
        **{"full_mean": 400, "full_spread": 40, "full_worst": 440},
        **{"reduced_mean": 400, "reduced_spread": 10, "reduced_worst": 410},
    }
    assert report.summary()["largest_worst_case_miss"] == 30
    assert "25% of the spread" in str(report)


@pytest.mark.parametrize("centres", [[100], [50, 100, 150]])
def test_bic_finds_the_number_of_clusters(centres):
    random = np.random.default_rng(0)
    profiles = random.choice(centres, (600, 1)) + random.normal(0, 3, (600, 4))
    assert steps.estimate_cluster_count(wind_set(profiles), most=5) == len(centres)


def test_phi_is_fitted_per_hour_and_never_across_a_gap():
    values = pd.Series(noise(30_000, 0.9), pd.date_range("2021", periods=30_000, freq="30min"))
    assert steps.fit_phi(values.to_numpy()) == pytest.approx(0.9, abs=0.01)
    in_pairs = values[np.arange(len(values)) % 10 < 2]
    assert steps.fit_phi(in_pairs, step_hours=0.5) == pytest.approx(0.81, abs=0.03)


@pytest.mark.parametrize(("values", "words"), [([1, 2], "longer"), ([3] * 50, "constant")])
def test_phi_needs_enough_varying_values(values, words):
    with pytest.raises(su.InputError, match=words):
        steps.fit_phi(values)


def test_phi_needs_a_step_that_is_a_number():
    with pytest.raises(su.InputError, match="step_hours is '1'"):
        steps.fit_phi(noise(99), step_hours="1")


def test_the_energy_score_by_hand():
    # Misses of 0 and 5, and two members 5 apart.
    assert steps.energy_score([[0, 0], [3, 4]], [0, 0]) == pytest.approx(2.5 - 1.25)
    assert steps.energy_score([[0, 0], [3, 4]], [0, 0], weights=[0.8, 0.2]) == pytest.approx(
        1 - 0.8
    )


@pytest.mark.parametrize(
    ("members", "outcome", "weights", "words"),
    [
        ([[1, 2]], [1, np.nan], None, "outcome has a missing"),
        ([[1], [2]], [1], [np.inf, 1], "weights has a missing or infinite"),
        (su.ScenarioSet(PAPER), PAPER.values, None, "pass their `values`"),
    ],
)
def test_the_energy_score_refuses_what_it_cannot_score(members, outcome, weights, words):
    with pytest.raises(su.InputError, match=words):
        steps.energy_score(members, outcome, weights=weights)
