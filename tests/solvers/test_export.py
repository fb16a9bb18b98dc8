"""An exported problem is read back by each solver, to the optimum worked out by hand."""

import gzip
import re
from dataclasses import replace

import cvxpy as cp
import highspy
import numpy as np
import pyscipopt
import pytest

import stochuc as su
from stochuc.cli._app import main
from stochuc.solvers._files import lp_lines, mps_lines
from tests.solvers.programs import on, program, with_cones

COAL = {"name": "coal", "p_min": 40, "p_max": 100, "no_load_cost": 100, "marginal_cost": 10}
GAS = {"name": "gas", "p_min": 10, "p_max": 80, "no_load_cost": 50, "marginal_cost": 30}
CASE = su.Case([COAL, GAS], {"load": [60, 130]})
TEMPLATE = CASE.template(reserve=0)
COST = (100 + 600) + (100 + 1000 + 50 + 900)
SCENARIOS = su.ScenarioSet(
    CASE.forecast, [su.Scenario({"load": load}) for load in ([55, 120], [65, 160])]
)
# Gas gives 40 MW on average, in place of 30.
EXPECTED_COST = COST + 300
readers = on("highs", "scip", "gurobi", "cplex")
formats = pytest.mark.parametrize("name", ["model.lp", "model.mps"])


def optimum(path, solver="highs"):
    if solver == "highs":
        (model := highspy.Highs()).silent()
        assert model.readModel(str(path)) == highspy.HighsStatus.kOk
        model.run()
        model.resetGlobalScheduler(True)
        return model.getObjectiveValue()
    if solver == "scip":
        (model := pyscipopt.Model()).hideOutput()
        model.readProblem(str(path))
        model.optimize()
        return model.getObjVal()
    if solver == "gurobi":
        import gurobipy

        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(path), env) as model:
            model.optimize()
            return model.ObjVal
    import cplex

    with cplex.Cplex(str(path)) as model:
        model.solve()
        return model.solution.get_objective_value()


def rows_of(problem, tmp_path):
    """Each row of the LP file by name, on one line."""
    problem.export(tmp_path / "model.lp")
    text = (tmp_path / "model.lp").read_text().replace("\n  ", "")
    return dict(re.findall(r"^ (\S+): (.*)$", text, re.MULTILINE))


@pytest.mark.slow
@readers
@formats
def test_the_extensive_form_keeps_its_optimum(solver, name, tmp_path):
    TEMPLATE.extensive_form(SCENARIOS).export(tmp_path / name)
    assert optimum(tmp_path / name, solver) == pytest.approx(EXPECTED_COST)


@pytest.mark.slow
@readers
@formats
def test_a_dispatch_keeps_its_constant_cost(solver, name, tmp_path):
    TEMPLATE.economic_dispatch([[1, 0], [1, 1]], CASE.forecast).export(tmp_path / name)
    assert optimum(tmp_path / name, solver) == pytest.approx(COST)


@readers
@pytest.mark.parametrize(("name", "lines"), [("model.lp", lp_lines), ("model.mps", mps_lines)])
def test_every_kind_of_bound_and_row_is_read_back(solver, name, lines, tmp_path):
    rows = [[1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [0] * 6, [0, 0, 1, 0, 0, 0], [1] * 5 + [0]]
    odd = program(
        [1, -1, 1, 1, -1, 0],
        rows,
        [-7.5, 2, -1, -4.25, -np.inf],
        [np.inf, 8.5, 1, np.inf, np.inf],
        lower=np.array([-np.inf, 0, -np.inf, -3, -9, 0]),
        upper=[5, np.inf, np.inf, np.inf, -2, np.inf],
        offset=-100.0,
    )
    odd = replace(odd, integer=np.array([1, 1, 0, 1, 0, 0], bool))
    columns = ["inflow(1)", "e1(1)", "x(1)", "x(1)", "9(1)", "unused(1)"]
    (tmp_path / name).write_text("\n".join(lines(odd, ["r(1)"] * 5, columns)) + "\n")
    assert optimum(tmp_path / name, solver) == pytest.approx(-7 - 8 - 4.25 - 3 + 2 - 100)


class Wear(su.DispatchRule):
    def constraints(self, dispatch):
        dispatch.add_cost(0.01 * cp.sum_squares(dispatch.power[:, 1]))
        yield from ()


@pytest.mark.slow
@with_cones
@formats
def test_a_quadratic_rule_is_written_as_a_cone(solver, name, tmp_path):
    (TEMPLATE + Wear()).unit_commitment(CASE.forecast).export(tmp_path / name)
    assert optimum(tmp_path / name, solver) == pytest.approx(COST + 0.01 * 30**2, 1e-4)


@pytest.mark.slow
@readers
@formats
def test_units_of_any_name_stay_apart(solver, name, tmp_path):
    names = ["Süd: [1] + 2", "Sud 1 2", "東京", "大阪", "7", "x" * 300]
    units = [COAL | {"name": each, "marginal_cost": 10 + n} for n, each in enumerate(names)]
    case = su.Case(units, {"load": [600]})
    case.template(reserve=0).unit_commitment(case.forecast).export(tmp_path / name)
    assert optimum(tmp_path / name, solver) == pytest.approx(600 + 100 * sum(range(10, 16)))


class Limits(su.DispatchRule):
    def constraints(self, dispatch):
        yield dispatch.power <= np.array([[91, 71], [92, 72]])
        yield cp.sum(dispatch.power, axis=0) <= np.array([501, 502])
        yield dispatch.power[1:, 1] - dispatch.power[:-1, 1] <= 77
        yield cp.sum(dispatch.power) <= 999


def test_names_give_the_rule_unit_period_and_scenario_also_where_units_equal_periods(tmp_path):
    rows = rows_of((TEMPLATE + Limits()).extensive_form(SCENARIOS), tmp_path)
    first, second = (f"s{name}" if str(name).isdecimal() else name for name in SCENARIOS.names)
    terms = {"+ 10 on(gas,t1)", f"+ above_minimum(gas,t1,{second})"}
    assert all(term in rows[f"Limits.1(gas,t1,{second})"] for term in terms)
    assert rows[f"Limits.1(gas,t1,{second})"].endswith("<= 71")
    assert rows[f"Limits.1(coal,t2,{first})"].endswith("<= 92")
    assert rows[f"Limits.2(gas,{first})"].endswith("<= 502")
    assert rows[f"Limits.3(gas,t2,{first})"].endswith("<= 77")
    assert rows[f"Limits.4({second})"].endswith("<= 999")
    assert rows[f"PowerBalance.1(t2,{second})"].endswith("160")


def test_a_constraint_that_the_user_added_is_written(tmp_path):
    problem = TEMPLATE.unit_commitment(CASE.forecast)
    added = [*problem.problem.constraints, problem.on[0, 1] == 1]
    problem.problem = cp.Problem(problem.problem.objective, added)
    assert rows_of(problem, tmp_path)["Added.1"] == "+ on(gas,t1) = 1"
    assert optimum(tmp_path / "model.lp") == pytest.approx(COST + 50 + 10 * (30 - 10))


def test_a_name_that_ends_in_gz_is_compressed(tmp_path):
    problem = TEMPLATE.unit_commitment(CASE.forecast)
    for name in ("model.MPS", "model.mps.gz"):
        problem.export(tmp_path / name)
    packed = (tmp_path / "model.mps.gz").read_bytes()
    assert gzip.decompress(packed) == (tmp_path / "model.MPS").read_bytes()


def test_a_file_that_cannot_be_written_is_named_and_leaves_nothing(tmp_path):
    problem = TEMPLATE.unit_commitment(CASE.forecast)
    (tmp_path / "folder.lp").mkdir()
    for name, said in (("model.txt", r"End its name in \.lp"), ("folder.lp", "cannot be written")):
        with pytest.raises(su.InputError, match=said):
            problem.export(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.lp"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ("model.lp", COST),
        ("--out model.lp --scenarios scenarios.csv", EXPECTED_COST),
        # At 20 a MWh, the 30 MW that gas would give are shed.
        ("model.lp --allow-shortfall --voll 20", COST - 950 + 600),
    ],
)
def test_the_command_writes_the_problem(options, cost, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    su.save_case(CASE, "case")
    su.save_scenarios(SCENARIOS, "scenarios.csv")
    assert main(["export", "case", "--reserve", "0", *options.split()]) == 0
    assert optimum("model.lp") == pytest.approx(cost)


@pytest.mark.parametrize("files", ["", "model.txt", "a.lp --out b.lp"])
def test_the_command_needs_one_file_of_a_known_kind(files, capsys):
    assert main(["export", "ten-unit", *files.split()]) == 2
    assert ".lp" in capsys.readouterr().err
