"""From a forecast to scenarios, by the paper's generator, a fitted model, or both."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stochuc._errors import InputError, warn
from stochuc._spelling import either, option
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.scenarios._inputs import (
    HasForecast,
    SeriesChoice,
    Sizes,
    capacities,
    forecast_of,
    random_stream,
    renewables,
    require_choice,
    require_count,
)
from stochuc.scenarios._outages import chains_of, with_balanced_outages, with_drawn_outages
from stochuc.scenarios._reduction import REDUCTIONS, ReducedSet, representatives
from stochuc.scenarios.error_model._matching import match_series, warn_of_assumptions
from stochuc.scenarios.error_model._model import ErrorModel, FittedDraws
from stochuc.scenarios.paper._interval import StatedError, weigh_by_likelihood
from stochuc.scenarios.paper._profiles import PaperDraws, PaperOptions

_WEIGHTS = ("likelihood", "cluster", "equal")
_PAPER_DRAWS = 10_000
_MOST_DRAWN_VALUES = 10_000_000
# Past this, clusters hold a handful of draws each: slow to find, and no better than the draws.
_MOST_CLUSTERS = 2_000


def generate_scenarios(
    case: HasForecast | Scenario,
    count: int = 300,
    *,
    seed: int = 0,
    model: ErrorModel | None = None,
    series: SeriesChoice = None,
    capacity: Sizes = None,
    scale: Sizes = None,
    error: float = 0.2,
    load_error: float = 0.0,
    phi: float = 0.8,
    alpha: float = 0.01,
    beta: float = 1.0,
    proportional: bool = False,
    sudden_changes: bool = True,
    draws: int | None = None,
    reduction: str | None = None,
    weights: str | None = None,
    forced_outages: bool = False,
) -> ReducedSet:
    """Draw many scenarios around a forecast, reduce them to `count`, and weigh them.

    By default this is the paper's section 2. With `model`, errors are drawn as a history showed
    them, with no filter and no sudden changes, and the reduction keeps the tails.

    Args:
        case: A case or a forecast.
        count: The number of scenarios. Where nothing varies, there is one.
        seed: Fixes the result, whatever the number of threads.
        model: From `fit_errors` or `load_error_model`.
        series: The series that vary. By default, every renewable, or whatever `model` matches.
            With `model` it may be a mapping from the case's series to the history's.
        capacity: MW that a renewable cannot exceed, by name if there are several. With `model`,
            it also sets the scale.
        scale: With `model`, the case's MW per MW of history: for all series, or by name.
        error: The standard deviation of each renewable, as a share of its forecast. In the
            paper's generator it sets only the confidence interval: the spread follows the
            forecast's own shape, and is often far less. See `proportional`.
        load_error: The same for the load. It may join a `model` that has no load.
        phi: The correlation of the noise from one hour to the next (eq. 1).
        alpha: The confidence interval reaches z(1 - alpha / 2) standard deviations each way.
        beta: The least share of periods that must lie inside it (eq. 4).
        proportional: Draw forecast times (1 + `error` times AR(1) noise), cut at the interval, in
            place of eq. 1-3 and the sudden changes. The errors then have the stated size and `phi`.
        sudden_changes: Whether one period of each scenario jumps within the interval.
        draws: How many to draw before filtering. By default 10,000, or as many as make ten
            million values; above a `count` of 2,000, just enough, with no reduction. More are
            drawn where fewer than `count` pass.
        reduction: "centroids", "medoids" or "tails": see `reduce_scenarios`. By default
            "centroids", and "tails" with `model` or `proportional`.
        weights: "likelihood" (eq. 5), "cluster" (each cluster's share of the draws) or "equal".
            By default "likelihood", and "cluster" with `model` or `proportional`.
        forced_outages: Add `in_service:UNIT`, from the units' `forced_outage_rate` and
            `repair_hours`. The load and the sources stay as they are without it, and the weights
            are adjusted so that each unit is out with its own probability.

    Returns:
        A ScenarioSet whose `report`, a `ReductionReport`, compares it with all the draws.

    Example:
        >>> import stochuc as su
        >>> case = su.load_case("ten-unit")
        >>> su.generate_scenarios(case, 5, draws=100).values.shape
        (5, 24, 2)
    """
    forecast = forecast_of(case)
    require_count(count, forecast)
    chains = chains_of(case, len(forecast), forecast.step_hours) if forced_outages else []
    as_in_paper = model is None and not proportional
    if reduction is None:
        reduction = "centroids" if as_in_paper else "tails"
    if weights is None:
        weights = "likelihood" if as_in_paper else "cluster"
    require_choice(reduction, REDUCTIONS, "reduction")
    require_choice(weights, _WEIGHTS, "weights")
    if model is not None and weights == "likelihood":
        raise InputError(
            f"{option('weights', 'likelihood')} rests on the paper's error, not on a fitted one. "
            "With a history, use 'cluster' or 'equal'."
        )
    if draws is None:
        draws = _default_draws(count, forecast)
    else:
        require_count(draws, forecast, "draws")
        if draws < count:
            warn(
                f"{option('draws', draws)} is fewer than the {count} scenarios, so more are drawn."
            )
    options = PaperOptions(error, load_error, phi, alpha, beta, proportional)
    sampler = make_sampler(forecast, model, options, series=series, capacity=capacity, scale=scale)
    if chains and not sampler.varies:
        scenarios = with_balanced_outages(
            _copies(forecast, count), chains, random_stream(seed, "outages")
        )
        return ReducedSet(scenarios, scenarios)
    full = sampler.draw(max(draws, count), count, random_stream(seed, "draws"))
    scenarios = representatives(full, count, seed, reduction)
    if sudden_changes and not proportional:
        # The full set gets them too, so that the report compares like with like.
        scenarios, full = (
            sampler.with_sudden_changes(each, random_stream(seed, "sudden changes"))
            for each in (scenarios, full)
        )
    if weights == "equal":
        scenarios = ScenarioSet(forecast, scenarios.values, names=scenarios.names)
    elif weights == "likelihood":
        scenarios = weigh_by_likelihood(scenarios, error=error, load_error=load_error)
        _warn_if_lopsided(scenarios)
    scenarios = _above_floors(scenarios, case)
    if chains:
        scenarios = with_balanced_outages(scenarios, chains, random_stream(seed, "outages"))
    return ReducedSet(scenarios, _above_floors(full, case))


def draw_scenarios(
    case: HasForecast | Scenario,
    count: int = 1_000,
    *,
    seed: int = 0,
    model: ErrorModel | None = None,
    series: SeriesChoice = None,
    capacity: Sizes = None,
    scale: Sizes = None,
    error: float = 0.2,
    load_error: float = 0.0,
    phi: float = 0.8,
    alpha: float = 0.01,
    beta: float = 1.0,
    proportional: bool = False,
    sudden_changes: bool = True,
    forced_outages: bool = False,
) -> ScenarioSet:
    """Fresh, independent, equally weighted scenarios, to judge a schedule out of sample.

    The arguments are those of `generate_scenarios`, and so is the distribution, but nothing is
    reduced or weighed. The draws are independent of that function's, even under the same seed.

    Returns:
        `count` scenarios in MW, or the forecast alone where nothing varies.

    Example:
        >>> import stochuc as su
        >>> su.draw_scenarios(su.load_case("ten-unit"), 4).probabilities.tolist()
        [0.25, 0.25, 0.25, 0.25]
    """
    forecast = forecast_of(case)
    require_count(count, forecast)
    chains = chains_of(case, len(forecast), forecast.step_hours) if forced_outages else []
    random = random_stream(seed, "fresh draws")
    options = PaperOptions(error, load_error, phi, alpha, beta, proportional)
    sampler = make_sampler(forecast, model, options, series=series, capacity=capacity, scale=scale)
    only_outages = chains and not sampler.varies
    scenarios = _copies(forecast, count) if only_outages else sampler.draw(count, count, random)
    if sudden_changes and not proportional:
        scenarios = sampler.with_sudden_changes(scenarios, random)
    scenarios = _above_floors(scenarios, case)
    if chains:
        scenarios = with_drawn_outages(scenarios, chains, random_stream(seed, "fresh outages"))
    return scenarios


def _copies(forecast: Scenario, count: int) -> ScenarioSet:
    return ScenarioSet(forecast, np.repeat(forecast.values[None], count, axis=0))


def _default_draws(count: int, forecast: Scenario) -> int:
    if count > _MOST_CLUSTERS:
        return count
    return max(1, min(_PAPER_DRAWS, _MOST_DRAWN_VALUES // forecast.values.size))


def _warn_if_lopsided(weighed: ScenarioSet) -> None:
    if weighed.effective_count < 3 and len(weighed) >= 100:
        warn(
            f"Eq. 5 leaves {len(weighed):,} scenarios worth {weighed.effective_count:.1f}. "
            f"With {option('weights', 'cluster')} they would all count."
        )


def _above_floors(scenarios: ScenarioSet, case: HasForecast | Scenario) -> ScenarioSet:
    """A draw below the MW that must be taken from a source would leave no feasible dispatch."""
    floors = getattr(case, "_floors", None)
    if floors is None or not (floors > 0).any():
        return scenarios
    values = np.maximum(scenarios.values, floors)
    return ScenarioSet(scenarios.forecast, values, scenarios.probabilities, names=scenarios.names)


@dataclass(frozen=True)
class Sampler:
    forecast: Scenario
    paper: PaperDraws
    fitted: FittedDraws | None = None

    @property
    def varies(self) -> bool:
        return bool(self.paper.names or (self.fitted and self.fitted.matches))

    def draw(self, draws: int, least: int, random: np.random.Generator) -> ScenarioSet:
        """Those of `draws` that pass the filter, and `least` or more, equally weighted."""
        if not self.varies:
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
