"""Where draws come from: the paper's generator, a fitted model, or each for some series."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stochuc._errors import InputError, warn
from stochuc._spelling import either, option
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.scenarios._inputs import SeriesChoice, Sizes, capacities, renewables
from stochuc.scenarios.error_model._draws import FittedDraws
from stochuc.scenarios.error_model._matching import match_series, warn_of_assumptions
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.paper._draws import PaperDraws, PaperOptions
from stochuc.scenarios.paper._interval import StatedError


@dataclass(frozen=True)
class Sampler:
    forecast: Scenario
    paper: PaperDraws
    fitted: FittedDraws | None = None

    def draw(self, draws: int, least: int, random: np.random.Generator) -> ScenarioSet:
        """Those of `draws` that pass the filter, and `least` or more, equally weighted."""
        if not self.paper.names and not (self.fitted and self.fitted.matches):
            warn(
                "Nothing varies, so the forecast is the only scenario. "
                f"Give {option('load_error')}, or add a renewable source."
            )
            return ScenarioSet(self.forecast)
        values = self.paper.draw(draws, least, random)
        if self.fitted:
            self.fitted.fill(values, random)
        return ScenarioSet(self.forecast, values)

    def with_sudden_changes(
        self, scenarios: ScenarioSet, random: np.random.Generator
    ) -> ScenarioSet:
        """Only the paper's generator needs them: a history holds the changes that happened."""
        return scenarios if self.fitted else self.paper.with_sudden_changes(scenarios, random)


def make_sampler(
    forecast: Scenario,
    model: ErrorModel | None,
    options: PaperOptions,
    *,
    series: SeriesChoice,
    capacity: Sizes,
    scale: Sizes,
) -> Sampler:
    ceilings = capacities(forecast, capacity)
    stated = StatedError(options.error, options.load_error, options.alpha, ceilings)
    if model is None:
        if scale is not None or isinstance(series, Mapping):
            raise InputError(
                either(
                    python="scale, and series as a mapping, apply a history. Give a model.",
                    command="--series NAME=NAME applies a history. Give --history or --model.",
                )
            )
        names, fitted = stated.uncertain(forecast, series), None
    elif not isinstance(model, ErrorModel):
        raise InputError(
            f"model is a {type(model).__name__}. Pass the result of fit_errors or load_error_model."
        )
    else:
        matches = match_series(model._parts, forecast, series, capacity, scale)
        matched = [match.name for match in matches]
        _refuse_unused(options, matched)
        wanted = renewables(forecast) if series is None else []
        warn_of_assumptions(
            matches, model._parts, forecast, [name for name in wanted if name not in matched]
        )
        names = ["load"] if options.load_error else []
        fitted = FittedDraws(model, forecast, [match for match in matches if match.scale])
    return Sampler(forecast, PaperDraws(forecast, names, stated, options), fitted)


def _refuse_unused(options: PaperOptions, matched: list[str]) -> None:
    """Beside a model, the paper's generator serves only a load that has its own error."""
    if options.load_error and "load" in matched:
        raise InputError(f"The history already varies the load. Leave out {option('load_error')}.")
    default = vars(PaperOptions())
    changed = [name for name, value in vars(options).items() if value != default[name]]
    if unused := [name for name in changed if name == "error" or not options.load_error]:
        raise InputError(
            f"The errors come from a history, so {option(unused[0])} has no effect. Leave it out."
        )
