import pytest

from examples.benchmarks import calibration as benchmark


@pytest.fixture(scope="module")
def total(shared_data):
    return benchmark.read_record(shared_data / "outside/rts-gmlc/rts_gmlc_wind_total.csv")


def test_the_rts_total_has_its_published_figures(total):
    summary = benchmark.su.fit_errors(total).summary()
    assert summary["phi"] == pytest.approx(0.9006, abs=5e-5)
    assert summary["error_sd"] == pytest.approx(462.3, abs=0.05)
    assert summary["bias"] == pytest.approx(779.093 - 813.910, abs=1e-3)
    assert summary["coverage"] == pytest.approx({"50": 0.5, "80": 0.8, "90": 0.9}, abs=0.03)


@pytest.mark.slow
def test_bands_cover_at_their_level_and_the_model_scores_best(total):
    # One pass over the year measures both sets. Most of its time is k-means, once for each day.
    coverage, scores = benchmark.calibration(total)
    for name in ("fitted, 1,000 draws", "fitted, reduced to 300"):
        misses = (coverage.loc[name] - benchmark.BANDS).abs()
        assert misses.loc["all"].to_numpy().max() <= 3, name
        assert misses.to_numpy().max() <= 4, name
        assert scores[name] < min(scores["independent hours"], scores["paper, 1,000 draws"]), name


@pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")  # of gaps and clock changes
@pytest.mark.parametrize("name", ["eirgrid_wind", "entsoe_load_bg_2020"])
def test_bands_cover_on_records_that_the_model_was_not_designed_on(name, shared_data):
    history = benchmark.su.load_history(shared_data / "outside" / "exports" / f"{name}.csv")
    found = benchmark.by_time_of_day(history)
    assert found.loc["plain", ["50", "80", "90"]].tolist() == pytest.approx([50, 80, 90], abs=3)
    assert found.at["time of day", "score"] < found.at["plain", "score"] < found["forecast"].min()


def test_generated_errors_have_the_farms_correlations(shared_data):
    farms = benchmark.read_record(shared_data / "outside/rts-gmlc/rts_gmlc_wind_farms.csv")
    found = benchmark.correlations(farms)
    assert len(found) == 4 + 6
    assert (found["generated"] - found["data"]).abs().max() <= 0.1


@pytest.mark.parametrize("phi", [0.3, 0.6, 0.8, 0.95])
def test_phi_is_recovered_from_a_series_with_gaps(phi):
    fitted, standard_error = benchmark.recovered_phi(phi)
    assert abs(fitted - phi) < 3 * standard_error < 0.05
