"""What the error model knows of one series."""

from dataclasses import dataclass

import numpy as np

from stochuc.data._arrays import Array
from stochuc.scenarios.error_model._marginal import Marginal


@dataclass(frozen=True, eq=False)
class SeriesModel:
    """One series of an error model, in the history's MW.

    Attributes:
        name: The history's name for it.
        kind: One of KINDS.
        capacity: The most it can be. Infinite for a load.
        mean_forecast: Its size, for scaling to a case whose capacity is unknown.
        night_level: A forecast at or below this has no error. Negative unless the kind is solar.
        marginal: The error's quantiles.
        coefficients: The AR process of its normal scores, from lag 1 up.
    """

    name: str
    kind: str
    capacity: float
    mean_forecast: float
    night_level: float
    marginal: Marginal
    coefficients: Array

    def outcome(self, forecast: Array, scores: Array | float, scale: float = 1.0) -> Array:
        """MW for a series `scale` times the size of this one."""
        level = forecast / scale
        errors = np.where(level <= self.night_level, 0, self.marginal.error_at(level, scores))
        return np.clip(forecast + scale * errors, 0, np.maximum(self.capacity * scale, forecast))
