"""How Egret's files give series, buses and elements."""

from collections.abc import Collection
from types import EllipsisType

import numpy as np

from stochuc.data._arrays import Array
from stochuc.io.formats._json_file import Record

# Any element may carry these, and Egret's unit commitment reads none of them.
LABELS = ("name", "id", "area", "zone", "owner", "description", "comment")


def in_service(elements: Record, kind: str) -> dict[str, Record]:
    found = elements.records(kind, {})
    # Egret takes a null here for false, and not for absent.
    return {
        name: element
        for name, element in found.items()
        if element.flag("in_service", "in_service" not in element.nulls)
    }


def each_period(element: Record, key: str, count: int, default: object = ...) -> list[object]:
    """The value in each period, of a field that may be a time series."""
    value = element.get(key, default)
    if not (isinstance(value, dict) and value.get("data_type") == "time_series"):
        return [value] * count
    given = element.record(key)
    if len(values := given.items("values")) != count:
        raise element.error(f"{key} has {len(values)} values. Give {count}, one for each time key.")
    given.finish("data_type")
    return values


def series(
    element: Record,
    key: str,
    count: int,
    default: float | EllipsisType = ...,
    *,
    least: float = -np.inf,
) -> Array:
    if not isinstance(element.get(key, default), dict):
        return np.full(count, element.number(key, default, least=least), dtype=float)
    return element.numbers(key, each_period(element, key, count), count, least)


def by_scenario(
    element: Record,
    key: str,
    count: int,
    default: float | EllipsisType = ...,
    *,
    least: float = -np.inf,
) -> Array:
    """Scenarios by periods, with one row if the files agree."""
    return np.array(
        [series(own, key, count, default, least=least) for own in element.versions(key)]
    )


def steady(element: Record, key: str, values: Array) -> float:
    if np.ptp(values) > 1e-9:
        raise element.error(f"{key} changes over time, which is not supported. Give one number.")
    return float(values[0])


def bus_of(element: Record, key: str, buses: Collection[str]) -> str:
    if (bus := element.text(key)) not in buses:
        raise element.error(f"{key} {bus!r} is not a bus in service. Add it, or correct the name.")
    return bus
