"""Which tables hold the forecasts of each series, and which its actual values."""

import re
from dataclasses import dataclass, field
from functools import cache

from stochuc._errors import InputError
from stochuc.io.inputs.history._columns import (
    Pick,
    View,
    compare_titles,
    find_column,
    in_region,
    lists_regions,
    no_such_region,
    only_column,
    require_a_usual_title,
    series_name,
)
from stochuc.io.inputs.history._files import SIDES, Part, how_to_name_sides, some_of
from stochuc.io.tables._options import keyword


@dataclass(eq=False)
class Series:
    """What the user asked for, and then where each side was found. `name` may be left empty.

    `term_of` names the sum that the series is a term of.
    """

    name: str
    choices: dict[str, str | int]
    region: str | None
    term_of: str = ""
    picks: dict[str, list[Pick]] = field(default_factory=lambda: {side: [] for side in SIDES})


def locate(parts: list[Part], asked: list[Series], notes: list[str]) -> list[Series]:
    """The series with their picks and names, and a sum as its terms. No table is left unsaid."""
    faults: dict[Part, InputError] = {}
    used: set[Part] = set()

    @cache
    def views(region: str | None) -> dict[Part, View]:
        return {part: view for part in parts if (view := in_region(part, region))}

    def found(name: str, choices: dict[str, str | int], region: str | None) -> Series:
        series = Series(name, choices, region)
        if not views(region):
            raise no_such_region([part.table for part in parts], str(region))
        if len(parts) == 1:
            _in_one_table(series, views(region)[parts[0]])
        else:
            used.update(_in_many_tables(series, parts, views(region), faults))
        return series

    wanted = []
    for each in asked:
        is_sum = each.region and "+" in each.region and not views(each.region)
        regions = re.split(r" *\+ *", str(each.region)) if is_sum else [each.region]
        terms = [found(each.name, each.choices, region) for region in dict.fromkeys(regions)]
        forecast, actual = (terms[0].picks[side][0] for side in SIDES)
        files = " ".join(parts[0].place + parts[-1].place) * (forecast.table is not actual.table)
        name = each.name or series_name(forecast.column, actual.column, each.region, files)
        for at, term in enumerate(terms):
            term.name, term.term_of = (f"{name} {at + 1}", name) if terms[1:] else (name, "")
        wanted += terms
    unused = [part for part in parts if part not in used and len(parts) > 1]
    for part in unused:
        if part in faults:
            raise InputError(f"{faults[part]} If the file is no part of the history, leave it out.")
    if unused:
        names = [part.table.source for part in unused]
        notes.append(f"skipped {some_of(names, 3)}, for lack of the region.")
    for part in unused:
        part.table.notes.clear()
    return wanted


def _in_one_table(series: Series, view: View) -> None:
    by_default = all(series.choices[side] == side for side in SIDES)
    try:
        picks = [find_column(view, series.choices[side], side) for side in SIDES]
    except InputError:
        if by_default:
            require_a_usual_title(view.table)
        raise
    if by_default and not series.name and picks[0].table is picks[1].table:
        compare_titles(view.table, picks[0].column, picks[1].column)
    series.picks = {side: [pick] for side, pick in zip(SIDES, picks, strict=True)}


def _in_many_tables(
    series: Series, parts: list[Part], views: dict[Part, View], faults: dict[Part, InputError]
) -> set[Part]:
    """Returns the tables that gave something. `faults` gathers why the others did not."""
    used: set[Part] = set()
    failed: dict[str, InputError] = {}

    def take(part: Part, view: View, sides: list[str]) -> None:
        for side in sides:
            try:
                series.picks[side].append(_pick(view, series.choices[side], side))
                used.add(part)
            except InputError as error:
                faults[part] = error
                failed.setdefault(side, error)

    sides = {part: _sides(part, view, series) for part, view in views.items()}
    # What is not known to be one side is the other, if nothing else is.
    lacking = [side for side in SIDES if not any(side in each for each in sides.values())]
    for part, view in views.items():
        take(part, view, sides[part] or lacking * (len(lacking) == 1))
        if not sides[part] and len(lacking) != 1:
            faults.setdefault(part, _unknown_side(part))
    for side in SIDES:
        # A file of the one region need not name it.
        others = [p for p in parts if p not in views and not series.picks[side]]
        others = [p for p in others if _sides(p, View(p.table), series) in ([side], [])]
        for part in others:
            if not lists_regions(part.table):
                part.table.notes.append(f"it names no region, and was read as {series.region!r}.")
                take(part, View(part.table), [side])
        if series.picks[side]:
            continue
        if others:
            raise no_such_region([part.table for part in others], str(series.region))
        if len(lacking) == 2:
            raise _unknown_side(next(iter(views)))
        table = parts[0].table
        raise failed.get(side) or InputError(
            f"{table.source}: nothing in it or in the other tables is called {side!r}. Add the "
            f"files that hold those values, or choose a column with {keyword(side)}, by name or "
            f"position: {table.listing(table.columns)}."
        )
    return used


def _sides(part: Part, view: View, series: Series) -> list[str]:
    """Empty if nothing tells."""
    by_position = any(str(choice).isdecimal() for choice in series.choices.values())
    if known := part.side or (part.hint if by_position else None):
        return [known]
    notes = list(view.table.notes)
    found = {side: _found(view, series.choices[side], side) for side in SIDES}
    view.table.notes[:] = notes
    sides = [side for side in SIDES if found[side]]
    if len(sides) == 2 and len({pick and pick.column for pick in found.values()}) == 1:
        sides = []
    return sides or ([part.hint] if part.hint else [])


def _found(view: View, choice: str | int, side: str) -> Pick | None:
    try:
        pick = find_column(view, choice, side)
    except InputError:
        return None
    return None if choice == side and pick.column.is_text else pick


def _pick(view: View, choice: str | int, side: str) -> Pick:
    if choice != side:
        return find_column(view, choice, side)
    return _found(view, choice, side) or only_column(view, side)


def _unknown_side(part: Part) -> InputError:
    table = part.table
    return InputError(
        f"{table.source}: nothing tells whether it holds forecasts or actual values. Give "
        f"{how_to_name_sides()}, or name the columns with {keyword('forecast')} and "
        f"{keyword('actual')}: {table.listing(table.columns)}."
    )
