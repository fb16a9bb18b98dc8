"""Weighted scenarios around one forecast."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc.data._arrays import Array, TableLike, read_only
from stochuc.data._limits import refuse_oversized_set
from stochuc.data._notebook import PlotMethod, headline, shown
from stochuc.data._periods import is_unlabelled
from stochuc.data._roles import as_offered, is_source
from stochuc.data._scenario import Scenario, check_values
from stochuc.data._scenario_tables import values_and_names

Scenarios: TypeAlias = ArrayLike | TableLike | Sequence[Scenario | TableLike]
Weights = ArrayLike | Mapping[str, float]
# Wide enough for hundreds of probabilities that were each rounded when saved.
_PROBABILITY_TOLERANCE = 1e-3


class ScenarioSet:
    """Weighted scenarios around one forecast. Index it by position or name, or slice it.

    Args:
        forecast: Gives the periods and the series: `case.forecast`, or a table like it.
        values: MW, in any of these forms. Tables are aligned by label, and a series that is
            left out keeps its forecast. A series with a role, such as `in_service:G1`, need
            not be in the forecast. By default, the forecast alone.

            - A list of tables, or a mapping from each scenario's name to its table.
            - One table with a `scenario` column or index level, as `table` is.
            - A mapping from a series' name to a table with a column per scenario, or to an
              array of scenarios by periods.
            - An array of scenarios by periods by series.
        probabilities: One per scenario, in order or by name, summing to 1. Equal by default.
        names: One per scenario, where `values` gives none. By default, "1", "2" and so on.
        source: What error messages call the set.

    Example:
        >>> import stochuc as su
        >>> forecast = su.Scenario({"load": [500], "wind": [100]})
        >>> su.ScenarioSet(forecast, {"wind": [[40], [120]]}, [0.25, 0.75]).mean()["wind"].tolist()
        [100.0]
    """

    plot_scenarios = PlotMethod()

    def __init__(
        self,
        forecast: Scenario | pd.DataFrame,
        values: Scenarios | None = None,
        probabilities: Weights | None = None,
        *,
        names: Sequence[object] | None = None,
        source: str = "scenarios",
    ):
        forecast = _as_forecast(forecast)
        if values is None:
            values, names = forecast.values[None], names or [forecast.name]
        values, own_names, forecast = values_and_names(values, forecast, source)
        names = own_names if names is None else names
        try:
            shape = np.shape(values)
        except ValueError:
            raise InputError(f"{source}: the scenarios differ in size. Give them alike.") from None
        if len(shape) != 3 or shape[1:] != forecast.values.shape or not shape[0]:
            raise InputError(
                f"{source}: the values have shape {shape}. Give one or more scenarios of "
                f"{len(forecast)} periods by {len(forecast.series)} series, as in the forecast."
            )
        refuse_oversized_set(shape[0], shape[1], shape[2], source)
        self._values = read_only(values)
        self._names = tuple(map(str, range(1, shape[0] + 1) if names is None else names))
        if len(set(self._names)) != shape[0] or len(self._names) != shape[0]:
            raise InputError(f"{source}: give {shape[0]} different names, one per scenario.")
        places = [f"{source}, scenario {name}" for name in self._names]
        check_values(self._values, forecast, places, accepted=forecast.values)
        self._probabilities = _probabilities(probabilities, self._names, source)
        if (unknown := np.isnan(forecast.values)).any():
            mean = np.einsum("s,spk->pk", self._probabilities, self._values)
            forecast = forecast._changed(
                _values=read_only(np.where(unknown, mean, forecast.values))
            )
        self._forecast: Scenario = forecast

    @property
    def forecast(self) -> Scenario:
        """The forecast that the scenarios vary. Its series label the last axis of `values`.

        Where only the scenarios gave a series, it holds 1 for `in_service`, and else their mean.
        """
        return self._forecast

    @property
    def _own_forecast(self) -> Scenario:
        """What a deterministic method plans on: no mean stands in for the case's own value."""
        return self._forecast._own

    @property
    def values(self) -> Array:
        """Scenarios by periods by series. Power is in MW."""
        return self._values

    @property
    def probabilities(self) -> Array:
        """The weight of each scenario."""
        return self._probabilities

    @property
    def names(self) -> tuple[str, ...]:
        """The label of each scenario."""
        return self._names

    @property
    def effective_count(self) -> float:
        """How many equally weighted scenarios the set is worth: 1 / sum of squared weights."""
        return float(1 / np.sum(self._probabilities**2))

    @property
    def table(self) -> pd.DataFrame:
        """A row per scenario and period, and a column per series."""
        periods, series = self._forecast.periods, list(self._forecast.series)
        index = pd.MultiIndex.from_product([self._names, periods], names=["scenario", periods.name])
        return pd.DataFrame(self._values.reshape(-1, len(series)), index, series, copy=True)

    def mean(self) -> Scenario:
        """The probability-weighted mean scenario."""
        mean = np.tensordot(self._probabilities, self._values, 1)
        return self._forecast._with_values(read_only(mean), "mean")

    @overload
    def __getitem__(self, which: int | str) -> Scenario: ...
    @overload
    def __getitem__(self, which: slice | list[int] | list[str] | Array) -> "ScenarioSet": ...
    def __getitem__(
        self, which: int | str | slice | list[int] | list[str] | Array
    ) -> "Scenario | ScenarioSet":
        if isinstance(which, str):
            which = self._position(which)
        elif isinstance(which, list):
            which = [self._position(each) if isinstance(each, str) else each for each in which]
        if isinstance(which, int | np.integer):
            return self._forecast._with_values(self._values[which], self._names[which])
        kept = np.arange(len(self))[which]
        weights = self._probabilities[kept]
        return ScenarioSet(
            self._forecast,
            self._values[kept],
            weights / weights.sum() if weights.any() else None,
            names=[self._names[position] for position in kept],
        )

    def __iter__(self) -> Iterator[Scenario]:
        return (self[position] for position in range(len(self)))

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return (
            f"<{len(self)} scenarios (effectively {self.effective_count:.1f}) "
            f"of {len(self._forecast)} periods>"
        )

    def _repr_html_(self) -> str:
        values, forecast = self._values, self._forecast
        spread = pd.DataFrame(
            {
                "forecast mean": forecast.values.mean(axis=0),
                "mean": self.mean().values.mean(axis=0),
                "least": values.min(axis=(0, 1)),
                "greatest": values.max(axis=(0, 1)),
                "widest range in a period": np.ptp(values, axis=0).max(axis=0),
            },
            list(forecast.series),
        )
        return shown(headline(self), spread)

    def _position(self, name: str) -> int:
        if name not in self._names:
            raise InputError(f"There is no scenario named {name!r}. See .names.")
        return self._names.index(name)


def _as_forecast(given: object) -> Scenario:
    if isinstance(given, Scenario):
        return given
    if isinstance(given, pd.DataFrame | Mapping) and "load" in given:
        return Scenario(given)
    raise InputError(
        "ScenarioSet takes the forecast first, as in ScenarioSet(case.forecast, [low, high])."
    )


def as_scenario_set(scenarios: Scenario | ScenarioSet) -> ScenarioSet:
    if isinstance(scenarios, Scenario):
        return ScenarioSet(scenarios)
    if not isinstance(scenarios, ScenarioSet):
        raise InputError(
            f"Expected scenarios, and got {type(scenarios).__name__}. Pass case.forecast, or the "
            "result of generate_scenarios, load_scenarios or ScenarioSet(case.forecast, tables)."
        )
    return scenarios


def _probabilities(given: Weights | None, names: Sequence[str], source: str) -> Array:
    if given is None:
        return read_only(np.full(len(names), 1 / len(names)))
    if isinstance(given, Mapping | pd.Series):
        by_name = {str(name): weight for name, weight in given.items()}
        if by_name.keys() == set(names):
            given = [by_name[name] for name in names]
        elif isinstance(given, Mapping) or not is_unlabelled(given):
            raise InputError(f"{source}: label the probabilities with the scenarios' names.")
    weights = np.asarray(given, dtype=float)
    if weights.shape != (len(names),):
        raise InputError(f"{source}: give one probability for each of {len(names)} scenarios.")
    if (faulty := ~np.isfinite(weights) | (weights < 0)).any():
        at = int(np.argmax(faulty))
        raise InputError(
            f"{source}, scenario {names[at]}: probability is {weights[at]:g}. Give 0 to 1."
        )
    total = weights.sum()
    if abs(total - 1) > _PROBABILITY_TOLERANCE:
        raise InputError(
            f"{source}: the probability values sum to {total:.6g}, not 1. "
            "Rescale them, or leave them out for equal weights."
        )
    return read_only(weights if abs(total - 1) < 1e-12 else weights / total)


def net_load(scenarios: ScenarioSet, sources: Sequence[str] | None = None) -> Array:
    """Load less the sources, as scenarios by periods. By default, all of them."""
    series = scenarios.forecast.series
    taken = set(filter(is_source, series if sources is None else sources))
    signs = np.array([1.0 if name == "load" else -float(name in taken) for name in series])
    # Unlike a matrix product, this gives the same last digit on any number of threads.
    return np.einsum("spk,k->sp", as_offered(scenarios.values, series), signs)
