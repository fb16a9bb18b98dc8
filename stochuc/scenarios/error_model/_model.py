"""Forecast errors as a record showed them."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.scenarios._inputs import HasForecast, SeriesChoice, Sizes, forecast_of
from stochuc.scenarios.error_model._matching import match_series
from stochuc.scenarios.error_model._series import SeriesModel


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
