"""The time limit of a whole command, and its progress: a bar, or a plain line now and then."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import stochuc as su
from stochuc._errors import OutOfTimeError
from stochuc.cli._console import tell
from stochuc.report._text import number, percent

_FIRST_LINE_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 30.0
_TICK_SECONDS = 5.0


@contextmanager
def progress_display(first_stage: str) -> Iterator[Callable[[su.Progress], None]]:
    if not sys.stderr.isatty():
        with _ticking(OccasionalLines(stage=first_stage)) as lines:
            yield lines
        return
    from rich import progress as rich
    from rich.console import Console

    with rich.Progress(
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(bar_width=20),
        rich.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task, bounds = bar.add_task(first_stage, total=None), ""

        def show(progress: su.Progress) -> None:
            nonlocal bounds
            # A step that has no bounds of its own leaves the last ones in view.
            bounds = _bounds(progress) or bounds
            bar.tasks[0].total = progress.total  # `update` cannot go back to an unknown total
            bar.tasks[0].finished_time = None
            bar.update(task, description=_step(progress) + bounds, completed=progress.done)

        yield show


class OccasionalLines:
    """The pause between lines doubles, so that a long run leaves a short log."""

    def __init__(self, clock: Callable[[], float] = time.monotonic, stage: str = ""):
        self._clock, self._began, self._lock = clock, clock(), threading.Lock()
        self._due, self._step, self._bounds = _FIRST_LINE_SECONDS, stage, ""

    def __call__(self, progress: su.Progress) -> None:
        self._step, self._bounds = _step(progress), _bounds(progress) or self._bounds
        self.tick()

    def tick(self) -> None:
        with self._lock:
            if (elapsed := self._clock() - self._began) >= self._due:
                self._due = elapsed + min(elapsed, _LONGEST_PAUSE_SECONDS)
                tell(f"[{elapsed:.0f} s] {self._step}{self._bounds}")


@contextmanager
def _ticking(lines: OccasionalLines) -> Iterator[OccasionalLines]:
    """Lines come also while one step takes minutes and reports nothing."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(_TICK_SECONDS):
            lines.tick()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield lines
    finally:
        done.set()
        thread.join()


def _step(progress: su.Progress) -> str:
    return progress.stage + (f" {progress.done:,}/{progress.total:,}" if progress.total else "")


def _bounds(progress: su.Progress) -> str:
    lower, upper = (
        bound if bound is not None and abs(bound) < float("inf") else None
        for bound in (progress.lower_bound, progress.upper_bound)
    )
    known = {"lower bound": lower, "best": upper}
    parts = [f"{name} {number(value, 0)}" for name, value in known.items() if value is not None]
    if upper and lower is not None:
        parts.append(f"gap {percent(max(upper - lower, 0) / abs(upper), 3)}")
    return f" ({', '.join(parts)})" if parts else ""


def seconds_left(limit: float | None, began: float) -> float:
    return math.inf if limit is None else limit - (time.monotonic() - began)


@contextmanager
def time_left(limit: float | None, began: float, kept_back: float) -> Iterator[float | None]:
    """The seconds that a search may take, if `kept_back` are wanted after it."""
    if limit is None:
        yield None
        return
    left = seconds_left(limit, began)
    too_late = OutOfTimeError(
        f"No schedule was found within the time limit of {limit:g} s, of which "
        f"{limit - left:.1f} s went before the search. One may exist: allow more time, or use "
        "fewer scenarios."
    )
    if left <= 0:
        raise too_late
    try:
        yield left - min(kept_back, left / 4)
    except OutOfTimeError:
        # The library's message would quote the time that was left as the limit.
        raise too_late from None


def seconds_to_price(schedule: su.Schedule) -> float:
    """A rough guess, in which compiling the model counts as 30 dispatches."""
    return 1e-5 * (len(schedule.scenarios) + 30) * schedule.commitment.size


def seconds_to_save(template: su.Template, scenarios: su.ScenarioSet) -> float:
    """About how long the report and the files take, which the search must leave."""
    values = len(scenarios) * len(scenarios.forecast) * len(template.units)
    return 1.5 + 2e-6 * min(values, 2_000_000)
