from types import SimpleNamespace

import pytest

import stochuc as su
from stochuc.methods._run import RunState
from stochuc.methods._settings import Settings
from stochuc.methods.partition._master import Master
from stochuc.methods.partition._relaxation import Relaxation
from tests.systems import base, close, system, unit, varied
from tests.user_rules import in_dispatch

CASE = su.load_case("ten-unit")
OPTIMUM = 514_133.042


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive", "threshold", "forecast"])
def test_running_out_of_time_is_not_called_infeasible(method):
    with pytest.raises(su.NoScheduleError, match="within the time limit") as raised:
        su.solve(CASE.template(), CASE.forecast, method, time_limit=1e-3, jobs=1)
    assert not isinstance(raised.value, su.InfeasibleError)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive", "threshold"])
def test_a_schedule_cut_short_has_true_bounds_and_a_true_status(method):
    template = CASE.template().replace(su.LiteralMinUpDown(), su.LiteralRamping())
    for seconds in (2, 4, 8, 16):
        try:
            schedule = su.solve(template, CASE.forecast, method, gap=0, time_limit=seconds, jobs=1)
            break
        except su.NoScheduleError as error:
            assert "within the time limit" in str(error)
    assert schedule.lower_bound <= OPTIMUM + 0.01
    assert schedule.expected_cost >= OPTIMUM - 0.01
    assert schedule.status == ("optimal" if schedule.gap <= 1e-7 else "time_limit")
    again = su.evaluate(template, schedule.commitment, CASE.forecast)
    assert again.expected_cost == close(schedule.expected_cost)


@pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")
def test_compiling_for_each_scenario_stops_when_the_time_is_up(monkeypatch):
    now, compiled = [0.0], []

    def reads_numbers(dispatch):
        compiled.append(dispatch.load.value)
        now[0] += 10
        return []

    monkeypatch.setattr("stochuc.methods._run.time", SimpleNamespace(monotonic=lambda: now[0]))
    template, forecast = system([base()], [50], in_dispatch(reads_numbers))
    scenarios = varied(forecast, load=[[n] for n in range(40)])
    with pytest.raises(su.NoScheduleError, match="not built within the time limit"):
        su.solve(template, scenarios, "extensive", time_limit=55, jobs=1)
    assert len(compiled) == 6


@pytest.mark.parametrize(("measured", "kept"), [(0.01, 0.02), (100, 110), (1000, 500 - 0.1)])
def test_the_time_kept_for_a_dispatch_follows_the_last_one(measured, kept):
    scenarios = su.generate_scenarios(CASE, 300, weights="equal")
    run = RunState(CASE.template(), scenarios, Settings(time_limit=1000))
    run.evaluation_seconds = measured
    assert run.deadline - run.search_deadline == pytest.approx(kept + 0.1)


@pytest.mark.parametrize(("no_load", "cost"), [(1, 15_002), (1000, None)])
def test_a_schedule_near_the_bound_comes_early_though_no_gap_is_wanted(no_load, cost):
    # Relaxed, the second unit is half on, which saves half of its no-load cost.
    units = [unit(name, 0, mw, 100, no_load_cost=no_load) for name, mw in (("A", 100), ("B", 101))]
    template, forecast = system(units, [150])
    run = RunState(template, varied(forecast, load=[[149], [151]]), Settings(gap=0))
    relaxation = Relaxation(Master(run, run.firm.matrices), 0, 1e-5, rounds=False)
    relaxation.solve(run.deadline)
    assert relaxation.bound < 15_000 + 1.6 * no_load
    whole = relaxation.dive(run.deadline)
    assert (whole and whole.objective) == (cost and close(cost))
