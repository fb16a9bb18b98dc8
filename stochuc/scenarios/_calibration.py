"""Adjust the weights of a few scenarios, so that each unit is out as often as it should be."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from stochuc._errors import warn
from stochuc._process_state import single_threaded
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.scenarios._inputs import listed

# With more units than scenarios no weights fit all, and chasing them would ruin the rest.
_RIDGE = 0.02
_NOTABLE_MISS = 0.1


def calibrated(weights: Array, shares: Array, rates: Array, units: Sequence[str]) -> Array:
    """The weights nearest in relative entropy under which each unit is out at its rate.

    Args:
        weights: One per scenario, all positive.
        shares: The share of the periods that a unit is out, as scenarios by units.
        rates: What the mean of each unit's shares should be. All positive.
        units: Their names, for the warning on those that are missed.
    """
    misses = shares / rates - 1
    logs = np.log(np.maximum(weights, np.finfo(float).tiny))
    # A rare unit's misses are large, and the search is quick only on one scale.
    scales = np.sqrt(np.einsum("s,su->u", weights, misses**2) + _RIDGE)
    scaled, ridge = misses / scales, _RIDGE / scales**2

    def dual(tilt: Array) -> tuple[float, Array]:
        tilted = logs + scaled @ tilt
        return logsumexp(tilted) + ridge @ tilt**2 / 2, softmax(tilted) @ scaled + ridge * tilt

    with single_threaded():
        options = {"gtol": 1e-9, "ftol": 1e-15, "maxiter": 500}
        tilt = minimize(dual, np.zeros(len(rates)), jac=True, method="L-BFGS-B", options=options).x
        weights = softmax(logs + scaled @ tilt)
        left = np.abs(weights @ misses)
    if missed := [units[at] for at in np.argsort(-left) if left[at] > _NOTABLE_MISS]:
        warn(
            f"{len(weights):,} scenarios are too few to hold how often {listed(missed)} "
            f"{'is' if len(missed) == 1 else 'are'} out, which is missed by up to "
            f"{left.max():.0%} of the rate. Raise {option('count')}."
        )
    return np.asarray(weights)
