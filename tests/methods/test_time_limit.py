from types import SimpleNamespace

import pytest

import stochuc as su
from tests.systems import base, close, system, varied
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
