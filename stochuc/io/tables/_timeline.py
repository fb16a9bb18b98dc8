"""When each row is: which columns say so, and how they combine into the start of a period."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._periods import HOUR, LocalClock, row_steps, usual_step
from stochuc.io.tables._cells import is_clock, is_date, is_number
from stochuc.io.tables._names import CALENDAR_KEYS, DATE_KEY, HOUR_KEY, PERIOD_KEY
from stochuc.io.tables._options import keyword
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._times import DAY, Times, calendar_days, parse_serial_times, parse_times
from stochuc.io.tables._zones import is_change_day, utc_offset, zone_in_title

_ENDING = re.compile(r"(?<![a-z])(end|ending|ended|he|to|until|bis|fin)(?![a-z])")
_ABOUT_THE_FILE = re.compile(r"publi|creat|updat|issue|modif|chang|evaluat|run|made|vintage|^asof")
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d\d)*")
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class Timeline:
    """A label per row, and the columns that gave it.

    The labels are the starts of periods as a DatetimeIndex. Where there are no dates, they are the
    file's own hours or times of day, as hours, and there is no `clock`.
    """

    labels: pd.Index
    columns: list[Column]
    clock: LocalClock | None = None


def find_timeline(
    table: Table, among: Sequence[Column], *, chosen: bool = False, ending: bool = False
) -> Timeline | None:
    """The timeline that the columns `among` give.

    `chosen` says that the user named the first, and `ending` that times of day end their periods.
    """
    clock = _best([c for c in among if _is_time_of_day(c)])
    counters = [c for c in among if _mostly(is_number, c)]
    hour = next((c for c in counters if HOUR_KEY.fullmatch(c.key)), None)
    period = next((c for c in counters if PERIOD_KEY.fullmatch(c.key)), None)
    times, used = _find_dates(table, among, counters, chosen)
    if times is None or times.days is None:
        counter = among[0] if chosen and among[0] in counters else hour or period
        return _hours_alone(table, counter, clock)
    seconds, offsets, zones = times.clock, times.offsets, times.zones
    ends = ending or _is_ending(used[0])
    counter = next((c for c in (hour, period) if c and c not in used), None)
    if seconds is None or not seconds.any():
        seconds = np.zeros(len(table), np.int64)
        if clock:
            of_day = parse_times(table, clock)
            table.refuse(clock.cells == "", clock, "but each row needs a time. Fill it in")
            seconds = seconds if of_day.clock is None else of_day.clock
            offsets, zones = of_day.offsets, of_day.zones
            ends, used = ending or _is_ending(clock), [*used, clock]
            # A day's last period may end at "00:00" under the same date.
            after_evening = np.r_[False, (np.diff(times.days) == 0) & (seconds[:-1] > DAY / 2)]
            seconds = np.where(ends & after_evening & (seconds == 0), DAY, seconds)
        elif counter := counter or _counter_beside(table, used[-1], among, times.days, chosen):
            within = [c for c in counters if c.key in ("minute", "min") or c is period]
            parts = [counter, *(c for c in within[:1] if c is not counter and c not in used)]
            seconds = _counted_seconds(table, parts, times.days)
            ends, used = False, [*used, *parts]
    stamps = times.days + seconds
    if zones is None:
        titled = zone_in_title(" ".join(column.title for column in used))
        zones = np.full(len(stamps), titled, dtype=object)
    if ends or (seconds.max() == DAY and seconds.min() > 0):
        stamps, offsets, zones = _moved_to_starts(stamps, offsets, zones)
        table.notes.append("times mark the end of each period, and were moved to its start.")
    return Timeline(_as_index(stamps, offsets), used, LocalClock(stamps, zones))


def _moved_to_starts(
    ends: Array, offsets: Array | None, zones: Array
) -> tuple[Array, Array | None, Array]:
    codes, names = pd.factorize(zones)
    east = np.array([utc_offset(name) for name in names])[codes]
    if len(names) == 1 or np.isnan(east).any():
        return ends - row_steps(-ends), offsets, zones
    # The period that ends as the clocks change began on the earlier clock.
    east = east.astype(np.int64)
    utc = ends - east
    starts, order = utc - row_steps(-utc), np.argsort(utc)
    before = order[np.minimum(np.searchsorted(utc[order], starts), len(utc) - 1)]
    return starts + east[before], None if offsets is None else offsets[before], zones[before]


def is_time_column(column: Column) -> bool:
    return _mostly(is_date, column) or _is_time_of_day(column)


def is_issue_time(column: Column) -> bool:
    """Whether the column says when its rows were published, and not what time they are of."""
    return bool(_ABOUT_THE_FILE.search(column.key)) and _mostly(is_date, column)


def _is_time_of_day(column: Column) -> bool:
    hours = re.compile(r"\d\d? ?- ?\d\d?|HE ?\d\d?\*?")
    return _mostly(lambda cell: is_clock(cell) or bool(hours.fullmatch(cell.strip())), column)


def _mostly(test: Callable[[str], bool], column: Column) -> bool:
    return sum(map(test, column.sample)) > len(column.sample) / 2


def _is_ending(column: Column) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.title).lower()
    if re.search(r"start|begin|from|von", words):
        return False
    if _mostly(lambda cell: cell.startswith("HE"), column):
        return True
    return bool(_ENDING.search(words) or re.search("(hour|interval|period)end", column.key))


def _best(columns: list[Column]) -> Column | None:
    """Of several time columns, the first that varies with the rows and starts their periods."""
    most = max((len(set(column.sample)) for column in columns), default=0)
    return min(
        columns,
        key=lambda c: (
            bool(_ABOUT_THE_FILE.search(c.key)),
            len(set(c.sample)) < 0.9 * most,
            not any(":" in cell for cell in c.sample),
            _is_ending(c),
        ),
        default=None,
    )


def _find_dates(
    table: Table, among: Sequence[Column], counters: list[Column], chosen: bool
) -> tuple[Times | None, list[Column]]:
    dated = [c for c in among if _mostly(is_date, c)]
    if column := among[0] if chosen and among[0] in dated else _best(dated):
        if [c for c in dated if c is not column and not _is_ending(c)] and not chosen:
            table.notes.append(f"of several columns of times, {table.label(column)!r} was used.")
        _fill_dates_down(table, column)
        return parse_times(table, column), [column]
    year, month, day = (next((c for c in counters if c.key in k), None) for k in CALENDAR_KEYS)
    if year and month and day:
        days = calendar_days(table, day, *map(table.numbers, (year, month, day)))
        return Times(days, None), [year, month, day]
    for column in counters:
        key = re.sub("(he|ending|end|start|local)$", "", column.key)
        named = bool(DATE_KEY.fullmatch(key)) or (chosen and column is among[0])
        named = named or _mostly(lambda cell: bool(_COMPACT_DATE.fullmatch(cell)), column)
        if named and (times := parse_serial_times(table, column)):
            return times, [column]
    return None, []


def _fill_dates_down(table: Table, column: Column) -> None:
    """A date may stand in the first row of its day only, as merged cells leave it."""
    if any(":" in cell.removesuffix(" 00:00:00") for cell in column.sample):
        return
    blank = column.cells == ""
    if blank.mean() >= 0.5 and not blank[0]:
        column.cells = column.cells[np.maximum.accumulate(np.arange(len(blank)) * ~blank)]
        table.notes.append(f"rows with no {table.label(column)} were given the one above them.")


def _counter_beside(
    table: Table, date: Column, among: Sequence[Column], days: Array, chosen: bool
) -> Column | None:
    """The column after the date, if it counts the periods of the day under an unknown name."""
    following = among[among.index(date) + 1 :]
    if not following or not _mostly(is_number, following[0]) or len(set(days)) == len(days):
        return None
    counts = np.unique(table.numbers(following[0]))
    counts_up = counts[0] in (0, 1) and len(counts) >= 24 and (np.diff(counts) == 1).all()
    return following[0] if counts_up or (chosen and len(among) == 2) else None


def _hours_alone(table: Table, counter: Column | None, clock: Column | None) -> Timeline | None:
    if counter and (not clock or HOUR_KEY.fullmatch(counter.key)):
        hours = table.measured(counter, "hours")
        table.refuse(~np.isfinite(hours), counter, "but each row needs one. Fill it in")
        return Timeline(pd.Index(hours, name="hour"), [counter])
    if clock is None or (seconds := parse_times(table, clock).clock) is None:
        return None
    table.refuse(clock.cells == "", clock, "but each row needs a time. Fill it in")
    if _is_ending(clock):
        seconds = np.where(seconds, seconds, DAY)
    in_turn = pd.unique(seconds)
    steps = np.unique(np.diff(in_turn) % DAY)
    if len(steps) == 1 and steps[0] < DAY / 2 and seconds.min() < in_turn[0]:
        seconds = np.where(seconds < in_turn[0], seconds + DAY, seconds)
        table.notes.append("the times run past midnight, so the hours count on from 24.")
    return Timeline(pd.Index(seconds / HOUR, name="hour"), [clock])


def _counted_seconds(table: Table, columns: list[Column], days: Array) -> Array:
    """The start of each row's period, from its number in the day and perhaps within the hour."""
    counter, counts = columns[0], table.numbers(columns[0])
    table.refuse(~(counts >= 0), counter, "but each row needs a period of the day. Correct it")
    if counts.max() > 300 and (counts % 100 < 60).all() and counts.max() <= 2400:
        seconds = (counts // 100 * HOUR + counts % 100 * 60).astype(np.int64)
        return seconds - (usual_step(seconds) if counts.max() == 2400 else 0)
    if (counts % 1).any():
        in_days = counts.max() <= 1 and not HOUR_KEY.fullmatch(counter.key)
        seconds = np.round(counts * (1440 if in_days else 60)).astype(np.int64) * 60
        table.refuse(seconds > DAY, counter, "which is past the end of the day. Correct it")
        return seconds - (usual_step(seconds) if seconds.min() > 0 else 0)
    first = 0 if counts.min() == 0 or re.search("begin|start|^hb", counter.key) else 1
    highest = pd.Series(counts - first + 1).groupby(days).transform("max").to_numpy()
    per_day = next((n for n in _PERIODS_PER_DAY if np.median(highest) <= n + n // 24), 288)
    step, per_hour = DAY // per_day, per_day // 24
    table.refuse(counts > per_day + per_hour, counter, "which is past the end of the day. Fix it")
    table.notes.append(
        f"{table.label(counter)} {first} was read as the {step // 60} minutes from midnight."
    )
    seconds = ((counts - first) * step).astype(np.int64)
    # On the days when clocks change, the count runs on through a longer or a shorter day.
    seconds -= HOUR * ((highest == per_day + per_hour) & (seconds >= 3 * HOUR))
    short = (highest == per_day - per_hour) & is_change_day(days) & (days < days.max())
    seconds += HOUR * (short & (seconds >= 2 * HOUR))
    for column in columns[1:]:
        within = table.numbers(column)
        table.refuse(~((within >= 0) & (within <= 60)), column, "which is not within an hour")
        if column.key in ("minute", "min"):
            seconds += (within * 60).astype(np.int64)
        elif within.min() == 1 and within.max() in (2, 4, 6, 12):
            seconds += ((within - 1) * HOUR / within.max()).astype(np.int64)
        elif within.max() > 1:
            raise InputError(
                f"{table.source}: both {table.label(counter)!r} and {table.label(column)!r} count "
                f"the periods. Remove one, or name a history's time columns with {keyword('time')}."
            )
    return seconds


def _as_index(seconds: Array, offsets: Array | None) -> pd.DatetimeIndex:
    utc = seconds if offsets is None else seconds - offsets
    index = pd.DatetimeIndex(utc.astype("datetime64[s]"), name="time").as_unit("us")
    if offsets is None:
        return index
    # The smallest offset is standard time, which has no repeated or missing hour.
    zone = datetime.timezone(datetime.timedelta(seconds=int(offsets.min())))
    return index.tz_localize("UTC").tz_convert(zone)
