"""Results go to standard output, and everything else to standard error."""

import io
import json
import math
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TextIO

from stochuc._errors import InputError, StochucWarning
from stochuc.report._text import printable

TRY_WINDOWS = "A long forecast can be solved in parts: stochuc solve --window 24 --look-ahead 12."


def prepare_streams(*, as_json: bool) -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if as_json and sys.stdout is sys.__stdout__:
        # Solvers and worker processes write to the descriptor itself, so it goes to stderr.
        with suppress(OSError):
            sys.stdout = os.fdopen(os.dup(1), "w")
            os.dup2(2, 1)


def show_warnings_plainly() -> None:
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            tell(f"warning: {message}")

    warnings.simplefilter("always", StochucWarning)
    warnings.showwarning = show


def tell(line: str) -> None:
    """Write to standard error. A run goes on if nobody listens."""
    with suppress(OSError):
        # A message of several lines indents all but the first.
        _write(sys.stderr, "\n    ".join(map(printable, line.split("\n    "))))


def print_lines(lines: Iterable[str]) -> None:
    try:
        _write(sys.stdout, "\n".join(map(printable, lines)))
    except BrokenPipeError:
        pass  # The reader, such as `head`, has all that it wants.
    except OSError as error:
        raise InputError(f"Standard output cannot be written: {error.strerror}.") from None


def print_json(content: Mapping[str, object]) -> None:
    print_lines(json.dumps(_strict(content), indent=2, allow_nan=False).split("\n"))


def print_failure(status: str, message: str) -> None:
    with suppress(InputError):
        print_json({"status": status, "error": message})


def can_print(text: str) -> bool:
    try:
        text.encode(sys.stdout.encoding or "ascii")
    except UnicodeError:
        return False
    return True


def _write(stream: TextIO, text: str) -> None:
    try:
        stream.write(text + "\n")
        stream.flush()
    except OSError:
        # Else Python tries the same write again as it exits, and complains.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def _strict(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
