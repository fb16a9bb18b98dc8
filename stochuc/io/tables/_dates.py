"""Calendar dates, with the order of day and month decided from the whole column."""

import datetime
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from dateutil import parser

from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.io.tables._cells import MONTHS, WEEKDAY
from stochuc.io.tables._numbers import CellError
from stochuc.io.tables._options import keyword

_NUMERIC = re.compile(
    rf"{WEEKDAY}?(\d{{1,4}})([-./年]) ?(\d\d?)[-./月] ?(\d{{1,4}})[.日]?|(\d{{4}})()(\d\d)(\d\d)",
    re.IGNORECASE,
)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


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
def _parser() -> Any:
    return parser.parser(type("Months", (parser.parserinfo,), {"MONTHS": MONTHS})())
