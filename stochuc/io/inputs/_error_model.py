"""An error model as versioned JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import either
from stochuc.data._arrays import Array, read_only
from stochuc.data._column_names import KINDS
from stochuc.io._arguments import FilePath, as_path, path_to_write, require_type
from stochuc.io._files import cannot_read, replace_file
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.error_model._series import DailyPattern, Marginal, SeriesModel, largest_root
from stochuc.scenarios.fitting._autoregression import MOST_LAGS

_FORMAT = "stochuc error model"
# Version 2 adds the time of day. A model without it is still written as version 1.
_VERSION = 2
_MAX_BYTES = 100_000_000


def save_error_model(model: ErrorModel, path: FilePath) -> None:
    """Write an error model as JSON.

    Args:
        model: From `fit_errors`.
        path: The file. An earlier one is replaced only once the new one is whole.

    Example:
        >>> import numpy as np, pandas as pd, stochuc as su
        >>> times = pd.date_range("2024-01-01", periods=240, freq="h")
        >>> forecast = pd.DataFrame({"load": 900 + 200 * np.sin(np.arange(240) / 4)}, times)
        >>> actual = forecast + np.random.default_rng(0).normal(0, 20, (240, 1))
        >>> model = su.fit_errors(su.History(forecast, actual), validate=False)
        >>> su.save_error_model(model, "model.json")
    """
    require_type(model, ErrorModel, "an error model", "Fit one first")
    is_daily = any(part.daily is not None for part in model._parts)
    content = {
        "format": _FORMAT,
        "version": 2 if is_daily else 1,
        **({"time_zone": model._zone} if is_daily else {}),
        "step_hours": model.step_hours,
        "summary": model.summary(),
        "correlation": model._correlation.tolist(),
        "series": [_series_content(part) for part in model._parts],
    }
    target = path_to_write(path, "an error model is", ".json")
    replace_file(target, [json.dumps(content, allow_nan=False).encode(), b"\n"])


def load_error_model(path: FilePath) -> ErrorModel:
    """Read a model that `save_error_model` wrote, in this release or an earlier one.

    Args:
        path: The JSON file.

    Returns:
        The model as it was saved, with its summary and notes.

    Raises:
        InputError: The file cannot be read, is damaged, or is from a newer release.

    Example:
        >>> import numpy as np, pandas as pd, stochuc as su
        >>> times = pd.date_range("2024-01-01", periods=240, freq="h")
        >>> forecast = pd.DataFrame({"load": 900 + 200 * np.sin(np.arange(240) / 4)}, times)
        >>> actual = forecast + np.random.default_rng(0).normal(0, 20, (240, 1))
        >>> model = su.fit_errors(su.History(forecast, actual), validate=False)
        >>> su.save_error_model(model, "model.json")
        >>> su.load_error_model("model.json")
        <error model: 1 series, step 60 minutes>
    """
    content = _read_json(as_path(path))
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f"{path} is not an error model. {_how_to_make()}")
    version = content.get("version")
    if isinstance(version, int) and version > _VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {_VERSION}. "
            "Upgrade stochuc, or fit the model again."
        )
    try:
        _require(version in range(1, _VERSION + 1), "version")
        return _model(content)
    except (KeyError, TypeError, ValueError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {fault}. Fit the model again.") from None


def _read_json(path: Path) -> object:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise cannot_read(path, error) from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is past {_MAX_BYTES // 10**6} MB, so it is not an error model.")
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not an error model: it is not JSON ({error}). "
            + _how_to_make()
        ) from None


def _how_to_make() -> str:
    return either(
        python="Make one with fit_errors and save_error_model.",
        command="Make one with stochuc fit, or give a table of past forecasts as --history.",
    )


def _series_content(part: SeriesModel) -> dict[str, object]:
    daily = part.daily and {
        "hourly_means": part.daily.means.tolist(),
        "hourly_spreads": part.daily.spreads.tolist(),
    }
    return {
        "name": part.name,
        "kind": part.kind,
        "capacity": part.capacity if np.isfinite(part.capacity) else None,
        "mean_forecast": part.mean_forecast,
        "night_level": part.night_level,
        "coefficients": part.coefficients.tolist(),
        "levels": part.marginal.levels.tolist(),
        "scores": part.marginal.scores.tolist(),
        "errors": part.marginal.errors.tolist(),
        **(daily or {}),
    }


def _model(content: dict[str, Any]) -> ErrorModel:
    entries, summary = content["series"], content["summary"]
    _require(isinstance(entries, list) and all(isinstance(e, dict) for e in entries), "series")
    parts = tuple(map(_series, entries))
    _require(len({part.name for part in parts}) == len(parts) > 0, "series")
    _require(isinstance(summary, dict) and isinstance(summary.get("notes", []), list), "summary")
    correlation, step = _numbers(content, "correlation", 2), _numbers(content, "step_hours", 0)
    _require(
        correlation.shape == (len(parts), len(parts))
        and np.allclose(correlation, correlation.T)
        and np.allclose(np.diag(correlation), 1)
        and (np.abs(correlation) <= 1).all(),
        "correlation",
    )
    _require(step > 0, "step_hours")
    if (zone := content.get("time_zone")) is not None:
        _require(isinstance(zone, str) and _is_zone(zone), "time_zone")
    return ErrorModel(parts, correlation, float(step), summary, zone)


def _is_zone(name: str) -> bool:
    try:
        pd.Timestamp(0, tz=name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def _series(entry: dict[str, Any]) -> SeriesModel:
    name, kind = entry["name"], entry["kind"]
    levels, scores = _numbers(entry, "levels", 1), _numbers(entry, "scores", 1)
    errors, coefficients = _numbers(entry, "errors", 2), _numbers(entry, "coefficients", 1)
    capacity = np.inf if entry["capacity"] is None else float(_numbers(entry, "capacity", 0))
    mean, night = (float(_numbers(entry, key, 0)) for key in ("mean_forecast", "night_level"))
    _require(isinstance(name, str), "name")
    _require(kind in KINDS, "kind")
    _require(capacity >= 0, "capacity")
    _require(mean >= 0, "mean_forecast")
    _require((np.diff(levels) > 0).all(), "levels")
    _require((np.diff(scores) > 0).all(), "scores")
    _require(errors.shape == (len(levels), len(scores)) and (np.diff(errors) >= 0).all(), "errors")
    _require(len(coefficients) <= MOST_LAGS and largest_root(coefficients) < 1, "coefficients")
    marginal, daily = Marginal(levels, scores, errors), None
    if "hourly_means" in entry or "hourly_spreads" in entry:
        daily = DailyPattern(*(_numbers(entry, f"hourly_{key}", 1) for key in ("means", "spreads")))
        _require(len(daily.means) == 24, "hourly_means")
        _require(len(daily.spreads) == 24 and (daily.spreads > 0).all(), "hourly_spreads")
    return SeriesModel(name, kind, capacity, mean, night, marginal, coefficients, daily)


def _numbers(entry: dict[str, Any], key: str, dimensions: int) -> Array:
    try:
        values = read_only(entry[key])
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    _require(values.ndim == dimensions and values.size and np.isfinite(values).all(), key)
    return values


def _require(holds: object, key: str) -> None:
    if not holds:
        raise ValueError(f"{key!r} holds what no model can")
