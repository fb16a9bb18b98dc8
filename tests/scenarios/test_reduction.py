import numpy as np
import pytest

from stochuc import scenarios as steps
from stochuc.scenarios._reduction import ReducedSet
from tests.scenarios.records import series, wind_set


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
