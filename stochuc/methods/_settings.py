"""What a run is asked to do, and how it tells of its progress."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from stochuc.data._errors import InputError
from stochuc.data._schedule import Schedule
from stochuc.data._spelling import option
from stochuc.model._template import VOLL, VRNS
from stochuc.solvers._backends import check_search_options

GAP = 1e-4


@dataclass(frozen=True)
class Progress:
    """A step of a run: `done` of `total` pieces of work, or the bounds so far."""

    stage: str
    done: int = 0
    total: int | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None


@dataclass(frozen=True, kw_only=True)
class Settings:
    gap: float = GAP
    time_limit: float | None = None
    solver: str = "auto"
    voll: float = VOLL
    vrns: float = VRNS
    allow_shortfall: bool = False
    jobs: int | None = None
    scheduler: Any = None
    checkpoint: str | PathLike[str] | None = None
    progress: Callable[[Progress], None] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "solver", str(self.solver).lower())
        check_search_options(self.solver, self.gap, self.time_limit)
        for name, price in (("voll", self.voll), ("vrns", self.vrns)):
            if not 0 <= price < np.inf:
                raise InputError(f"{option(name)} is {price}. Give a finite price, zero or more.")
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(
                f"{option('jobs')} is {self.jobs}. Give 1 or more, or leave it out for all cores."
            )

    def affecting_the_answer(self) -> dict[str, Any]:
        names = ("gap", "solver", "voll", "vrns", "allow_shortfall")
        return {name: getattr(self, name) for name in names}


def shortfall_prices(schedule: Schedule) -> dict[str, Any]:
    """The `voll` and `vrns` that the schedule was dispatched at, where it states them."""
    return {name: schedule.settings[name] for name in ("voll", "vrns") if name in schedule.settings}
