"""HiGHS: loading a program, reading its verdict, and the second MILP solver."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any

import highspy
import numpy as np

from stochuc._errors import NoScheduleError
from stochuc._interrupt import LeftRunningError, LeftRunningInterrupt, run_interruptibly
from stochuc._spelling import option
from stochuc.solvers._program import (
    Outcome,
    Program,
    Search,
    Status,
)

_Code = highspy.HighsModelStatus
_STATUSES: dict[Any, Status] = {
    _Code.kOptimal: "optimal",
    _Code.kObjectiveTarget: "optimal",
    _Code.kInfeasible: "infeasible",
    _Code.kUnboundedOrInfeasible: "infeasible",
    _Code.kUnbounded: "unbounded",
    _Code.kTimeLimit: "time_limit",
    _Code.kSolutionLimit: "time_limit",
    _Code.kInterrupt: "interrupted",
}
_QUICK = {
    "mip_max_nodes": 20,
    "mip_pool_soft_limit": 20,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def load(program: Program) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise NoScheduleError("HiGHS refused the model. Look for numbers above 1e15 in the data.")
    return highs


def solve_mixed_integer(program: Program, search: Search) -> Outcome:
    highs = load(program)
    options = {
        "mip_rel_gap": search.gap,
        "time_limit": search.seconds_left,
        "objective_target": search.sufficient_cost,
    } | (_QUICK if search.quick else {})
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if search.start is not None:
        columns = np.flatnonzero(program.integer).astype(np.int32)
        highs.setSolution(len(columns), columns, np.round(search.start[columns]))
    stop = threading.Event()

    so_far = Outcome("time_limit")

    def keep(event: Any) -> None:
        nonlocal so_far
        x = np.array(event.data_out.mip_solution)
        so_far = replace(so_far, x=x, objective=program.objective(x))

    def stop_if_done(event: Any) -> None:
        nonlocal so_far
        if event.data_out.mip_dual_bound > so_far.bound:
            so_far = replace(so_far, bound=event.data_out.mip_dual_bound)
        if stop.is_set() or search.sufficient_bound <= so_far.bound < np.inf:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(stop_if_done)
    highs.cbMipImprovingSolution.subscribe(keep)
    try:
        interrupted = run_interruptibly(partial(run, highs), stop.set, search.deadline)
    except LeftRunningError:
        return so_far
    except LeftRunningInterrupt:
        return replace(so_far, status="interrupted")
    status, info = status_of(highs), highs.getInfo()
    if status == "interrupted":
        status = "optimal"
    if interrupted:
        status = "interrupted"
    if status in ("infeasible", "unbounded"):
        return Outcome(status)
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Outcome(status, bound=info.mip_dual_bound)
    x = np.array(highs.getSolution().col_value)
    return Outcome(status, x, program.objective(x), info.mip_dual_bound)


def run(highs: highspy.Highs) -> None:
    failed = highs.run() == highspy.HighsStatus.kError
    if failed and highs.getModelStatus() == _Code.kNotset:
        # Another library has started HiGHS with its own number of threads, which then stands.
        highs.setOptionValue("threads", 0)
        highs.run()


def has_verdict(highs: highspy.Highs) -> bool:
    return highs.getModelStatus() in _STATUSES


def status_of(highs: highspy.Highs) -> Status:
    code = highs.getModelStatus()
    if code not in _STATUSES:
        raise NoScheduleError(
            f"HiGHS stopped with '{highs.modelStatusToString(code)}'. "
            "Look for very large or very small numbers in the data, or try "
            f"{option('solver', 'scip')}."
        )
    return _STATUSES[code]
