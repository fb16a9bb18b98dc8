"""A user's method gets workers, time limits, evaluation and reports, from public names alone."""

import os
from dataclasses import dataclass
from itertools import count

import numpy as np
import pytest

import stochuc as su
from tests.methods.test_first_stage import purchase, two_units
from tests.systems import close, solve

# With loads of 80 and 110, B must run: 2 * (500 + (800 + 1,500) / 2).
OPTIMUM, BOTH, ONLY_A = 3300, [[1, 1], [1, 1]], [[1, 0], [1, 0]]


@dataclass
class Written(su.Method):
    body: object

    def choose(self, run):
        return self.body(run)


def run(body, **options):
    return solve(*two_units(load=[80, 110]), Written(body), **options)


def test_a_choice_is_dispatched_and_saved_under_the_methods_name(tmp_path):
    class AllOn(su.Method):
        def __init__(self):
            self.level = 1

        def choose(self, run):
            run.note("All units run.")
            return su.Choice(np.full((2, len(run.units)), self.level))

    su.save_schedule(solve(*two_units(load=[80, 110]), AllOn()), tmp_path)
    found = su.load_schedule(tmp_path)
    assert (found.method, found.status, found.lower_bound) == ("allon", "feasible", None)
    assert (found.expected_cost, found.notes) == (close(OPTIMUM), ("All units run.",))
    assert found.settings["level"] == 1


def test_the_best_choice_is_kept_and_a_proved_gap_ends_the_run():
    def body(run):
        yield su.Choice(BOTH, lower_bound=3000)
        yield su.Choice(ONLY_A, lower_bound=OPTIMUM)
        raise AssertionError("the gap was proved")

    schedule = run(body)
    assert (schedule.status, schedule.expected_cost) == ("optimal", close(OPTIMUM))
    assert schedule.bound_history["lower_bound"].iloc[-1] == close(OPTIMUM)


def test_a_false_bound_proves_nothing():
    with pytest.warns(su.StochucWarning, match="above this schedule's own cost"):
        schedule = run(lambda run: su.Choice(BOTH, lower_bound=5000))
    assert (schedule.status, schedule.lower_bound) == ("feasible", None)


def test_the_time_limit_and_ctrl_c_end_a_method_with_its_best():
    def interrupted(run):
        yield su.Choice(BOTH)
        raise KeyboardInterrupt

    def endless(run):
        for number in count():
            if number == 3:
                run._state.deadline = 0
            yield su.Choice(BOTH)

    assert run(interrupted).status == "interrupted"
    assert run(endless, time_limit=1e4).status == "time_limit"


def test_scenarios_are_solved_alone_with_extra_costs_and_together_with_bounds():
    def body(run):
        assert [each.lower_bound for each in run.solve_each()] == [close(1600), close(4000)]
        paid = run.solve_each(np.tile([0, -600], (2, 2, 1)))
        assert [each.lower_bound for each in paid] == [close(1400), close(2800)]
        assert run.solve_together(at_most=ONLY_A) is None
        assert run.solve_together(run.scenarios[0]).commitment.to_numpy().tolist() == ONLY_A
        assert run.solve_together(at_least=ONLY_A).lower_bound is None
        assert run.evaluate(ONLY_A).expected_energy_not_served == close(10)
        assert run.map(lambda n: (n, os.getpid()), [2, 1]) == [(2, os.getpid()), (1, os.getpid())]
        return run.solve_together()

    assert run(body).status == "optimal"


def test_a_built_in_method_can_be_wrapped():
    class Told(su.Partition):
        def choose(self, run):
            run.note("Wrapped.")
            return super().choose(run)

    schedule = solve(*purchase(), Told())
    assert (schedule.method, schedule.status) == ("told", "optimal")
    assert (schedule.expected_cost, schedule.notes[0]) == (close(2000.6), "Wrapped.")


@pytest.mark.parametrize("given", [None, [], np.ones((2, 2))])
def test_what_is_no_choice_is_named(given):
    with pytest.raises(su.InputError, match=r"Method written gave .* su\.Choice"):
        run(lambda run: given)
