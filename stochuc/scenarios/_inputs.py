"""Checks on the arguments that the steps share."""

import difflib
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Protocol, TypeVar

import numpy as np

from stochuc._errors import InputError
from stochuc._spelling import either, option
from stochuc.data._limits import refuse_oversized_set
from stochuc.data._roles import is_power, is_source
from stochuc.data._scenario import Scenario

T = TypeVar("T")
Sizes = float | Mapping[str, float] | None
SeriesChoice = Iterable[str] | Mapping[str, str] | None


class HasForecast(Protocol):
    @property
    def forecast(self) -> Scenario: ...


def forecast_of(case: HasForecast | Scenario) -> Scenario:
    forecast = getattr(case, "forecast", case)
    if not isinstance(forecast, Scenario):
        raise InputError(
            f"Expected a case or a forecast, and got {type(case).__name__}. "
            "Pass the result of load_case, or Scenario(table)."
        )
    return forecast


def renewables(forecast: Scenario) -> list[str]:
    return list(filter(is_source, forecast.series))


def chosen_series(forecast: Scenario, series: Iterable[str] | None) -> list[str]:
    """The named series in the forecast's order, or every renewable."""
    if series is None:
        return renewables(forecast)
    names = [series] if isinstance(series, str) or not np.iterable(series) else list(series)
    for name in names:
        require_series(name, forecast.series, "The forecast")
        if not is_power(name):
            raise InputError(
                f"{option('series')} names {name!r}, and only the load and the sources are drawn. "
                "To vary it, give it in scenarios of your own."
            )
    return [name for name in forecast.series if name in names]


def by_series(
    value: T | Mapping[str, T] | None, names: Sequence[str], setting: str
) -> dict[str, T]:
    """An option given by name, or as a bare value where there is one series."""
    if value is None:
        return {}
    if isinstance(value, Mapping):
        for name in value:
            require_series(name, names, f"{option(setting)}: the data")
        return dict(value)
    if len(names) != 1:
        raise InputError(
            f"{option(setting)} is one value, but there are {len(names)} series it could be for "
            f"({listed(names)}). Give it by name, as {by_name(setting, names[0])}."
        )
    return {names[0]: value}


def by_name(setting: str, series: str, value: str | None = None) -> str:
    """How the reader gives a setting for one series."""
    return either(
        python=f"{setting}={{{series!r}: {'...' if value is None else repr(value)}}}",
        command=option(setting, f"{series}={value or 'VALUE'}"),
    )


def sizes_by_series(value: Sizes, names: Sequence[str], setting: str) -> dict[str, float]:
    sizes = by_series(value, names, setting)
    for name, size in sizes.items():
        if not _is_positive(size):
            raise InputError(f"{option(setting)} of {name!r} is {size!r}. Give a positive number.")
    return {name: float(size) for name, size in sizes.items()}


def capacities(forecast: Scenario, capacity: Sizes) -> dict[str, float]:
    sizes = sizes_by_series(capacity, renewables(forecast), "capacity")
    for name, size in sizes.items():
        if (peak := forecast[name].max()) > size * (1 + 1e-9):
            raise InputError(
                f"The forecast of {name!r} reaches {peak:g} MW, above its capacity of {size:g} MW. "
                "Correct one of them."
            )
    return sizes


def require_series(name: str, known: Sequence[str], owner: str) -> None:
    if name not in known:
        near = difflib.get_close_matches(str(name), known, n=1)
        remedy = f"Did you mean {near[0]!r}?" if near else f"Choose from {listed(known)}."
        raise InputError(f"{owner} has no series {name!r}. {remedy}")


def require_whole(value: object, setting: str, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{option(setting)} is {value!r}. Give a whole number, {least} or more.")


def require_positive(value: object, setting: str) -> None:
    if not _is_positive(value):
        raise InputError(f"{option(setting)} is {value!r}. Give a positive number.")


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < np.inf


def require_count(count: int, forecast: Scenario, setting: str = "count") -> None:
    require_whole(count, setting)
    refuse_oversized_set(count, len(forecast), len(forecast.series), option(setting))


def require_share(value: object, setting: str) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(
            f"{option(setting)} is {value!r}. Give a share from 0 to 1, such as 0.2 for 20%."
        )


def require_choice(value: object, choices: Collection[str], setting: str) -> None:
    if value not in choices:
        raise InputError(f"{option(setting)} is {value!r}. Choose from {listed(list(choices))}.")


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Streams for different purposes are independent, even under one seed."""
    require_whole(seed, "seed", least=0)
    return np.random.default_rng([*purpose.encode(), seed])


def listed(names: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(map(repr, names[:most])) or "none"
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
