"""The Gaussian copula: normal scores with an AR process per series, correlated across series."""

from collections.abc import Sequence

import numpy as np

from stochuc._process_state import single_threaded
from stochuc.data._arrays import Array


def largest_root(coefficients: Array) -> float:
    """Below 1 for a process that does not drift away."""
    return float(np.abs(np.roots([1, *-coefficients])).max(initial=0))


def lag_one_correlation(coefficients: Array) -> float:
    if len(coefficients) == 1:
        return float(coefficients[0])
    response = _unit_response([coefficients], len(coefficients))
    return float(response[0, 1] / response[0, 0])


def simulate(
    coefficients: Sequence[Array],
    correlation: Array,
    count: int,
    periods: int,
    random: np.random.Generator,
) -> Array:
    """Standard normal values as draws by periods by series, stationary from the first period.

    The shocks are correlated so that the values, not the shocks, have `correlation`.
    """
    size, order = len(coefficients), max(map(len, coefficients))
    padded = np.array([np.pad(each, (0, order - len(each))) for each in coefficients])
    with single_threaded():
        response = _unit_response(coefficients, order)
        gain = response[::order, ::order]
        # Series of unlike persistence cannot reach every correlation: take the nearest they can.
        shock = _square_root(correlation / gain)
        shock /= np.sqrt(np.sum(shock**2, axis=0) * np.diag(gain))
        start = _square_root(response * np.kron(shock.T @ shock, np.ones((order, order))))
        recent = (random.standard_normal((count, size * order)) @ start).reshape(count, size, order)
        values = np.empty((count, periods, size))
        for period in range(periods):
            now = (recent * padded).sum(axis=2) + random.standard_normal((count, size)) @ shock
            values[:, period] = now
            recent = np.concatenate([now[:, :, None], recent[:, :, :-1]], axis=2)
    return values


def _unit_response(coefficients: Sequence[Array], order: int) -> Array:
    """The covariance of the last `order` values of every series under one shared unit shock."""
    from scipy.linalg import block_diag, solve_discrete_lyapunov

    companions = [np.eye(order, k=-1) for _ in coefficients]
    for companion, each in zip(companions, coefficients, strict=True):
        companion[0, : len(each)] = each
    shocked = np.tile(np.eye(order)[0], len(coefficients))
    return solve_discrete_lyapunov(block_diag(*companions), np.outer(shocked, shocked))


def _square_root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
