"""The lines of a mapping, such as `p_min = "Min Power" * p_max`: reading and writing them."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stochuc._errors import InputError
from stochuc.io.tables._decoding import read_text
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions

MAPPING_FILE = "units_mapping.txt"
# Lines that say how to read the table, and give no column.
SETTINGS = ("sheet", "decimal", "encoding")
Formulas = Mapping[str, str | float | Sequence[str]]

_MOST_LINES = 20_000
_LONGEST_LINE = 1_000
_QUOTED = r'"[^"]*"'
_LINE = re.compile(
    rf"(?P<doubt>\?)?\s*(?P<column>[^\W\d]\w*)\s*=(?P<formula>(?:{_QUOTED}|[^\"#])*?)"
    rf"(?:\bwhere\s+(?P<tested>{_QUOTED}|\w+)\s+(?P<test>is|has)\s+(?P<value>{_QUOTED}|[^\"#]+?))?"
    r"\s*(?:#(?P<note>.*))?",
    re.IGNORECASE,
)
_AS_TYPED = str.maketrans("\u201c\u201d\u201e\u00d7\u2212\u2013\u00a0", '"""*-- ')
_HEAD = """\
# How stochuc reads {table}, which it never changes.
# A line that begins with ? is a question, and stops every run: delete the ? if the line is right,
# or correct the line. "Quotes" name the table's columns, whose numbers are taken as they stand.
# A formula may use + - * / ( ), min, max, round, fill and other lines. `none` gives no value.
# End a line with `where COLUMN is TEXT` or `where COLUMN has WORD` for some units alone.
"""


@dataclass(frozen=True)
class Where:
    """The units whose cell in `column` "is" the value, or "has" it among its words."""

    column: str
    test: str
    value: str

    def __str__(self) -> str:
        plain = re.fullmatch(r"[\w.-]+( [\w.-]+)*", self.value)
        return f"where {self.column} {self.test} {self.value if plain else quoted(self.value)}"


@dataclass(frozen=True)
class Line:
    """Where one column comes from. `place` is what messages call a line that a user wrote."""

    column: str
    formula: str
    note: str = ""
    in_doubt: bool = False
    where: Where | None = None
    place: str = ""

    @property
    def right_side(self) -> str:
        return f"{self.formula} {self.where}" if self.where else self.formula

    @property
    def is_open(self) -> bool:
        return self.in_doubt or not self.formula

    @property
    def scope(self) -> tuple[str, ...]:
        where = self.where
        return (
            self.column,
            *(map(folded, (where.column, where.test)) if where else ()),
            *([where.value.casefold()] if where else ()),
        )

    def __str__(self) -> str:
        return f"{self.column} = {self.right_side}"


def quoted(title: str) -> str:
    return (
        '"' + " ".join(title.replace('"', "'").translate(_AS_TYPED).replace('"', "'").split()) + '"'
    )


def parse_line(text: str, place: str) -> Line:
    text = text.translate(_AS_TYPED).strip()
    if len(text) > _LONGEST_LINE:
        raise InputError(f"{place} is past the limit of {_LONGEST_LINE:,} characters. Shorten it.")
    if not (found := _LINE.fullmatch(text)):
        raise InputError(
            f"{place}: {text[:80]!r} cannot be read. Write COLUMN = FORMULA, as in "
            'p_min = "Min Power" * p_max, with each quote closed. Begin a comment with #.'
        )
    where = None
    if found["tested"]:
        where = Where(found["tested"], found["test"].lower(), found["value"].strip('" '))
    note, doubt = (found["note"] or "").strip(), bool(found["doubt"])
    return Line(found["column"].lower(), found["formula"].strip(), note, doubt, where, place)


def read_lines(path: Path) -> list[Line]:
    rows = read_text(path, None, []).decode().split("\n")
    if len(rows) > _MOST_LINES:
        raise InputError(f"{path} is past the limit of {_MOST_LINES:,} lines. Shorten it.")
    lines, above = [], ""
    for number, row in enumerate(map(str.strip, rows), 1):
        if row.startswith("#"):
            above += " " + row.lstrip("# ")
            continue
        if row:
            line = parse_line(row, f"{path}, line {number}")
            lines.append(replace(line, note=line.note or above.strip()))
        above = ""
    return once_each(lines)


def given_lines(formulas: Formulas) -> list[Line]:
    return once_each(
        parse_line(f"{column} = {formula}", f"mapping[{column!r}]")
        for column, given in formulas.items()
        for formula in (given if isinstance(given, list | tuple) else [given])
    )


def once_each(lines: Iterable[Line]) -> list[Line]:
    seen: dict[tuple[str, ...], Line] = {}
    for line in lines:
        if (first := seen.setdefault(line.scope, line)) is not line:
            raise InputError(
                f"{line.place}: {line.column} is given in {first.place} too. Keep one."
            )
    return list(seen.values())


def amended(proposed: Sequence[Line], given: Sequence[Line]) -> list[Line]:
    """A given line replaces its like.

    It also replaces its column's blank lines and, if it is for all units, the others too.
    """

    def is_answered(line: Line) -> bool:
        alike = [other for other in given if other.column == line.column]
        # How many units a row stands for says nothing of which rows are wind farms.
        for_all = line.column != "count" and any(not other.where for other in alike)
        return for_all or bool(alike and not line.formula)

    own = {line.scope: line for line in given}
    kept = [
        own.pop(line.scope, line) for line in proposed if line.scope in own or not is_answered(line)
    ]
    return [*kept, *own.values()]


def accepted(lines: Iterable[Line]) -> list[Line]:
    """With yes for an answer to each question that proposes one."""
    return [
        replace(line, in_doubt=False, note=f"{line.note} Accepted.")
        if line.in_doubt and line.formula
        else line
        for line in lines
    ]


def with_settings(options: ReadOptions, lines: Iterable[Line]) -> ReadOptions:
    """An option that is given now goes before the mapping's."""
    stored = {line.column: line.formula.strip('"') for line in lines if line.column in SETTINGS}
    return replace(options, **{k: v for k, v in stored.items() if getattr(options, k) is None})


def shown(lines: Sequence[Line]) -> Iterator[str]:
    """The lines as they stand in a file: notes beside them, and each question above its line."""
    width = max((len(line.column) for line in lines), default=0)
    for line in lines:
        text = f"{'?' if line.is_open else ' '} {line.column:<{width}} = {line.right_side}"
        note = " ".join(line.note.split())
        if note and (line.is_open or len(text + note) > 90):
            yield from textwrap.wrap(note, 96, initial_indent="  # ", subsequent_indent="  # ")
            yield text
        else:
            yield f"{text}   # {note}" if note else text


def mapping_text(lines: Sequence[Line], table: str) -> bytes:
    return "\n".join([_HEAD.format(table=table), *shown(lines), ""]).encode()


def indented(rows: Iterable[str]) -> str:
    """For a message of several lines."""
    return "".join(f"\n    {row}" for row in rows)
