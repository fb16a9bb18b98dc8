"""Propose a mapping from a table's titles and numbers. What they leave open becomes a question."""

from collections.abc import Callable

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._column_names import missing_columns
from stochuc.data._unit_columns import NEEDED
from stochuc.data._units import FLAG_COLUMNS
from stochuc.io.mapping._apply import has_words, spaced
from stochuc.io.mapping._costs import add_costs
from stochuc.io.mapping._draft import Draft, Term, converted
from stochuc.io.mapping._fuels import Fuels
from stochuc.io.mapping._lines import Line, Where, quoted
from stochuc.io.mapping._titles import HOURS, MW, MW_PER_HOUR, PER_HOUR, PLAIN, Found, Titles
from stochuc.io.tables._table import Column, Table

_ORDER = ("name", "fuel", "bus", "p_max", "p_min")
_LONG_HOURS = 1000
_KIND_TITLES = ("type", "unittype", "technology", "tech", "category", "resourcetype", "resource")
_NOT_THERMAL = (
    *("wind", "onwind", "offwind", "landbasedwind", "solar", "pv", "utilitypv", "rtpv", "csp"),
    *("hydro", "hydroelectric", "ror", "battery", "storage", "bess", "sync cond"),
)
# Dispa-SET's fuels, and its technologies that store or take power.
_NOT_THERMAL_CODES = ("WIN", "SUN", "WAT", "BATS", "BEVS", "P2HT", "P2GS")
_AS_A_UNIT = (
    "Leave these out? As units they could give p_max in every hour. Wind and sun belong in the "
    "forecast, and stores in the table storage."
)


def propose(table: Table, fuels: Callable[[], Fuels | None]) -> list[Line]:
    """`fuels` is called only if prices are needed."""
    draft = Draft(Titles(table))
    names, fuel = _add_names(draft), _add_text(draft, "fuel")
    _add_text(draft, "bus")
    capacity = _add_capacity(draft)
    _leave_out_others(draft, names, fuel)
    _add_limit(draft, "p_min", capacity)
    ramp = _limit(draft, "ramp", capacity)
    for column in ("ramp_up", "ramp_down"):
        draft.add(column, _limit(draft, column, capacity) or ramp)
    for column in ("startup_ramp", "shutdown_ramp"):
        _add_limit(draft, column, capacity)
    for column in ("min_up", "min_down", "cold_start_hours", "repair_hours"):
        draft.add(column, draft.term(column, HOURS))
    if "min_down" in draft and (after := draft.term("cold_after", HOURS)):
        question = "Is this the time off after which a start is cold?"
        draft.add("cold_start_hours", Term(f"max({after.formula} - min_down, 0)", question))
    _add_initial_state(draft)
    _add_flags_and_rate(draft)
    add_costs(draft, capacity, names, fuel, fuels)
    if "p_min" not in draft:
        spare = any(column in draft.titles.numbers for column in draft.unread())
        note = "No column was found for the least output."
        draft.add("p_min", Term("0", "Is it 0 MW?" * spare), note)
    place = {column: at for at, column in enumerate(_ORDER)} | {"count": len(_ORDER) + 1}
    columns = [line.column for line in draft.lines]
    return sorted(
        draft.lines,
        key=lambda it: (
            place.get(it.column, len(_ORDER)),
            columns.index(it.column),
            bool(it.where),
        ),
    )


def _add_names(draft: Draft) -> Column | None:
    table, numbers = draft.table, draft.titles.numbers

    def is_distinct(column: Column) -> bool:
        return len(set(table.text(column)) - {""}) == len(table)

    named = [it.column for it in draft.titles.all("name")]
    named = [c for c in named if is_distinct(c) or c not in numbers]
    first = table.columns[0]
    if first not in draft.titles.known() and is_distinct(first):
        named += [first] * (first not in numbers or not first.title)
    if not named:
        draft.add("name", Term("none"), "The units are called G1, G2 and so on.")
        return None
    best = max(named, key=lambda column: (column not in numbers, is_distinct(column)))
    note = "" if is_distinct(best) else "Names that repeat are numbered."
    draft.add("name", Term(quoted(table.label(best))), note)
    return best


def _add_text(draft: Draft, column: str) -> Column | None:
    found = [it.column for it in draft.titles.all(column)]
    if not (found := [c for c in found if column == "bus" or c not in draft.titles.numbers]):
        return None
    draft.add(column, Term(quoted(found[0].title)))
    return found[0]


def _add_capacity(draft: Draft) -> Array:
    """Also how many units each row stands for. Returns the MW of one."""
    picked = draft.pick("p_max", MW)
    if picked is None:
        others = [column.title for column in draft.unread()]
        numbers = [c for c in draft.unread() if c in draft.titles.numbers]
        if len(numbers) < 2:
            missing = {name: it for name, it in NEEDED.items() if not draft.titles.all(name)}
            raise missing_columns(draft.table.source, missing | {"p_max": NEEDED["p_max"]}, others)
        draft.add("p_max", Term("", "Which column is the greatest output, in MW?"))
        return np.full(len(draft.table), np.nan)
    size, doubt = picked
    term = converted(size, doubt, MW)
    capacity = size.values * (size.measure.size if size.measure else 1)
    if size.measure and size.measure.share:
        term = Term(size.ref, "Is the base 100 MVA? The limits that are per unit need it too.")
        term, capacity = term.times(100), size.values * 100
    draft.add("p_max", term)
    total = next((it for it in draft.titles.named("existingcap") if it.is_in(MW)), None)
    if (count := draft.pick("count", PLAIN)) and (count[0].values != 1).any():
        question = "Does each row stand for that many units, each of p_max?"
        draft.add("count", Term(count[0].ref, question))
        draft.kept &= count[0].values != 0
    elif total and total.column is not size.column and total.values.any():
        question = "Is that how many units each row stands for?"
        draft.add("count", Term(f"round({total.ref} / p_max)", question))
        draft.kept &= total.values >= capacity / 2
    elif total and total.column is not size.column:
        question = f"{total.ref} is 0, so nothing is built yet. How many units of each are there?"
        draft.add("count", Term("1", question))
    if (draft.kept & (capacity == 0)).any():
        draft.add("count", Term("0"), "These give no power.", Where("p_max", "is", "0"))
        draft.kept &= capacity != 0
    return capacity


def _leave_out_others(draft: Draft, names: Column | None, fuel: Column | None) -> None:
    """Many tables list wind farms and batteries with the thermal units."""
    table, tests = draft.table, []
    for flag in draft.titles.named("therm"):
        tests.append((Where(flag.ref, "is", "0"), flag.values == 0))
    kinds = [it.column for it in draft.titles.named(*_KIND_TITLES)]
    kinds = [c for c in (fuel, *kinds) if c and c not in draft.titles.numbers]
    # A unit may be called anything, so its name counts only where nothing else tells its kind.
    for column in kinds or ([names] if names else []):
        cells, ref = table.text(column), quoted(table.label(column))
        words = "".join(map(spaced, set(cells)))
        for word in (word for word in _NOT_THERMAL if f" {word} " in words):
            tests.append((Where(ref, "has", word), has_words(list(cells), word)))
        tests += [(Where(ref, "is", code), cells == code) for code in _NOT_THERMAL_CODES]
    question = _AS_A_UNIT
    for where, chosen in tests:
        if (chosen & draft.kept).any():
            rows = f"{chosen.sum():,} row{'s' * int(chosen.sum() > 1)}."
            draft.add("count", Term("0", question), rows, where)
            draft.kept &= ~chosen
            question = "And these?"


def _add_limit(draft: Draft, column: str, capacity: Array) -> None:
    draft.add(column, _limit(draft, column, capacity))


def _limit(draft: Draft, quantity: str, capacity: Array) -> Term | None:
    """A limit in MW or MW/h, which tables also give as a share of the capacity."""
    is_ramp = quantity.startswith("ramp")
    dimensions = (MW, PLAIN, *((MW_PER_HOUR, PER_HOUR) if is_ramp else ()))
    if (picked := draft.pick(quantity, *dimensions)) is None:
        return None
    found, doubt = picked
    term, unit = converted(found, doubt, *dimensions), "MW/h" if is_ramp else "MW"
    term = draft.filled(found, term) if quantity == "p_min" else term
    given = draft.kept & (found.values > 0)
    values, sizes = found.values[given], capacity[given]
    if not given.any() or found.is_in(MW, MW_PER_HOUR):
        return _without_zeros(draft, quantity, found, term)
    if found.measure and found.measure.share == "pu":
        if any(line.column == "p_max" and "100 MVA" in line.note for line in draft.lines):
            return term.times(100).asking("Is it per unit of that base?")
        return _without_zeros(draft, quantity, found, term.times("p_max"))
    if found.measure and found.measure.share:
        # GenX calls its shares percentages.
        if found.is_in(PER_HOUR) or np.median(values) > (5 if is_ramp else 1):
            return term.times("p_max").times(0.01)
        return term.times("p_max").asking(
            f"Is {found.ref} a share of p_max, with 1 for all of it? If it is in %, add / 100."
        )
    if not is_ramp and (values == 1).all():
        return term.asking(f"Is {found.ref} in MW? If it is a share of p_max, add * p_max.")
    if (values <= 1).all() or (is_ramp and np.median(values) <= 1 and np.median(sizes) >= 50):
        if is_ramp and np.median(values) < 0.1:
            question = f"Is {found.ref} a share of p_max per minute? If per hour, delete * 60."
            return term.times("p_max").times(60).asking(question)
        question = f"Is {found.ref} a share of p_max? If it is in {unit}, delete * p_max."
        return term.times("p_max").asking(question)
    if is_ramp and not found.stated and np.median(values / sizes) < 0.06:
        return term.times(60).asking(f"Is {found.ref} in MW/min? If it is in MW/h, delete * 60.")
    if quantity == "p_min" and (values > sizes).any() and (values <= 100).all():
        return term.times("p_max").times(0.01).asking(f"Is {found.ref} in % of p_max?")
    return _without_zeros(draft, quantity, found, term)


def _without_zeros(draft: Draft, quantity: str, found: Found, term: Term) -> Term:
    """Tables write 0 for a limit that they lack."""
    if quantity != "p_min" and (found.values[draft.kept] == 0).any():
        question = "Does 0 stand for no limit? If the output cannot move, delete the line."
        for column in ("ramp_up", "ramp_down") if quantity == "ramp" else (quantity,):
            draft.add(column, Term("none", question), where=Where(found.ref, "is", "0"))
    return term


def _add_initial_state(draft: Draft) -> None:
    power = draft.pick("initial_power", MW)
    on, off = draft.term("hours_on", HOURS), draft.term("hours_off", HOURS)
    if on:
        formula = f"{on.formula} - {off.formula}" if off else on.formula
        draft.add("initial_hours", Term(formula, "Is that the hours on, or minus the hours off?"))
        if (picked := draft.titles.numeric("hours_on")[0]) and not off and 0 in picked.values:
            draft.add("initial_hours", Term("none"), where=Where(picked.ref, "is", "0"))
    elif state := draft.pick("initial_hours", HOURS):
        found, doubt = state
        if np.isin(found.values[draft.kept], (0, 1)).all():
            question = (
                f"Does {found.ref} tell the units that have long been on? If it tells those in "
                f"service, write count = {found.ref} instead."
            )
            draft.add("initial_hours", Term(f"(2 * {found.ref} - 1) * {_LONG_HOURS}", question))
        else:
            draft.add("initial_hours", converted(found, doubt, HOURS))
    elif power:
        question = "Have the units that give power long been on?"
        draft.add("initial_hours", Term(str(_LONG_HOURS), question))
        if 0 in power[0].values:
            draft.add("initial_hours", Term("none"), where=Where(power[0].ref, "is", "0"))
    draft.add("initial_power", power and converted(*power, MW))


def _add_flags_and_rate(draft: Draft) -> None:
    for column in FLAG_COLUMNS:
        for found in draft.titles.all(column)[:1]:
            draft.add(column, Term(found.ref))
    if picked := draft.pick("forced_outage_rate", PLAIN):
        found, doubt = picked
        term = Term(found.ref, doubt)
        if found.measure and found.measure.share == "%":
            term = term.times(0.01)
        elif (found.values >= 1).any():
            term = term.times(0.01).asking(f"Is {found.ref} in %?")
        draft.add("forced_outage_rate", term)
