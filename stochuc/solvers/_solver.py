"""The MILP solver that a run asks for, and what it takes to add one."""

import os
import sys
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import ClassVar

from stochuc._errors import InputError, NoScheduleError
from stochuc._spelling import option
from stochuc.solvers._program import Outcome, Program, Search

OptionValue = bool | int | float | str
_LOG_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Solver:
    """A solver's name in lower case, its own options, and where its log goes. It can be pickled.

    Attributes:
        log: True for standard error, or a file to append to.
    """

    name: str = "auto"
    options: Mapping[str, OptionValue] = field(default_factory=dict)
    log: bool | str = False


class Backend(ABC):
    """One MILP solver. A subclass loads a program, runs it, and reads the verdict.

    Attributes:
        title: The solver's name in messages.
        takes_cones: Whether it solves second-order cones with integers.
        reserved: Options, in lower case, that would make a status or a bound untrue.
    """

    title: str
    takes_cones = False
    reserved: ClassVar[tuple[str, ...]] = ()

    def __init__(self, solver: Solver):
        self.solver = solver

    @abstractmethod
    def solve(self, program: Program, search: Search, log: str | None) -> Outcome:
        """The solver's verdict, with its log written to the file `log`.

        "Infeasible or unbounded" is returned as "unbounded", and any limit as "time_limit". The
        caller settles the first, and tests "optimal" against the bound.
        """

    def unknown_option(self, name: str, known: list[str]) -> InputError:
        by_lower = {each.lower(): each for each in known}
        close = get_close_matches(name.lower(), by_lower, 1, 0.75)
        hint = f"Did you mean {by_lower[close[0]]!r}?" if close else "See its list of parameters."
        return InputError(f"{self.title} has no option {name!r}. {hint}")

    def bad_value(self, name: str, why: object = "") -> InputError:
        reason = f" ({str(why).strip().rstrip('.')})" if why else ""
        return InputError(
            f"{self.title} does not take {self.solver.options[name]!r} for its option {name!r}"
            f"{reason}. See its list of parameters."
        )

    def failure(self, verdict: object) -> NoScheduleError:
        other = "highs" if self.solver.name == "scip" else "scip"
        return NoScheduleError(
            f"{self.title} stopped with '{str(verdict).strip()}'. Look for very large or very "
            f"small numbers in the data, or try {option('solver', other)}."
        )

    def too_large_for_licence(self, program: Program) -> InputError:
        rows, columns = program.matrix.shape
        return InputError(
            f"The {self.title} licence here is size-limited, and the problem has {columns:,} "
            f"variables and {rows:,} constraints. Install a full licence, or leave out "
            f"{option('solver')} to use SCIP and HiGHS."
        )


def allowed_threads() -> int:
    """What OMP_NUM_THREADS says, which is 1 on a worker, or 0 for the solver's own choice."""
    stated = os.environ.get("OMP_NUM_THREADS", "")
    return int(stated) if stated.isdecimal() else 0


def write_log(log: bool | str, text: str) -> None:
    if log is True:
        sys.stderr.write(text)
        sys.stderr.flush()
    elif log:
        with open(log, "a", encoding="utf-8") as file:
            file.write(text)


@contextmanager
def relayed_log(log: bool | str, heading: str) -> Iterator[str | None]:
    """A file for one solve's log, whose lines are passed on to `log` as they come.

    Every solver can log to a file, and so no stream of the process needs redirecting.
    """
    if not log:
        yield None
        return
    done = threading.Event()

    def relay(path: Path) -> None:
        # A log that cannot be written is no reason to lose the run.
        with suppress(OSError), path.open(encoding="utf-8", errors="replace") as file:
            text, last = heading + "\n", False
            while not last:
                last = done.wait(_LOG_POLL_SECONDS)
                lines, newline, text = (text + file.read()).rpartition("\n")
                write_log(log, lines + newline + (text + "\n" if last else ""))

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (path := Path(folder) / "solver.log").touch()
        (thread := threading.Thread(target=relay, args=(path,), daemon=True)).start()
        try:
            yield str(path)
        finally:
            done.set()
            thread.join()
