"""Check what a caller hands to a function that loads or saves."""

import os
from pathlib import Path

from stochuc._errors import InputError

FilePath = str | os.PathLike[str]

_FORMAT_SUFFIXES = (".csv", ".json", ".xlsx", ".xlsm", ".xls", ".gz", ".zip", ".nc", ".parquet")


def as_path(given: FilePath) -> Path:
    """The path with `~` expanded. It need not exist, but one can ask whether it does."""
    require_type(given, (str, os.PathLike), "a path", "Give the name of a file or folder")
    # Path.expanduser raises on a name such as ~$case.xlsx, which is no user's home.
    path = Path(os.path.expanduser(given))
    try:
        path.exists()
    except OSError as error:
        raise InputError(
            f"{str(path)[:200]} cannot be reached: {error.strerror}. Check the path."
        ) from None
    return path


def path_to_write(given: FilePath, what_is: str, suffix: str) -> Path:
    """As `as_path`, but a name that promises another format than `suffix` is refused."""
    path = as_path(given)
    if path.suffix.lower() in _FORMAT_SUFFIXES and path.suffix.lower() != suffix:
        raise InputError(
            f"{path}: {what_is} written as {suffix[1:].upper()}. End the name in {suffix}."
        )
    return path


def require_type(given: object, kind: type | tuple[type, ...], what: str, remedy: str) -> None:
    if not isinstance(given, kind):
        raise InputError(f"Expected {what}, and got {type(given).__name__}. {remedy}.")
