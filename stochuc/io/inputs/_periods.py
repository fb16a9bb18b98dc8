"""The period of each row of a table, and where it falls among the forecast's."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._periods import HOUR, LocalClock, epoch_seconds, period_name
from stochuc.data._scenario import Scenario
from stochuc.io.tables._layout import transposed
from stochuc.io.tables._names import SPARE_TIME_KEYS, folded
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._timeline import find_timeline, is_time_column
from stochuc.io.tables._times import DAY
from stochuc.io.tables._zones import stated_offset, utc_offset, without_clock_changes

PERIOD_NAMES = ("hour", "time")


def read_periods(
    table: Table, among: list[Column], groups: Array | None = None
) -> tuple[pd.Index | None, LocalClock | None, list[Column]]:
    """Each row's label and time as written, if it has them, and the columns left for values.

    `groups` tells the rows of different scenarios apart.
    """
    timeline = find_timeline(table, among)
    used = timeline.columns if timeline else []
    rest = []
    for column in (column for column in among if column not in used):
        if not column.title:
            table.skip(column, "has no name")
        elif timeline and column.key in SPARE_TIME_KEYS:
            table.skip(column, f"is not needed beside {table.label(used[0])!r}")
        elif column.key in ("total", "sum") and _is_sum_of_others(table, column, among, used):
            table.skip(column, "is the sum of the other columns")
        elif not is_time_column(column):
            rest.append(column)
    if timeline is None:
        return None, None, rest
    labels = timeline.labels
    if not isinstance(labels, pd.DatetimeIndex):
        return (labels if (labels % 1).to_numpy().any() else labels.astype(int)), None, rest
    if labels.tz is None:
        labels = _across_clock_changes(table, labels, groups)
    return labels, timeline.clock, rest


def keep_for_values(table: Table, names: Collection[str]) -> None:
    """Columns with the names of the case's units or series are those, whatever else they say."""
    own = set(names) - {*PERIOD_NAMES, "scenario", "probability"}
    for column in table.columns[1:]:
        if column.title in own:
            column.take_literally()


def refuse_transposed(table: Table, names: Collection[str]) -> None:
    """`names` belong in the header, and not in the first column."""
    first, wanted = table.columns[0], set(map(folded, names))
    in_header = wanted & {folded(column.name) for column in table.columns}
    if first.is_text and not in_header and wanted & set(map(folded, table.text(first))):
        raise transposed(table.source)


def in_order(table: Table, labels: pd.Index) -> Array:
    """The positions of the rows by time. Each period must be there once."""
    if (again := labels.duplicated()).any():
        at = int(np.argmax(again))
        raise InputError(
            f"{table.source}, row {table.rows[at]}: {period_name(labels, at)} is there twice. "
            "Give each period once."
        )
    return np.asarray(labels.argsort())


def step_hours(table: Table, periods: pd.Index) -> float:
    """The distance between ordered labels, which is refused unless it is even."""
    return Scenario(pd.DataFrame({"load": 0}, periods), source=table.source).step_hours


def _is_sum_of_others(
    table: Table, total: Column, columns: list[Column], used: list[Column]
) -> bool:
    others = [c for c in columns if c is not total and c not in used and not c.is_text]
    if len(others) < 2 or total.is_text:
        return False
    return bool(np.allclose(table.numbers(total), sum(map(table.numbers, others))))


def _across_clock_changes(table: Table, labels: pd.DatetimeIndex, groups: Array | None) -> pd.Index:
    seconds = epoch_seconds(labels)
    keys = pd.DataFrame({"time": seconds, "group": 0 if groups is None else groups})
    backwards = groups is None and seconds[0] > seconds[-1]
    repeat = keys.duplicated(keep="last" if backwards else "first").to_numpy()
    even = without_clock_changes(seconds, repeat.astype(int))
    if (even == seconds).all():
        return labels
    at = int(np.argmin(np.where(even != seconds, even, even.max() + 1)))
    table.notes.append(
        f"the clocks change at {labels[at]:%Y-%m-%d %H:%M}. Later periods are labelled as if "
        "they had not."
    )
    return labels + pd.to_timedelta(even - seconds, unit="s")


def clock_of(forecast: Scenario) -> LocalClock:
    """The times of a dated forecast, as its file or its index shows them."""
    if forecast._clock is not None:
        return forecast._clock
    periods = pd.DatetimeIndex(forecast.periods)
    zones = np.array(periods.strftime("%z"), dtype=object)
    return LocalClock(epoch_seconds(periods.tz_localize(None)), zones)


def hours_into(forecast: Scenario, times: LocalClock, table: Table) -> Array:
    """Real hours from a dated forecast's beginning. The first column of `table` holds the times."""
    own = clock_of(forecast)
    hours, twice = _by_the_clock(own, forecast.step_hours, times.seconds)
    for zone in pd.unique(times.zones):
        rows, east = times.zones == zone, utc_offset(zone)
        if _same_zone(own, zone):
            if not zone and own.zones[0]:
                shown = "/".join(pd.unique(own.zones))
                table.notes.append(f"the times were read in the forecast's zone, {shown}.")
        elif not np.isnan(east + _beginning(own)):
            hours[rows] = (times.seconds[rows] - east - _beginning(own)) / HOUR
            twice[rows] = False
        elif not own.zones[0] and np.isnan(stated_offset(zone)):
            table.notes.append(f"the forecast names no zone, and is taken to be in {zone} too.")
        else:
            first = _first_time(own)
            cause = (
                f"but the forecast's periods are labelled like {first}. "
                "Give both in one zone, or both with an offset from UTC"
            )
            raise table.fault(int(np.argmax(rows)), table.columns[0], cause)
    for at in np.flatnonzero(twice):
        table.notes.append(
            f"row {table.rows[at]}: {table.columns[0].cells[at]} comes twice, as the clocks are "
            "put back, and was read as the first. Give both tables offsets from UTC to choose."
        )
    return hours


def same_periods(
    table: Table, labels: pd.Index, clock: LocalClock | None, forecast: Scenario
) -> Array | None:
    """The forecast's position for each of these ordered labels, if their times say so.

    Raises:
        InputError: Their zones prove that they are shifted against the forecast.
    """
    periods, in_order = forecast.periods, np.arange(len(labels))
    if len(labels) != len(periods):
        return None
    if clock is None:
        if list(labels) == list(periods):
            return in_order
        return _by_time_of_day(table, labels, forecast)
    if not isinstance(periods, pd.DatetimeIndex):
        return None
    own, even = clock_of(forecast), len(set(np.diff(epoch_seconds(labels)))) < 2
    if not even or (len(labels) > 1 and labels[1] - labels[0] != periods[1] - periods[0]):
        return None
    zone, shift = clock.zones[0], _beginning(clock) - _beginning(own)
    if np.isnan(shift):
        comparable = _same_zone(own, zone) or not own.zones[0]
        return in_order if comparable and clock.seconds[0] == own.seconds[0] else None
    step = forecast.step_hours * HOUR
    # One table may label the ends of its periods without saying so, or be for another day.
    as_ends = abs(abs(shift) - step) < 1 and utc_offset(zone) == utc_offset(own.zones[0])
    if shift % DAY and abs(shift) < len(periods) * step and not as_ends:
        raise InputError(
            f"{table.source} begins at {_first_time(clock)}, which is {abs(shift) / HOUR:g} h "
            f"{'after' if shift > 0 else 'before'} the forecast's first period, "
            f"{_first_time(own)}. Give it the forecast's periods, or correct the zone."
        )
    return None if shift else in_order


def _by_time_of_day(table: Table, labels: pd.Index, forecast: Scenario) -> Array | None:
    """A forecast need not begin at midnight, and another table's times of day may."""
    periods = forecast.periods
    dated = isinstance(periods, pd.DatetimeIndex)
    own = clock_of(forecast).seconds if dated else np.asarray(periods) * HOUR
    own, given = (np.round(each / 60) % 1440 for each in (own, np.asarray(labels) * HOUR))
    # Numbers from 0 or 1, and ends up to 24:00, count the periods and are no times of day.
    counted = labels[0] <= 1 and not any(map(is_time_column, table.columns))
    as_ends = labels[-1] == 24 if dated else np.isclose(periods[0], forecast.step_hours, atol=1e-3)
    if counted or as_ends or len(set(own)) < len(own) or set(own) != set(given):
        return None
    return np.asarray(pd.Index(own).get_indexer(given))


def _by_the_clock(own: LocalClock, step_hours: float, seconds: Array) -> tuple[Array, Array]:
    """Hours until the forecast's clock first shows or passes each time, and whether it recurs."""
    elapsed = np.arange(len(own.seconds)) * step_hours * HOUR
    ahead = np.round((own.seconds - own.seconds[0] - elapsed) / 60) * 60
    changes = np.flatnonzero(np.diff(ahead)) + 1
    # Rows by the stretches between clock changes.
    low, high = np.r_[-np.inf, elapsed[changes]], np.r_[elapsed[changes], np.inf]
    found = (seconds - own.seconds[0])[:, None] - ahead[np.r_[0, changes]]
    first = np.where(found < high, np.maximum(found, low), np.inf).min(axis=1)
    return first / HOUR, ((low <= found) & (found < high)).sum(axis=1) > 1


def _same_zone(own: LocalClock, zone: str) -> bool:
    """Whether a time in this zone is read off the forecast's clock. CET often covers CEST."""
    zones = set(own.zones)
    return not zone or (len(zones) == 1 and zone in (*zones, *own.zones[0].split("/")))


def _beginning(clock: LocalClock) -> float:
    """In UTC, or NaN if the zone does not tell."""
    return float(clock.seconds[0] - utc_offset(clock.zones[0]))


def _first_time(clock: LocalClock) -> str:
    return f"{pd.Timestamp(clock.seconds[0], unit='s'):%Y-%m-%d %H:%M} {clock.zones[0]}".strip()
