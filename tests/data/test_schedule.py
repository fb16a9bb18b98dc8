import pytest

import stochuc as su
from tests.systems import cheap, close, dear, solve, system


@pytest.fixture(scope="module")
def solved():
    """A must give 10 MW, so 30 of the first hour's 70 MW of wind are left."""
    template, forecast = system([cheap(must_run=1), dear()], [50, 50], wind=[70, 0])
    return template, solve(template, forecast)


def test_editing_a_table_leaves_the_schedule_as_it_was(solved):
    _, schedule = solved
    commitment = schedule.commitment
    commitment["X"] = 1
    assert schedule.commitment["X"].tolist() == [0, 0]


def test_curtailment_is_what_the_sources_could_have_given(solved):
    assert solved[1].expected("curtailment")["wind"].tolist() == close([30, 0])


def test_printing_gives_the_cost_by_part(solved):
    assert "Generators.energy 600.00" in " ".join(str(solved[1]).split())


def test_a_commitment_may_give_a_unit_one_status_for_all_periods(solved):
    template, schedule = solved
    both = su.evaluate(template, {"A": 1, "X": 1}, schedule.scenarios)
    assert both.expected_cost == close(100 + 300 + 2 * 1600)


def test_a_transposed_commitment_is_called_so(solved):
    template, schedule = solved
    with pytest.raises(su.InputError, match="Transpose"):
        su.evaluate(template, schedule.commitment.T, schedule.scenarios)
