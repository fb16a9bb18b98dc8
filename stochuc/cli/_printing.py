"""Print a result, as lines or as JSON."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import typer

import stochuc as su
from stochuc.cli import _console


def schedule_lines(schedule: su.Schedule, name: str, more: Sequence[str] = ()) -> list[str]:
    from stochuc.report.terminal import _grid, _schedule

    marks = _grid.BLOCKS if _console.can_print(_grid.BLOCKS) else _grid.ASCII
    return _schedule.schedule_lines(schedule, name, shutil.get_terminal_size().columns, marks, more)


def conclude(
    content: Mapping[str, Any],
    lines: Sequence[str],
    *,
    as_json: bool,
    saved_to: object = None,
    unsaved: str | None = None,
) -> None:
    """Print the result. If it could not be saved, say so afterwards and exit with 2."""
    if as_json:
        _console.print_json({**content, **({"error": unsaved} if unsaved else {})})
    else:
        saved = [] if saved_to is None or unsaved else ["", f"Saved to {saved_to}"]
        _console.print_lines([*_wrapped(lines), *saved])
    if unsaved:
        _console.tell(f"error: {unsaved}")
        raise typer.Exit(2)


def _wrapped(lines: Sequence[str]) -> Iterator[str]:
    """On a terminal, notes break between words. In a file each stays one line, to be searched."""
    width = shutil.get_terminal_size().columns
    for line in lines:
        if line.startswith("  - ") and sys.stdout.isatty():
            yield from textwrap.wrap(line, width, subsequent_indent="    ", break_on_hyphens=False)
        else:
            yield line
