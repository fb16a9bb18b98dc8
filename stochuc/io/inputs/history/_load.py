"""Read a history: find its tables, then its series in them, and join those on time."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real

import numpy as np
import pandas as pd

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._history import AsRead, History, as_read, with_origin
from stochuc.data._periods import HOUR, epoch_seconds, row_steps
from stochuc.io.inputs.history._files import (
    SIDES,
    HistoryFiles,
    how_to_name_sides,
    listed,
    name_of,
    read_parts,
    some_of,
    with_likely_causes,
)
from stochuc.io.inputs.history._join import Repeats, joined
from stochuc.io.inputs.history._readings import (
    ANY_SIDE,
    Reading,
    Zones,
    issue_column,
    on_one_clock,
    read_pick,
    zone_called,
)
from stochuc.io.inputs.history._rows import (
    TimeChoice,
    are_many,
    no_values,
    read_timeline,
    read_values,
    rows_to_keep,
    time_names,
    times_of,
)
from stochuc.io.inputs.history._series import Series, locate
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._table import Table
from stochuc.io.tables._timeline import Timeline

ColumnChoice = str | int | Mapping[str, str | int]


def load_history(
    path: HistoryFiles,
    *,
    forecast: ColumnChoice = "forecast",
    actual: ColumnChoice = "actual",
    region: str | Sequence[str] | None = None,
    time: TimeChoice = None,
    time_zone: str | Mapping[str, str] | None = None,
    ending: str | None = None,
    overlap: str | None = None,
    lead_hours: float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    drop_suspect: bool = False,
) -> History:
    """Read past forecasts and actual values from files as the operator published them.

    A column is given by its name, by a part of its name that fits no other, or by its 1-based
    position, which needs no header. Several tables are joined on time, at the longer of their
    steps. What was joined, skipped or assumed is warned of, and kept in the history's `notes`.

    Args:
        path: A text file, a workbook, a .zip or .gz, a folder or a pattern such as "wind/*.csv";
            or a list of those. Where neither the files' names nor their columns tell forecasts
            from actual values, {"forecast": files, "actual": files}.
        forecast: A column, or {series name: column} for several series. A single series is called
            "wind", "solar" or "load" if its columns' names say so, and else after the actual
            column, or "power" if that is just "actual". Where one column holds all the values,
            the word that marks the rows of forecasts, such as "DAM".
        actual: Likewise, with the same series names.
        region: The region or plant to read, as cells, titles or file names give it. Several give
            a series each. "NP15,Wind" chooses by two columns, and "North+South" is a sum.
        time: The column or columns that give the time. By default, they are found.
        time_zone: Of the files that state none, such as "Europe/Berlin" or "UTC+10"; or
            {"forecast": zone, "actual": zone}, which overrules the titles.
        ending: Whose times mark the end of each period, if the titles do not say so: "forecast",
            "actual" or "both".
        overlap: Which to keep of values that disagree for one time: "first" or "last".
        lead_hours: Where forecasts say when they were issued, the last is kept that was issued so
            many hours before its day began. By default 0, if a time has several.
        decimal: "point" or "comma", where the numbers leave it open.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
        encoding: The text encoding, where it is not Unicode.
        sheet: A workbook's sheet, by name or 1-based position. By default the one called
            "history", or else all that hold a table.
        drop_suspect: Whether to treat readings that look like lost metering as missing: zeros,
            frozen values, placeholders and a lost part of a fleet. They are warned of in either
            case.

    Returns:
        MW by the start of each period. Missing values are NaN, and a repeated hour is kept.

    Raises:
        InputError: A file cannot be read, a column is not there, or the join is ambiguous.

    Example:
        >>> import pathlib, stochuc as su
        >>> rows = "time,DA wind,Metered\\n2024-01-31 00:00,50,47\\n2024-01-31 01:00,60,64"
        >>> _ = pathlib.Path("wind.csv").write_text(rows)
        >>> su.load_history("wind.csv", forecast="DA wind", actual=3).errors["wind"].tolist()
        [-3.0, 4.0]
    """
    wanted = _wanted(forecast, actual, region)
    zones, repeats = _zones(time_zone), _repeats(overlap, lead_hours)
    _require_among("ending", ending, (*SIDES, "both"))
    given = listed(path)
    notes: list[str] = []
    words = [str(choice) for series in wanted for choice in series.choices.values()]
    options = ReadOptions(decimal, date_order, encoding, sheet)
    parts = read_parts(given, options, list(filter(str.isalpha, words)), notes)
    tables = [part.table for part in parts]
    source = tables[0].source if len(tables) == 1 else name_of(given)
    plain = not zones and repeats == Repeats(None, None) and ending not in SIDES
    origin = None
    with with_likely_causes(parts, notes):
        wanted = locate(parts, wanted, notes)
        times = _Times(wanted, time_names(time, tables), ending, tables)
        if plain and len(tables) == 1 and (table := _one_record(wanted, times)):
            frames, origin = _as_it_stands(table, wanted, times.of(table, "actual"))
        else:
            frames = _joined(wanted, times, zones, repeats, source, notes)
    frames, origin = _summed(frames, origin, wanted, notes)
    told = (*_gathered(tables), *(f"{source}: {note}" for note in dict.fromkeys(notes)))
    for note in told:
        warn(note)
    history = History(*frames, source=source, drop_suspect=drop_suspect)
    return with_origin(history, origin or as_read(history), told)


@dataclass(eq=False)
class _Times:
    """Reads each table's times once."""

    wanted: list[Series]
    names: list[str | int]
    ending: str | None
    tables: list[Table]

    def __post_init__(self) -> None:
        self._read = cache(self._timeline)
        picks = (p for series in self.wanted for side in SIDES for p in series.picks[side])
        self._values = {pick.column for pick in picks}
        # The two sides' files may call their times differently. A name that none has is an error.
        self._known = [n for n in self.names if any(_has(table, n) for table in self.tables)]

    def of(self, table: Table, side: str) -> Timeline:
        return self._read(table, self.ending in (side, "both"))

    def _timeline(self, table: Table, ending: bool) -> Timeline:
        names = [name for name in self.names if name not in self._known or _has(table, name)]
        return read_timeline(table, names, [c for c in table.columns if c in self._values], ending)


def _has(table: Table, name: str | int) -> bool:
    with suppress(InputError):
        return bool(replace(table, notes=[]).select(name, option("time")))
    return False


def _one_record(wanted: list[Series], times: _Times) -> Table | None:
    """The table, if its rows give every series and need no choice among repeated forecasts."""
    table, *others = {series.picks[side][0].table for series in wanted for side in SIDES}
    if others:
        return None
    timeline = times.of(table, "actual")
    repeated = are_many(timeline.labels.duplicated().sum(), len(table))
    return None if repeated and issue_column(table, timeline) else table


def _as_it_stands(
    table: Table, wanted: list[Series], timeline: Timeline
) -> tuple[list[pd.DataFrame], AsRead]:
    times = times_of(table, timeline)
    hours = row_steps(epoch_seconds(times)) / HOUR
    means, power = {}, {}
    for column in dict.fromkeys(s.picks[side][0].column for s in wanted for side in SIDES):
        values = read_values(table, column, times)
        if np.isnan(values).all():
            raise no_values(table, column)
        filled = np.flatnonzero(~np.isnan(values))
        if len(filled) > 8 and np.median(apart := np.diff(filled)) == apart.min() > 1:
            table.notes.append(
                f"{table.label(column)!r} has a value in one row of {apart.min()}. To average the "
                f"other side to that step, name this file twice: give {how_to_name_sides()}."
            )
        means[column] = float(np.nanmean(values))
        power[column] = table.power(column, hours, values)
    rows = rows_to_keep(table, times, power)
    sides = [{series.name: series.picks[side][0].column for series in wanted} for side in SIDES]
    frames = [
        pd.DataFrame({name: power[column][rows] for name, column in side.items()}, times[rows])
        for side in sides
    ]
    return frames, AsRead(len(table), *({n: means[c] for n, c in side.items()} for side in sides))


def _joined(
    wanted: list[Series],
    times: _Times,
    zones: Zones,
    repeats: Repeats,
    source: str,
    notes: list[str],
) -> list[pd.DataFrame]:
    _require_dates(wanted, times)
    readings: dict[str, dict[str, list[Reading]]] = {series.name: {} for series in wanted}
    for series in wanted:
        for side, picks in series.picks.items():
            read = (read_pick(p, times.of(p.table, side), zones.get(side)) for p in picks)
            readings[series.name][side] = [reading for reading in read if len(reading.rows)]
            if not readings[series.name][side]:
                raise no_values(picks[0].table, picks[0].column)
    every = [reading for sides in readings.values() for each in sides.values() for reading in each]
    zone = on_one_clock(every, zones, notes)
    pairs = {name: joined(sides, repeats, source, notes) for name, sides in readings.items()}
    steps = {
        name: row_steps(pair.index.get_level_values("time")).min() for name, pair in pairs.items()
    }
    if len(set(steps.values())) > 1:
        shown = ", ".join(f"{name} has {step / 60:g} minutes" for name, step in steps.items())
        raise InputError(
            f"{source}: the series differ in their step: {shown}. Give files of one step."
        )
    table = pd.concat(pairs, axis=1).sort_index()
    index = pd.to_datetime(table.index.get_level_values("time"), unit="s").as_unit("us")
    return [table.xs(side, axis=1, level=1).set_axis(index.tz_localize(zone)) for side in SIDES]


def _summed(
    frames: list[pd.DataFrame], origin: AsRead | None, wanted: list[Series], notes: list[str]
) -> tuple[list[pd.DataFrame], AsRead | None]:
    """A sum is missing wherever one of its terms is."""
    terms: dict[str, list[Series]] = {}
    for series in wanted:
        terms.setdefault(series.term_of or series.name, []).append(series)
    if len(terms) == len(wanted):
        return frames, origin
    for name, own in terms.items():
        if len(own) > 1:
            notes.append(f"{name!r} is the sum of {some_of([str(s.region) for s in own], 20)}.")
    return [
        pd.DataFrame(
            {n: frame[[s.name for s in own]].to_numpy().sum(axis=1) for n, own in terms.items()},
            frame.index,
        )
        for frame in frames
    ], None


def _require_dates(wanted: list[Series], times: _Times) -> None:
    """Hours without dates can be matched only if the two sides count the same ones."""
    for series in wanted:
        lines = [(p.table, times.of(p.table, side)) for side in SIDES for p in series.picks[side]]
        undated = [table for table, timeline in lines if timeline.clock is None]
        if undated and not (len(lines) == 2 and lines[0][1].labels.equals(lines[1][1].labels)):
            raise InputError(
                f"{undated[0].source} has no dates, so it cannot be placed beside the other "
                "tables. Add a column of dates, or give two tables with the same hours."
            )


def _gathered(tables: list[Table]) -> list[str]:
    """The tables' notes. One that many files share is given once."""
    alike: dict[str, list[str]] = {}
    for table in tables:
        seen: Counter[str] = Counter()
        for note in dict.fromkeys(table.notes):
            form = re.sub(r"rows? [\d, -]+(and [\d,]+ more)?|\d{4}-\d\d-\d\d[ \d:]*", "", note)
            seen[form] += 1
            alike.setdefault(f"{form}{seen[form]}", []).append(f"{table.source}: {note}")
    return [
        first + f" Likewise in {len(more):,} more of the tables." * bool(more)
        for first, *more in alike.values()
    ]


def _wanted(
    forecast: ColumnChoice, actual: ColumnChoice, region: str | Sequence[str] | None
) -> list[Series]:
    if not isinstance(forecast, Mapping) and not isinstance(actual, Mapping):
        pairs = {"": (forecast, actual)}
    elif isinstance(forecast, Mapping) and isinstance(actual, Mapping):
        same = set(forecast) == set(actual)
        pairs = {str(name): (forecast[name], actual[name]) for name in forecast if same}
    else:
        pairs = {}
    if not pairs:
        raise InputError(
            f"forecast is {forecast!r} and actual is {actual!r}. Give one column each, or two "
            "mappings with the same series names."
        )
    named = [region] if isinstance(region, str | int) else dict.fromkeys(region or [])
    regions: list[str | None] = [str(each) for each in named] or [None]
    return [
        Series(
            f"{name} {each}".strip() if len(regions) > 1 else name,
            dict(zip(SIDES, pair, strict=True)),
            each,
        )
        for name, pair in pairs.items()
        for each in regions
    ]


def _zones(given: str | Mapping[str, str] | None) -> Zones:
    if not isinstance(given, Mapping):
        return {} if given is None else {ANY_SIDE: zone_called(str(given))}
    for side in given:
        _require_among("time_zone", side, SIDES, "is given for")
    return {side: zone_called(str(name)) for side, name in given.items()}


def _repeats(overlap: str | None, lead_hours: float | None) -> Repeats:
    _require_among("overlap", overlap, ("first", "last"))
    if lead_hours is not None and not (isinstance(lead_hours, Real) and 0 <= lead_hours < np.inf):
        raise InputError(f"{option('lead_hours')} is {lead_hours!r}. Give 0 or more hours.")
    return Repeats(overlap, lead_hours)


def _require_among(name: str, given: str | None, known: Sequence[str], verb: str = "is") -> None:
    if given is not None and given not in known:
        raise InputError(
            f"{option(name)} {verb} {given!r}. Give {', '.join(known[:-1])} or {known[-1]}."
        )
