import pytest

import stochuc as su
from tests.systems import close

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
