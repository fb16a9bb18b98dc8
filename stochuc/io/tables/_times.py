"""One column of times: dates, times of day, intervals, offsets and serial numbers."""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from dateutil import parser
from numpy.typing import ArrayLike

from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.io.tables._cells import HALF_DAY, MONTHS, WEEKDAY
from stochuc.io.tables._numbers import CellError, joined
from stochuc.io.tables._options import keyword
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._zones import stated_offset, zone_name

DAY = 86_400
_CHUNK = 2_000_000
# The cells are lines of one text, so a match must not cross a line end.
_HALF = HALF_DAY.replace(r"\s", " ")
_CLOCK = (
    rf"\d\d?[AB]?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF})?|\d\d?(?:\.\d\d)?{_HALF}"
    r"|(?<=\dT)\d\d(?:\d\d){0,2}|(?<=^\d{8} )\d{4}"
)
_INTERVAL_END = (
    r" +(?:-|to|bis) +.*| ?/(?!(?-i:[A-Z][a-z_]+[a-zA-Z_/]*)[)\]]?$).*|-(?=\d+[-./]\d).*"
)
# A line's date, time of day and zone. An interval is known by its start.
_PARTS = re.compile(
    rf"^(?:((?:.{{6}}.*?)??)[ T,_:]*(?<!\d)({_CLOCK})(.*?)(?:{_INTERVAL_END})?|(.*))$",
    re.MULTILINE | re.IGNORECASE,
)
# Rarer forms, and how to write them in a usual one. A column's first cell shows which it has.
_RESPELLINGS = {
    rf"(?i)^(\d\d?(?::[\d:]+(?:{_HALF})?|{_HALF})),? +(\d+[-./ ]\w+[-./ ]\d+)$": r"\2 \1",
    r"^(\S{6,} +\d\d?)\.(\d\d)(?:\.00)?(?= |$)": r"\1:\2",
    r"^(\d+[-./]\w+[-./]\d+ +\d\d?)$": r"\1:00",
    r"^(\d\d?) ?- ?\d\d?$": r"\1:00",
    r"^HE ?(\d\d?)": r"\1:00",
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_NUMERIC = re.compile(
    rf"{WEEKDAY}?(\d{{1,4}})([-./年]) ?(\d\d?)[-./月] ?(\d{{1,4}})[.日]?|(\d{{4}})()(\d\d)(\d\d)",
    re.IGNORECASE,
)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Times:
    """A value per row, in seconds. A part that the column does not give is None.

    Attributes:
        days: From 1970 to the date's midnight.
        clock: From midnight, up to 24:00.
        offsets: East of UTC, where every row states one.
        zones: Not seconds, but each row's zone name or offset as text, or "".
    """

    days: Array | None
    clock: Array | None
    offsets: Array | None = None
    zones: Array | None = None


def parse_times(table: Table, column: Column) -> Times:
    if (seconds := _plain_iso(column.cells)) is not None:
        return Times(seconds - seconds % DAY, seconds % DAY)
    with table.distinct_cells(column) as (codes, text):
        dates, clocks, zones = _split(text)
        days = clock = None
        if dates.any() or not clocks.any():
            order, notes = table.options.date_order, table.notes
            parsed = _by_distinct(dates, lambda cells: parse_dates(cells, order, notes))
            days = parsed.astype("datetime64[s]").astype(np.int64)[codes]
        if clocks.any():
            clock = _by_distinct(clocks, _seconds)[codes]
        zones = _by_distinct(zones, lambda cells: _zones(cells, has_dates=days is not None))
        offsets = _by_distinct(zones, lambda cells: list(map(stated_offset, cells)))
    exact = None if np.isnan(offsets).any() else offsets.astype(int)[codes]
    return Times(days, clock, exact, zones[codes] if zones.any() else None)


def parse_serial_times(table: Table, column: Column) -> Times | None:
    """Times written as one number: 202401311300, a spreadsheet's day count, or Unix time."""
    values = table.numbers(column)
    if not np.nanmax(values, initial=0) > 20_000:
        return None
    table.refuse(~np.isfinite(values), column, "but each row needs a time. Fill it in")
    low, high = values.min(), values.max()
    for digits in (8, 10, 12, 14):
        if 19 * 10 ** (digits - 2) <= low and high < 21 * 10 ** (digits - 2):
            date, time = np.divmod(values.astype(np.int64) * 10 ** (14 - digits), 10**6)
            days = calendar_days(table, column, date // 10_000, date // 100 % 100, date % 100)
            clock = time // 10_000 * 3600 + time // 100 % 100 * 60 + time % 100
            table.refuse(clock > DAY, column, "which is not a time. Correct it")
            return Times(days, clock)
    if low > 20_000 and high < 80_000:
        # Day 25569 is 1 January 1970. Serial numbers are rounded, so take the nearest minute.
        kind, seconds = "spreadsheet day numbers", np.round((values - 25_569) * 1440) * 60
    elif low > 3e8 and high < 4e12:
        kind, seconds = "Unix times", np.round(values / 1000 if low > 3e11 else values)
    else:
        return None
    seconds = seconds.astype(np.int64)
    first = pd.Timestamp(seconds[0], unit="s")
    table.notes.append(f"{table.label(column)} was read as {kind}, starting at {first}.")
    return Times(seconds - seconds % DAY, seconds % DAY)


def calendar_days(table: Table, column: Column, year: Array, month: Array, day: Array) -> Array:
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    dates = pd.to_datetime(parts.where(parts.abs() < 10_000), errors="coerce")
    table.refuse(dates.isna().to_numpy(), column, "which does not give a date. Correct the row")
    return np.asarray(dates, dtype="datetime64[s]").astype(np.int64)


def _plain_iso(cells: Array) -> Array | None:
    if not (found := _ISO.fullmatch(str(cells[0]))):
        return None
    form = f"%Y-%m-%d{cells[0][10]}%H:%M{':%S' if found[1] else ''}"
    try:
        times = pd.to_datetime(cells, format=form, cache=False)
    except ValueError:
        return None
    return None if times.hasnans else np.asarray(times, dtype="datetime64[s]").astype(np.int64)


def _split(text: str) -> tuple[Array, Array, Array]:
    """Each line's date, time of day and zone."""
    if re.search("(?i)noon|midnight", text[:20_000]):
        text = re.sub(r"(?i)\b(?:12(?::00)? )?(noon|midnight)\b", _twelve, text)
    for form, usual in _RESPELLINGS.items():
        if re.match(form, text[:100].partition("\n")[0]):
            text = re.sub(form, usual, text, flags=re.MULTILINE)
    parts: list[list[Array]] = [[], [], []]
    start = 0
    while start <= len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        found = np.array(_PARTS.findall(text, start, end), dtype=object)
        for part, cells in zip(parts, (found[:, 0] + found[:, 3], *found.T[1:3]), strict=True):
            # Rows share the few distinct strings, so that a chunk's own can be freed.
            codes, distinct = pd.factorize(cells)
            part.append(distinct[codes])
        start = end + 1
    dates, clocks, zones = map(np.concatenate, parts)
    return dates, clocks, zones


def _by_distinct(cells: Array, parse: Callable[[list[str]], ArrayLike]) -> Array:
    codes, distinct = pd.factorize(cells)
    try:
        return np.asarray(parse([cell.strip() for cell in distinct]))[codes]
    except CellError as error:
        raise CellError(int(np.argmax(codes == error.position)), error.cause) from None


def _seconds(clocks: Sequence[str]) -> list[int]:
    result = []
    for at, clock in enumerate(clocks):
        # Spreadsheets leave the time out at midnight.
        hour, minute, second = [*map(int, re.findall(r"\d\d?", clock)), 0, 0, 0][:3]
        if half := re.search(r"([ap])\.? ?m", clock.lower()):
            hour = hour % 12 + 12 * (half[1] == "p")
        result.append(
            hour * 3600 + minute * 60 + second + bool(re.search(r":\d\d[.,][5-9]", clock))
        )
        if max(minute, second) > 59 or result[-1] > DAY:
            raise CellError(at, "which is not a time of day. Correct it")
    return result


def _twelve(found: re.Match[str]) -> str:
    return "12:00" if found[1].lower() == "noon" else "00:00"


def _zones(zones: Sequence[str], has_dates: bool) -> Array:
    # "13:00-14:00" ends an interval, as is plain once there are more ends than zones have offsets.
    ends = [zone for zone in zones if re.fullmatch(r"- ?\d\d?[:h]\d\d(:\d\d)?", zone)]
    if len(ends) > 2 or not has_dates:
        zones = ["" if zone in ends else zone for zone in zones]
    names, offsets = list(map(zone_name, zones)), list(map(stated_offset, zones))
    for at, (name, offset) in enumerate(zip(names, offsets, strict=True)):
        if name is None:
            raise CellError(at, "which is not a time. Write it like 2024-01-31 13:00")
        if abs(offset) > 15 * 3600:
            raise CellError(at, "which has an impossible offset from UTC. Correct it")
    if np.isnan(offsets).any() and any(re.search(r"\d|^Z$", zone) for zone in zones):
        raise CellError(
            int(np.argmax(np.isnan(offsets))),
            "but other rows have an offset from UTC. Give one in every row, or in none",
        )
    return np.array(names, dtype=object)


def parse_dates(cells: Sequence[str], order: str | None, notes: list[str]) -> Array:
    """Distinct dates as days."""
    readings = {
        each: np.array([_parse(cell, each) for cell in cells], dtype="datetime64[D]")
        for each in ([order] if order else _ORDER_NAMES)
    }
    whole = {each: days for each, days in readings.items() if not np.isnat(days).any()}
    if not whole:
        best = min(readings, key=lambda each: np.isnat(readings[each]).sum())
        at = int(np.argmax(np.isnat(readings[best])))
        if any(_parse(cells[at], each) for each in _ORDER_NAMES):
            other = f"{option('date_order')} says" if order else "other rows have"
            raise CellError(at, f"but {other} the {_ORDER_NAMES[best]}. Use one order throughout")
        raise CellError(at, "which is not a date. Write it like 2024-01-31 13:00")
    first = next(iter(whole.values()))
    differs = np.any([days != first for days in whole.values()], axis=0)
    if not differs.any():
        return first
    at = int(np.argmax(differs))
    likely = _likely_orders(whole, cells[at])
    if any((whole[each] != whole[likely[0]]).any() for each in likely):
        raise CellError(
            at,
            f"which could have the {' or the '.join(_ORDER_NAMES[each] for each in likely)}. "
            f"Give {' or '.join(option('date_order', each) for each in likely)}",
        )
    days = whole[likely[0]]
    notes.append(
        f"dates were read with the {_ORDER_NAMES[likely[0]]}, so {cells[at]} is {days[at]}. "
        f"If that is wrong, give the order with {keyword('date_order')}."
    )
    return days


def common_date_order(cells: Sequence[str], notes: list[str]) -> str | None:
    """The order of the dates in these cells from several tables, if together they show one."""
    dates = [date.strip() for date in pd.unique(_split(joined(cells))[0])] if cells else []
    with suppress(CellError):
        days = parse_dates(dates, None, notes)
        fits = [o for o in _ORDER_NAMES if [_parse(date, o) for date in dates] == days.tolist()]
        return fits[0] if len(fits) == 1 else None
    return None


def _likely_orders(readings: dict[str, Array], example: str) -> list[str]:
    """The orders that are left once a run of consecutive days, and then custom, have spoken."""
    runs = {
        order: int((np.diff(np.unique(days)) == np.timedelta64(1, "D")).sum())
        for order, days in readings.items()
    }
    longest = max(runs.values())
    likely = list(readings)
    if longest >= (len(next(iter(readings.values()))) - 1) / 2:
        likely = [order for order in likely if runs[order] == longest]
    if "dmy" in likely and re.search(r"\d\.\d|[^\W\d]{3}[- ]?\d\d$", example):
        return ["dmy"]
    if "/" in example and len(likely) > 1:
        return [order for order in likely if order != "ymd"]
    return likely


def _parse(cell: str, order: str) -> datetime.date | None:
    try:
        if not (found := _NUMERIC.fullmatch(cell)):
            return _parse_named_month(cell, order == "ymd")
        first, _, second, third = (part for part in found.groups() if part is not None)
        parts = dict(zip("ymd" if len(first) == 4 else order, (first, second, third), strict=True))
        if len(parts["y"]) not in (2, 4):
            return None
        year = int(parts["y"])
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        return datetime.date(year, int(parts["m"]), int(parts["d"]))
    except (ValueError, OverflowError):
        return None


def _parse_named_month(cell: str, year_first: bool) -> datetime.date | None:
    if not re.search(r"[^\W\d]{3}", cell):
        return None
    # dateutil fills in what is absent from a default, which two different ones expose.
    one, other = (
        _parser().parse(
            re.sub(r"\.(?!\d)", " ", cell),
            default=datetime.datetime(2000 + 4 * n, n, n),
            dayfirst=not year_first,
            yearfirst=year_first and cell[0].isdigit() and not re.search(r"\d{4}", cell),
            ignoretz=True,
        )
        for n in (1, 3)
    )
    return one.date() if one == other and one.time() == datetime.time() else None


@cache
def _parser() -> parser.parser:
    return parser.parser(type("Months", (parser.parserinfo,), {"MONTHS": MONTHS})())
