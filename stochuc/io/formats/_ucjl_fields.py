"""How UnitCommitment.jl's files give series and buses."""

from collections.abc import Collection
from types import EllipsisType

import numpy as np

from stochuc.data._arrays import Array
from stochuc.io.formats._json_file import Record

Default = float | EllipsisType


def per_step(data: Record, key: str, value: object, count: int, least: float = -np.inf) -> Array:
    """A number, or a list with one for each time step."""
    if isinstance(value, list):
        return data.numbers(key, value, count, least)
    return np.full(count, data.checked(key, value, least))


def by_scenario(
    data: Record, key: str, count: int, default: Default = ..., *, least: float = -np.inf
) -> Array:
    """Scenarios by periods, with one row if the files agree."""
    rows = [
        per_step(own, key, own.get(key), count, least)
        if key in own or default is ...
        else np.full(count, default)
        for own in data.versions(key)
    ]
    return np.array(rows if any((row != rows[0]).any() for row in rows) else rows[:1])


def series(
    data: Record, key: str, count: int, default: Default = ..., *, least: float = -np.inf
) -> Array:
    """A value for each period, which all scenarios share."""
    first, *others = by_scenario(data, key, count, default, least=least)
    if others:
        raise data.differs(key)
    return np.asarray(first)


def steady(data: Record, key: str, count: int, default: float, *, least: float = -np.inf) -> float:
    if np.ptp(values := series(data, key, count, default, least=least)):
        raise data.error(f"{key} changes over time, which is not supported. Give one number.")
    return float(values[0])


def flags(data: Record, key: str, count: int, default: bool | None) -> Array:
    """1 or 0 in each period; or NaN for null, where that is the default."""
    value = data.get(key, default)
    values = value if isinstance(value, list) else [value] * count
    if len(values) != count or any(each not in (0, 1, default) for each in values):
        words = "true, false or null" if default is None else "true or false"
        raise data.error(f"{key} must be {words}, or a list of {count} of those. Correct it.")
    return np.array(values, dtype=float)


def bus_of(data: Record, key: str, buses: Collection[str]) -> str:
    if (bus := data.text(key)) not in buses:
        raise data.error(f"{key} {bus!r} is not in Buses. Add it there, or correct the name.")
    return bus
