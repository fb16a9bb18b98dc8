"""The figures and plain words that describe a fit, as JSON values."""

from typing import Any

import numpy as np

from stochuc.data._history import History, as_read
from stochuc.scenarios.fitting._autoregression import MOST_LAGS, check_residuals, fit_autoregression
from stochuc.scenarios.fitting._fit_series import SeriesFit
from stochuc.scenarios.fitting._readings import Readings, is_constant
from stochuc.scenarios.fitting._validation import HeldOut

_TEST_LEVEL = 0.01
_SLIGHT_CORRELATION = 0.1


def summarise(
    history: History, step: float, figures: list[dict[str, Any]], tested: HeldOut, notes: list[str]
) -> dict[str, Any]:
    """What `ErrorModel.summary` returns. `figures` has each series', from `describe`."""
    names, read = history.series, as_read(history)

    def per_series(values: list[Any]) -> Any:
        return values[0] if len(names) == 1 else dict(zip(names, values, strict=True))

    minutes = round(step * 60, 6)
    return {
        "series": list(names),
        "rows": read.rows,
        "step_minutes": int(minutes) if minutes % 1 == 0 else minutes,
        "forecast_mean": per_series(list(read.forecast_mean.values())),
        "actual_mean": per_series(list(read.actual_mean.values())),
        **{key: per_series([each[key] for each in figures]) for key in figures[0]},
        "held_out": tested.split,
        "coverage": None if tested.coverage is None else per_series(tested.coverage),
        "energy_score": tested.scores.model,
        "energy_score_independent": tested.scores.independent,
        "energy_score_forecast": tested.scores.forecast,
        "notes": notes,
    }


def describe(readings: Readings, fit: SeriesFit) -> dict[str, Any]:
    errors, part = readings.errors, fit.part
    raw = None
    if not is_constant(errors, readings.peak):
        raw = fit_autoregression(errors, readings.runs, 1)
    p_value, verdict = _residual_test(readings, fit)
    return {
        "phi": _finite(raw.coefficients[0]) if raw else None,
        "phi_standard_error": _finite(raw.standard_errors[0]) if raw else None,
        "error_sd": float(np.nanstd(errors, ddof=1)),
        "bias": float(np.nanmean(errors)),
        "periods_used": int(np.isfinite(errors).sum()),
        "kind": part.kind,
        "capacity": _finite(part.capacity),
        "order": len(part.coefficients),
        "score_coefficients": part.coefficients.tolist(),
        "residual_p_value": p_value,
        "residual_test": verdict,
    }


def _residual_test(readings: Readings, fit: SeriesFit) -> tuple[float | None, str]:
    if fit.process is None:
        return None, "The error never changes, so there is nothing to test."
    if (test := check_residuals(fit.process, readings.runs)) is None:
        return None, "The record is too short to test the residuals."
    order = len(fit.part.coefficients)
    if test.p_value >= _TEST_LEVEL:
        return test.p_value, f"AR({order}) fits: what it leaves looks like noise."
    hours = test.worst_lag * readings.step_hours
    lag = f"{hours:g} h" if hours >= 1 else f"{hours * 60:g} min"
    where = f"a correlation of {test.worst_correlation:.2f} at a lag of {lag}"
    if abs(test.worst_correlation) < _SLIGHT_CORRELATION:
        return test.p_value, f"AR({order}) leaves a real but slight pattern: at most {where}."
    within_reach = order == 1 and test.worst_lag <= MOST_LAGS
    remedy = " A higher order, chosen by BIC, may take it up." if within_reach else ""
    return test.p_value, f"AR({order}) leaves a pattern in the errors: {where}.{remedy}"


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
