"""Where a series is in a table: the rows or columns of its region, and the column of each side."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._column_names import other_quantity
from stochuc.io.inputs.history._files import SIDES, Part, side_named_in, some_of, words_of
from stochuc.io.tables._names import CALENDAR_KEYS, DATE_KEY, HOUR_KEY, PERIOD_KEY, folded
from stochuc.io.tables._options import keyword
from stochuc.io.tables._table import Column, Table, how_to_add_up
from stochuc.io.tables._timeline import is_time_column

_ERROR = re.compile(r"(?<![a-z])(errors?|deviation|diff(erence)?|mape)(?![a-z])", re.IGNORECASE)
_UNTITLED = re.compile(r"column \d+")
_CODE_KEY = re.compile(r"(pt|p?node|zone|area|region|bus)?(id|code)|zone|area|region|node|bus")
_REGION_KEY = re.compile(r"region|(?<!time)zone|area|hub|country|^name$")
_CALENDAR = {"minute", "min", "week", "weekday", *(key for keys in CALENDAR_KEYS for key in keys)}
_SERIES_WORDS = {
    "wind": r"wind|[eé]oli",
    "solar": r"solar|solaire|photovolta|(?<![a-z])pv(?![a-z])",
    "load": r"load|demand|consumption|consommation|verbrauch|netzlast|(?<![a-z])ail(?![a-z])",
}


@dataclass(frozen=True, eq=False)
class View:
    """The rows of one region, and its columns if the titles tell the regions apart."""

    table: Table
    columns: list[Column] | None = None


@dataclass(frozen=True, eq=False)
class Pick:
    """A column of values, in a table that has been cut to the rows that are wanted."""

    table: Table
    column: Column


def in_region(part: Part, region: str | None) -> View | None:
    """None if neither a cell, a title nor the file's name gives the region."""
    whole = View(part.table)
    if region is None:
        return whole
    if "+" in region and not any(region in text for text in _texts(part.table)):
        return None
    # "NP15,Wind" narrows by one column and then by another.
    for names in ([region], region.split(",")):
        view: View | None = whole
        for name in names:
            named = any(_has_words(text, name) for text in part.place)
            named = named and not lists_regions(part.table)
            view = view and (
                _by_rows(view, name) or _by_titles(view, name) or (named and view) or None
            )
        if view:
            return view
    return None


def find_column(view: View, choice: str | int, side: str) -> Pick:
    """What the user means by a title, a position, or the word that labels some of the rows."""
    table = view.table
    if view.columns and not str(choice).strip().isdecimal():
        own = replace(table, columns=view.columns, notes=[])
        with suppress(InputError):
            return _noted(Pick(table, _named(own, choice, side)), own.notes)
    if not (view.columns and choice == side):
        try:
            column = _named(table, choice, side)
        except InputError:
            if pick := _by_label(view, choice, side):
                return pick
            raise
        return _noted(Pick(table, column), [])
    if pick := _by_label(view, choice, side):
        return pick
    raise InputError(
        f"{table.source}: of the region's columns, no single one is called {side!r}. Choose with "
        f"{keyword(side)}, by name or position: {table.listing(view.columns)}."
    )


def only_column(view: View, side: str) -> Pick:
    """The column of a table that is known to hold one side, whose titles need not say so."""
    table, columns = view.table, _value_columns(view)
    titled = [column for column in columns if side in column.title.lower()]
    if len(columns := titled or columns) == 1:
        return Pick(table, columns[0])
    if not columns:
        raise InputError(
            f"{table.source}: no column seems to hold power. Choose one with {keyword(side)}, "
            f"by name or position: {table.listing(table.columns)}."
        )
    raise InputError(
        f"{table.source} has several series. Choose with {keyword('region')} by name, or with "
        f"{keyword(side)} by name or position: {table.listing(columns)}."
        + how_to_add_up(table, columns, "region")
    )


def label_columns(table: Table) -> list[Column]:
    """Those that say what a row is of, and not when or how much."""
    return [
        column
        for column in table.columns
        if (column.is_text and not is_time_column(column)) or _CODE_KEY.fullmatch(column.key)
    ]


def lists_regions(table: Table) -> bool:
    return any(_REGION_KEY.search(column.key) for column in label_columns(table))


def labels_of(table: Table, columns: list[Column]) -> str:
    """Such as "'zone' (North, South)"."""
    return " and ".join(
        f"{table.label(column)!r} ({', '.join(names[:40])}{', ...' * (len(names) > 40)})"
        for column in columns
        for names in [list(pd.unique(table.text(column)))]
    )


def no_such_region(tables: list[Table], region: str) -> InputError:
    table = next(filter(lists_regions, tables), tables[0])
    labels = label_columns(table)
    known = labels_of(table, [c for c in labels if _REGION_KEY.search(c.key)] or labels)
    titles = [repr(column.title) for column in _value_columns(View(table))]
    if titles and not lists_regions(table):
        known = " and ".join(filter(None, [known, f"the columns {some_of(titles, 40)}"]))
    return InputError(
        f"{table.source} has no region {region!r}. It has {known or 'none'}. "
        f"Give {keyword('region')} one of those, or a sum such as A+B."
    )


def _texts(table: Table) -> list[str]:
    labels = [label for column in label_columns(table) for label in pd.unique(table.text(column))]
    return labels + [column.title for column in table.columns]


def _has_words(text: str, name: str) -> bool:
    return bool(words_of(name)) and f" {words_of(name)} " in f" {words_of(text)} "


def _by_rows(view: View, name: str) -> View | None:
    table, fits = view.table, []
    for column in label_columns(table):
        codes, labels = pd.factorize(table.text(column))
        same = np.array([(folded(label) or label) == (folded(name) or name) for label in labels])
        if same.any():
            fits.append((same[codes], column))
    if not fits:
        return None
    # A zone may bear the name of the larger region that it lies in.
    rows, column = min(fits, key=lambda fit: fit[0].sum())
    if rows.all():
        return view
    table.notes.append(f"only the rows whose {table.label(column)!r} is {name!r} were read.")
    cut = table.with_rows(rows)
    return View(cut, view.columns and [cut.columns[table.columns.index(c)] for c in view.columns])


def _by_titles(view: View, name: str) -> View | None:
    def bare(title: str) -> str:
        return re.sub("(forecast|actual)s?", "", folded(title))

    columns = view.columns or [c for c in view.table.columns if _holds_values(c)]
    # "West" is not "Far West", where there are both.
    found = [c for c in columns if folded(name) in map(bare, (c.title, c.name, *c.aliases))] or [
        c for c in columns if any(_has_words(title, name) for title in (c.title, *c.aliases))
    ]
    return View(view.table, found) if found and folded(name) else None


def _by_label(view: View, choice: str | int, side: str) -> Pick | None:
    """Where one column holds all the values, and another says which are forecasts."""
    name = str(choice)
    if choice == side:
        table = view.table
        labels = {label for c in label_columns(table) for label in pd.unique(table.text(c))}
        named = [label for label in labels if folded(label) == side]
        named = named or [label for label in labels if side_named_in(label) == side]
        if len(named) != 1:
            return None
        name = named[0]
    if name.strip().isdecimal() or len(_value_columns(view)) != 1:
        return None
    cut = _by_rows(view, name)
    return Pick(cut.table, _value_columns(cut)[0]) if cut else None


def _holds_values(column: Column) -> bool:
    others = (DATE_KEY, HOUR_KEY, PERIOD_KEY, _CODE_KEY)
    return bool(column.title) and not (
        column.is_text or column.key in _CALENDAR or any(p.fullmatch(column.key) for p in others)
    )


def _value_columns(view: View) -> list[Column]:
    columns = [c for c in view.columns or view.table.columns if _holds_values(c)]
    columns = [column for column in columns if not _other_quantity(column)]
    return [column for column in columns if column.key in ("mw", "value")] or columns


def _named(table: Table, choice: str | int, side: str) -> Column:
    if choice == side and len(power := power_columns(table, side)) == 1:
        return power[0]
    return table.select(choice, option(side))


def _noted(pick: Pick, notes: list[str]) -> Pick:
    pick.table.notes += notes
    if quantity := _other_quantity(pick.column):
        pick.table.notes.append(
            f"{pick.column.title!r} seems to be {quantity}, and was read as MW."
        )
    return pick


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


def require_a_usual_title(table: Table) -> None:
    if all(_UNTITLED.fullmatch(column.title) for column in table.columns):
        raise InputError(
            f"{table.source} has no header. Give the columns' positions, from 1 to "
            f"{len(table.columns)}, with {keyword('forecast')} and {keyword('actual')}."
        )
    titles = [folded(name) for column in table.columns for name in (column.title, *column.aliases)]
    if not any(side in title for side in SIDES for title in titles):
        raise InputError(
            f"{table.source}: no column is called 'forecast' or 'actual'. Choose them with "
            f"{keyword('forecast')} and {keyword('actual')}, by name or position: "
            f"{table.listing(table.columns)}. If one of the two is in other files, give those too."
        )


def compare_titles(table: Table, forecast: Column, actual: Column) -> None:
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


def series_name(forecast: Column, actual: Column, region: str | None, files: str) -> str:
    """`files` are the names of the files, where the titles need not tell what is measured."""
    if _other_quantity(actual):
        return actual.title
    for text in (f"{forecast.title} {actual.title}", region or "", files):
        for name, words in _SERIES_WORDS.items():
            if re.search(words, text.lower().replace("download", "")):
                return name
    # A name that claims no kind leaves the error model to judge it from the values.
    untitled = actual.key in ("actual", "", "mw", "value") or _UNTITLED.fullmatch(actual.title)
    return region or ("power" if untitled else actual.name)
