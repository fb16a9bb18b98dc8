import numpy as np
import pytest

import stochuc as su
from tests.scenarios import records
from tests.scenarios.records import LOAD, PAPER, SUN, WIND, history, series


def fitted(*names):
    pairs = {name: records.wind(500, seed) for seed, name in enumerate(names)}
    return su.fit_errors(history(**pairs), capacity=dict.fromkeys(names, 1000), validate=False)


def case(*names):
    return su.Scenario({"load": LOAD} | dict.fromkeys(names, WIND))


@pytest.mark.parametrize(
    ("recorded", "sources", "chosen", "expected"),
    [
        (["MW"], ["wind"], None, {"wind": "MW"}),
        (["wind"], ["north"], None, {"north": "wind"}),
        (["North", "South"], ["south", "north"], None, {"south": "South", "north": "North"}),
        (["A-1", "A_1"], ["A-1", "A_1"], None, {"A-1": "A-1", "A_1": "A_1"}),
        (["wind"], ["1_WIND", "1_PV", "2_WIND"], None, {"1_WIND": "wind", "2_WIND": "wind"}),
        (["wind"], ["a", "b", "c"], ["a", "c"], {"a": "wind", "c": "wind"}),
        (["north", "south"], ["wind"], {"wind": "south"}, {"wind": "south"}),
    ],
)
def test_series_are_matched_by_name_then_by_kind(recorded, sources, chosen, expected):
    assert fitted(*recorded).scaling(case(*sources), series=chosen)["history"].to_dict() == expected


@pytest.mark.parametrize(
    ("recorded", "sources"),
    [(["north", "south"], ["wind"]), (["wind"], ["a", "b"]), (["wind"], ["solar"]), (["wind"], [])],
)
def test_an_ambiguous_match_names_the_option_that_settles_it(recorded, sources):
    with pytest.raises(su.InputError, match="series="):
        su.generate_scenarios(case(*sources), model=fitted(*recorded))


def test_the_scale_follows_the_stated_order():
    model, mean = fitted("wind"), records.wind(500)[0].mean()
    assert model.scaling(PAPER, scale=0.5)["scale"].item() == 0.5
    assert model.scaling(PAPER, capacity=200)["scale"].item() == 0.2
    assert fitted("Crag Hill").scaling(case("crag_hill"))["scale"].item() == 1
    assert model.scaling(PAPER)["scale"].item() == pytest.approx(np.mean(WIND) / mean)
    gusty = su.Scenario({"load": 1, "wind": [0] * 23 + [300]})
    assert model.scaling(gusty)["capacity"].item() == pytest.approx(300)


def test_a_case_ten_times_the_size_has_errors_ten_times_the_size():
    model, large = fitted("wind"), su.Scenario(PAPER.table * 10)
    with pytest.warns(su.StochucWarning, match="is scaled by"):
        small_set, large_set = (su.draw_scenarios(each, 9, model=model) for each in (PAPER, large))
    assert large_set.values == pytest.approx(10 * small_set.values)


def test_a_series_without_history_keeps_its_forecast_and_is_named():
    forecast = su.Scenario({"load": LOAD, "wind": WIND, "pv": SUN})
    with pytest.warns(su.StochucWarning, match="No history matches 'pv'"):
        drawn = su.draw_scenarios(forecast, 9, model=fitted("wind"), capacity={"wind": 200})
    assert (series(drawn, "pv") == SUN).all()


def test_a_model_is_reduced_with_its_tails_and_spread():
    report = su.generate_scenarios(PAPER, 150, model=fitted("wind"), scale=0.2, draws=2000).report
    assert report.summary()["full_scenarios"] == 2000
    assert report.summary()["largest_worst_case_miss"] == 0
    assert report.summary()["spread_ratio"] == pytest.approx(1, abs=0.04)


@pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")
def test_a_stated_load_error_joins_a_wind_model():
    drawn = su.draw_scenarios(PAPER, 500, model=fitted("wind"), load_error=0.02)
    assert (series(drawn, "load") / LOAD).std() == pytest.approx(0.02, rel=0.1)
    assert series(drawn, "wind").std(axis=0).min() > 5


@pytest.mark.parametrize("options", [{"error": 0.1}, {"phi": 0.5}, {"weights": "likelihood"}])
def test_the_papers_options_are_not_ignored_beside_a_model(options):
    with pytest.raises(su.InputError, match=f"{next(iter(options))}( has no effect|=.* rests on)"):
        su.generate_scenarios(PAPER, model=fitted("wind"), **options)


def test_a_load_that_came_untitled_follows_its_given_kind():
    untitled = history(wind=records.load(500))
    assert any("look like load" in note for note in su.fit_errors(untitled).notes)
    model = su.fit_errors(untitled, kind="load", validate=False)
    assert model.scaling(PAPER)["history"].to_dict() == {"load": "wind"}


def test_a_source_does_not_follow_an_untitled_load_whatever_its_letter_case():
    model = su.fit_errors(history(wind=records.load(500)), kind="load", validate=False)
    assert model.scaling(case("Wind"))["history"].to_dict() == {"load": "wind"}
