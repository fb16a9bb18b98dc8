"""One side of a series as one table gives it, and all of those put on one clock."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import either, option
from stochuc.data._arrays import Array
from stochuc.data._periods import HOUR, epoch_seconds, row_steps
from stochuc.io.inputs.history._columns import Pick, label_columns
from stochuc.io.inputs.history._rows import (
    are_many,
    read_values,
    several_records,
    telling_apart,
    times_of,
)
from stochuc.io.tables._options import keyword
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._timeline import Timeline, is_issue_time
from stochuc.io.tables._times import parse_times
from stochuc.io.tables._zones import may_be_change, stated_offset, utc_offset, zone_in_title

Zones = dict[str, datetime.tzinfo]
ANY_SIDE = ""

# Clocks that change with the season, as operators write them in titles.
_PREVAILING = {
    "CET|CEST|MEZ|MESZ": "Europe/Brussels",
    "EET|EEST": "Europe/Helsinki",
    "WET|WEST|BST": "Europe/Lisbon",
    "EPT|EDT": "America/New_York",
    "CPT|CDT": "America/Chicago",
    "MPT|MDT": "America/Denver",
    "PPT|PDT": "America/Los_Angeles",
}


@dataclass(eq=False)
class Reading:
    """The rows that have a value.

    Attributes:
        pick: Where they are from.
        rows: Columns `time`, the period's start in seconds on the file's clock; `turn`, 1 in the
            second pass of a repeated hour; `value` in MW; `east` of UTC in seconds, where the row
            says; and `issued`, where it says when it was published.
        zone: What the title or the user says of the clock.
    """

    pick: Pick
    rows: pd.DataFrame
    zone: datetime.tzinfo | None

    @property
    def is_exact(self) -> bool:
        return bool(self.rows["east"].notna().all())

    @property
    def source(self) -> str:
        return self.pick.table.source


def zone_called(name: str) -> datetime.tzinfo:
    # As a name, EST is a fixed offset, but CET is a clock that changes.
    if not np.isnan(east := stated_offset(name)):
        return datetime.timezone(datetime.timedelta(seconds=east))
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        if re.fullmatch("[A-Z]+", name) and (zone := _zone_of_title(name)):
            return zone
    raise InputError(
        f"The time zone {name!r} is not known. Give {keyword('time_zone')} one such as "
        "Europe/Berlin, America/New_York, UTC or UTC+10. If it is right, install tzdata."
    )


def issue_column(table: Table, timeline: Timeline) -> Column | None:
    """The column that says when each row was published, in the times' own zone if there are two."""
    zone = _zone_of_title(timeline.columns[0].title)
    columns = [c for c in table.columns if c not in timeline.columns and is_issue_time(c)]
    return min(columns, key=lambda c: _zone_of_title(c.title) != zone, default=None)


def read_pick(pick: Pick, timeline: Timeline, zone: datetime.tzinfo | None) -> Reading:
    """`zone` is the user's word for this side, which counts for more than a title."""
    table, times = pick.table, times_of(pick.table, timeline)
    seconds = epoch_seconds(times)
    local = timeline.clock.seconds if timeline.clock else seconds
    titled = _zone_of_title(" ".join(column.title for column in timeline.columns))
    east = local - seconds if times.tz else _east_by_name(table, timeline)
    if not times.tz and timeline.clock and "/" in (name := timeline.clock.zones[0]):
        titled = titled or zone_called(name)
    as_read = read_values(table, pick.column, times)
    value = table.power(pick.column, row_steps(seconds) / HOUR, as_read)
    rows = pd.DataFrame({"time": local, "east": east, "value": value, "issued": np.nan})
    if column := issue_column(table, timeline):
        rows["issued"] = _issue_times(table, column, rows["east"].to_numpy(float))
    same = rows.groupby(["time", "issued"], dropna=False)["time"]
    twice = (same.transform("size") == 2).to_numpy() & may_be_change(local)
    again = (same.cumcount() > 0).to_numpy() & ~twice
    if are_many(again.sum(), len(rows)):
        together = (same.ngroup() == same.ngroup().iloc[int(np.argmax(again))]).to_numpy()
        if telling_apart(table, together):
            raise several_records(table, times, together)
    if rows["east"].notna().all():
        first = rows["east"] == rows.groupby("time")["east"].transform("max")
    else:
        first = same.cumcount(ascending=bool(local[0] <= local[-1])) == 0
    rows["turn"] = (twice & ~first).astype(int)
    return Reading(pick, rows[rows["value"].notna()], zone or titled)


def on_one_clock(readings: list[Reading], given: Zones, notes: list[str]) -> datetime.tzinfo | None:
    """Move the rows to one clock, and return its zone. None leaves the files' own local times."""
    if ANY_SIDE in given:
        unstated = [reading for reading in readings if not (reading.is_exact or reading.zone)]
        for reading in unstated:
            reading.zone = given[ANY_SIDE]
        if not unstated:
            notes.append(
                f"{keyword('time_zone')} is ignored, since the files state their zones. To "
                f"overrule a title, give it for a side: {_for_one_side('UTC+1')}."
            )
    placed = [reading for reading in readings if reading.is_exact or reading.zone]
    unplaced = [reading for reading in readings if reading not in placed]
    one_title = len({r.zone for r in readings}) == 1 and not any(r.is_exact for r in readings)
    if not placed or (one_title and not given):
        return None
    easts = [_east_of(reading) for reading in placed]
    standard = [int(east.min()) for east in easts]
    if unplaced:
        # An operator's own files share its clock, but nothing suggests that this is UTC.
        if given or not any(map(np.any, easts)) or max(standard) - min(standard) > HOUR:
            remedy = (
                _for_one_side("Europe/Berlin") if given else option("time_zone", "Europe/Berlin")
            )
            raise InputError(
                f"{placed[0].source} has times in {_zone_text(standard[0])}, and "
                f"{unplaced[0].source} states no zone. Name its zone, as in {remedy}."
            )
        first, second = (Path(each[0].source).name for each in (unplaced, placed))
        notes.append(
            f"{first} states no zone, and was taken to be on the local clock of {second}. "
            f"If it is not, give {keyword('time_zone')}."
        )
        return None
    shown = min((s for s, east in zip(standard, easts, strict=True) if east.any()), default=0)
    for reading, east in zip(placed, easts, strict=True):
        moved = shown - east
        rows = reading.rows
        reading.rows = rows.assign(time=rows["time"] + moved, issued=rows["issued"] + moved, turn=0)
    notes.append(f"times were matched as instants, and are shown in {_zone_text(shown)}.")
    return datetime.timezone(datetime.timedelta(seconds=shown))


def _for_one_side(zone: str) -> str:
    return either(python=f"time_zone={{'actual': {zone!r}}}", command=f"--time-zone actual={zone}")


def _zone_text(east: int) -> str:
    return str(datetime.timezone(datetime.timedelta(seconds=east)))


def _zone_of_title(title: str) -> datetime.tzinfo | None:
    words = re.findall("[A-Z]+", title.upper())
    for names, zone in _PREVAILING.items():
        if set(words) & set(names.split("|")):
            return zone_called(zone)
    east = utc_offset(zone_in_title(title).partition("/")[0])
    return None if np.isnan(east) else datetime.timezone(datetime.timedelta(seconds=east))


def _east_by_name(table: Table, timeline: Timeline) -> Array | float:
    """From names such as EDT, after each time or in a column of their own."""
    titled = zone_in_title(" ".join(column.title for column in timeline.columns))
    own = [c for c in label_columns(table) if re.fullmatch("t(ime)?z(one)?|zeitzone(von)?", c.key)]
    names = [table.text(column) for column in own]
    if timeline.clock and (timeline.clock.zones != titled).any():
        names.insert(0, timeline.clock.zones)
    for cells in names:
        codes, distinct = pd.factorize(cells)
        if not np.isnan(east := np.array(list(map(utc_offset, distinct)), float)).any():
            return np.asarray(east[codes])
    return np.nan


def _issue_times(table: Table, column: Column, east: Array) -> Array | float:
    if (column.cells == "").any():
        return np.nan
    times = parse_times(table, column)
    seconds = sum(part for part in (times.days, times.clock) if part is not None)
    return np.asarray(
        seconds + (0 if times.offsets is None else np.nan_to_num(east - times.offsets))
    )


def _east_of(reading: Reading) -> Array:
    if reading.is_exact:
        return np.asarray(reading.rows["east"], np.int64)
    local = pd.to_datetime(reading.rows["time"].to_numpy(), unit="s")
    in_summer = reading.rows["turn"].to_numpy() == 0
    exact = local.tz_localize(reading.zone, ambiguous=in_summer, nonexistent="NaT")
    if exact.hasnans:
        raise InputError(
            f"{reading.source} has a value for {local[exact.isna()][0]:%Y-%m-%d %H:%M}, which the "
            f"clocks of {reading.zone} skip. If its clock never changes, give the offset, as in "
            f"{_for_one_side('UTC+1')}. If its times end their periods, give "
            f"{keyword('ending')}."
        )
    return np.asarray(epoch_seconds(local) - epoch_seconds(exact))
