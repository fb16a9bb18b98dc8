"""Save a result and print it. Nothing that comes after the solve may lose it."""

from __future__ import annotations

import math
import shutil
import signal
import sys
import textwrap
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

import typer

import stochuc as su
from stochuc._errors import InputError, warn
from stochuc.cli import _console
from stochuc.cli._history import history_files
from stochuc.cli._options import Running
from stochuc.cli._progress import seconds_to_price

T = TypeVar("T")
REPORT = "report.html"
# What a rolling run leaves of its time limit, for the report and the files.
SECONDS_TO_SAVE = 2.0


def claimed(out: str | None, *files: str) -> AbstractContextManager[Path | None]:
    """Hold the result folder, so that a fault in it shows before the work starts.

    `files` are those that will be written, if they are not a schedule's.
    """
    if out is None:
        return nullcontext()
    if not out:
        raise InputError("--out is empty. Give a folder.")
    from stochuc.io.results._folder import RESULT_FILES, claim_folder

    return claim_folder(out, files or RESULT_FILES)


def optional(what: str, make: Callable[[], T]) -> T | None:
    """Something that the result can do without."""
    try:
        return make()
    except KeyboardInterrupt:
        warn(f"Interrupted, so the result goes without {what}.")
    except Exception as error:
        warn(f"The result goes without {what}: {str(error) or type(error).__name__}")
    return None


def save(write: Callable[[str | None], object], page: str | None) -> str | None:
    """Call `write` with the report's page. Returns why the result could not be saved, if so."""
    with _ignoring_ctrl_c():
        try:
            write(page)
        except InputError as error:
            # The page is the largest file of a small result, and the rest may still fit.
            if page is None or save(write, None) is not None:
                return str(error)
            warn(f"The result is saved without {REPORT}: {error}")
    return None


def save_schedule(
    schedule: su.Schedule,
    template: su.Template,
    title: str,
    folder: Path | None,
    running: Running,
    seconds_left: float = math.inf,
) -> str | None:
    """Save it with its report, as `save` does."""
    from stochuc.io.results._save import write_schedule

    if folder is None:
        return None
    prices = check = None
    if schedule.status == "interrupted" or seconds_left < seconds_to_price(schedule):
        warn("The report goes without prices, as there is no time for them.")
    else:
        prices = optional("prices", lambda: su.prices(template, schedule, **running.given()))
        check = optional("the check", lambda: su.check(template, schedule))
    page = report_page(schedule, template=template, prices=prices, title=title, check=check)
    return save(lambda report: write_schedule(schedule, folder, report), page)


def save_backtest(
    result: su.Backtest, title: str, folder: Path | None, progress: Callable[[su.Progress], None]
) -> str | None:
    """Save it with its report, as `save` does."""
    from stochuc.io.results._backtest import write_backtest

    if folder is None:
        return None
    progress(su.Progress("saving"))
    page = report_page(result, title=title)
    return save(lambda report: write_backtest(result, folder, report), page)


def conclude_backtest(
    result: su.Backtest, name: str, as_json: bool, out: str | None, unsaved: str | None
) -> None:
    from stochuc.report._terminal import backtest_lines

    lines = backtest_lines(result, name)
    conclude(result.summary(), lines, as_json=as_json, saved_to=out, unsaved=unsaved)


def report_page(result: su.Schedule | su.Backtest, **options: Any) -> str | None:
    def make() -> str:
        from stochuc.report._page import report_html

        return report_html(result, **options)

    return optional(REPORT, make)


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, lambda *_: _console.tell("Saving the result first."))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def refuse_to_overwrite(out: str, *inputs: str | list[str] | None) -> None:
    """`inputs` are the files and case folders that the command reads. A list is a history's."""
    target = Path(out).expanduser()
    paths = [Path(name).expanduser() for name in inputs if name and isinstance(name, str)]
    paths += [path for names in inputs if isinstance(names, list) for path in history_files(names)]
    for path in paths:
        tables = [*path.glob("units.*"), *path.glob("forecast.*")] if path.is_dir() else [path]
        tables = tables or list(path.glob("*.json*"))  # a file for each scenario
        if target.is_file() and any(t.exists() and target.samefile(t) for t in tables):
            raise InputError(f"--out {out} is a file that this command reads. Choose another.")


def schedule_lines(schedule: su.Schedule, name: str, more: Sequence[str] = ()) -> list[str]:
    from stochuc.report import _terminal

    marks = _terminal.BLOCKS if _console.can_print(_terminal.BLOCKS) else _terminal.ASCII
    return _terminal.schedule_lines(schedule, name, shutil.get_terminal_size().columns, marks, more)


def conclude(
    content: Mapping[str, object],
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
