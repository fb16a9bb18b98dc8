"""Draws from an error model, for the series of a forecast that follow it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochuc._errors import warn
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.scenarios.error_model._matching import Match
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.error_model._process import lag_one_correlation, simulate


@dataclass(frozen=True)
class FittedDraws:
    model: ErrorModel
    forecast: Scenario
    matches: Sequence[Match]

    def fill(self, values: Array, random: np.random.Generator) -> None:
        """Overwrite the matched series of `values`, which is draws by periods by series."""
        model, forecast = self.model, self.forecast
        coefficients = _coefficients_at(forecast.step_hours, model)
        scores = simulate(coefficients, model._correlation, len(values), len(forecast), random)
        for match in self.matches:
            own = scores[:, :, model.series.index(match.part.name)]
            outcome = match.part.outcome(forecast[match.name], own, match.scale)
            values[:, :, forecast.series.index(match.name)] = np.minimum(outcome, match.capacity)


def _coefficients_at(step_hours: float, model: ErrorModel) -> list[Array]:
    coefficients = [part.coefficients for part in model._parts]
    if np.isclose(step_hours, model.step_hours, rtol=1e-3):
        return coefficients
    warn(
        f"The error model has a step of {model.step_hours * 60:g} minutes and the case "
        f"{step_hours * 60:g}. It is applied as AR(1), with the same spread and the same "
        "correlation per hour."
    )
    lag_one = np.maximum([lag_one_correlation(each) for each in coefficients], 0)
    return list(lag_one[:, None] ** (step_hours / model.step_hours))
