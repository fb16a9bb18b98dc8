"""The names to which a reader gives a meaning of its own."""

import re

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


def is_reserved(name: str, key: str) -> bool:
    """Whether a unit or a source of this name and key may be taken for something else."""
    is_time = any(pattern.fullmatch(key) for pattern in (DATE_KEY, HOUR_KEY, PERIOD_KEY))
    is_sum = key in ("total", "sum") or bool(SUMMARY_LABEL.fullmatch(name))
    return name != "load" and (is_time or is_sum or key in _OTHER_KEYS)
