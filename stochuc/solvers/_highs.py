"""HiGHS: loading a program, reading its verdict, and its MILP solver."""

import threading
from dataclasses import replace
from functools import partial

import highspy
import numpy as np

from stochuc._errors import NoScheduleError
from stochuc._interrupt import LeftRunningError, LeftRunningInterrupt, run_interruptibly
from stochuc.solvers._program import Outcome, Program, Search, Status
from stochuc.solvers._solver import Backend, Solver

_Code = highspy.HighsModelStatus
_STATUSES: dict[highspy.HighsModelStatus, Status] = {
    _Code.kOptimal: "optimal",
    _Code.kObjectiveTarget: "optimal",
    _Code.kInfeasible: "infeasible",
    _Code.kUnboundedOrInfeasible: "unbounded",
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


class Highs(Backend):
    title = "HiGHS"
    reserved = ("objective_bound", "solve_relaxation")

    def solve(self, program: Program, search: Search, log: str | None) -> Outcome:
        highs = load(program)
        self._set_options(highs, search, log)
        if search.start is not None:
            columns = np.flatnonzero(program.integer).astype(np.int32)
            highs.setSolution(len(columns), columns, np.round(search.start[columns]))
        stop, so_far = threading.Event(), Outcome("time_limit")

        def keep_incumbent(event: highspy.HighsCallbackEvent) -> None:
            nonlocal so_far
            x = np.array(event.data_out.mip_solution)
            so_far = replace(so_far, x=x, objective=program.objective(x))

        def stop_if_done(event: highspy.HighsCallbackEvent) -> None:
            nonlocal so_far
            if so_far.bound < event.data_out.mip_dual_bound < np.inf:
                so_far = replace(so_far, bound=event.data_out.mip_dual_bound)
            if stop.is_set() or search.sufficient_bound <= so_far.bound:
                event.interrupt()

        highs.cbMipInterrupt.subscribe(stop_if_done)
        highs.cbMipImprovingSolution.subscribe(keep_incumbent)
        try:
            interrupted = run_interruptibly(partial(run, highs), stop.set, search.deadline)
        except LeftRunningError:
            return so_far
        except LeftRunningInterrupt:
            return replace(so_far, status="interrupted")
        status, info = status_of(highs), highs.getInfo()
        if status == "interrupted":  # by the sufficient bound, unless by Ctrl-C
            status = "optimal"
        if interrupted:
            status = "interrupted"
        if status in ("infeasible", "unbounded"):
            return Outcome(status)
        # A run that ends before its search has begun leaves a bound of zero, and no node count.
        bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else -np.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Outcome(status, bound=bound)
        x = np.array(highs.getSolution().col_value)
        return Outcome(status, x, program.objective(x), bound)

    def _set_options(self, highs: highspy.Highs, search: Search, log: str | None) -> None:
        ours = {"mip_rel_gap": search.gap, "objective_target": search.sufficient_cost}
        # An older HiGHS lacks some of the quick options, and passes over them.
        for name, setting in (ours | (_QUICK if search.quick else {})).items():
            highs.setOptionValue(name, setting)
        for name, value in self.solver.options.items():
            if highs.getOptionType(name)[0] == highspy.HighsStatus.kError:
                known = [each for each in dir(highs.getOptions()) if each[0] != "_"]
                raise self.unknown_option(name, known)
            # As text, HiGHS converts a value to the option's own type.
            if highs.setOptionValue(name, str(value)) == highspy.HighsStatus.kError:
                raise self.bad_value(name)
        seconds = min(highs.getOptionValue("time_limit")[1], search.seconds_left)
        highs.setOptionValue("time_limit", seconds)
        if log:
            highs.setOptionValue("log_to_console", False)
            highs.setOptionValue("log_file", log)
            highs.setOptionValue("output_flag", True)


def run(highs: highspy.Highs) -> None:
    """Solve, and leave the calling thread free to run HiGHS on any number of threads.

    The first run in a thread starts a scheduler, which then refuses every other number.
    """
    try:
        failed = highs.run() == highspy.HighsStatus.kError
    except BaseException:
        highspy.Highs.resetGlobalScheduler(False)
        raise
    if failed and highs.getModelStatus() == _Code.kNotset:
        # The scheduler is another library's, so it is borrowed and stays.
        highs.setOptionValue("threads", 0)
        highs.run()
        highs.setOptionValue("threads", 1)
    else:
        highspy.Highs.resetGlobalScheduler(False)


def has_verdict(highs: highspy.Highs) -> bool:
    return highs.getModelStatus() in _STATUSES


def status_of(highs: highspy.Highs) -> Status:
    """Its "infeasible or unbounded" is returned as "unbounded", for the caller to settle."""
    code = highs.getModelStatus()
    if code not in _STATUSES:
        raise Highs(Solver("highs")).failure(highs.modelStatusToString(code))
    return _STATUSES[code]
