"""Schedules for several thresholds, from one set of commitment probabilities."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.data._schedule import SHORTFALL_TOLERANCE
from stochuc.methods._make_schedule import make_schedule
from stochuc.methods._method import Choice
from stochuc.methods._run import Run
from stochuc.methods._settings import Progress
from stochuc.methods.threshold._repair import evaluate_nearest, thresholded

_MOST_CANDIDATES = 100


def candidate_gammas(probability: Array) -> Array:
    """Each gamma at which the commitment changes, thinned evenly if there are very many."""
    # Rounded to significant digits, since eq. 5 gives some scenarios minute weights.
    levels = np.unique([1.0, *(float(f"{p:.10g}") for p in np.unique(probability) if 0 < p < 1)])
    count = min(len(levels), _MOST_CANDIDATES)
    return levels[np.linspace(0, len(levels) - 1, count).round().astype(int)]


def sweep_rows(run: Run, probability: Array, gammas: Sequence[float]) -> Iterator[dict[str, float]]:
    seen: dict[bytes, dict[str, float]] = {}
    for done, gamma in enumerate(gammas):
        run.report(Progress("gamma sweep", done, len(gammas)))
        on = thresholded(run, probability, gamma)
        if (key := on.tobytes()) not in seen:
            schedule = make_schedule(run, Choice(evaluate_nearest(run, on, probability)[0]))
            lacking = schedule.quantities["reserve_not_served"].values.sum(axis=2)
            penalties = [
                f"{rule.label}.{part}"
                for rule in run.priced.matrices.rules
                for part in ("shortfall", "surplus")
                if rule.shortfall
            ]
            seen[key] = {
                "expected_cost": schedule.expected_cost,
                "cost_without_penalties": schedule.costs.drop(penalties, errors="ignore").sum(),
                "risk_cost": schedule.risk_cost,
                "reserve_met_probability": schedule.reserve_met_probability,
                "reserve_met_share": float((lacking <= SHORTFALL_TOLERANCE).mean()),
                "expected_energy_not_served": schedule.expected_energy_not_served,
                "expected_reserve_not_served": schedule.expected_reserve_not_served,
            }
        yield {"gamma": float(gamma)} | seen[key]


def cheapest_gamma(sweep: pd.DataFrame, wanted: float) -> tuple[float, bool]:
    """The cheapest gamma that serves the reserve often enough, or else most often."""
    met = sweep["reserve_met_probability"]
    enough = sweep[met >= min(wanted, met.max()) - 1e-12]
    cheapest = (enough["expected_cost"] + enough["risk_cost"]).idxmin()
    return float(cheapest), bool(met.max() >= wanted - 1e-12)
