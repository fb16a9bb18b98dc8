"""Tasks and rules that go wrong on purpose."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import stochuc as su
from stochuc.search._milp import solve_program
from stochuc.solvers._program import EAGER, Program, Search


def run_all(workers, task, items, **options):
    found = list(workers.map(task, items, [f"item {item}" for item in items], **options))
    assert sorted(position for position, _ in found) == list(range(len(items)))
    return [result for _, result in sorted(found, key=lambda pair: pair[0])]


@dataclass(frozen=True)
class Dies:
    """Squares numbers. At `victim` it kills its process: once if there is a `marker` to leave."""

    victim: int
    marker: Path | None = None

    def __call__(self, number):
        if number == self.victim and not (self.marker and self.marker.exists()):
            if self.marker:
                self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2


@dataclass(frozen=True)
class Endless:
    """A search that has a solution and never ends. It leaves a file as it begins."""

    folder: Path
    solver: str = "scip"

    def __call__(self, number):
        program, start = market_split()
        (self.folder / f"began-{number}").touch()
        return solve_program(program, self.solver, Search(start=start))


def market_split(rows=7, columns=60):
    """Halve several sums at once, paying for the misses: hopeless for branch and bound."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, columns)).astype(float)
    half, slacks = weights.sum(axis=1) // 2, 2 * rows
    program = Program(
        cost=np.r_[np.zeros(columns), np.ones(slacks)],
        matrix=sp.csr_array(np.hstack([weights, np.eye(rows), -np.eye(rows)])),
        row_lower=half,
        row_upper=half,
        lower=np.zeros(columns + slacks),
        upper=np.r_[np.ones(columns), np.full(slacks, np.inf)],
        integer=np.arange(columns + slacks) < columns,
        lazy=np.full(rows, EAGER),
    )
    return program, np.r_[np.zeros(columns), half, np.zeros(rows)]


@dataclass(frozen=True)
class FailsAtWind(su.DispatchRule):
    """Is compiled for each scenario, and fails in the one that begins with this much wind."""

    wind: float

    def constraints(self, dispatch):
        wind = dispatch.series("wind")
        if wind.is_constant() and wind.value[0] == self.wind:
            os.kill(os.getpid(), signal.SIGKILL)
        yield cp.multiply(wind, dispatch.power[:, 0]) <= 1e6
