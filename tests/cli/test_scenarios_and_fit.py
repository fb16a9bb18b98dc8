import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochuc as su


def written(path="s.csv"):
    return su.load_scenarios(path, su.load_case("small"))


def test_the_generators_options_reach_the_library(stochuc):
    ran = stochuc(
        "scenarios small --out s.csv --count 5 --seed 3 --draws 80 --phi 0.4 --error 0.1 "
        "--load-error 0.02 --alpha 0.05 --beta 0.6 --weights cluster --medoids --no-sudden-changes"
    )
    options = {"phi": 0.4, "error": 0.1, "load_error": 0.02, "alpha": 0.05, "beta": 0.6}
    options |= {"weights": "cluster", "reduction": "medoids", "sudden_changes": False}
    wanted = su.generate_scenarios(su.load_case("small"), 5, seed=3, draws=80, **options)
    assert np.array_equal(written().values, wanted.values)
    assert written().probabilities == pytest.approx(wanted.probabilities)
    assert str(wanted.report) in ran.out


@pytest.mark.slow
def test_the_fewest_clusters_are_estimated_on_request(stochuc):
    line = "scenarios small --out s.csv --count 2 --draws 200 --json"
    assert "fewest_clusters" not in stochuc(line).json
    assert 1 <= stochuc(f"{line} --estimate-clusters").json["fewest_clusters"] <= 8


@pytest.mark.parametrize("flag", ["--forecast 2", "--order 2", "--scale 2", "--sheet 2"])
def test_a_history_flag_without_a_history_is_named(stochuc, flag):
    ran = stochuc(f"scenarios small --out s.csv --count 2 --draws 9 {flag}")
    assert ran.status == 0
    assert f"{flag.split()[0]} is ignored" in ran.err


@pytest.mark.parametrize("columns", ["", "--forecast 2 --actual 3 --time 1"])
def test_fit_gives_the_figures_of_the_record(stochuc, history, columns):
    found = stochuc(f"fit history.csv {columns} --json").json
    errors = history["wind actual"] - history["wind forecast"]
    assert (found["rows"], found["step_minutes"]) == (960, 60)
    assert found["phi"] == pytest.approx(0.7, abs=0.06)
    assert (found["bias"], found["error_sd"]) == pytest.approx((errors.mean(), errors.std()))
    assert found["forecast_mean"] == pytest.approx(history["wind forecast"].mean())
    assert found["actual_mean"] == pytest.approx(history["wind actual"].mean())


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ("", ["wind", "load"]),
        ("--forecast 2 --actual 4 --forecast 3 --actual 5", ["wind", "load"]),
        (
            "--forecast farm=2 --forecast demand=3 --actual demand=5 --actual farm=4",
            ["farm", "demand"],
        ),
    ],
)
@pytest.mark.slow
def test_several_series_are_paired(stochuc, history, columns, names):
    found = stochuc(f"fit both.csv {columns} --json").json
    means = history[["wind actual", "load actual"]].mean()
    assert found["actual_mean"] == pytest.approx(dict(zip(names, means, strict=True)))


@pytest.mark.slow
def test_the_fit_summary_covers_each_series(stochuc, history):
    out = stochuc("fit both.csv --step-minutes 120").out
    assert "steps of 120 min" in out
    assert out.count("90% band holds") == 2


@pytest.mark.parametrize("flag", ["", "--time-of-day"])
def test_a_saved_model_gives_the_same_scenarios_as_its_history(stochuc, history, flag):
    fit = stochuc(f"fit history.csv --capacity 30 --out m.json --json {flag}")
    assert fit.json["time_of_day"] == bool(flag)
    line = "scenarios small --count 4 --draws 60 --scale 1.5"
    direct = stochuc(f"{line} --history history.csv --history-capacity 30 --out s.csv {flag}")
    stochuc(f"{line} --model m.json --out saved.csv")
    assert "scaled by 1.5" in direct.out
    assert np.array_equal(written().values, written("saved.csv").values)


@pytest.mark.slow
def test_a_result_drawn_by_the_time_of_day_is_closed_to_the_first_release(stochuc, history):
    stochuc("solve small --history history.csv --scale 1 --count 2 --draws 9 --time-of-day --out r")
    summary = json.loads(Path("r/summary.json").read_text())
    assert summary["settings"]["generator"]["time_of_day"] is True
    assert summary["format_version"] == 2


def test_the_readers_options_settle_an_ambiguous_file(stochuc, history):
    first_days = history[["wind forecast", "wind actual"]].iloc[:240].round(3)
    first_days.to_csv(
        "de.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="cp1252"
    )
    found = stochuc("fit de.csv --decimal comma --date-order dmy --encoding cp1252 --json").json
    assert found["actual_mean"] == pytest.approx(first_days["wind actual"].mean())


def test_init_writes_a_case_that_loads(stochuc):
    assert "stochuc solve mine" in stochuc("init mine").out
    assert su.load_case("mine").units == su.load_case("ten-unit").units
    stochuc("init copy --from small")
    assert "Peak" in Path("copy/units.csv").read_text()


@pytest.mark.slow
def test_generated_scenarios_stay_above_a_source_s_floor(stochuc):
    stochuc("export small --out floored.json")
    document = json.loads(Path("floored.json").read_text())
    document["renewable_generators"]["wind"]["power_output_minimum"] = [9, 19, 0]
    Path("floored.json").write_text(json.dumps(document))
    assert stochuc("solve floored.json --count 20 --draws 20 --jobs 1 --out result").status == 0
    least = pd.read_csv("result/scenarios.csv").groupby("hour")["wind"].min()
    assert list(least[:2]) == [9, 19]
    assert least[3] < 9


def test_columns_found_by_their_usual_names_need_no_warning(stochuc, history, edit):
    assert "wind forecast" not in stochuc("fit history.csv").err
    edit("history.csv", "wind actual", "load actual")
    assert "'wind forecast' was read as the forecast of 'load" in stochuc("fit history.csv").err
