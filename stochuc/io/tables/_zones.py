"""Time zones in cells and titles, and the hour that local clocks skip or repeat."""

import re

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._periods import HOUR

_OFFSET = re.compile(r"\(?(?:z|utc|gmt|(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?)\)?", re.IGNORECASE)
_NAME = re.compile(
    r"[(\[]?([A-Z]{1,5}|[a-z]{1,3}t|(?:[A-Z][a-z]+ ){1,3}Time"
    r"|[A-Z][A-Za-z]+/[\w/-]+|Uhr|h)?[)\]]?\*?"
)
# Hours east of UTC. CST and AST are taken as in North America, and BST as in Britain.
_NAMES_BY_HOURS = (
    *((-10, "HST"), (-9, "AKST"), (-8, "PST AKDT"), (-7, "MST PDT"), (-6, "CST MDT")),
    *((-5, "EST CDT"), (-4, "AST EDT"), (-3, "ADT BRT"), (0, "UTC GMT WET")),
    *((1, "CET MEZ BST WEST"), (2, "CEST MESZ EET SAST"), (3, "EEST MSK"), (8, "AWST SGT HKT")),
    *((9, "JST KST"), (9.5, "ACST"), (10, "AEST"), (10.5, "ACDT"), (11, "AEDT")),
    *((12, "NZST"), (13, "NZDT")),
)
_ABBREVIATIONS = {name: hours for hours, names in _NAMES_BY_HOURS for name in names.split()}


def stated_offset(zone: str) -> float:
    """Seconds east of UTC, or NaN if the text gives no more than a name."""
    if not (found := _OFFSET.fullmatch(re.sub(r"(?<=\d) ?(\[.+\]|\(?[A-Z]{3,4}\)?)$", "", zone))):
        return np.nan
    sign, hours, minutes = found.groups("0")
    return (-1 if sign == "-" else 1) * (int(hours) * HOUR + int(minutes) * 60.0)


def zone_name(text: str) -> str | None:
    """The zone in what follows a time of day: "" if there is none, and None if it is no zone."""
    if not np.isnan(stated_offset(text)):
        return text
    if not (found := _NAME.fullmatch(text)):
        return None
    name = found[1] or ""
    # One letter marks the repeated hour.
    return "" if len(name) < 2 or name == "Uhr" else name.upper() if name.islower() else name


def zone_in_title(title: str) -> str:
    """Such as "UTC" or "CET/CEST", or "" if the title names none."""
    if offset := re.search(r"(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?", title.upper()):
        return offset[0]
    return "/".join(w for w in re.findall(r"[A-Z]+", title.upper()) if w in _ABBREVIATIONS)


def utc_offset(zone: str) -> float:
    """Seconds east of UTC, from an offset or a well-known abbreviation. Else NaN."""
    return _ABBREVIATIONS[zone] * HOUR if zone in _ABBREVIATIONS else stated_offset(zone)


def is_change_day(seconds: Array) -> Array:
    """Whether each time is on a Sunday of the months in which clocks are changed."""
    days = seconds.astype("datetime64[s]").astype("datetime64[D]")
    month = days.astype("datetime64[M]").astype(int) % 12 + 1
    return np.isin(month, (3, 4, 9, 10, 11)) & np.is_busday(days, weekmask="Sun")


def may_be_change(seconds: Array) -> Array:
    """Whether each time is in the small hours of such a day."""
    return is_change_day(seconds) & (seconds % (24 * HOUR) < 4 * HOUR)


def without_clock_changes(seconds: Array, repeat: Array) -> Array:
    """Local times on the clock of the first one, so that they run evenly.

    `repeat` is 1 for a row whose time has occurred before, and else 0.
    """
    times = np.unique(seconds)
    gaps = np.diff(times)
    step = gaps.min(initial=HOUR)
    shift = np.zeros(len(seconds), np.int64)
    if len(gaps) and step != gaps.min():
        return seconds
    for skipped in times[:-1][gaps == step + HOUR] + step:
        if skipped % HOUR == 0 and may_be_change(np.array([skipped]))[0]:
            shift -= HOUR * (seconds > skipped)
    twice = np.unique(seconds[repeat == 1])
    for day in np.unique(twice // (24 * HOUR)):
        hour = twice[twice // (24 * HOUR) == day]
        if len(hour) * step == HOUR == hour[-1] - hour[0] + step and may_be_change(hour).all():
            shift += HOUR * ((seconds > hour[-1]) | ((seconds >= hour[0]) & (repeat == 1)))
    return seconds + shift
