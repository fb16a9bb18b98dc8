"""Forecast errors as a record showed them, and draws of them for a forecast."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import warn
from stochuc.data._arrays import Array
from stochuc.data._periods import clock_hours
from stochuc.data._scenario import Scenario
from stochuc.scenarios._inputs import HasForecast, SeriesChoice, Sizes, forecast_of
from stochuc.scenarios.error_model._matching import Match, match_series
from stochuc.scenarios.error_model._series import SeriesModel, lag_one_correlation, simulate


@dataclass(frozen=True, eq=False, repr=False)
class ErrorModel:
    """The error's quantiles at each forecast level, with an AR process on their normal scores.

    Get one from `fit_errors` or `load_error_model`, and pass it to `generate_scenarios`.

    Attributes:
        step_hours: The step that the model was fitted at.
    """

    _parts: tuple[SeriesModel, ...]
    _correlation: Array
    step_hours: float
    _summary: Mapping[str, Any] = field(default_factory=dict)
    # Whose clock the time of day is by, if the history had a time zone.
    _zone: str | None = None

    @property
    def series(self) -> tuple[str, ...]:
        """The names of the history's series."""
        return tuple(part.name for part in self._parts)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or assumed in reading and fitting."""
        return tuple(self._summary.get("notes", ()))

    def summary(self) -> dict[str, Any]:
        """The fit and its diagnostics as JSON values: what `stochuc fit --json` prints.

        With several series, a figure that belongs to a series is a dictionary by name.
        """
        return copy.deepcopy(dict(self._summary))

    def scaling(
        self,
        case: HasForecast | Scenario,
        *,
        series: SeriesChoice = None,
        capacity: Sizes = None,
        scale: Sizes = None,
    ) -> pd.DataFrame:
        """How the model applies to a case, under the options of `generate_scenarios`.

        Returns:
            A row for each of the case's series that varies: the `history` series that it follows,
            the `scale` from the history's MW to the case's, its `capacity` in MW, and the `basis`
            of that scale.
        """
        matches = match_series(self._parts, forecast_of(case), series, capacity, scale)
        return pd.DataFrame(
            [(match.part.name, match.scale, match.capacity, match.basis) for match in matches],
            pd.Index([match.name for match in matches], name="series"),
            ["history", "scale", "capacity", "basis"],
        )

    def __repr__(self) -> str:
        return f"<error model: {len(self._parts)} series, step {self.step_hours * 60:g} minutes>"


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
        hours = clock_hours(forecast.periods, forecast.step_hours, model._zone)
        for match in self.matches:
            own = scores[:, :, model.series.index(match.part.name)]
            outcome = match.part.outcome(forecast[match.name], hours, own, match.scale)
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
