"""How well scenarios foretold what happened."""

import numpy as np
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc.data._arrays import Array


def energy_score(
    members: ArrayLike, outcome: ArrayLike, *, weights: ArrayLike | None = None
) -> float:
    """E|X - y| - E|X - X'| / 2, with Euclidean distances over all values. Lower is better.

    For a single member it is that member's distance from the outcome.

    Args:
        members: A trajectory per scenario, such as `scenarios.values`.
        outcome: What happened, shaped as one member.
        weights: Probabilities of the members. Equal by default.
    """
    from scipy.spatial.distance import cdist

    points, actual = _numbers(members, "members"), _numbers(outcome, "outcome")
    if not points.ndim or not points.size or points.shape[1:] != actual.shape:
        raise InputError(
            f"The members have shape {points.shape} and the outcome {actual.shape}. "
            "Give one or more members, each shaped as the outcome."
        )
    shares = np.ones(len(points)) if weights is None else _numbers(weights, "weights")
    if shares.shape != (len(points),) or not (shares >= 0).all() or not shares.any():
        raise InputError(f"Give {len(points)} weights, zero or more and not all zero.")
    points, shares = points.reshape(len(points), -1), shares / shares.sum()
    miss = shares @ np.linalg.norm(points - actual.ravel(), axis=1)
    # In blocks, as all the distances of 10,000 members would take 800 MB.
    blocks = np.array_split(np.arange(len(points)), len(points) // 500 + 1)
    spread = sum(shares[rows] @ cdist(points[rows], points) @ shares for rows in blocks)
    return float(miss - spread / 2)


def _numbers(values: ArrayLike, what: str) -> Array:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{what} is a {type(values).__name__} that makes no array of numbers. "
            "For scenarios, pass their `values`."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} has a missing or infinite value. Give finite numbers.")
    return numbers
