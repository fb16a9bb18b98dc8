"""The method of Osório et al.: solve each scenario alone, and commit what is often on."""

import time
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._interrupt import finishing, was_interrupted
from stochuc.data._arrays import Array
from stochuc.data._commitment import commitment_table
from stochuc.methods._diagnosis import no_schedule
from stochuc.methods._make_schedule import Verdict
from stochuc.methods._method import BuiltInMethod
from stochuc.methods._run import RunState
from stochuc.methods._settings import Progress
from stochuc.methods._unit_commitment import ScenarioCommitment, Solved
from stochuc.methods.threshold._vote import (
    candidate_gammas,
    cheapest_gamma,
    evaluate_nearest,
    sweep_rows,
    thresholded,
)
from stochuc.model.compiled._risk import least_objective
from stochuc.solvers._program import Status


@dataclass(frozen=True)
class Threshold(BuiltInMethod):
    """The paper's method: a unit commitment per scenario, eq. 28, a threshold, and a repair.

    Args:
        gamma: A unit is committed in a period if it runs there with at least this probability.
            "auto" takes the cheapest schedule that meets `reserve_probability`.
        reserve_probability: For "auto", the wanted Pr{RNS = 0}.
    """

    gamma: float | Literal["auto"] = 0.01
    _: KW_ONLY
    reserve_probability: float = 0.99
    name = "threshold"

    def __post_init__(self) -> None:
        if self.gamma != "auto":
            check_gamma(self.gamma)
        if not 0 <= self.reserve_probability <= 1:
            raise InputError(f"The reserve probability is {self.reserve_probability}. Give 0 to 1.")

    def _verdict(self, run: RunState) -> Verdict:
        if limits := run.choice.matrices.limits:
            raise InputError(
                f"{limits[0].label} is a limit across scenarios, and the threshold method solves "
                "each scenario alone. Use the method partition or extensive."
            )
        solved, status = _solve_scenarios(run)
        with finishing():
            return self._commit(run, solved, status)

    def _commit(self, run: RunState, solved: dict[int, Solved], status: Status) -> Verdict:
        weights = run.scenarios.probabilities
        found = {n: result.on for n, result in sorted(solved.items()) if result.on is not None}
        if not weights[list(found)].any():
            raise no_schedule(run, status)
        bound = -np.inf
        if len(found) < len(weights):
            run.notes.append(
                f"The run stopped after {len(found)} of {len(weights)} unit commitments, so the "
                "commitment probabilities rest on those. Every scenario was dispatched."
            )
        elif np.isfinite(bounds := np.array([solved[n].bound for n in found])).all():
            # No one commitment does better in a scenario than that scenario's own.
            bound = least_objective(run.risk, bounds, weights)
        commitments = np.array(list(found.values()))
        if run.aggregation is not None:
            commitments = _in_order(commitments, run.aggregation.unit_class)
        probability = np.minimum(np.average(commitments, 0, weights[list(found)]), 1)  # eq. 28

        gamma, sweep = (self.gamma, None) if self.gamma != "auto" else self._sweep(run, probability)
        evaluation, note = evaluate_nearest(run, thresholded(run, probability, gamma), probability)
        run.notes += [note] if note else []
        table = commitment_table(probability, run.units, run.periods)
        return Verdict(
            evaluation, "feasible" if status == "optimal" else status, bound, table, sweep
        )

    def _sweep(self, run: RunState, probability: Array) -> tuple[float, pd.DataFrame]:
        rows, gammas, longest, before = [], candidate_gammas(probability), 0.0, time.monotonic()
        for row in sweep_rows(run, probability, list(gammas)):
            rows.append(row)
            now = time.monotonic()
            longest, before = max(longest, now - before), now
            # One more row must leave time to dispatch the chosen schedule.
            if len(rows) < len(gammas) and (was_interrupted() or now + 2 * longest > run.deadline):
                cause = "Ctrl-C" if was_interrupted() else "The time limit"
                run.notes.append(f"{cause} ended the sweep at gamma {row['gamma']:g}.")
                break
        sweep = pd.DataFrame(rows).set_index("gamma")
        gamma, met = cheapest_gamma(sweep, self.reserve_probability)
        wanted = f"with probability {self.reserve_probability:g}"
        run.notes.append(
            f"Gamma {gamma:g} is the cheapest that serves the reserve {wanted}."
            if met
            else f"No gamma serves the reserve {wanted}; {gamma:g} comes nearest."
        )
        return gamma, sweep


def check_gamma(gamma: object) -> None:
    if not isinstance(gamma, int | float) or not 0 < gamma <= 1:
        raise InputError(f"Gamma is {gamma!r}. Give a probability above 0 and up to 1, or 'auto'.")


def _solve_scenarios(run: RunState) -> tuple[dict[int, Solved], Status]:
    scenarios, checkpoint = run.scenarios, run.checkpoint("threshold")
    solved = {
        position: Solved("optimal", saved["on"], float(saved["bound"]))
        for position in range(len(scenarios))
        if (saved := checkpoint.load(f"scenario-{position}"))
    }
    if solved:
        run.notes.append(f"Resumed with {len(solved)} saved unit commitments.")
    # The likeliest go first, in case the time runs out.
    waiting = [n for n in np.argsort(-scenarios.probabilities, kind="stable") if n not in solved]
    run.compile_ahead()
    ends_at = time.time() + run.search_deadline - time.monotonic()
    task = ScenarioCommitment(run.choice, run.aggregation, run.solver, run.settings.gap, ends_at)
    names = [f"the unit commitment of scenario {scenarios.names[n]}" for n in waiting]
    status: Status = "optimal"
    run.report(Progress("unit commitments", len(solved), len(scenarios)))
    try:
        for at, result in run.workers.map(task, list(scenarios.values[waiting]), names, long=True):
            position = int(waiting[at])
            if result.status in ("infeasible", "unbounded"):
                run.workers.close()
                raise no_schedule(run, result.status, [position])
            if result.on is not None:
                solved[position] = result
            # What was found after Ctrl-C is not kept, so that a resumed run gives the same answer.
            if result.status == "interrupted" or was_interrupted():
                if solved or not was_interrupted():  # else another worker may have something
                    raise KeyboardInterrupt
            elif result.status == "optimal":
                checkpoint.save(f"scenario-{position}", on=result.on, bound=result.bound)
            else:
                status = result.status
            run.report(Progress("unit commitments", len(solved), len(scenarios)))
    except KeyboardInterrupt:
        run.workers.close()
        status = "interrupted"
    return solved, status


def _in_order(commitments: Array, unit_class: Array) -> Array:
    """Hand each period's running count to the first copies, so that copies do not take turns."""
    ordered = commitments.copy()
    for kind in np.unique(unit_class):
        copies = np.flatnonzero(unit_class == kind)
        ordered[:, :, copies] = np.sort(commitments[:, :, copies], axis=2)[:, :, ::-1]
    return ordered
