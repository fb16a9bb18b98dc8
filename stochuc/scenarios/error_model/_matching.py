"""Which of a history's series each of a case's series follows, and at what scale."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._column_names import KINDS, kind_in_name, other_quantity
from stochuc.data._roles import is_power
from stochuc.data._scenario import Scenario
from stochuc.scenarios._inputs import (
    SeriesChoice,
    Sizes,
    by_name,
    capacities,
    chosen_series,
    listed,
    renewables,
    require_series,
    sizes_by_series,
)
from stochuc.scenarios.error_model._series import SeriesModel

_SOURCE_KINDS = ("wind", "solar")
_BY_MEAN = "equal mean forecast"
_BY_PEAK = "forecast peak at capacity"
# A record's maximum falls a little short of the true capacity.
_SAME_PLANT_MARGIN = 1.1
# Even a calm day reaches a hundredth of the capacity. A history in kW does not.
_OUT_OF_PROPORTION = 100
_MOST_FACTORS = 6


@dataclass(frozen=True)
class Match:
    """A series of the case, and the part of the model that it follows.

    Attributes:
        name: The case's name for it.
        part: The history's series.
        scale: The case's MW per MW of history. 0 where nothing tells it.
        capacity: In the case's MW.
        basis: How the scale was found, in words.
    """

    name: str
    part: SeriesModel
    scale: float
    capacity: float
    basis: str


def match_series(
    parts: Sequence[SeriesModel],
    forecast: Scenario,
    series: SeriesChoice,
    capacity: Sizes,
    scale: Sizes,
) -> list[Match]:
    pairs = _pairs(parts, forecast, series)
    if scale is not None and not isinstance(scale, Mapping):
        scale = dict.fromkeys(pairs, scale)
    scales, sizes = sizes_by_series(scale, list(pairs), "scale"), capacities(forecast, capacity)
    return [
        _match(name, part, forecast[name], sizes.get(name), scales.get(name))
        for name, part in pairs.items()
    ]


def warn_of_assumptions(
    matches: Sequence[Match],
    parts: Sequence[SeriesModel],
    forecast: Scenario,
    left_alone: Sequence[str],
) -> None:
    for match in matches:
        if 0 < _OUT_OF_PROPORTION * (peak := forecast[match.name].max()) < match.capacity < np.inf:
            warn(
                f"{match.name!r} is taken to have {match.capacity:,.0f} MW, and its forecast "
                f"peaks at {peak:,.4g} MW. Check {option('scale')}, {option('capacity')} and the "
                "history's unit."
            )
    if guessed := [match for match in matches if match.basis in (_BY_MEAN, _BY_PEAK)]:
        first = guessed[0]
        bounded = np.isfinite(first.capacity)
        size = f", a capacity of {first.capacity:,.1f} MW" if bounded else ""
        factors = [f"{match.name!r} by {match.scale:.4g}" for match in guessed[1:_MOST_FACTORS]]
        factors += [f"{more} more"] if (more := len(guessed) - _MOST_FACTORS) > 0 else []
        others = f" Others are scaled too: {', '.join(factors)}." if factors else ""
        warn(
            f"The history's {first.part.name!r} is scaled by {first.scale:.4g} to the case's "
            f"{first.name!r} ({first.basis}{size}).{others} To set this, give "
            f"{option('capacity') + ', or ' if bounded else ''}{option('scale')}: 1 for a history "
            "of this very system."
        )
    if left_alone:
        unused = [part.name for part in parts if all(match.part is not part for match in matches)]
        spare = f" The history's {listed(unused)} matched nothing." if unused else ""
        warn(f"No history matches {listed(left_alone)}, so the forecast is kept there.{spare}")
    if sizeless := [match.name for match in matches if not match.scale]:
        warn(
            f"The forecast of {listed(sizeless)} is zero throughout, in the case or the "
            f"history, so its size is unknown and it is kept. Give {option('capacity')} or "
            f"{option('scale')}."
        )


def _pairs(
    parts: Sequence[SeriesModel], forecast: Scenario, series: SeriesChoice
) -> dict[str, SeriesModel]:
    if series is None:
        sources, power = renewables(forecast), list(filter(is_power, forecast.series))
        pairs = _inferred(parts, power, meant=sources if len(sources) == 1 else [])
        if not pairs:
            raise _no_match(parts, power)
        return pairs
    names = chosen_series(forecast, series)
    if isinstance(series, Mapping):
        by_name = {part.name: part for part in parts}
        for name in series.values():
            require_series(name, list(by_name), "The error model")
        return {name: by_name[series[name]] for name in names}
    pairs = _inferred(parts, names, meant=names)
    if unmatched := [name for name in names if name not in pairs]:
        raise _no_match(parts, unmatched)
    return pairs


def _inferred(
    parts: Sequence[SeriesModel], names: Sequence[str], meant: Sequence[str]
) -> dict[str, SeriesModel]:
    """By name, and then by kind. A name that tells no kind is matched only if it is `meant`."""
    pairs = _namesakes(parts, names)
    spare = [part for part in parts if part not in pairs.values() and not other_quantity(part.name)]
    for name in (name for name in names if name not in pairs):
        kinds = _possible_kinds(name, meant)
        fitting = [part for part in spare if part.kind in kinds]
        if len(fitting) > 1:
            raise InputError(
                f"The case's {name!r} could follow any of the history's "
                f"{listed([part.name for part in fitting])}. Fit the one that applies, or their "
                f"total, or choose with {by_name('series', name, fitting[0].name)}."
            )
        if fitting:
            pairs[name] = fitting[0]
    return {name: pairs[name] for name in names if name in pairs}


def _namesakes(parts: Sequence[SeriesModel], names: Sequence[str]) -> dict[str, SeriesModel]:
    exact = {part.name: part for part in parts}
    alike = {_plain(part.name): part for part in parts}
    pairs = {}
    for name in names:
        part, plain = exact.get(name) or alike.get(_plain(name)), _plain(name)
        # A reader calls an untitled series "wind": its kind, if given, says better what it is.
        if part and (plain not in KINDS or part.kind == plain):
            pairs[name] = part
    return pairs


def _possible_kinds(name: str, meant: Sequence[str]) -> tuple[str, ...]:
    if name == "load":
        return ("load",)
    if (kind := kind_in_name(name)) and kind in _SOURCE_KINDS:
        return (kind,)
    return _SOURCE_KINDS if name in meant else ()


def _no_match(parts: Sequence[SeriesModel], unmatched: Sequence[str]) -> InputError:
    offered = listed([f"{p.name} ({other_quantity(p.name) or p.kind})" for p in parts])
    pairs = [
        (n, part) for n in reversed(unmatched) for part in parts if not other_quantity(part.name)
    ]
    # A load's errors say nothing of a source's, and a price's say nothing of either.
    alike = [(name, part.name) for name, part in pairs if (name == "load") == (part.kind == "load")]
    remedy = "Give a history of that."
    if alike:
        remedy = f"Give them the same name, or pair them with {by_name('series', *alike[0])}."
    elif pairs:
        name, part = pairs[0]
        remedy += (
            f" Only if {part.name!r} is no {part.kind}, fit it with the right {option('kind')} and "
            f"pair them with {by_name('series', name, part.name)}."
        )
    return InputError(
        f"Nothing in the history, which has {offered}, matches the case's {listed(unmatched)}. "
        + remedy
    )


def _match(
    name: str, part: SeriesModel, forecast: Array, capacity: float | None, scale: float | None
) -> Match:
    peak = float(forecast.max())
    if scale is not None:
        basis = "given scale"
    elif capacity is not None and 0 < part.capacity < np.inf:
        scale, basis = capacity / part.capacity, "given capacity"
    elif _is_same_plant(name, part, peak):
        scale, basis = 1.0, "same plant"
    elif not peak or not part.mean_forecast:
        # Nothing tells the size, so the series keeps its forecast.
        return Match(name, part, 0.0, capacity or peak, "zero forecast")
    else:
        scale, basis = float(forecast.mean()) / part.mean_forecast, _BY_MEAN
        if peak > scale * part.capacity:
            scale, basis = peak / part.capacity, _BY_PEAK
    return Match(name, part, scale, capacity or max(scale * part.capacity, peak), basis)


def _is_same_plant(name: str, part: SeriesModel, peak: float) -> bool:
    """A shared name of its own marks the same plant. "wind" could be any system's."""
    named_alike = _plain(name) == _plain(part.name) and _plain(name) not in (*KINDS, "pv")
    return named_alike and peak <= _SAME_PLANT_MARGIN * part.capacity


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
