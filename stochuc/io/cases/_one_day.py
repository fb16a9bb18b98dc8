"""The forecast of a new case: one day out of a user's table of loads, or of a history."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._column_names import KINDS, kind_in_name, other_quantity
from stochuc.data._history import History
from stochuc.data._scenario import Scenario
from stochuc.io.cases._load import builtin_case
from stochuc.io.inputs._periods import PERIOD_NAMES, in_order, read_periods, step_hours
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Column, Table, how_to_add_up

# A table of up to a week is a forecast, and a longer one is a record to take a day from.
_WHOLE_HOURS = 168
_STAND_IN_PEAK = 0.75
_ACTUAL = re.compile(r"actual|measured|observed|metered", re.IGNORECASE)


def read_loads(
    path: Path, options: ReadOptions, chosen: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """The load and any wind and sun, in MW. `chosen` names the columns instead, by series."""
    table = read_table(
        path, options, expected=(*PERIOD_NAMES, "load", "demand"), usual_sheet="forecast"
    )
    labels, _, columns = read_periods(table, table.columns)
    if labels is None:
        notes.append(f"{table.source} has no hour or time column, so each row is one hour.")
        labels = pd.RangeIndex(1, len(table) + 1, name="hour")
    order = in_order(table, labels)
    series = {name: _terms(table, titles) for name, titles in chosen.items()}
    series = series or _by_titles(table, [column for column in columns if not column.is_text])
    step = step_hours(table, labels[order][:2]) if len(table) > 1 else 1.0
    power = {name: sum(table.power(c, step) for c in own) for name, own in series.items()}
    for name, own in series.items():
        titles = [repr(column.title) for column in own]
        titles[2:-1] = ["..."] * (len(titles) > 3)
        notes.append(f"{name} is {' + '.join(titles)} of {table.source}.")
    used = [column for own in series.values() for column in own]
    if rest := [repr(c.title) for c in columns if c not in used]:
        notes.append(f"Not read: {', '.join(rest[:12])}{', ...' * (len(rest) > 12)}.")
    table.report()
    return pd.DataFrame(power, labels).iloc[order]


def _terms(table: Table, titles: str) -> list[Column]:
    """One column, or several that are joined by +."""
    whole = any(titles in column.title for column in table.columns)
    terms = [titles] if whole else titles.split("+")
    return list(dict.fromkeys(table.select(term.strip(), "--column") for term in terms))


def _by_titles(table: Table, columns: list[Column]) -> dict[str, list[Column]]:
    filled = [c for c in columns if np.isfinite(table.numbers(c)).mean() > 0.9]
    filled = [c for c in filled if not other_quantity(c.title)] or filled
    if own := table.find("load"):
        return {"load": [own]} | {c.name: [c] for c in filled if c is not own}
    if len(filled) == 1:
        return {"load": filled}
    series = {}
    for kind in reversed(KINDS):
        own_kind = [c for c in filled if kind_in_name(c.title) == kind]
        own_kind = [c for c in own_kind if not _ACTUAL.search(c.title)] or own_kind
        # Columns that differ only in a number are zones or farms, and add up.
        shapes = {re.sub(r"\d+", "", c.title) for c in own_kind}
        if len(shapes) > 1 or (kind == "load" and not shapes):
            raise InputError(
                f"{table.source}: which column is the {kind}? Give --column {kind}=COL, by name or "
                f"position: {table.listing(own_kind or columns)}."
                + how_to_add_up(table, own_kind or columns, "column", f"{kind}=")
            )
        if own_kind:
            series[kind] = own_kind
    return series


def forecasts_of(history: History, loads: pd.DataFrame | None, notes: list[str]) -> pd.DataFrame:
    """In the steps of the loads, or else by the hour where the record is finer."""
    step = max(1.0, history.step_hours) if loads is None else _step(loads)
    history = history.resample(step) if history.step_hours < step else history
    notes.append(f"{', '.join(history.series)}: the forecasts in {history.source}.")
    table = history.forecast[~history.times.duplicated()]
    # A value holds through the shorter periods that it spans.
    starts = np.arange(max(1, round(history.step_hours / step))) * pd.Timedelta(hours=step).round(
        "s"
    )
    table = pd.concat(table.set_axis(table.index + start) for start in starts).sort_index()
    return table[~table.index.duplicated()]


def one_day(
    tables: Sequence[pd.DataFrame], date: str | None, hours: int | None, notes: list[str]
) -> pd.DataFrame:
    """The periods from `date` on. By default all of a short table, or else its first whole day."""
    if hours is not None and hours < 1:
        raise InputError(f"{option('hours')} is {hours}. Give 1 or more.")
    first, *others = tables
    # A series of the table of loads goes before that of the history.
    others = [other.drop(columns=first.columns, errors="ignore") for other in others]
    others = [other for other in others if not other.empty]
    dated = [t for t in (first, *others) if isinstance(t.index, pd.DatetimeIndex)]
    if date is not None and not dated:
        raise InputError(f"The load has no dates, so {option('date')} cannot pick a day.")
    if not others:
        return _window(first, date, hours, notes)
    if len(dated) > 1:
        zones = [pd.DatetimeIndex(table.index).tz for table in dated]
        first, *others = (
            t.tz_convert(zones[0]) if all(zones) else t.tz_localize(None) for t in dated
        )
        joined = first.join(others, how="inner")
        if len(joined.dropna()) * _step(first) >= (hours or min(24, len(first) * _step(first))):
            return _window(joined, date, hours, notes)
    day = _window(first, date if first is dated[0] else None, hours, notes)
    for other in others:
        own = _window(
            other, None if first is dated[0] else date, round(len(day) * _step(day)), notes
        )
        if len(own) != len(day):
            raise InputError("The load and the history have other steps. Give both by the hour.")
        day = day.assign(**{name: values.to_numpy() for name, values in own.items()})
    notes.append("The load and the history share no day, so they were joined hour by hour.")
    return day


def _step(table: pd.DataFrame) -> float:
    steps = np.diff(table.index)
    if not len(steps):
        return 1.0
    return float(
        pd.Series(steps).median()
        / (pd.Timedelta(hours=1) if isinstance(table.index, pd.DatetimeIndex) else 1)
    )


def _window(
    table: pd.DataFrame, date: str | None, hours: int | None, notes: list[str]
) -> pd.DataFrame:
    step, index, names = _step(table), table.index, ", ".join(table.columns)
    if (
        date is None
        and hours is None
        and len(table) * step <= _WHOLE_HOURS
        and table.notna().all(axis=None)
    ):
        return table
    length = max(1, round((hours or 24) / step))
    if not isinstance(index, pd.DatetimeIndex):
        if length > len(table):
            raise InputError(
                f"There are {len(table) * step:g} hours of {names}. Give fewer {option('hours')}."
            )
        notes.append(f"Took the first {hours or 24} hours of {names}.")
        return table.iloc[:length]
    complete = table.dropna().index
    days = complete[complete == complete.normalize()] if date is None else [_midnight(date, index)]
    for day in days:
        wanted = pd.date_range(day, periods=length, freq=pd.Timedelta(hours=step).round("s"))
        if wanted.isin(complete).all():
            choose = f" {option('date')} chooses another." * (date is None)
            notes.append(f"Took {hours or 24} hours of {names} from {day:%Y-%m-%d}.{choose}")
            return table.loc[wanted].rename_axis("time")
    raise InputError(
        f"There are no {hours or 24} hours of {names} without a gap from {date or 'any midnight'}. "
        f"The data run from {index[0]:%Y-%m-%d} to {index[-1]:%Y-%m-%d}: give another "
        f"{option('date')}, or fewer {option('hours')}."
    )


def _midnight(date: str, index: pd.DatetimeIndex) -> pd.Timestamp:
    day = pd.to_datetime(date, format="%Y-%m-%d", errors="coerce")
    if pd.isna(day):
        raise InputError(f"{option('date')} is {date!r}. Give a day such as 2024-01-31.")
    return day.tz_localize(index.tz)


def as_forecast(
    day: pd.DataFrame | None, capacity: float | None, peaks: Mapping[str, float], notes: list[str]
) -> tuple[Scenario, dict[str, float]]:
    """Also each series' ratio to its file. Where there is no load, the built-in one stands in."""
    shape = builtin_case("ten-unit").forecast["load"]
    day = pd.DataFrame(index=pd.RangeIndex(1, 25, name="hour")) if day is None else day.copy()
    if "load" not in day:
        peak = peaks.get("load") or (_STAND_IN_PEAK * capacity if capacity else shape.max())
        load = shape[(np.arange(len(day)) * _step(day)).astype(int) % 24]
        day["load"] = (load * peak / shape.max()).round(3)
        notes.append(
            f"The load is a stand-in: the ten-unit system's, with a peak of {peak:,.0f} MW. Give "
            "your own with --load FILE, or edit forecast.csv."
        )
    ratios = dict.fromkeys(day, 1.0)
    for name, peak in peaks.items():
        if name not in day or not 0 < peak < np.inf or not day[name].max() > 0:
            raise InputError(
                f"--peak cannot give {name} a peak of {peak:g} MW. Give a positive number, for one "
                f"of these series that is not all 0: {', '.join(day)}."
            )
        ratios[name] = peak / day[name].max()
        day[name] = (day[name] * ratios[name]).round(6)
        notes.append(f"{name} was multiplied by {ratios[name]:.6g}, for a peak of {peak:,g} MW.")
    if (day < 0).any(axis=None):
        notes.append("Values below 0 MW were set to 0.")
    forecast = Scenario(day[["load", *day.columns.drop("load")]].clip(lower=0))
    return forecast, ratios
