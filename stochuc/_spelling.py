"""Messages spell a setting or a command as their reader types it."""

import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# While a command runs: the flags that are not named as their keyword is.
_flags: ContextVar[dict[str, str] | None] = ContextVar("flags", default=None)


@contextmanager
def spelling_flags(**renamed: str) -> Iterator[None]:
    token = _flags.set(renamed)
    try:
        yield
    finally:
        _flags.reset(token)


def option(name: str, value: object = None) -> str:
    """Such as "time_limit=60" or "--time-limit 60". A value of True is a switch."""
    if (renamed := _flags.get()) is None:
        return name if value is None else f"{name}={value!r}"
    spelled = renamed.get(name, flag(name))
    return spelled if value is None or value is True else f"{spelled} {shell_word(value)}"


def either(*, python: str, command: str) -> str:
    """For a remedy that differs in more than its spelling."""
    return python if _flags.get() is None else command


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def install_command(extra: str) -> str:
    """Installs an extra into the environment that is running, which may not be activated."""
    return f'{shell_word(sys.executable or "python")} -m pip install ".[{extra}]"'


def shell_word(value: object) -> str:
    """The value as one word of a command line, quoted if this system's shell needs that."""
    text = str(value)
    if os.name != "nt":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w=:./\\-]+", text) else '"' + text.replace('"', '""') + '"'
