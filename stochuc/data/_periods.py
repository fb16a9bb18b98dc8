"""How periods are labelled, how long they are, and what messages call them."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array

HOUR = 3600
_LASTING_ROWS = 8


@dataclass(frozen=True, eq=False)
class LocalClock:
    """The times of a table as its file gave them, before they were made to run evenly.

    Attributes:
        seconds: When each period begins by the file's clock, from 1970.
        zones: The zone's name or offset that the file gives for each period, or "".
    """

    seconds: Array
    zones: Array

    def __getitem__(self, rows: Array) -> "LocalClock":
        return LocalClock(self.seconds[rows], self.zones[rows])


def period_name(periods: pd.Index, position: int) -> str:
    """How messages call a period: "hour 3", or its time."""
    label = periods[position]
    return f"{label:%Y-%m-%d %H:%M}" if isinstance(label, pd.Timestamp) else f"hour {label:g}"


def clock_hours(periods: pd.Index, step_hours: float, zone: str | None = None) -> Array:
    """The hour of the day in the middle of each period: in `zone`, if the periods have one too."""
    if isinstance(periods, pd.DatetimeIndex):
        middles = periods + pd.Timedelta(hours=step_hours / 2)
        return (middles.tz_convert(zone) if zone and middles.tz else middles).hour.to_numpy()
    middles = first_hour(periods, step_hours) + step_hours * (np.arange(len(periods)) + 0.5)
    return np.floor(middles + 1e-6).astype(int) % 24


def first_hour(periods: pd.Index, step_hours: float) -> float:
    """The time of day at which the periods begin."""
    if isinstance(first := periods[0], pd.Timestamp):
        return float(first.hour + first.minute / 60)
    # Hours that count from 0, 1 or one step begin at midnight. Later ones are times of day.
    return float(first) if max(1, step_hours) + 1e-6 < first < 24 else 0.0


def is_unlabelled(table: pd.DataFrame | pd.Series) -> bool:
    """Whether the rows have only the numbers that pandas gives them, and so go by position."""
    return table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))


def with_period_index(frame: pd.DataFrame, step_hours: float, source: str) -> pd.DataFrame:
    labels = [
        name
        for name, kind in frame.dtypes.items()
        if name in ("hour", "time") or pd.api.types.is_datetime64_any_dtype(kind)
    ]
    places = [f"column {name!r}" for name in labels]
    if isinstance(frame.index, pd.DatetimeIndex) and labels != ["time"]:
        places.append("the index")
    if len(places) > 1:
        raise InputError(f"{source}: both {places[0]} and {places[1]} label the periods. Drop one.")
    if labels:
        frame = frame.set_index(labels[0])
    elif is_unlabelled(frame):
        frame = frame.set_axis((np.arange(len(frame)) + 1) * step_hours)
    frame = frame.set_axis(plain_labels(frame.index))
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.rename_axis("time")
    if pd.api.types.is_float_dtype(frame.index) and (frame.index % 1 == 0).all():
        frame = frame.set_axis(frame.index.astype(int))
    return frame.rename_axis("hour")


def plain_labels(index: pd.Index) -> pd.Index:
    """pandas' other ways to label time, as times or hours. Text is read only if it is ISO 8601."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.TimedeltaIndex):
        return index / pd.Timedelta(hours=1)
    if index.inferred_type == "string" and index.str.match(r"\d{4}-\d\d-\d\d").all():
        with suppress(ValueError):
            return pd.to_datetime(index, format="ISO8601")
    return index


def period_length(periods: pd.Index, given: float | None, source: str) -> float:
    if isinstance(periods, pd.DatetimeIndex):
        steps = np.asarray((periods[1:] - periods[:-1]) / pd.Timedelta(hours=1))
    elif pd.api.types.is_numeric_dtype(periods):
        steps = np.diff(periods.to_numpy(dtype=float))
    else:
        raise InputError(
            f"{source}: periods are labelled {periods[0]!r}. Use hours, or times from "
            "pd.to_datetime."
        )
    if periods.hasnans:
        raise InputError(f"{source}: a row has no {periods.name}. Fill it in.")
    if not len(steps):
        return float(given or 1.0)
    # Labels such as 0.083, 0.167 are rounded, so steps need only be nearly equal.
    uneven = (steps <= 0) | (steps > 1.05 * np.abs(steps).min())
    if uneven.any():
        at = int(np.argmax(steps <= 0 if (steps <= 0).any() else uneven))
        raise InputError(
            f"{source}: {period_name(periods, at)} is followed by {period_name(periods, at + 1)}. "
            "Give the load for every period once, in order and at even steps."
        )
    step = float(steps.mean())
    minutes = round(step * 60)
    return float(given or (minutes / 60 if abs(step * 60 - minutes) < 0.01 * minutes else step))


def usual_step(seconds: Array) -> int:
    """The commonest distance between neighbouring times. An hour, if there is only one."""
    gaps = np.diff(np.sort(seconds))
    steps, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(steps[np.argmax(counts)]) if len(steps) else HOUR


def row_steps(seconds: Array) -> Array:
    """The length of the period that begins at each time, in a record whose step may change."""
    usual = usual_step(seconds)
    times, rows = np.unique(seconds, return_inverse=True)
    gaps = np.diff(times)
    run = np.cumsum(np.diff(gaps, prepend=0) != 0)
    # A distance is a step once it has lasted. Otherwise rows are missing.
    lasting = (np.bincount(run)[run] >= _LASTING_ROWS) & (gaps <= max(usual, HOUR))
    if (gaps[lasting] == usual).all():
        return np.full(len(seconds), usual)
    steps = pd.Series(gaps).where(lasting).ffill().bfill().to_numpy(np.int64)
    steps = np.where(np.isin(gaps, gaps[lasting]), np.minimum(steps, gaps), steps)
    return np.asarray(np.r_[steps, steps[-1]][rows])


def epoch_seconds(times: pd.DatetimeIndex) -> Array:
    return np.asarray(times.as_unit("s").asi8)
