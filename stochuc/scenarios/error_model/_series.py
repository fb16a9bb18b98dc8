"""What the error model knows of one series."""

import re
from dataclasses import dataclass

import numpy as np

from stochuc.data._arrays import Array
from stochuc.scenarios.error_model._marginal import Marginal

KINDS = ("wind", "solar", "load")
_KIND_WORDS = {
    "wind": r"wind|onshore|offshore|[eé]olic|[eé]olien",
    "solar": r"sola(r|ire)|photovolt|(?<![a-z])(rt)?pv(?![a-z])|(?<![a-z])csp(?![a-z])",
    "load": r"(?<!down)load|demand|consum|consommation|verbrauch|netzlast",
}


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


def kind_in_name(name: str) -> str | None:
    found = [kind for kind, words in _KIND_WORDS.items() if re.search(words, name.casefold())]
    return found[0] if len(found) == 1 else None
