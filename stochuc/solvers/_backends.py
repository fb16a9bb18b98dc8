"""Which MILP solver to use, and one run of it, with a verdict that has been checked."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError, NoScheduleError
from stochuc._spelling import option
from stochuc.solvers._program import EAGER, Outcome, Program, Search
from stochuc.solvers._scaling import cost_scale
from stochuc.solvers._solver import Backend, OptionValue, Solver, relayed_log, write_log

DEFAULT_SOLVERS = ("scip", "highs")
# Each is imported when it is used, so that a worker starts without CVXPY.
_BACKENDS = {
    "scip": "_scip:Scip",
    "highs": "_highs:Highs",
    "gurobi": "_gurobi:Gurobi",
    "cplex": "_cplex:Cplex",
    "scipy": "_cvxpy:Scipy",
}
_PACKAGES = {"gurobi": "gurobipy", "cbc": "cylp", "glpk_mi": "cvxopt", "copt": "coptpy"}
# Measured: SCIP closes small systems several times sooner, and HiGHS large ones.
_MOST_INTEGERS_FOR_SCIP = 2_000


def check_search_options(gap: float, time_limit: float | None) -> None:
    if not 0 <= gap < 1:
        raise InputError(f"The gap is {gap}. Give 0 to below 1, as in 0.001 for 0.1%.")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give positive seconds.")


def checked_solver(
    name: str, options: Mapping[str, OptionValue] | None, log: bool | str | os.PathLike[str] | None
) -> Solver:
    """What a user asked for, tried now so that a slip does not wait for the model."""
    from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS, MI_SOLVERS

    name = str(name).lower()
    others = sorted({each.lower() for each in INSTALLED_MI_SOLVERS} - set(DEFAULT_SOLVERS))
    if name not in (usable := ["auto", *DEFAULT_SOLVERS, *others]):
        if name.upper() in MI_SOLVERS:
            raise InputError(
                f"The solver {name!r} is not installed. Install the package "
                f"{_PACKAGES.get(name, name)}, or use {', '.join(usable)}."
            )
        raise InputError(f"There is no solver {name!r} for MILPs. Use {', '.join(usable)}.")
    solver = Solver(name, _plain_options(options), _log_target(log))
    if name == "auto" and solver.options:
        raise InputError(
            f"Options such as {next(iter(solver.options))!r} belong to one solver. "
            f"Name it, as in {option('solver', 'highs')}."
        )
    if solver.options or name in others:
        _try_out(name, tuple(solver.options.items()))
    return solver


def choose_solver(solver: Solver | str, program: Program) -> Solver:
    """The solver, with "auto" settled for this program."""
    solver = Solver(solver) if isinstance(solver, str) else solver
    if solver.name == "auto":
        return replace(solver, name="highs" if is_large(program) and not program.cones else "scip")
    if program.cones and not (backend := _backend(solver)).takes_cones:
        raise InputError(
            f"A rule is quadratic, which {backend.title} cannot solve with integers. "
            "Use the solver 'scip', or make the rule piecewise linear."
        )
    return solver


def is_large(program: Program) -> bool:
    return bool(program.integer.sum() > _MOST_INTEGERS_FOR_SCIP)


def run_solver(program: Program, solver: Solver, search: Search) -> Outcome:
    """Solve the program with all its rows, and state only what the solver has proved."""
    scale = cost_scale(program.cost)
    outcome = _run(
        replace(program, cost=scale * program.cost, offset=scale * program.offset),
        solver,
        replace(
            search,
            sufficient_bound=scale * search.sufficient_bound,
            sufficient_cost=scale * search.sufficient_cost,
        ),
        scale,
    )
    doubtful = outcome.status == "infeasible" and program.cost_may_fall_without_end
    if outcome.status == "unbounded" or (doubtful and not search.quick):
        # Presolve confuses the two, and a ray in the relaxation does not show a whole solution.
        free = replace(program, cost=np.zeros(len(program.cost)), offset=0.0)
        found = _run(free, solver, Search(deadline=search.deadline))
        if found.x is None:
            return Outcome("infeasible" if found.status == "unbounded" else found.status)
        if not program.cost_may_fall_without_end:
            raise _backend(solver).failure("infeasible or unbounded, of a problem that is neither")
        return Outcome("unbounded")
    return replace(outcome, objective=outcome.objective / scale, bound=outcome.bound / scale)


def _run(program: Program, solver: Solver, search: Search, scale: float = 1.0) -> Outcome:
    backend, (rows, columns) = _backend(solver), program.matrix.shape
    heading = (
        f"stochuc: {backend.title} on {rows:,} rows and {columns:,} columns, of which "
        f"{program.integer.sum():,} integer" + (f"; costs times {scale:g}" if scale != 1 else "")
    )
    with relayed_log(solver.log, heading) as log:
        outcome = backend.solve(program, search, log)
    # A solver's options can loosen its gap, or have it solve the relaxation.
    if outcome.x is not None:
        whole = outcome.x[program.integer]
        if np.abs(whole - np.round(whole)).max(initial=0) > 1e-3:
            raise backend.failure("a solution that is not integer")
    noise = 1e-6 * max(abs(outcome.objective), 10) if outcome.x is not None else 0
    proved = search.is_met(outcome.objective - noise, outcome.bound + noise)
    if outcome.status == "optimal" and not proved:
        return replace(outcome, status="time_limit")
    return outcome


def _backend(solver: Solver) -> Backend:
    where = _BACKENDS.get(solver.name, "_cvxpy:ThroughCvxpy")
    kind: type[Backend] = resolve_name(f"stochuc.solvers.{where}")
    return kind(solver)


@lru_cache
def _try_out(name: str, options: tuple[tuple[str, OptionValue], ...]) -> None:
    """Solve a tiny MILP, which shows an unknown option or a missing licence."""
    backend, one = _backend(Solver(name, dict(options))), np.ones(1)
    for key, _ in options:
        if key.lower() in backend.reserved:
            raise InputError(
                f"With its option {key!r}, {backend.title} would report on another problem than "
                "the one that it is given. Leave it out."
            )
    tiny = Program(
        cost=one,
        matrix=sp.csr_array(one[None]),
        row_lower=one / 2,
        row_upper=one * np.inf,
        lower=one * 0,
        upper=one * 2,
        integer=one > 0,
        lazy=np.array([EAGER]),
    )
    try:
        _run(tiny, backend.solver, Search())
    except NoScheduleError as error:
        given = f" with the options {dict(options)}" if options else ""
        cause = f": {error.__cause__}" if error.__cause__ else ""
        raise InputError(
            f"{backend.title} cannot solve a trial problem{given}{cause}".rstrip(". \n")
            + f". Check {'the options and ' if options else ''}its licence."
        ) from error


def _plain_options(options: Mapping[str, OptionValue] | None) -> dict[str, OptionValue]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"solver_options is {options!r}. Give a dictionary of names and values.")
    plain = {str(k): v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    for key, value in plain.items():
        if not isinstance(value, OptionValue) or value != value:
            raise InputError(f"The solver's option {key!r} is {value!r}. Give a number or text.")
    return plain


def _log_target(log: bool | str | os.PathLike[str] | None) -> bool | str:
    if not isinstance(log, str | os.PathLike):
        return bool(log)
    # Workers may run in another folder.
    path = str(Path(log).expanduser().absolute())
    try:
        write_log(path, "")
    except OSError as error:
        raise InputError(
            f"The solver's log cannot be written to {path}: {error.strerror}. Name another file."
        ) from None
    return path
