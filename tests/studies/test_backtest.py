import json
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc.studies.rolling import _settlement
from tests.studies.schedules import joined
from tests.studies.test_rolling import Reservoir
from tests.systems import backup, base, cheap, dear
from tests.user_rules import ForwardPurchase

# N serves all of the net load at 10, so a day's cost is known by arithmetic.
LOAD = 70 + np.arange(24.0)
CASE = su.Case(
    su.Units([base(), backup()]),
    su.Scenario({"load": LOAD, "wind": [20] * 24}),
    rules=(su.SpinningReserve(0),),
)
CHOICE = replace(
    CASE,
    units=su.Units([cheap(p_max=60, ramp_up=15), dear(min_up=5, min_down=4, hot_start_cost=90)]),
)


def synthetic(start="2021-03-01", days=12, zone=None, step="h"):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, tz=zone)[
        :-1
    ]
    rng, wave = np.random.default_rng(0), np.sin(np.arange(len(times)) / 7)
    forecast = pd.DataFrame({"wind": 200 + 100 * wave}, times)
    return su.History(forecast, (forecast + rng.normal(0, 30, (len(times), 1))).clip(0))


HISTORY = synthetic()


def changed(history, what, rows, value):
    tables = {"forecast": history.forecast, "actual": history.actual}
    tables[what].loc[rows] = value
    return su.History(**tables)


def run(case=CASE, history=HISTORY, **options):
    usual = {"method": "forecast", "start": "2021-03-09", "days": 2, "look_ahead": 0, "scale": 0.1}
    return su.backtest(case, history, **usual | {"gap": 0, "jobs": 1, "count": 3} | options)


@pytest.fixture(scope="module")
def result():
    return run(look_ahead=3)


def test_each_day_is_settled_against_what_happened(result):
    wind = 0.1 * HISTORY.actual.loc["2021-03-09":"2021-03-10", "wind"]
    costs = 10 * (LOAD.sum() - wind.resample("D").sum())
    assert result.days["realised_cost"].to_dict() == pytest.approx(costs.to_dict())
    assert result.actual["wind"].tolist() == pytest.approx(wind.tolist())
    assert result.commitment.index.equals(wind.index)
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert (summary["first_day"], summary["days_settled"]) == ("2021-03-09", 2)
    assert sum(summary["costs"].values()) == pytest.approx(summary["realised_cost"])


@pytest.mark.slow
@pytest.mark.parametrize("generator", ["fitted", "paper"])
def test_a_days_plan_rests_on_the_past_alone(generator):
    def plans(history):
        found = run(CHOICE, history, method="extensive", generator=generator, scale=None, days=1)
        return found.days["planned_cost"].iloc[0], found.commitment, found.realised_cost

    cost, commitment, realised = plans(HISTORY)
    future = changed(HISTORY, "actual", slice("2021-03-09", None), 900.0)
    other = plans(changed(future, "forecast", slice("2021-03-10", None), 5.0))
    assert other[0] == cost and other[1].equals(commitment) and other[2] != realised
    if generator == "fitted":
        assert plans(changed(HISTORY, "actual", "2021-03-08", 0.0))[0] != cost


@pytest.mark.slow
def test_the_days_joined_up_keep_the_rules_as_one_horizon():
    store = su.Storage("S", 30, 10, charge_efficiency=0.9, initial_mwh=5)
    template = CHOICE.template() + store
    # X must start for a late peak, and then owes hours past midnight.
    peaked = replace(CHOICE, forecast=CHOICE.forecast.table.assign(load=[60] * 22 + [125] * 2))
    result = run(peaked, template=template, look_ahead=4)
    assert result.totals["starts"] > 1
    # The store is due to be refilled by the end of the last look-ahead, which is not settled.
    assert su.check(template.replace(replace(store, final_mwh=0)), joined(result)).ok


@pytest.mark.slow
def test_the_scale_is_set_by_the_past_and_stated():
    result = run(days=1, scale=None)
    scale = 20 / HISTORY.forecast.loc[:"2021-03-08", "wind"].mean()
    assert result.summary()["scale"] == {"wind": pytest.approx(scale)}
    assert f"times {scale:.4g} (equal mean forecast)" in result.notes[0]


@pytest.mark.slow
def test_short_gaps_are_filled_and_days_with_long_ones_are_skipped():
    history = changed(HISTORY, "actual", slice("2021-03-09 05:00", "2021-03-09 06:00"), np.nan)
    kept = ~history.times.isin(pd.date_range("2021-03-10", periods=9, freq="h"))
    result = run(history=su.History(history.forecast[kept], history.actual[kept]), look_ahead=2)
    assert result.days["status"].tolist() == ["settled", "skipped"]
    assert result.days["filled_hours"].iloc[0] == 2
    assert np.diff(result.actual["wind"].iloc[4:8], 2) == pytest.approx(0)
    assert "gap in the history: 2021-03-10" in result.notes[0]


@pytest.mark.parametrize(
    ("start", "day", "clock"),
    [
        ("2021-03-20", "2021-03-28", [0, 1, *range(3, 24)]),
        ("2021-10-23", "2021-10-31", [0, 1, 2, *range(2, 24)]),
    ],
)
@pytest.mark.slow
def test_a_day_with_a_clock_change_has_its_real_length(start, day, clock, tmp_path):
    history = synthetic(start, zone="Europe/Berlin")
    result = run(history=history, start=day, days=1)
    assert result.actual["load"].tolist() == LOAD[clock].tolist()
    wind = 0.1 * history.actual.loc[day, "wind"].sum()
    assert result.realised_cost == pytest.approx(10 * (LOAD[clock].sum() - wind))
    su.save_backtest(result, tmp_path)
    assert su.load_backtest(tmp_path).actual.equals(result.actual)
    local = su.History(history.forecast.tz_localize(None), history.actual.tz_localize(None))
    assert len(run(history=local, start=day, days=1).actual) == 24


@pytest.mark.parametrize("step", ["15min", "2h"])
@pytest.mark.slow
def test_a_history_at_another_step_keeps_its_energy(step):
    history = synthetic(step=step)
    result = run(history=history, start="2021-03-12", days=None, look_ahead=1)
    assert len(result.actual) == 24
    assert result.actual["wind"].mean() == pytest.approx(
        0.1 * history.actual.loc["2021-03-12", "wind"].mean()
    )


@pytest.mark.slow
def test_a_day_without_a_dispatch_is_named_and_left_out():
    template = CASE.template().replace(su.Renewables(minimum={"wind": 1}))
    calm = changed(HISTORY, "actual", "2021-03-09 12:00", 0.0)
    result = run(history=calm, template=template)
    assert result.days["status"].tolist() == ["infeasible", "settled"]
    assert "Renewables" in result.days["note"].iloc[0] and "2021-03-09" in result.notes[0]
    assert result.realised_cost == result.days["realised_cost"].iloc[1]
    with pytest.raises(su.InfeasibleError, match="2021-03-09"):
        run(history=calm, template=template, days=1)


@pytest.fixture
def solves(monkeypatch):
    """The first time of each window that is solved. A function in the list is called first."""
    solve, seen = _settlement.solve_run, []

    def counted(run, method):
        if seen and callable(seen[-1]):
            seen.pop()()
        seen.append(run.periods[0].day)
        return solve(run, method)

    monkeypatch.setattr(_settlement, "solve_run", counted)
    return seen


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_days_and_the_run_resumes(result, solves, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    def after_one_day(progress):
        solves.extend([interrupt] * (progress.done == 1))

    cut = run(look_ahead=3, checkpoint=tmp_path, progress=after_one_day)
    assert (cut.status, len(cut.days)) == ("interrupted", 1)
    resumed = run(look_ahead=3, checkpoint=tmp_path)
    assert solves == [9, 10] and resumed.status == "complete"
    assert resumed.days.drop(columns="seconds").equals(result.days.drop(columns="seconds"))
    assert resumed.dispatch().equals(result.dispatch())


@pytest.mark.slow
def test_the_time_limit_ends_the_run_with_the_finished_days(monkeypatch):
    def run_out(progress):
        if progress.done == 1:
            monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 1e4)

    result = run(time_limit=1e3, progress=run_out)
    assert (result.status, len(result.days)) == ("time_limit", 1)


@dataclass(frozen=True)
class Cap(su.DispatchRule):
    mw: float

    def constraints(self, dispatch):
        yield dispatch.power[:, 0] <= self.mw


@pytest.mark.slow
def test_saved_days_are_never_reused_for_other_data_rules_or_settings(solves, tmp_path):
    usual = {"days": 1, "method": "extensive", "template": CASE.template() + Cap(90)}
    usual |= {"checkpoint": tmp_path}
    run(**usual)
    run(**usual, history=changed(HISTORY, "actual", "2021-03-11", 0.0))
    assert len(solves) == 1
    for other in (
        {"history": changed(HISTORY, "actual", "2021-03-02 04:00", 0.0)},
        {"history": changed(HISTORY, "actual", "2021-03-09 04:00", 0.0)},
        {"history": changed(HISTORY, "forecast", "2021-03-09 04:00", 0.0)},
        {"case": replace(CASE, forecast=CASE.forecast.table.assign(load=60))},
        {"template": CASE.template() + Cap(91)},
        *(
            {name: value}
            for name, value in (("seed", 1), ("count", 2), ("voll", 900), ("gap", 0.1))
        ),
        *({name: value} for name, value in (("look_ahead", 1), ("scale", 0.11), ("capacity", 50))),
        {"generator": "paper"},
        {"method": "forecast"},
    ):
        solves.clear()
        run(**usual | other)
        assert solves == [9], other


@pytest.mark.slow
def test_a_saved_day_is_not_reused_for_another_forecast(solves, tmp_path):
    run(days=1, checkpoint=tmp_path)
    run(days=1, checkpoint=tmp_path, history=changed(HISTORY, "forecast", "2021-03-09", 50.0))
    assert solves == [9, 9]


def test_a_backtest_reads_back_whole_and_damage_is_named(result, tmp_path):
    su.save_backtest(result, tmp_path)
    loaded = su.load_backtest(tmp_path)
    assert loaded.summary() == result.summary() and loaded.settings == result.settings
    for name in ("days", "costs", "commitment", "forecast", "actual", "scaling"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_freq=False
        )
    assert all(loaded.dispatch(name).equals(result.dispatch(name)) for name in result.quantities)
    with pytest.raises(su.InputError, match="holds a backtest, not a schedule"):
        su.load_schedule(tmp_path)
    (tmp_path / "days.csv").write_text("day\n")
    with pytest.raises(su.InputError, match=r"days\.csv is damaged"):
        su.load_backtest(tmp_path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "2021-03-01"}, "a past to fit on"),
        ({"start": "soon"}, "start is 'soon'"),
        ({"days": 9}, "has 4 days from 2021-03-09"),
        ({"days": 0}, "days is 0"),
        ({"look_ahead": -1}, "look_ahead is -1"),
        ({"generator": "dice"}, "generator is 'dice'"),
        ({"method": "best"}, "no method 'best'"),
        ({"case": replace(CASE, forecast=CASE.forecast.table[:6])}, "24 hours"),
        (
            {"history": changed(HISTORY, "actual", slice("2021-03-09", None), np.nan)},
            "lacks 24 hours",
        ),
    ],
)
def test_a_backtest_that_cannot_be_run_says_why(options, words):
    with pytest.raises(su.InputError, match=words):
        run(**options)


def test_a_backtest_of_format_version_1_still_opens():
    """The folder was written from synthetic data, and is never to be written again."""
    loaded = su.load_backtest(Path(__file__).parent / "backtest-v1")
    net_load = loaded.actual["load"] - loaded.actual["wind"]
    assert loaded.days["status"].tolist() == ["settled", "skipped"]
    assert loaded.realised_cost == pytest.approx(10 * net_load.sum())
    assert loaded.dispatch()["N"].tolist() == pytest.approx(net_load.tolist())


@pytest.mark.slow
def test_a_days_scenarios_stay_above_what_must_be_taken():
    # The forecast is 10 MW or more, and so is what happens; many draws around it are not.
    history = changed(HISTORY, "actual", slice("2021-03-09", None), 150.0)
    template = CASE.template().replace(su.Renewables(minimum={"wind": 9}))
    result = run(history=history, template=template, method="extensive", count=10, days=1)
    assert result.realised_cost == pytest.approx(10 * (LOAD - 15).sum())


@pytest.mark.slow
def test_the_notes_name_a_users_rule_that_declares_no_state(result):
    notes = " ".join(run(template=CASE.template() + ForwardPurchase(3)).notes)
    assert "Each day starts ForwardPurchase afresh" in notes
    assert not any("of your own" in note for note in result.notes)


@pytest.mark.slow
def test_the_notes_say_that_an_outage_recurs():
    result = run(template=CASE.template() + su.FixedStatus(on={"N": [3]}), days=1)
    assert any("repeated on every day" in note for note in result.notes)


@pytest.mark.slow
def test_a_users_reservoir_keeps_its_level_from_day_to_day(result):
    # Its 1,000 MWh are there once, and not once a day.
    found = run(template=CASE.template() + Reservoir("dam", 0, 1_000), look_ahead=3)
    left = found.dispatch("water")["dam"].iloc[-1]
    assert left <= 3 * 50  # for the last look-ahead
    assert found.realised_cost == pytest.approx(result.realised_cost - 10 * (1_000 - left))


@pytest.mark.slow
def test_each_day_is_planned_and_settled_within_its_own_budget():
    # Cheap N runs out, so the plan must have X on.
    load = [60] * 22 + [130] * 2
    case = replace(CASE, units=su.Units([base(), dear(p_min=0, no_load_cost=1)]))
    case = replace(case, forecast=CASE.forecast.table.assign(load=load))
    template = case.template() + su.Budget("coal", at_most=900, units=["N"])
    found = run(case, template=template, look_ahead=6)
    assert found.dispatch()["N"].resample("D").sum().tolist() == pytest.approx([900, 900])
    assert found.totals["energy_not_served"] == pytest.approx(0)


@pytest.mark.slow
@pytest.mark.parametrize("look_ahead", [3, 0])
def test_a_forward_purchase_is_settled_as_it_was_made(look_ahead, tmp_path):
    options = {"template": CASE.template() + ForwardPurchase(3), "checkpoint": tmp_path / "days"}
    found = run(days=1, look_ahead=look_ahead, **options)
    # The forecast's net load is bought at 3, and N makes up at 10 what the wind fails to give.
    bought, needed = (table["load"] - table["wind"] for table in (found.forecast, found.actual))
    assert found.decisions["bought"]["bought"].tolist() == pytest.approx(bought.tolist())
    cost = 3 * bought.sum() + 10 * (needed - bought).clip(lower=0).sum()
    assert found.realised_cost == pytest.approx(cost)

    su.save_backtest(found, tmp_path / "result")
    resumed = run(days=1, look_ahead=look_ahead, **options)
    assert resumed.notes[0] == "Resumed with 1 saved days."
    for again in (resumed, su.load_backtest(tmp_path / "result")):
        assert again.decisions["bought"].equals(found.decisions["bought"])


@pytest.mark.slow
def test_an_imported_initial_condition_holds_on_the_first_day_only():
    pypsa = pytest.importorskip("pypsa")
    pypsa.options.general.allow_network_requests = False
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-07", periods=24, freq="h"))
    network.add("Bus", "b")
    network.add("Load", "l", bus="b", p_set=100)
    # Oil begins above its shutdown limit, so it runs in the first hour.
    oil = {"p_min_pu": 0.4, "p_init": 80, "ramp_limit_shut_down": 0.5, "start_up_cost": 1_000}
    network.add("Generator", "oil", bus="b", p_nom=100, marginal_cost=200, committable=True, **oil)
    network.add("Generator", "gas", bus="b", p_nom=200, marginal_cost=20)
    network.add("Generator", "wind", bus="b", p_nom=20, p_max_pu=np.full(24, 0.5))
    assert run(su.load_case(network)).commitment["oil"].tolist() == [1] + [0] * 47
