"""Which of a history's series each of a case's series follows, and at what scale."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._errors import InputError, warn
from stochuc.data._scenario import Scenario
from stochuc.scenarios._inputs import (
    Sizes,
    capacities,
    chosen_series,
    listed,
    require_series,
    sizes_by_series,
)
from stochuc.scenarios.error_model._series import KINDS, SeriesModel, kind_in_name

_BY_MEAN = "equal mean forecast"
_BY_PEAK = "forecast peak at capacity"
# A record's maximum falls a little short of the true capacity.
_SAME_PLANT_MARGIN = 1.1


@dataclass(frozen=True)
class Link:
    name: str
    part: SeriesModel
    scale: float
    capacity: float
    basis: str


def match_series(
    parts: Sequence[SeriesModel],
    forecast: Scenario,
    series: Iterable[str] | Mapping[str, str] | None,
    capacity: Sizes,
    scale: Sizes,
) -> list[Link]:
    if isinstance(series, Mapping):
        by_name = {part.name: part for part in parts}
        for name in series.values():
            require_series(name, list(by_name), "The error model")
        pairs = {name: by_name[series[name]] for name in chosen_series(forecast, series)}
    elif series is None:
        pairs = _pairs(parts, forecast.series, chosen=False)
    else:
        pairs = _pairs(parts, chosen_series(forecast, series), chosen=True)
    if scale is not None and not isinstance(scale, Mapping):
        scale = dict.fromkeys(pairs, scale)
    scales, sizes = sizes_by_series(scale, list(pairs), "scale"), capacities(forecast, capacity)
    return [
        _link(name, part, forecast[name], sizes.get(name), scales.get(name))
        for name, part in pairs.items()
    ]


def warn_of_assumptions(
    links: Sequence[Link], parts: Sequence[SeriesModel], left_alone: Sequence[str]
) -> None:
    if guessed := [link for link in links if link.basis in (_BY_MEAN, _BY_PEAK)]:
        first = guessed[0]
        bounded = np.isfinite(first.capacity)
        size = f", a capacity of {first.capacity:,.1f} MW" if bounded else ""
        others = f" So are {listed([link.name for link in guessed[1:]])}." if guessed[1:] else ""
        warn(
            f"The history's {first.part.name!r} is scaled by {first.scale:.4g} to the case's "
            f"{first.name!r} ({first.basis}{size}).{others} To set this, give "
            f"{'the capacity, or ' if bounded else ''}a scale: 1 for a history of this very system."
        )
    if left_alone:
        unused = [part.name for part in parts if all(link.part is not part for link in links)]
        spare = f" The history's {listed(unused)} matched nothing." if unused else ""
        warn(f"No history matches {listed(left_alone)}, so the forecast is kept there.{spare}")


def _pairs(
    parts: Sequence[SeriesModel], names: Sequence[str], chosen: bool
) -> dict[str, SeriesModel]:
    by_name = {_plain(part.name): part for part in parts}
    pairs = {name: by_name[_plain(name)] for name in names if _plain(name) in by_name}
    # A reader calls an untitled series "wind": its kind, if given, says better what it is.
    pairs = {name: part for name, part in pairs.items() if name not in KINDS or part.kind == name}
    spare = [part for part in parts if part not in pairs.values()]
    sources = [name for name in names if name != "load"]
    for name in (name for name in names if name not in pairs):
        kind = "load" if name == "load" else kind_in_name(name)
        if name != "load" and kind not in ("wind", "solar"):
            # A name that tells nothing is matched only where it is the one that can be meant.
            meant = chosen or len(sources) == 1
            fitting = [part for part in spare if meant and part.kind != "load"]
        else:
            fitting = [part for part in spare if part.kind == kind]
        if len(fitting) > 1:
            raise InputError(
                f"The case's {name!r} could follow any of the history's "
                f"{listed([part.name for part in fitting])}. Fit the one that applies, or their "
                f"total, or choose with series={{{name!r}: {fitting[0].name!r}}}."
            )
        if fitting:
            pairs[name] = fitting[0]
    unmatched = [name for name in names if name not in pairs]
    if unmatched and (chosen or not pairs):
        offered = listed([f"{part.name} ({part.kind})" for part in parts])
        raise InputError(
            f"Nothing in the history, which has {offered}, matches the case's {listed(unmatched)}. "
            f"Give them the same name, or pair them with "
            f"series={{{unmatched[-1]!r}: {parts[0].name!r}}}."
        )
    return {name: pairs[name] for name in names if name in pairs}


def _link(
    name: str, part: SeriesModel, forecast: Array, capacity: float | None, scale: float | None
) -> Link:
    peak = float(forecast.max())
    if scale is not None:
        basis = "given scale"
    elif capacity is not None and 0 < part.capacity < np.inf:
        scale, basis = capacity / part.capacity, "given capacity"
    elif _is_same_plant(name, part, peak):
        scale, basis = 1.0, "same plant"
    elif not peak or not part.mean_forecast:
        # Nothing tells the size, so the series keeps its forecast.
        return Link(name, part, 0.0, capacity or peak, "zero forecast")
    else:
        scale, basis = float(forecast.mean()) / part.mean_forecast, _BY_MEAN
        if peak > scale * part.capacity:
            scale, basis = peak / part.capacity, _BY_PEAK
    return Link(name, part, scale, capacity or max(scale * part.capacity, peak), basis)


def _is_same_plant(name: str, part: SeriesModel, peak: float) -> bool:
    """A shared name of its own marks the same plant. "wind" could be any system's."""
    named_alike = _plain(name) == _plain(part.name) and _plain(name) not in (*KINDS, "pv")
    return named_alike and peak <= _SAME_PLANT_MARGIN * part.capacity


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
