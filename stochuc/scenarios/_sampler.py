"""Where draws come from: the paper's generator, a fitted model, or each for some series."""

from collections.abc import Iterable, Mapping

import numpy as np

from stochuc.data._errors import InputError, warn
from stochuc.data._scenario import Scenario, ScenarioSet
from stochuc.scenarios._inputs import Sizes, capacities, listed, renewables
from stochuc.scenarios.error_model._matching import Link, match_series, warn_of_assumptions
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.paper._draws import PaperDraws
from stochuc.scenarios.paper._interval import StatedError, with_sudden_changes


class Source:
    def __init__(
        self,
        forecast: Scenario,
        model: ErrorModel | None,
        series: Iterable[str] | Mapping[str, str] | None,
        capacity: Sizes,
        scale: Sizes,
        error: float,
        load_error: float,
        phi: float,
        alpha: float,
        beta: float,
    ):
        self._forecast, self._model = forecast, model
        self._stated = StatedError(error, load_error, alpha, capacities(forecast, capacity))
        self._links: list[Link] = []
        if model is None:
            if scale is not None or isinstance(series, Mapping):
                raise InputError("scale, and series as a mapping, apply a history. Give a model.")
            names = self._stated.uncertain(forecast, series)
        elif isinstance(model, ErrorModel):
            self._links = match_series(model._parts, forecast, series, capacity, scale)
            matched = [link.name for link in self._links]
            _refuse_unused_options(matched, error, load_error, (phi, alpha, beta))
            unmatched = [name for name in renewables(forecast) if name not in matched]
            warn_of_assumptions(self._links, model._parts, unmatched if series is None else [])
            if sizeless := [link.name for link in self._links if not link.scale]:
                warn(
                    f"The forecast of {listed(sizeless)} is zero throughout, in the case or the "
                    "history, so its size is unknown and it is kept. Give its capacity or a scale."
                )
            self._links = [link for link in self._links if link.scale]
            names = ["load"] if load_error else []
        else:
            raise InputError(
                f"model is a {type(model).__name__}. Pass the result of fit_errors or "
                "load_error_model."
            )
        self._paper = PaperDraws(forecast, names, self._stated, phi, beta)

    def draw(self, draws: int, least: int, random: np.random.Generator) -> ScenarioSet:
        """Those of `draws` that pass the filter, and `least` or more, equally weighted."""
        forecast = self._forecast
        if not self._paper.names and not self._links:
            warn(
                "Nothing varies, so the forecast is the only scenario. "
                "Give the load an error, or add a renewable source."
            )
            return ScenarioSet(forecast)
        values = self._paper.draw(draws, least, random)
        if self._model is not None:
            scores = self._model._draw_scores(
                len(values), len(forecast), forecast.step_hours, random
            )
            for link in self._links:
                own = scores[:, :, self._model.series.index(link.part.name)]
                outcome = link.part.outcome(forecast[link.name], own, link.scale)
                values[:, :, forecast.series.index(link.name)] = np.minimum(outcome, link.capacity)
        return ScenarioSet(forecast, values)

    def with_sudden_changes(
        self, scenarios: ScenarioSet, random: np.random.Generator
    ) -> ScenarioSet:
        """Only the paper's generator needs them: a history holds the changes that happened."""
        if self._model is not None:
            return scenarios
        return with_sudden_changes(scenarios, self._stated, self._paper.names, random)


def _refuse_unused_options(
    matched: list[str], error: float, load_error: float, shape: tuple[float, float, float]
) -> None:
    if load_error and "load" in matched:
        raise InputError("The model already varies the load. Leave out load_error.")
    if error != 0.2 or (not load_error and shape != (0.8, 0.01, 1.0)):
        raise InputError(
            "error, phi, alpha and beta set the paper's generator, and a model replaces it. "
            "Leave out either them or the model."
        )
