"""Autoregression by statsmodels, on records with gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.scenarios._inputs import require_positive

LEAST_PAIRS = 20
MOST_LAGS = 8
_TESTED_LAGS = 24


@dataclass(frozen=True, eq=False)
class Autoregression:
    coefficients: Array
    standard_errors: Array
    residuals: Array
    bic: float


@dataclass(frozen=True)
class ResidualTest:
    p_value: float
    worst_lag: int
    worst_correlation: float


def unbroken_runs(times: pd.DatetimeIndex, step_hours: float) -> Array:
    """Numbers each stretch of evenly spaced rows. A repeated time stands alone."""
    steps = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(hours=1))
    repeated = times.duplicated(keep=False)
    breaks = ~np.isclose(steps, step_hours, rtol=1e-3) | repeated[1:] | repeated[:-1]
    return np.concatenate([[0], np.cumsum(breaks)])


def count_windows(values: Array, runs: Array, order: int) -> int:
    """The known values that follow `order` known ones, with no gap between."""
    return int(_lag_table(values, runs, order)[1].sum())


def fit_autoregression(values: Array, runs: Array, order: int, depth: int = 0) -> Autoregression:
    """Least squares with a constant, on the rows whose last max(order, depth) values are known."""
    from statsmodels.regression.linear_model import OLS

    lags, usable = _lag_table(values, runs, max(order, depth))
    design = np.column_stack([np.ones(usable.sum()), lags[usable, :order]])
    # Errors are larger at some forecast levels, which plain standard errors would overlook.
    with np.errstate(divide="ignore", invalid="ignore"):
        fit = OLS(values[usable], design, hasconst=True).fit(cov_type="HC1")
        residuals = np.full(len(values), np.nan)
        residuals[usable] = fit.resid
        return Autoregression(fit.params[1:], fit.bse[1:], residuals, float(fit.bic))


def order_by_bic(values: Array, runs: Array) -> int:
    """Every order is judged on the same rows, or the scores could not be compared."""
    supported = (
        order
        for order in range(MOST_LAGS, 1, -1)
        if count_windows(values, runs, order) >= LEAST_PAIRS * order
    )
    most = next(supported, 1)
    scores = [fit_autoregression(values, runs, order, most).bic for order in range(1, most + 1)]
    return int(np.argmin(scores)) + 1


def check_residuals(fit: Autoregression, runs: Array) -> ResidualTest | None:
    """A portmanteau test that skips gaps, and allows for a variance that changes."""
    residuals = fit.residuals
    correlations, statistic = {}, 0.0
    for lag in range(1, min(_TESTED_LAGS, np.isfinite(residuals).sum() // 5) + 1):
        products = residuals * _lagged(residuals, runs, lag)
        products = products[np.isfinite(products)]
        if len(products) >= LEAST_PAIRS and products.any():
            statistic += products.sum() ** 2 / np.sum(products**2)
            correlations[lag] = float(products.mean() / np.nanvar(residuals))
    freedom = len(correlations) - len(fit.coefficients)
    if freedom < 1:
        return None
    worst = max(correlations, key=lambda lag: abs(correlations[lag]))
    return ResidualTest(float(chdtrc(freedom, statistic)), worst, correlations[worst])


def _lag_table(values: Array, runs: Array, order: int) -> tuple[Array, Array]:
    lags = np.column_stack([_lagged(values, runs, lag) for lag in range(1, order + 1)])
    return lags, np.isfinite(values) & np.isfinite(lags).all(axis=1)


def _lagged(values: Array, runs: Array, lag: int) -> Array:
    """The value `lag` rows back, or NaN where a gap lies between."""
    earlier = np.full(len(values), np.nan)
    earlier[lag:] = np.where(runs[lag:] == runs[:-lag], values[:-lag], np.nan)
    return earlier


def fit_phi(values: ArrayLike, *, step_hours: float = 1.0) -> float:
    """The hourly AR(1) coefficient of a series, to pass as `phi`.

    Args:
        values: Evenly spaced values, such as past forecast errors. No pair is formed across a NaN,
            nor across a gap in the time index of a pandas Series.
        step_hours: The distance between values.

    Returns:
        The least-squares coefficient at a lag of one step, converted to a lag of one hour.

    Example:
        >>> import stochuc as su
        >>> round(su.scenarios.fit_phi([0.8**hour for hour in range(30)]), 3)
        0.8
    """
    try:
        series = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"phi needs a series of numbers ({error}).") from None
    if series.ndim != 1 or np.isinf(series).any():
        raise InputError("phi needs one series of finite numbers. Mark a missing value with NaN.")
    require_positive(step_hours, "step_hours")
    times = getattr(values, "index", None)
    timed = isinstance(times, pd.DatetimeIndex)
    runs = unbroken_runs(times, step_hours) if timed else np.zeros(len(series))
    if (pairs := count_windows(series, runs, 1)) < LEAST_PAIRS:
        raise InputError(
            f"The series has {pairs} pairs of values {step_hours:g} h apart, and phi needs "
            f"{LEAST_PAIRS}. Give a longer series, or its true step_hours."
        )
    if np.nanmax(series) == np.nanmin(series):
        raise InputError("The series is constant, so it has no phi. Give one that varies.")
    phi = fit_autoregression(series, runs, 1).coefficients[0]
    return float(np.sign(phi) * abs(phi) ** (1 / step_hours))
