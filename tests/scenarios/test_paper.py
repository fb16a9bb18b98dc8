import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import stochuc as su
from stochuc import scenarios as steps
from tests.scenarios.records import PAPER, SUN, WIND, Z_99, noise, series, wind_set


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
