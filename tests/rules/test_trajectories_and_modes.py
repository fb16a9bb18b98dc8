"""Trajectories and combined-cycle plants, against arithmetic and enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import stochuc as su
from tests.systems import OFF, backup, close, everywhere, solve, system, unit, varied

METHODS = ["partition", "extensive"]
SEEDS = [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 9))]
SLOW = su.Trajectory("C", startup_mw=(10, 30), shutdown_mw=(20,))


def coal(load, *rules, step=1.0, **columns):
    """C gives 50 to 100 MW at 10, and the backup costs 50: each MWh of C's saves 40."""
    return system([unit("C", 50, 100, 10, **OFF | columns), backup()], load, *rules, step=step)


def saving(load, mwh, step=1.0):
    return 50 * step * sum(load) - 40 * mwh


@everywhere
def test_a_unit_climbs_before_its_start_and_falls_after_its_stop(check):
    load = [40, 40, 100, 100, 40]
    check(*coal(load, SLOW), saving(load, 10 + 30 + 200 + 20))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "rules", "columns", "mwh"),
    [
        ([100] * 3, [SLOW], {}, 10 + 30 + 100),
        ([100] * 3, [replace(SLOW, starts_in_hours=1)], {}, 30 + 200),
        ([100] * 3, [replace(SLOW, starts_in_hours=0)], {}, 300),
        ([100], [replace(SLOW, starts_in_hours=1)], {}, 30),
        # The second step does not fit under the load, so the start comes two hours later.
        ([100, 20, 100, 100], [SLOW], {}, 10 + 30 + 100),
        # It stopped an hour ago, and has one more step to go down.
        ([100] * 4, [replace(SLOW, shutdown_mw=(20, 5))], {"initial_hours": -1}, 5 + 40 + 100),
        # After a stop in the second hour, the two trajectories take three.
        ([100, 40, 100, 100, 100], [SLOW], {"initial_hours": 5}, 100 + 20 + 40 + 100),
        ([100] * 4, [SLOW, su.FixedStatus(off={"C": [1]})], {}, 40 + 100),
    ],
)
def test_a_start_comes_as_early_as_its_trajectory_allows(load, rules, columns, mwh):
    assert solve(*coal(load, *rules, **columns)).objective == close(saving(load, mwh))


@pytest.mark.parametrize(
    ("step", "power"), [(0.5, [10, 10, 30, 30, 0]), (1.5, [10 * 0.5 / 1.5, 35 / 1.5, 0])]
)
def test_the_steps_are_averaged_over_the_cases_periods(step, power):
    schedule = solve(*coal([100] * len(power), SLOW, step=step))
    assert schedule.dispatch("trajectory_power")["C"].tolist() == close(power)


def test_a_unit_that_is_out_gives_nothing_on_its_way_up():
    template, forecast = coal([100] * 3, SLOW)
    scenarios = su.ScenarioSet(forecast, {"in_service:C": [[1, 1, 1], [1, 0, 1]]})
    assert solve(template, scenarios, "partition").objective == close(saving([100] * 3, 125))


def test_a_unit_that_is_committed_in_each_scenario_keeps_its_trajectory():
    template, forecast = coal([100] * 3, SLOW, su.FastStart(["C"]))
    scenarios = varied(forecast, load=[[100, 100, 100], [100, 100, 40]])
    cost = (saving([100] * 3, 140) + saving([100, 100, 40], 0)) / 2
    assert solve(template, scenarios, "partition").objective == close(cost)


@pytest.mark.slow
@pytest.mark.parametrize("window", [1, 3])
def test_a_trajectory_runs_on_across_a_windows_edge(window):
    load = [40, 40, 40, 40, 100, 40, 40]
    rolled = su.solve_rolling(
        *coal(load, replace(SLOW, shutdown_mw=(20, 5))), window=window, look_ahead=3
    )
    assert rolled.dispatch("trajectory_power")["C"].tolist() == close([0, 0, 10, 30, 0, 20, 5])
    assert rolled.days["realised_cost"].sum() == close(saving(load, 165))


def test_the_unit_is_paid_and_charged_for_its_trajectory_which_is_drawn():
    template, forecast = coal([200] * 3, replace(SLOW, marginal_cost=25))
    schedule = solve(template, forecast)
    assert su.prices(template, schedule).profits.loc["C", "profit"] == close(40 * 25 + 100 * 40)
    assert "Starting and stopping" in [t.name for t in su.report.plot_dispatch(schedule).data]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"startup_mw": (10, 35)}, "differs from the trajectory"),
        ({"startup_mw": (0, 10, 30)}, "short of the time for its trajectory"),
        ({"starts_in_hours": 1}, "the start that it had begun"),
        ({"marginal_cost": 11}, "cost"),
    ],
)
def test_the_check_finds_another_trajectory(change, problem):
    template, forecast = coal([100] * 3, SLOW)
    report = su.check(template.replace(replace(SLOW, **change)), solve(template, forecast))
    assert not report.ok
    assert problem in str(report)


def _drawn_trajectory(seed):
    rng = np.random.default_rng(seed)
    up, down = (tuple(rng.integers(0, 5, rng.integers(n, 3)) * 10) for n in (1, 0))
    return up, down, int(rng.choice([-5, -1, 3])), rng.choice([30, 45, 70, 120], (2, 7))


def _cheapest_with_trajectories(up, down, hours, loads):
    best = np.inf
    for on in itertools.product((0, 1), repeat=loads.shape[1]):
        # Laid out on a line with room before and after, where each hour has one use.
        past = [1] * 8 if hours > 0 else [1] * (8 + hours) + [0] * -hours
        line = np.array([*past, *on, on[-1], on[-1]])
        uses, fixed = line.copy(), np.zeros(len(line))
        for at in np.flatnonzero(np.diff(line)) + 1:
            span = slice(at - len(up), at) if line[at] else slice(at, at + len(down))
            uses[span] += 1 + (span.start < 8 and line[at])
            fixed[span] += up if line[at] else down
        left = loads - fixed[8:-2]
        if uses.max() <= 1 and (left >= 50 * np.array(on)).all():
            mwh = fixed[8:-2].sum() + (np.minimum(left, 100) * on).sum(axis=1).mean()
            best = min(best, 50 * loads.sum(axis=1).mean() - 40 * mwh + 900 * sum(on))
    return best


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", SEEDS)
def test_trajectories_agree_with_enumeration(seed, method):
    up, down, hours, loads = _drawn_trajectory(seed)
    rule = su.Trajectory("C", up, down)
    template, forecast = coal(loads[0], rule, initial_hours=hours, no_load_cost=900)
    least = _cheapest_with_trajectories(up, down, hours, loads)
    if np.isinf(least):
        with pytest.raises(su.InfeasibleError):
            solve(template, varied(forecast, load=loads), method)
    else:
        assert solve(template, varied(forecast, load=loads), method).objective == close(least)


MODES = {"1x0": (10, 50, 40), "1x1": (40, 90, 25), "2x1": (80, 180, 20)}


def plant(load, rule, running=None, hours=10):
    units = [
        unit(name, *limits, initial_hours=hours if name == running else -hours)
        for name, limits in MODES.items()
    ]
    return system([*units, backup()], load, rule)


@everywhere
def test_a_plant_passes_through_its_modes(check):
    load = [180] * 3
    check(*plant(load, su.CombinedCycle("cc", list(MODES))), 50 * 540 - 500 - 90 * 25 - 180 * 30)


def _cheapest_modes(costs, least, first, served, loads):
    names, best = ["off", *MODES], np.inf
    limits = np.array([(0, 0, 0), *MODES.values()])
    for path in itertools.product(range(4), repeat=loads.shape[1]):
        low, high, price = limits[list(path)].T
        cost = (50 * loads - (50 - price) * np.minimum(loads, high)).sum(axis=1).mean()
        before, hours = first, served
        for now in path:
            if now != before:
                cost += costs.get((names[before], names[now]), np.inf)
            if (now > 0) != (before > 0):
                cost, hours = cost if hours >= least[before > 0] else np.inf, 0
            before, hours = now, hours + 1
        best = min(best, cost) if (loads >= low).all() else best
    return best


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", SEEDS)
def test_modes_agree_with_enumeration(seed, method):
    rng = np.random.default_rng(seed)
    pairs = itertools.permutations(["off", *MODES], 2)
    costs = {pair: int(rng.choice([0, 300, 1500])) for pair in pairs if rng.random() < 0.65}
    down, up, first, served = (int(rng.integers(*n)) for n in ((0, 4), (0, 4), (0, 3), (1, 3)))
    loads = rng.choice([20, 60, 100, 170], 5) + np.array([[0], [25]])
    listed = [f"{a} > {b} = {cost}" for (a, b), cost in costs.items()]
    rule = su.CombinedCycle("cc", list(MODES), listed, min_up=up, min_down=down)
    template, forecast = plant(loads[0], rule, [None, *MODES][first], served)
    if np.isinf(least := _cheapest_modes(costs, (down, up), first, served, loads)):
        with pytest.raises(su.InfeasibleError):
            solve(template, varied(forecast, load=loads), method)
    else:
        assert solve(template, varied(forecast, load=loads), method).objective == close(least)


@pytest.mark.slow
def test_a_plants_hours_count_across_its_modes_and_a_windows_edge():
    """Running at a loss, it stops once it has run for three hours, in two modes."""
    rule = su.CombinedCycle("cc", ["a", "b"], ["off > a", "a > b = 7", "b > off"], min_up=3)
    units = [unit("a", 10, 50, 10, **OFF), unit("b", 0, 0, 0, no_load_cost=100, **OFF), backup()]
    rolled = su.solve_rolling(*system(units, [50, 5, 5, 5, 5], rule), window=2)
    assert rolled.commitment[["a", "b"]].T.to_numpy().tolist() == [[1, 0, 0, 0, 0], [0, 1, 1, 0, 0]]
    assert rolled.days["realised_cost"].sum() == close(500 + 7 + 200 + 20 * 50)


def test_a_transition_is_charged_to_the_mode_that_it_enters():
    rule = su.CombinedCycle("cc", list(MODES), ["off <> 1x1 = 100", "1x1 -> 2x1 = 400"])
    template, forecast = plant([200, 200], rule)
    costs = su.prices(template, solve(template, forecast)).profits["cost"]
    assert costs[list(MODES)].tolist() == close([0, 90 * 25 + 100, 180 * 20 + 400])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "checked", "problem"),
    [
        ({"modes": ["1x0"], "transitions": None}, {}, "the number of modes that run"),
        ({}, {"transitions": None}, "changes of mode pass"),
        ({}, {"transitions": ["off <> 2x1 = 5"]}, "cost"),
        ({}, {"min_up": 2}, "short of its min_up"),
        ({}, {"min_down": 2}, "short of its min_down"),
    ],
)
def test_the_check_finds_what_a_plant_cannot_do(made, checked, problem):
    rule = su.CombinedCycle("cc", list(MODES), ["off <> 2x1"])
    template, forecast = plant([270, 5, 270], replace(rule, **made))
    report = su.check(template.replace(replace(rule, **checked)), solve(template, forecast))
    assert not report.ok
    assert problem in str(report)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: su.Trajectory("C"), "it has no steps"),
        (lambda: su.Trajectory("C", [-1]), "a list of MW"),
        (lambda: su.Trajectory("C", [5], starts_in_hours=1), "its start-up takes 1 h"),
        (lambda: solve(*coal([9], su.Trajectory("C", [500]))), "passes the unit's p_max"),
        (lambda: solve(*coal([9], su.Trajectory("D", [5]))), "no unit named 'D'"),
        (lambda: solve(*coal([9], SLOW, su.CombinedCycle("p", "C"))), "is a mode of"),
        (lambda: solve(*coal([9], *(su.CombinedCycle(n, "C") for n in "pq"))), "is a mode of"),
        (lambda: su.CombinedCycle("p", ["a", "a"]), "each once"),
        (lambda: su.CombinedCycle("p", ["a"], ["off to a"]), "is no transition"),
        (lambda: su.CombinedCycle("p", ["a"], ["off > a = much"]), "is no transition"),
        (lambda: su.CombinedCycle("p", ["a"], ["off > b"]), "must join two of off, a"),
        (lambda: su.CombinedCycle("p", ["a"], ["off <> a = 1", "a > off"]), "another cost"),
    ],
)
def test_settings_without_a_meaning_are_refused(make, words):
    with pytest.raises(su.InputError, match=words):
        make()
