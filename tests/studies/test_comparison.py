import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import stochuc as su
from stochuc.studies import _comparison
from tests.studies.test_out_of_sample import ALONE, FORECAST, FRESH, TEMPLATE
from tests.systems import solve, varied

# The cost of each fresh draw with both units on, as the second of these scenarios needs.
TOGETHER = 2 * np.array([2_000, 2_200, 2_500, 1_600])
CHOSEN_ON = varied(FORECAST, load=[[70], [120]])


@pytest.mark.slow
def test_methods_are_compared_draw_by_draw():
    found = su.compare(TEMPLATE, CHOSEN_ON, FRESH, ["extensive"], voll=500, gap=0, jobs=1)
    assert found.table["expected_cost"].to_dict() == pytest.approx(
        {"forecast": ALONE.mean(), "extensive": TOGETHER.mean()}
    )
    saving = ALONE - TOGETHER
    paired = stats.ttest_rel(ALONE, TOGETHER).confidence_interval()
    columns = ["saving", "saving_low", "saving_high"]
    assert found.table.loc["extensive", columns].tolist() == pytest.approx([saving.mean(), *paired])
    assert found.values["value"].to_dict() == pytest.approx(
        {
            "stochastic_solution": saving.mean(),
            "perfect_information": (TOGETHER - np.minimum(ALONE, TOGETHER)).mean(),
        }
    )
    assert "upper bound" in str(found) and json.dumps(found.summary())


@pytest.mark.slow
def test_finished_schedules_can_be_compared_under_labels():
    methods = {"both on": su.evaluate(TEMPLATE, [[1, 1]], FORECAST)}
    found = su.compare(TEMPLATE, FORECAST, FRESH, methods, foresight_draws=0, jobs=1)
    assert list(found.table.index) == ["forecast", "both on"] and found.values.empty


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fresh": FORECAST}, "equally weighted"),
        ({"methods": ["best"]}, "no method 'best'"),
        ({"methods": [su.Threshold(0.1), "threshold"]}, "Label them"),
        ({"methods": [[[1, 0]]]}, "no method"),
        ({"foresight_draws": 2.5}, "foresight_draws is 2.5"),
        ({"time_limit": 0}, "time limit is 0"),
        ({"confidence": 95}, "confidence is 95"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused_before_any_solve(options, words):
    with pytest.raises(su.InputError, match=words):
        su.compare(TEMPLATE, FRESH, **{"fresh": FRESH} | options)


def test_a_finished_schedule_that_ctrl_c_once_cut_short_can_be_compared():
    cut_short = replace(solve(TEMPLATE, FORECAST, "forecast"), status="interrupted")
    try:
        found = su.compare(TEMPLATE, FORECAST, FRESH, [cut_short], foresight_draws=0, voll=500)
    except KeyboardInterrupt:
        pytest.fail("Nobody pressed Ctrl-C.")
    assert found.table["expected_cost"].tolist() == pytest.approx([ALONE.mean()])


@pytest.mark.slow
def test_labels_may_be_numbers():
    found = su.compare(TEMPLATE, CHOSEN_ON, FRESH, {0.1: su.Threshold(0.1)}, jobs=1)
    assert found.values.loc["perfect_information", "method"] == "0.1"
    assert found.table.loc["0.1", "expected_cost"] == pytest.approx(TOGETHER.mean())


def compared(**options):
    return su.compare(TEMPLATE, CHOSEN_ON, FRESH, ["extensive"], voll=500, jobs=1, **options)


@pytest.mark.slow
def test_progress_names_the_method_and_counts_the_draws_with_foresight():
    steps = []
    compared(progress=steps.append)
    assert list(dict.fromkeys(step.stage.split(":")[0] for step in steps)) == [
        "forecast",
        "forecast on the fresh draws",
        "extensive",
        "extensive on the fresh draws",
        "perfect information",
    ]
    assert (steps[-1].done, steps[-1].total) == (4, 4)


@pytest.fixture
def searches(monkeypatch):
    """Stops the comparison's clock. Each search takes the next of `seconds`, and may be changed."""
    searches = SimpleNamespace(now=0.0, seconds=[], limits=[], status={})

    def timed(template, scenarios, method, *, time_limit, **options):
        searches.limits.append(time_limit)
        searches.now += searches.seconds.pop(0)
        schedule = su.solve(template, scenarios, method, **options)
        return replace(schedule, status=searches.status.get(method.name, schedule.status))

    def judged_in_ten_seconds(*arguments, **options):
        searches.now += 10
        return replace(su.evaluate(*arguments, **options), seconds=10)

    clock = SimpleNamespace(monotonic=lambda: searches.now, time=_comparison.time.time)
    monkeypatch.setattr(_comparison, "time", clock)
    monkeypatch.setattr(_comparison, "solve", timed)
    monkeypatch.setattr(_comparison, "evaluate", judged_in_ten_seconds)
    return searches


@pytest.mark.slow
def test_the_time_limit_is_shared_and_what_it_cuts_short_is_stated(searches):
    searches.seconds, searches.status = [30, 850], {"extensive": "time_limit"}
    found = compared(time_limit=900)
    # Two searches and the draws with foresight; then one search fewer, and time kept to judge it.
    assert searches.limits == [900 / 3, (900 - 30 - 10 - 10) / 2]
    assert found.table.loc["extensive", "expected_cost"] == pytest.approx(TOGETHER.mean())
    assert list(found.values.index) == ["stochastic_solution"]
    assert "extensive: the time limit" in found.notes[0] and "0 of the 4 draws" in found.notes[1]


@pytest.mark.slow
def test_a_method_for_which_no_time_is_left_is_left_out_and_named(searches):
    searches.seconds = [895]
    found = compared(time_limit=900, foresight_draws=0)
    assert found.table["expected_cost"].to_dict() == pytest.approx({"forecast": ALONE.mean()})
    assert "extensive is left out" in str(found) and found.values.empty


@pytest.mark.slow
def test_draws_with_foresight_end_with_the_time(monkeypatch):
    def run_out(step):
        if (step.stage, step.done) == ("perfect information", 1):
            monkeypatch.setattr(
                _comparison.time, "time", lambda now=_comparison.time.time: now() + 1e4
            )

    found = compared(time_limit=1e3, progress=run_out)
    assert "perfect_information" not in found.values.index
    assert "left 1 of the 4 draws" in found.notes[0]


def test_without_a_forecast_schedule_there_is_no_comparison():
    with pytest.raises(su.NoScheduleError, match=r"forecast schedule.*1e-09 s"):
        compared(time_limit=1e-9)


def test_ctrl_c_in_one_search_starts_no_other(searches):
    searches.seconds, searches.status = [0, 0], {"forecast": "interrupted"}
    with pytest.raises(KeyboardInterrupt):
        compared()
    assert searches.limits == [None]
