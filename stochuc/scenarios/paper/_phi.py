"""The phi of eq. 1, fitted from a series."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc.scenarios._inputs import require_positive
from stochuc.scenarios.fitting._autoregression import (
    LEAST_PAIRS,
    count_windows,
    fit_autoregression,
    unbroken_runs,
)


def fit_phi(values: ArrayLike, *, step_hours: float = 1.0) -> float:
    """The hourly AR(1) coefficient of a series, to pass as `phi`.

    Args:
        values: Evenly spaced values, such as past forecast errors. No pair is formed across a NaN,
            nor across a gap in the time index of a pandas Series.
        step_hours: The distance between values.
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
