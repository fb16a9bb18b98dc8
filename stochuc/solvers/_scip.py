"""SCIP, with settings measured on unit commitment problems."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt
import scipy.sparse as sp

from stochuc._errors import NoScheduleError
from stochuc._interrupt import run_interruptibly
from stochuc._spelling import option
from stochuc.solvers import _highs
from stochuc.solvers._program import Outcome, Program, Search, Status
from stochuc.solvers._rounding import Rounder
from stochuc.solvers._size_classes import size_classes

_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "primallimit": "optimal",
    "infeasible": "infeasible",
    "inforunbd": "infeasible",
    "unbounded": "unbounded",
    "timelimit": "time_limit",
    "nodelimit": "time_limit",
    "userinterrupt": "interrupted",
}
# Nearly all the time goes into the proof, so nodes are made cheap.
_TUNED = {
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 5,
    "separating/zerohalf/freq": -1,
    "branching/relpscost/inititer": 20,
    "branching/relpscost/maxlookahead": 3,
    "separating/maxrounds": 1,
    "separating/aggregation/freq": -1,
    "branching/relpscost/maxreliable": 1,
    "propagating/probing/maxprerounds": 0,
    "misc/usesymmetry": 0,
    "conflict/enable": False,
}
_FEW_ENTRIES = 50_000
_QUICK = {"separating/maxroundsroot": 3, "separating/maxrounds": 0, "limits/nodes": 500}


def solve_mixed_integer(program: Program, search: Search) -> Outcome:
    model, variables = _load(program)
    rounder, effort = Rounder(program, search.on_columns), pyscipopt.SCIP_PARAMSETTING
    # In a small commitment problem the tree reaches good solutions sooner than heuristics do.
    small = search.on_columns and not search.quick and program.matrix.nnz < _FEW_ENTRIES
    model.setHeuristics(effort.OFF if small else effort.FAST)
    model.setParams(_TUNED | (_QUICK if search.quick else {}))
    if rounder.has_slack:
        # Cover cuts need rows of integers alone; with a priced slack it takes rounding cuts.
        model.setParam("separating/aggregation/freq", 10)
    model.setParams(
        {
            "limits/gap": search.gap,
            "limits/time": min(search.seconds_left, 1e20),
            "misc/catchctrlc": False,
        }
    )
    if np.isfinite(search.sufficient_bound):
        model.setObjlimit(search.sufficient_bound)
    if np.isfinite(search.sufficient_cost):
        model.setParam("limits/primal", search.sufficient_cost)
    counting, counts = _add_counts(model, variables, rounder, search)
    if search.start is not None:
        start = model.createSol()
        values = np.r_[search.start, counting @ np.round(search.start[: search.on_columns])]
        for variable, value in zip(variables + counts, values, strict=True):
            model.setSolVal(start, variable, value)
        model.addSol(start)
    interrupted = run_interruptibly(model.optimizeNogil, model.interruptSolve)
    if model.getStatus() not in _STATUSES:
        raise NoScheduleError(
            f"SCIP stopped with '{model.getStatus()}'. Try {option('solver', 'highs')}."
        )
    status = "interrupted" if interrupted else _STATUSES[model.getStatus()]
    if status == "infeasible" and np.isfinite(search.sufficient_bound):
        return Outcome("optimal", bound=search.sufficient_bound)
    if status in ("infeasible", "unbounded"):
        return Outcome(status)
    bound = model.getDualbound()
    bound = -np.inf if model.isInfinity(-bound) else min(bound, search.sufficient_bound)
    if not model.getNSols():
        return Outcome(status, bound=bound)
    best = model.getBestSol()
    x = np.array([best[variable] for variable in variables])
    return Outcome(status, x, program.objective(x), bound)


def _add_counts(
    model: pyscipopt.Model, variables: list[Any], rounder: Rounder, search: Search
) -> tuple[sp.csr_array, list[Any]]:
    """Have SCIP branch on the counts of size classes first, and next on the commitment."""
    if not search.on_columns:
        return sp.csr_array((0, 0)), []
    for variable in variables[: search.on_columns]:
        model.chgVarBranchPriority(variable, 1)
    counting = size_classes(rounder.unit_sizes(search.shape), search.shape[0])[0]
    counting, counts = counting[np.diff(counting.indptr) > 1], []
    for members in np.split(counting.indices, counting.indptr[1:])[:-1]:
        counts.append(count := model.addVar(vtype="I"))
        model.addCons(count == pyscipopt.quicksum(variables[column] for column in members))
        model.chgVarBranchPriority(count, 2)
        model.markDoNotMultaggrVar(count)
    return counting, counts


def _load(program: Program) -> tuple[pyscipopt.Model, list[Any]]:
    model = pyscipopt.Model()
    model.hideOutput()
    # A file is SCIP's only way in that does not cross into Python for each entry.
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "model.mps")
        _highs.load(program).writeModel(path)
        model.readProblem(path)
    by_name = {variable.name: variable for variable in model.getVars()}
    variables = [by_name[f"c{column}"] for column in range(len(program.cost))]
    for radius, *sides in program.cones:
        squares = pyscipopt.quicksum(variables[side] ** 2 for side in sides)
        model.addCons(squares <= variables[radius] ** 2)
    return model, variables
