"""Any solver in every method, with its options and its log."""

import json
import re
import time

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from stochuc.cli._app import main
from stochuc.search._milp import solve_program
from stochuc.solvers import _backends, _cvxpy
from stochuc.solvers._program import Search
from stochuc.solvers._solver import Solver
from tests.solvers.programs import INSTALLED, hard_to_prove, on, program, with_cones, with_starts

UNITS = [
    {"name": "coal", "p_min": 40, "p_max": 100, "no_load_cost": 100, "marginal_cost": 10},
    {"name": "gas", "p_min": 10, "p_max": 80, "no_load_cost": 50, "marginal_cost": 30},
]
CASE = su.Case(UNITS, {"load": [60, 130]})
TEMPLATE = CASE.template(reserve=0)
# Coal alone, then coal in full and 30 MW of gas. The scenarios lie evenly around the forecast.
COST = (100 + 600) + (100 + 1000 + 50 + 900)
SCENARIOS = su.ScenarioSet(
    CASE.forecast, [su.Scenario({"load": load}) for load in ([55, 120], [65, 140])]
)
NODE_LIMITS = {
    "scip": {"limits/nodes": 1},
    "highs": {"mip_max_nodes": 1},
    "gurobi": {"NodeLimit": 1},
    "cplex": {"mip.limits.nodes": 1},
    "scipy": {"node_limit": 1},
}
GAPS = {
    "scip": "limits/gap",
    "highs": "mip_rel_gap",
    "gurobi": "MIPGap",
    "cplex": "mip.tolerances.mipgap",
    "scipy": "mip_rel_gap",
}
others = on("gurobi", "cplex", "scipy", "glpk_mi", "cbc")
with_options = on(*GAPS)


@pytest.mark.slow
@others
@pytest.mark.parametrize("method", ["partition", "extensive", "threshold", "forecast"])
def test_every_method_uses_the_solver(solver, method, capsys):
    schedule = su.solve(TEMPLATE, SCENARIOS, method, solver=solver.upper(), solver_log=True, jobs=1)
    assert (schedule.solver, schedule.expected_cost) == (solver, pytest.approx(COST))
    assert f"stochuc: {solver} on" in capsys.readouterr().err.lower()
    if method in ("partition", "extensive"):
        assert schedule.status == "optimal"
        assert COST * (1 - 1e-4) <= schedule.lower_bound <= COST + 1e-6


@others
def test_a_problem_takes_the_solver(solver):
    assert TEMPLATE.extensive_form(SCENARIOS).solve(solver=solver) == pytest.approx(COST)


@pytest.mark.slow
@on("gurobi", "cplex", "scipy")
def test_workers_get_the_solver_and_its_log(solver, tmp_path):
    options = {"solver_options": {GAPS[solver]: 0}, "solver_log": tmp_path / "log"}
    schedule = su.solve(TEMPLATE, SCENARIOS, "threshold", solver=solver, jobs=2, **options)
    assert schedule.expected_cost == pytest.approx(COST)
    assert (tmp_path / "log").read_text().lower().count(f"stochuc: {solver} on") >= 2


class Wear(su.DispatchRule):
    def constraints(self, dispatch):
        dispatch.add_cost(0.01 * cp.sum_squares(dispatch.power[:, 1]))
        yield from ()


class Gift(su.DispatchRule):
    def constraints(self, dispatch):
        dispatch.add_cost(-dispatch.variable())
        yield from ()


@pytest.mark.slow
@with_cones
def test_a_quadratic_rule_is_solved(solver):
    schedule = su.solve(TEMPLATE + Wear(), CASE.forecast, "extensive", solver=solver)
    assert schedule.expected_cost == pytest.approx(COST + 0.01 * 30**2, 1e-5)


@pytest.mark.slow
@with_cones
@pytest.mark.parametrize("method", ["partition", "extensive", "threshold"])
def test_beside_a_quadratic_rule_an_endless_gain_is_not_called_infeasible(solver, method):
    with pytest.raises(su.InputError, match="fall without end"):
        su.solve(TEMPLATE + Wear() + Gift(), SCENARIOS, method, solver=solver, jobs=1)


def test_a_solver_without_cones_says_so():
    with pytest.raises(su.InputError, match=r"quadratic, which SciPy cannot"):
        (TEMPLATE + Wear()).unit_commitment(CASE.forecast).solve(solver="scipy")


@on("gurobi", "cplex")
def test_a_licence_that_is_too_small_is_named(solver):
    try:
        outcome = solve_program(program(np.ones(3000), [np.ones(3000)], 1.5), solver)
    except su.InputError as error:
        assert "licence here is size-limited, and the problem has 3,000 variables" in str(error)
    else:
        assert outcome.objective == 2


@with_options
def test_an_option_reaches_the_solver_and_its_limit_is_no_proof(solver):
    began = time.monotonic()
    limited = Solver(solver, NODE_LIMITS[solver])
    search = Search(deadline=began + 60)
    assert solve_program(hard_to_prove(), limited, search).status == "time_limit"
    assert search.seconds_left


@with_options
def test_a_looser_gap_among_the_options_is_not_optimal(solver):
    loose = Solver(solver, {GAPS[solver]: 0.5})
    outcome = solve_program(hard_to_prove(1e4), loose, Search(deadline=time.monotonic() + 60))
    assert outcome.status == "time_limit"
    assert outcome.bound < outcome.objective < np.inf


@with_options
def test_an_unknown_option_or_a_bad_value_is_named(solver):
    right = GAPS[solver]
    with pytest.raises(su.InputError, match=f"no option '{right}p'. Did you mean '{right}'"):
        su.solve(TEMPLATE, SCENARIOS, solver=solver, solver_options={right + "p": 0.1})
    with pytest.raises(su.InputError, match=f"does not take 'wide' for its option '{right}'"):
        su.solve(TEMPLATE, SCENARIOS, solver=solver, solver_options={right: "wide"})


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"solver_options": {"threads": 2}}, "belong to one solver"),
        ({"solver": "highs", "solver_options": {"objective_bound": 5}}, "another problem"),
        ({"solver": "highs", "solver_options": {"threads": [2]}}, "Give a number or text"),
        ({"solver": "highs", "solver_options": "threads=2"}, "Give a dictionary"),
        ({"solver": "clarabel"}, "no solver 'clarabel' for MILPs. Use auto, scip, highs"),
        ({"solver_log": "no/such/folder/log"}, "log cannot be written"),
    ],
)
def test_a_slip_is_refused(options, said):
    with pytest.raises(su.InputError, match=said):
        su.solve(TEMPLATE, SCENARIOS, **options)


@pytest.mark.skipif("mosek" in INSTALLED, reason="needs MOSEK to be absent")
def test_a_solver_that_is_not_installed_names_its_package():
    with pytest.raises(su.InputError, match=r"not installed\. Install the package mosek"):
        su.solve(TEMPLATE, SCENARIOS, solver="mosek")


@pytest.mark.slow
@with_starts
def test_the_log_is_written_only_on_request(solver, tmp_path, capfd):
    problem = TEMPLATE.unit_commitment(CASE.forecast)
    problem.solve(solver=solver)
    problem.solve(solver=solver, solver_log=tmp_path / "log")
    assert capfd.readouterr() == ("", "")
    problem.solve(solver=solver, solver_log=True)
    out, err = capfd.readouterr()
    assert not out
    for log in (err, (tmp_path / "log").read_text()):
        assert re.search("presol", log, re.IGNORECASE)


@pytest.mark.parametrize("known", [True, False])
def test_without_a_dual_bound_only_the_status_proves(known, monkeypatch):
    # HiGHS stands in for a solver that only CVXPY can call.
    monkeypatch.delitem(_backends._BACKENDS, "highs")
    if known:
        monkeypatch.setitem(_cvxpy._LIMITS, "highs", ("mip_rel_gap", "time_limit", 1))
    small = program([3, 5, 4], [[2, 4, 3], [0, 0, 0]], [5, -1], offset=1000.0)
    outcome = solve_program(small, "highs", Search(gap=1e-4))
    assert outcome.objective == pytest.approx(1007)
    if known:
        assert outcome.status == "optimal"
        assert 1007 * (1 - 1e-4) <= outcome.bound <= 1007 * (1 - 0.5e-4)
    else:
        assert (outcome.status, outcome.bound) == ("time_limit", -np.inf)
    assert solve_program(program([1], [[0]], 1), "highs").status == "infeasible"


@pytest.mark.slow
def test_the_command_takes_options_and_writes_the_log(tmp_path, capsys):
    su.save_case(CASE, tmp_path / "case")
    line = ["solve", str(tmp_path / "case"), "--method", "forecast", "--reserve", "0"]
    line += ["--solver", "highs", "--solver-option"]
    more = ["--solver-option", "presolve=off", "--solver-log", "--out", str(tmp_path / "out")]
    assert main([*line, "threads=2", *more]) == 0
    assert "HiGHS" in capsys.readouterr().err
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["expected_cost"] == pytest.approx(COST)
    assert summary["settings"]["solver_options"] == {"threads": 2, "presolve": "off"}
    for slip, said in (("threads", "Give KEY=VALUE"), ("thread=2", "Did you mean 'threads'")):
        assert main([*line, slip]) == 2
        assert said in capsys.readouterr().err


@pytest.mark.slow
@on("scip", "highs")
@pytest.mark.parametrize("method", ["partition", "extensive"])
@pytest.mark.parametrize("money", [1e-7, 1e7])
def test_a_risk_rule_is_solved_in_any_currency(solver, method, money):
    costs = ("no_load_cost", "marginal_cost")
    case = su.Case([u | {name: money * u[name] for name in costs} for u in UNITS], CASE.forecast)
    template = case.template(reserve=0) + su.CVaR(weight=0.5, level=0.5)
    schedule = su.solve(template, SCENARIOS, method, solver=solver, jobs=1)
    # The dearer scenario takes 5 MW more of coal and 10 MW more of gas.
    objective = COST + 0.5 * (50 + 300)
    assert schedule.status == "optimal"
    assert (schedule.expected_cost + schedule.risk_cost) / money == pytest.approx(objective)
    assert objective * (1 - 1e-4) <= schedule.lower_bound / money <= objective + 1e-3
