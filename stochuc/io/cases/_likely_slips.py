"""Warnings on a user's case: series that seem misread, and tables that were not read."""

import codecs
import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc.data._roles import is_source
from stochuc.io.cases._table_kinds import TableKind
from stochuc.io.inputs._forecast import TIMES_OFF
from stochuc.io.tables._names import DATE_KEY, HOUR_KEY, PERIOD_KEY, folded, key_of
from stochuc.io.tables._read import find_table, table_files
from stochuc.io.tables._workbook import first_rows, is_workbook

_STATUS = re.compile(r"avail|outage|mainten|status|online|in.?service", re.IGNORECASE)
# Over this many periods, a real source is hardly ever exactly 0 or 1 MW throughout.
_MANY_PERIODS = 12
# A long history may lie beside the case, so only the top of a file is looked at.
_TOP_ROWS = 10
_TOP_BYTES = 8192
_LARGEST_WORKBOOK_BYTES = 1_000_000
_BY_PERIOD = (DATE_KEY, HOUR_KEY, PERIOD_KEY, re.compile("scenario|.*(forecast|actual).*"))
Rows = list[list[str]]
Kinds = Mapping[str, TableKind]


def warn_of_misread_series(case: Case, path: Path) -> None:
    for name in case.forecast.series:
        if is_source(name) and _is_status(case, name):
            warn(
                f"{path}: the forecast's column {name!r} holds only 1 and 0, and counts as a "
                "renewable source in MW. To take a unit out of service, remove the column and add "
                "the table 'outages', with the columns unit, start and end. Or call the column "
                "in_service:UNIT."
            )
    peak, capacity = case.forecast["load"].max(), case.units["p_max"].sum()
    if peak > TIMES_OFF * capacity > 0:
        warn(
            f"{path}: the load reaches {peak:,.6g}, and the units give {capacity:,.6g} MW in all. "
            "Values are read as MW: if the forecast is in kW, divide it by 1,000 or call its "
            "columns 'load (kW)' and so on."
        )


def _is_status(case: Case, series: str) -> bool:
    values = set(case.forecast[series])
    if not values <= {0, 1}:
        return False
    words = f" {_spaced(series)} "
    names_a_unit = any(f" {_spaced(unit)} " in words for unit in case.units.names)
    switches = len(values) == 2 and len(case.forecast) >= _MANY_PERIODS
    return names_a_unit or switches or bool(_STATUS.search(series))


def _spaced(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def warn_of_unread_tables(path: Path, read: Collection[str], kinds: Kinds) -> None:
    """`read` names the optional tables that the folder or workbook was found to have."""
    for shown, name, rows in _unread(path, ("units", "units_mapping", "forecast", *read)):
        headers = [{key_of(cell) for cell in row} - {""} for row in rows]
        if (stem := _by_columns(headers, kinds) or _by_name(name, headers, kinds)) is None:
            continue
        remedy = f"Move its rows to {stem!r}" if stem in read else f"Call it {stem!r}"
        warn(f"{path}: {shown!r} was not read. {remedy} if it is that table.")


def _unread(path: Path, read: Collection[str]) -> Iterator[tuple[str, str, Rows]]:
    """Of each table: what a message calls it, its bare name and its first rows."""
    if not path.is_dir():
        for sheet, rows in first_rows(path, _TOP_ROWS).items():
            if folded(sheet) not in map(folded, read):
                yield sheet, sheet, rows
        return
    taken = {find_table(path, stem) for stem in read}
    for file in table_files(path):
        # Editors and file systems leave hidden files named after the real ones.
        if file not in taken and file.is_file() and not file.name.startswith((".", "~")):
            yield file.name, file.stem, _top_of(file)


def _top_of(file: Path) -> Rows:
    """Empty for a file that cannot be read: it may be nothing to do with the case."""
    try:
        if is_workbook(file):
            small = file.stat().st_size <= _LARGEST_WORKBOOK_BYTES
            return next(iter(first_rows(file, _TOP_ROWS).values()), []) if small else []
        with file.open("rb") as stream:
            data = stream.read(_TOP_BYTES)
    except (OSError, InputError):
        return []
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = data.decode("utf-16" if wide else "utf-8", "replace").splitlines()
    return [re.split(r"[,;\t|]", line.replace('"', "")) for line in lines[:_TOP_ROWS]]


def _by_columns(headers: list[set[str]], kinds: Kinds) -> str | None:
    fits = [
        (len(_own(keys, kind)), stem)
        for keys in headers
        for stem, kind in kinds.items()
        if _fits(keys, kind)
    ]
    return max(fits)[1] if fits else None


def _own(keys: set[str], kind: TableKind) -> set[str]:
    return keys & set(map(key_of, (*kind.text, *kind.values)))


def _fits(keys: set[str], kind: TableKind) -> bool:
    needed = [{*map(key_of, (name, *it.usual_names.split()))} for name, it in kind.needed.items()]
    if not all(keys & names for names in needed):
        return False
    if len(needed) > 1 and keys >= set(map(key_of, kind.needed)):
        return True
    own = _own(keys, kind)
    known = own | (keys & set().union(*needed))
    return bool(own) and len(known) > max(1, len(keys) / 2)


def _by_name(name: str, headers: list[set[str]], kinds: Kinds) -> str | None:
    stems = {folded(stem): stem for stem in kinds}
    if near := difflib.get_close_matches(folded(name), stems, n=1, cutoff=0.85):
        return stems[near[0]]
    if folded(name) in kinds["outages"].other_names.split():
        return "outages"
    # Scenarios, histories and commitments have a row per period, and may be named for anything.
    if any(kind.fullmatch(key) for keys in headers for key in keys for kind in _BY_PERIOD):
        return None
    words = {folded(name), *re.findall(r"[^\W\d_]+", name.casefold())}
    named = (stem for stem, it in kinds.items() if words & {stem, *it.other_names.split()})
    return next(named, None)
