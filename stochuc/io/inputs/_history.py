"""An operator's record of forecasts and actual values."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._column_names import other_quantity
from stochuc.data._history import AsRead, History, with_origin
from stochuc.data._lost_metering import describe_spells
from stochuc.data._periods import HOUR, epoch_seconds, row_steps
from stochuc.io._arguments import FilePath
from stochuc.io.tables._layout import describe_rows
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions, keyword
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._timeline import find_timeline
from stochuc.io.tables._zones import may_be_change

ColumnChoice = str | int | Mapping[str, str | int]

_MISSING_NUMBERS = (-999, -9999, -99999, -999999)
_ERROR = re.compile(r"(?<![a-z])(errors?|deviation|diff(erence)?|mape)(?![a-z])", re.IGNORECASE)
_UNTITLED = re.compile(r"column \d+")
_SERIES_WORDS = {
    "wind": r"wind|[eé]oli",
    "solar": r"solar|solaire|photovolta|(?<![a-z])pv(?![a-z])",
    "load": r"load|demand|consumption|consommation|verbrauch|netzlast|(?<![a-z])ail(?![a-z])",
}


def load_history(
    path: FilePath,
    *,
    forecast: ColumnChoice = "forecast",
    actual: ColumnChoice = "actual",
    time: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    drop_suspect: bool = False,
) -> History:
    """Read past forecasts and actual values from a file as the operator published it.

    A column is given by its name, by a part of its name that fits no other, or by its 1-based
    position, which needs no header. Whatever is skipped or assumed is warned of, and kept in the
    history's `notes`.

    Args:
        path: A CSV file, other delimited text or an .xlsx workbook.
        forecast: A column, or {series name: column} for several series. A single series is called
            "wind", "solar" or "load" if its columns' names say so, and else after the actual
            column, or "power" if that is just "actual".
        actual: Likewise, with the same series names.
        time: The column or columns that give the time. By default, they are found.
        decimal: "point" or "comma", where the numbers leave it open.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
        encoding: The text encoding, where it is not Unicode.
        sheet: A workbook's sheet, by name or 1-based position.
        drop_suspect: Whether to treat readings that look like lost metering as missing: zeros,
            frozen values and placeholders. They are warned of in either case.

    Returns:
        MW by the start of each period. Missing values are NaN, and a repeated hour is kept.

    Raises:
        InputError: The file cannot be read or is ambiguous, or a column is not there.

    Example:
        >>> import pathlib, stochuc as su
        >>> rows = "time,DA wind,Metered\\n2024-01-31 00:00,50,47\\n2024-01-31 01:00,60,64"
        >>> _ = pathlib.Path("wind.csv").write_text(rows)
        >>> su.load_history("wind.csv", forecast="DA wind", actual=3).errors["wind"].tolist()
        [-3.0, 4.0]
    """
    wanted = _by_series(forecast, actual)
    table = read_table(
        path,
        ReadOptions(decimal, date_order, encoding, sheet),
        expected=[name for pair in wanted.values() for name in map(str, pair) if name.isalpha()],
        usual_sheet="history",
        headless=True,
    )
    if (forecast, actual) == ("forecast", "actual"):
        _require_a_usual_title(table)
    pairs = {
        series: (_column(table, first, "forecast"), _column(table, second, "actual"))
        for series, (first, second) in wanted.items()
    }
    if not isinstance(forecast, Mapping):
        if (forecast, actual) == ("forecast", "actual"):
            _compare_titles(table, *pairs[""])
        pairs = {_series_name(pairs[""]): pairs[""]}
    columns = list(dict.fromkeys(column for pair in pairs.values() for column in pair))
    times = _times(table, time, columns)
    hours = row_steps(epoch_seconds(times)) / HOUR
    means, power = {}, {}
    for column in columns:
        as_read = _read_values(table, column, times)
        means[column] = float(np.nanmean(as_read))
        power[column] = table.power(column, hours, as_read)
    rows = _rows_to_keep(table, times, power)

    def side(which: int) -> pd.DataFrame:
        values = {series: power[pair[which]][rows] for series, pair in pairs.items()}
        return pd.DataFrame(values, times[rows])

    origin = AsRead(
        rows=len(table),
        forecast_mean={series: means[pair[0]] for series, pair in pairs.items()},
        actual_mean={series: means[pair[1]] for series, pair in pairs.items()},
    )
    notes = table.report()
    history = History(side(0), side(1), source=table.source, drop_suspect=drop_suspect)
    return with_origin(history, origin, notes)


def power_columns(table: Table, word: str) -> list[Column]:
    """The columns with the word in their title, less any prices and the like beside them."""
    titled = [column for column in table.columns if word in column.title.lower()]
    power = [column for column in titled if not _other_quantity(column)]
    for column in titled:
        if power and column not in power:
            table.skip(column, f"seems to be {_other_quantity(column)}")
    return power or titled


def _other_quantity(column: Column) -> str | None:
    if _ERROR.search(column.title):
        return "a forecast's error"
    return other_quantity(f"{column.name} ({column.unit})" if column.unit else column.title)


def _column(table: Table, wanted: str | int, side: str) -> Column:
    if wanted == side and len(power := power_columns(table, side)) == 1:
        column = power[0]
    else:
        column = table.select(wanted, option(side))
    if quantity := _other_quantity(column):
        table.notes.append(f"{column.title!r} seems to be {quantity}, and was read as MW.")
    return column


def _by_series(
    forecast: ColumnChoice, actual: ColumnChoice
) -> dict[str, tuple[str | int, str | int]]:
    if not isinstance(forecast, Mapping) and not isinstance(actual, Mapping):
        return {"": (forecast, actual)}
    if isinstance(forecast, Mapping) and isinstance(actual, Mapping):
        same_series = forecast and set(forecast) == set(actual)
        if same_series:
            return {str(series): (forecast[series], actual[series]) for series in forecast}
    raise InputError(
        f"forecast is {forecast!r} and actual is {actual!r}. Give one column each, or two "
        "mappings with the same series names."
    )


def _require_a_usual_title(table: Table) -> None:
    if all(_UNTITLED.fullmatch(column.title) for column in table.columns):
        raise InputError(
            f"{table.source} has no header. Give the columns' positions, from 1 to "
            f"{len(table.columns)}, with {keyword('forecast')} and {keyword('actual')}."
        )
    titles = [folded(name) for column in table.columns for name in (column.title, *column.aliases)]
    if not any("forecast" in title or "actual" in title for title in titles):
        raise InputError(
            f"{table.source}: no column is called 'forecast' or 'actual'. Choose them with "
            f"{keyword('forecast')} and {keyword('actual')}, by name or position: "
            f"{table.listing(table.columns)}."
        )


def _compare_titles(table: Table, forecast: Column, actual: Column) -> None:
    """Titles that differ in more than "forecast" and "actual" may not be of one series."""
    if _other_quantity(forecast) != _other_quantity(actual):
        raise InputError(
            f"{table.source}: {forecast.title!r} and {actual.title!r} measure different things. "
            f"Choose with {keyword('forecast')} and {keyword('actual')}, by name or position: "
            f"{table.listing(table.columns)}."
        )
    rest = {re.sub("(forecast|actual)s?", "", folded(c.name)) for c in (forecast, actual)}
    if len(rest) > 1:
        table.notes.append(
            f"{forecast.title!r} was read as the forecast of {actual.title!r}. "
            f"To pair other columns, name them with {keyword('forecast')} and {keyword('actual')}."
        )


def _series_name(pair: tuple[Column, Column]) -> str:
    titles = " ".join(column.title for column in pair).lower()
    # A name that claims no kind leaves the error model to judge it from the values.
    actual = pair[1]
    untitled = actual.key in ("actual", "") or _UNTITLED.fullmatch(actual.title)
    other = "power" if untitled else actual.name
    if _other_quantity(actual):
        return actual.title
    return next((name for name, words in _SERIES_WORDS.items() if re.search(words, titles)), other)


def _times(
    table: Table, time: str | int | Sequence[str | int] | None, values: list[Column]
) -> pd.DatetimeIndex:
    others = [column for column in table.columns if column not in values]
    if isinstance(time, str) and not any(time == column.title for column in table.columns):
        time = time.split(",")
    wanted = [time] if isinstance(time, str | int) else time or []
    named = [table.select(column, option("time")) for column in wanted]
    # One named column may be a date whose hour stands in another.
    among = named if len(named) > 1 else named + [c for c in others if c not in named]
    timeline = find_timeline(table, among, chosen=bool(named))
    if timeline is None or (named and named[0] not in timeline.columns):
        fault = f"{table.label(named[0])!r} holds no times" if named else "no column holds times"
        raise InputError(
            f"{table.source}: {fault}. Name the time column with {keyword('time')}: "
            f"{table.listing(table.columns)}."
        )
    if isinstance(timeline.labels, pd.DatetimeIndex):
        return timeline.labels
    if timeline.labels.has_duplicates:
        raise InputError(
            f"{table.source}: {table.label(timeline.columns[0])!r} repeats, and no column gives "
            f"the date. Add one, or name it with {keyword('time')}."
        )
    table.notes.append("there are no dates, so the hours were counted from 2000-01-01.")
    hours = np.asarray(timeline.labels - timeline.labels.min())
    return pd.Timestamp("2000-01-01") + pd.to_timedelta(np.round(hours * 60), unit="min")


def _read_values(table: Table, column: Column, times: pd.DatetimeIndex) -> Array:
    values = table.numbers(column)
    table.refuse(np.isinf(values), column, "which is not finite. Give a number, or leave it empty")
    for mark in _MISSING_NUMBERS:
        # Where values are ever negative, such as a net flow, -999 may be a real one.
        if (marked := values == mark).any() and not (values[~marked] < mark / 2).any():
            table.notes.append(
                f"{mark} in {table.label(column)} was read as a missing value: "
                f"{describe_spells(marked, values, times)}."
            )
            values = np.where(marked, np.nan, values)
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"{table.source}: {table.label(column)!r} has no values. Choose another.")
    if missing.any():
        rows = describe_rows(table.rows[missing].tolist())
        table.notes.append(f"{table.label(column)!r} has no value in {rows}.")
    return values


def _rows_to_keep(table: Table, times: pd.DatetimeIndex, power: dict[Column, Array]) -> Array:
    """The positions of the rows, without copies, such that a repeated hour comes in its order."""
    seconds = epoch_seconds(times)
    rows = np.arange(len(table))[:: -1 if seconds[0] > seconds[-1] else 1]
    if not times.has_duplicates:
        return rows
    values = pd.DataFrame(dict(enumerate(power.values())), copy=False)
    counts = pd.Series(seconds).groupby(seconds).transform("size").to_numpy()
    changes = may_be_change(seconds) & (counts == 2) & (times.tz is None)
    copies = values.assign(time=seconds).duplicated().to_numpy() & ~changes
    again = np.zeros(len(table), bool)
    again[~copies] = times[~copies].duplicated()
    conflicts = again & ~changes
    if conflicts.sum() > max(0.05 * len(table), 12) or conflicts.sum() >= len(table) / 3:
        raise _several_records(table, times, int(np.argmax(conflicts)), list(power))
    for which, what in (
        (copies, "skipped {}, where an earlier row's time and values are repeated"),
        (again & changes, "kept {}, where the clocks were put back and times repeat"),
        (conflicts, "kept {}, where an earlier row's time is repeated with other values"),
    ):
        if which.any():
            table.notes.append(what.format(describe_rows(table.rows[which].tolist())) + ".")
    return rows[~copies[rows]]


def _several_records(
    table: Table, times: pd.DatetimeIndex, at: int, values: list[Column]
) -> InputError:
    same_time = np.flatnonzero(times == times[at])
    remedy = (
        f"Keep one row per time, or name the columns that give the time with {keyword('time')}."
    )
    for column in table.columns:
        kinds = list(dict.fromkeys(column.cells[same_time]))
        if column not in values and column.is_text and len(kinds) > 1:
            remedy = f"They differ in {table.label(column)!r} ({', '.join(kinds[:5])}). {remedy}"
            break
    return InputError(
        f"{table.source}: {describe_rows(table.rows[same_time].tolist())} are all for "
        f"{times[at]:%Y-%m-%d %H:%M}, and many other times repeat too. {remedy}"
    )
