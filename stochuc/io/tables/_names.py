"""Names in cells: how they are matched, which are reserved, and how they are escaped."""

import re
import unicodedata
from collections.abc import Sequence

from stochuc.io.tables._measures import split_trailing_unit, split_unit

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_PREFIX = "(opr|delivery|settlement|trading|market|local|utc)?"
DATE_KEY = re.compile(rf"{_PREFIX}(date|day|dt|time|datetime|timestamp|datum|zeit|fecha)(utc)?")
HOUR_KEY = re.compile(
    rf"{_PREFIX}(hours?|hr|stunde|heure|hora|ora|uur)(ending|end|beginning|starting|ofday)?|h[eb]"
)
PERIOD_KEY = re.compile(rf"{_PREFIX}(period[eo]?|interval|quarter|time|step)(id|no|number)?|sp|ptu")
CALENDAR_KEYS = (
    ("year", "yr", "jahr", "année", "año"),
    ("month", "mo", "monat", "mois", "mes"),
    ("day", "dy", "tag", "jour", "día"),
)
SUMMARY_LABEL = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|m(in|ax)(imum)?)\b.{0,20}",
    re.IGNORECASE,
)
SPARE_TIME_KEYS = (
    "hour",
    "time",
    "hourending",
    "period",
    "year",
    "month",
    "week",
    "weekday",
    "day",
)
PROBABILITY_KEYS = ("probability", "prob", "weight")
_OTHER_KEYS = {
    *(key for keys in CALENDAR_KEYS for key in keys),
    *SPARE_TIME_KEYS,
    *PROBABILITY_KEYS,
    *("minute", "min", "scenario", "load"),
}


class OwnName(str):
    """A unit's or a source's name, to be written where a reader also looks for words of its own."""

    __slots__ = ()


def folded(name: str) -> str:
    """A name without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def key_of(title: str) -> str:
    """What a column is recognised by: "P min (MW)" and "p_min" have one key."""
    bare = re.sub(r"(?<=.)[(\[][^)\]]*[)\]]", "", title).strip()
    return folded(split_trailing_unit(bare)[0])


def escaped(name: str) -> str:
    """The name, behind an apostrophe if a spreadsheet would run it or the reader misread it."""
    guarded = isinstance(name, OwnName) or name.startswith("'")
    return f"'{name}" if _needs_escape(name) or (guarded and is_reserved_name(name)) else name


def is_escaped(cell: str) -> bool:
    return cell.startswith("'") and (_needs_escape(cell[1:]) or is_reserved_name(cell))


def is_reserved_name(name: str) -> bool:
    return is_reserved(name.lstrip("'"), key_of(name.lstrip("'")))


def unescaped(cells: Sequence[str]) -> list[str]:
    """The names in a row or column of cells."""
    # A bare formula shows that these cells were never escaped, so their apostrophes are meant.
    if any(cell.startswith("=") for cell in cells):
        return [cell.strip() for cell in cells]
    return [cell[1:] if is_escaped(cell) else cell.strip() for cell in cells]


def _needs_escape(name: str) -> bool:
    name = name.lstrip("'")
    # What is written is in MW already, so a series called wind_kw must not be converted again.
    states_unit = split_unit(name)[1] or split_trailing_unit(name)[1].lower() not in ("", "mw")
    return name.startswith(_FORMULA_STARTS) or name != name.strip() or bool(states_unit)


def is_reserved(name: str, key: str) -> bool:
    """Whether a unit or a source of this name and key may be taken for something else."""
    is_time = any(pattern.fullmatch(key) for pattern in (DATE_KEY, HOUR_KEY, PERIOD_KEY))
    is_sum = key in ("total", "sum") or bool(SUMMARY_LABEL.fullmatch(name))
    return name != "load" and (is_time or is_sum or key in _OTHER_KEYS)
