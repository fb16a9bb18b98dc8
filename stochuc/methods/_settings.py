"""What a run is asked to do, and how it tells of its progress."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from os import PathLike
from typing import Any, ParamSpec, TypedDict, TypeVar

import numpy as np

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._schedule import Schedule
from stochuc.model._shortfalls import VOLL, VRNS, DefaultPrice
from stochuc.solvers._backends import check_search_options, checked_solver
from stochuc.solvers._solver import OptionValue, Solver

GAP = 1e-4
# A solver proves its gap only to within its feasibility tolerance.
GAP_TOLERANCE = 1e-7
_P = ParamSpec("_P")
_R = TypeVar("_R")


@dataclass(frozen=True)
class Progress:
    """A step of a run: `done` of `total` pieces of work, or the bounds so far."""

    stage: str
    done: int = 0
    total: int | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None


class RunOptions(TypedDict, total=False):
    """The keywords that `solve`, `evaluate`, `compare`, `backtest` and `solve_rolling` share.

    Attributes:
        gap: The relative gap to prove. For `Threshold`, that of each scenario's problem.
        time_limit: Seconds for the whole call. The best schedule so far is returned.
        solver: "scip", "highs", or "auto" for the one that is faster at this size; or any other
            MILP solver that CVXPY has installed, such as "gurobi" or "cplex".
        solver_options: The named solver's own options, such as `{"MIPFocus": 1}` for Gurobi.
        solver_log: True to write the solver's log to standard error, or a file to append it to.
        voll: The value of lost load, per MWh. Surplus energy costs the same. The default is
            10,000, or more where that would undercut the case's own costs.
        vrns: The value of reserve not served, per MWh. The default is 1,000, or likewise more.
        allow_shortfall: Whether shortfalls are priced in the choice too.
        jobs: The most processes to use. By default, one per core.
        scheduler: A `dask.distributed.Client`, or a scheduler's address, in place of processes.
        checkpoint: A folder in which finished work is saved, and from which a run resumes.
        progress: Is called with a `Progress` as the work advances.
    """

    gap: float
    time_limit: float | None
    solver: str
    solver_options: Mapping[str, OptionValue] | None
    solver_log: bool | str | PathLike[str]
    voll: float
    vrns: float
    allow_shortfall: bool
    jobs: int | None
    scheduler: Any
    checkpoint: str | PathLike[str] | None
    progress: Callable[[Progress], None] | None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`RunOptions` with their defaults, checked."""

    gap: float = GAP
    time_limit: float | None = None
    solver: str = "auto"
    solver_options: Mapping[str, OptionValue] | None = None
    solver_log: bool | str | PathLike[str] = False
    voll: float = VOLL
    vrns: float = VRNS
    allow_shortfall: bool = False
    jobs: int | None = None
    scheduler: Any = None
    checkpoint: str | PathLike[str] | None = None
    progress: Callable[[Progress], None] | None = None

    def __post_init__(self) -> None:
        check_search_options(self.gap, self.time_limit)
        object.__setattr__(self, "solver", self.milp_solver.name)
        for name, price in (("voll", self.voll), ("vrns", self.vrns)):
            if not 0 <= price < np.inf:
                raise InputError(f"{option(name)} is {price}. Give a finite price, zero or more.")
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(
                f"{option('jobs')} is {self.jobs}. Give 1 or more, or leave it out for all cores."
            )

    @cached_property
    def milp_solver(self) -> Solver:
        return checked_solver(self.solver, self.solver_options, self.solver_log)

    def affecting_the_answer(self) -> dict[str, Any]:
        names = ("gap", "solver", "voll", "vrns", "allow_shortfall")
        options = {"solver_options": self.milp_solver.options} if self.solver_options else {}
        return {name: getattr(self, name) for name in names} | options


def takes_run_options(*but: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Spell out a function's `**options` in its signature, and refuse any others."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        *own, _ = (written := inspect.signature(function)).parameters.values()
        shared = [
            inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default)
            for f in fields(Settings)
            if f.name not in but
        ]
        signature = written.replace(parameters=[*own, *shared])

        @wraps(function)
        def checked(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}"
                )
            return function(*arguments, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate


def shortfall_prices(schedule: Schedule) -> dict[str, Any]:
    """The `voll` and `vrns` that the schedule was dispatched at, where it states them."""
    stated, defaults = schedule.settings, schedule.settings.get("default_prices", ())
    return {
        name: DefaultPrice(stated[name]) if name in defaults else stated[name]
        for name in ("voll", "vrns")
        if name in stated
    }
