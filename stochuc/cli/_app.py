"""The entry point: run a command, and turn every ending into a message and an exit status."""

import atexit
import gc
import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress

from stochuc._errors import InfeasibleError, InputError, NoScheduleError, StochucError
from stochuc._interrupt import solver_still_runs, watching_ctrl_c
from stochuc._spelling import spelling_flags
from stochuc.cli import _console
from stochuc.cli._rule_files import fault_in_users_code

NO_SCHEDULE, BAD_INPUT, FAULT, INTERRUPTED = 1, 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if arguments is not None:
        return _run(arguments)
    with watching_ctrl_c(on_second=_end_at_once):
        code = _run(None)
    if solver_still_runs():
        os._exit(code)  # Python would wait for it
    return code


def _end_at_once() -> None:
    """Workers end with this process, and files are written whole or not at all."""
    with suppress(OSError):
        show_cursor = b"\x1b[?25h\n" if os.isatty(2) else b""
        os.write(2, show_cursor + b"error: Interrupted twice, so the run ends at once.\n")
    os._exit(INTERRUPTED)


def _run(arguments: Sequence[str] | None) -> int:
    began = time.monotonic()
    as_json = "--json" in (sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        _console.prepare_streams(as_json=as_json)
        # Else Python ends by searching every object of the numerical libraries for garbage.
        atexit.register(gc.freeze)
    with warnings.catch_warnings(), spelling_flags():
        _console.show_warnings_plainly()
        try:
            # Imported here, so that the clock and Ctrl-C cover it.
            from stochuc.cli._parser import run

            return run(arguments, began)
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("STOCHUC_TRACEBACK"):
                raise
            code, status, message = _ending(error)
    _console.tell(f"error: {message}")
    if as_json:
        _console.print_failure(status, message)
    return code


def _ending(error: BaseException) -> tuple[int, str, str]:
    # An extension module that is interrupted while it loads raises another error.
    if any(isinstance(e, KeyboardInterrupt) for e in (error, error.__cause__, error.__context__)):
        return INTERRUPTED, "interrupted", "Interrupted before there was a result."
    if not isinstance(error, StochucError) and (fault := fault_in_users_code(error)):
        return BAD_INPUT, "bad_input", fault
    match error:
        case InfeasibleError():
            return NO_SCHEDULE, "infeasible", str(error)
        case InputError():
            return BAD_INPUT, "bad_input", str(error)
        case NoScheduleError() | StochucError():
            return NO_SCHEDULE, "no_schedule", str(error)
        case OSError():
            place = f"{error.filename}: " if error.filename else ""
            return BAD_INPUT, "bad_input", f"{place}{error.strerror or error}."
        case MemoryError():
            return (
                NO_SCHEDULE,
                "no_schedule",
                f"Out of memory. Use fewer scenarios or --jobs. {_console.TRY_WINDOWS}",
            )
    return (
        FAULT,
        "fault",
        f"stochuc itself failed ({type(error).__name__}: {error}). "
        "Set STOCHUC_TRACEBACK=1 to see where.",
    )
