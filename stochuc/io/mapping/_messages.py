"""What a user is told of a mapping: what was taken for what, and what to edit."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from stochuc._errors import InputError
from stochuc._spelling import either, shell_word
from stochuc.io.mapping._draft import unread
from stochuc.io.mapping._lines import Line, indented, quoted, shown
from stochuc.io.tables._table import Table

_MOST_TITLES = 40


def summary(table: Table, lines: Sequence[Line]) -> list[str]:
    titles = [quoted(column.title) for column in unread(table.columns, lines)]
    more = f" and {len(titles) - _MOST_TITLES:,} more" * (len(titles) > _MOST_TITLES)
    rest = f"Not read, and kept for your own rules: {', '.join(titles[:_MOST_TITLES])}{more}."
    return [*shown(lines), *(textwrap.wrap(rest, 96) if titles else ())]


def init_command(table: Table, path: Path) -> str:
    folder = shell_word(path.parent) if path.stem.lower() == "units" else "NEW"
    source = table.source
    sheet = source.removeprefix(str(path)).removeprefix(", sheet ") if ", sheet " in source else ""
    more = f" --sheet {shell_word(sheet)}" * bool(sheet)
    return f"`stochuc init {folder} --from {shell_word(path)}{more}`"


def questions(lines: Sequence[Line], table: Table, path: Path) -> InputError:
    """For a table that has no mapping file yet."""
    asked, source = [line for line in lines if line.is_open], table.source
    answers: dict[str, list[str]] = {}
    for line in asked:
        formula = line.right_side if line.formula else f"FILL_IN{line.right_side}"
        answers.setdefault(line.column, []).append(formula)
    pasted = {column: own if len(own) > 1 else own[0] for column, own in answers.items()}
    command = f"{init_command(table, path)} writes these lines to edit"
    remedy = either(
        python=f"Correct what is wrong, and give load_units mapping={pasted}. Or {command}.",
        command=f"{command}.",
    )
    rows = indented([*summary(table, lines), remedy])
    return InputError(f"{source} leaves {_count(asked)} open, marked with ? here.{rows}")


def refuse_open_lines(lines: Sequence[Line], path: Path) -> None:
    if not (asked := [line for line in lines if line.is_open]):
        return
    rows = []
    for line in asked:
        step = "delete the ? if this is right" if line.formula else "write a value after the ="
        step += ", and delete the ?" * (line.in_doubt and not line.formula)
        rows += [f"{line.place.rpartition(', ')[2].capitalize()}: {step}.", *shown([line])]
    raise InputError(
        f"{path} has {_count(asked)} to answer. Open it in a text editor.{indented(rows)}"
    )


def with_lines_at_fault(error: InputError, lines: Sequence[Line]) -> InputError:
    """An error in the units, with the lines that gave the columns that it names."""
    words = set(re.findall(r"\w+", str(error).partition(": ")[2])) - {"name"}
    words |= {w for line in lines if line.column in words for w in re.findall(r"\w+", line.formula)}
    if not (named := [line for line in lines if line.column in words][:12]):
        return error
    rows = [f"{line.place}: {line}" if line.place else str(line) for line in named]
    leave = "To leave a row out, add a line such as: count = 0 where row is NUMBER"
    return InputError(f"{error} The mapping has:{indented([*rows, leave])}")


def _count(lines: Sequence[Line]) -> str:
    return f"{len(lines):,} question{'s' * (len(lines) > 1)}"
