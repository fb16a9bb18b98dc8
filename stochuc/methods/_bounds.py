"""The incumbent and the lower bound of a run, reported and saved as they move."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochuc._interrupt import finishing, was_interrupted
from stochuc.data._arrays import Array
from stochuc.data._schedule import SHORTFALL_TOLERANCE, SHORTFALLS
from stochuc.methods._checkpoint import Checkpoint
from stochuc.methods._evaluation import Evaluation, cost_as_chosen, evaluate_first_stage
from stochuc.methods._first_stage import FirstStage, completed
from stochuc.methods._run import RunState
from stochuc.methods._settings import GAP_TOLERANCE, Progress
from stochuc.solvers._program import relative_gap

_PERIODS_AROUND = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """`cost` is infinite if any scenario is `unserved`."""

    evaluation: Evaluation
    cost: float
    unserved: Array

    @property
    def failing_periods(self) -> Array:
        """The periods in which an unserved scenario falls short, and those around them."""
        records = self.evaluation.dispatched.records
        lacking = np.zeros(len(self.evaluation.chosen.on))
        for name in records.keys() & set(SHORTFALLS):
            lacking += records[name].values[self.unserved].sum(axis=(0, 2))
        periods = np.arange(len(lacking))
        distances = np.abs(periods[:, None] - periods[lacking > SHORTFALL_TOLERANCE])
        return np.asarray((distances <= _PERIODS_AROUND).any(axis=1))


class Bounds:
    """A run that gives its scenarios' `groups` is saved with them, and can resume."""

    def __init__(self, run: RunState, groups: Callable[[], Array] | None = None):
        self._run, self._groups = run, groups
        self.best: Candidate | None = None
        self.lower = -np.inf
        self._history: list[tuple[float, float, float]] = []
        self._checkpoint = run.checkpoint("partition") if groups else Checkpoint(None, "")

    @property
    def upper(self) -> float:
        return np.inf if self.best is None else self.best.cost

    @property
    def gap(self) -> float:
        return relative_gap(self.upper, self.lower)

    @property
    def are_closed(self) -> bool:
        return self.gap <= max(self._run.settings.gap + 1e-12, GAP_TOLERANCE)

    @property
    def history(self) -> pd.DataFrame:
        columns = ["seconds", "lower_bound", "upper_bound"]
        return pd.DataFrame(self._history, columns=columns).replace([-np.inf, np.inf], np.nan)

    def consider(self, chosen: FirstStage) -> Candidate:
        """Dispatch a commitment in every scenario, and keep it if it is the best."""
        if self.best is None:
            with finishing():
                candidate = self._keep_if_best(chosen)
        elif chosen.is_same(self.best.evaluation.chosen):
            candidate = self.best
        else:
            candidate = self._keep_if_best(chosen)
        if was_interrupted():
            raise KeyboardInterrupt
        return candidate

    def raise_lower(self, bound: float) -> None:
        if bound > self.lower:
            self.lower = bound
            self._note()

    def save(self) -> None:
        if self.best is not None and self._groups is not None:
            chosen = self.best.evaluation.chosen
            decided = {f"decision_{n}": x for n, x in enumerate(chosen.decisions.values())}
            self._checkpoint.save(
                "partition", on=chosen.on, group=self._groups(), bound=self.lower, **decided
            )

    def resume(self, regroup: Callable[[Array], None]) -> None:
        if saved := self._checkpoint.load("partition"):
            self._run.notes.append("Resumed from a saved commitment, groups and lower bound.")
            regroup(saved["group"])
            self.lower = float(saved["bound"])
            keys = {n: f"decision_{at}" for at, n in enumerate(self._run.choice.matrices.decisions)}
            decided = {name: saved[key] for name, key in keys.items() if key in saved}
            self.consider(completed(self._run, saved["on"], decided))

    def _keep_if_best(self, chosen: FirstStage) -> Candidate:
        began, best = time.monotonic(), self.best
        evaluation = evaluate_first_stage(self._run, chosen)
        candidate = Candidate(evaluation, *cost_as_chosen(self._run, evaluation))
        self._run.evaluation_seconds = time.monotonic() - began
        standing = (np.inf, np.inf) if best is None else (best.cost, best.evaluation.objective)
        if (candidate.cost, evaluation.objective) < standing:
            self.best = candidate
            self._note()
        return candidate

    def _note(self) -> None:
        both = min(self.lower, self.upper), self.upper
        self._history.append((time.monotonic() - self._run.began, *both))
        lower, upper = (float(value) if np.isfinite(value) else None for value in both)
        self.save()
        self._run.report(Progress("bounds", len(self._history), None, lower, upper))
