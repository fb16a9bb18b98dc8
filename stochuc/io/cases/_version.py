"""The format version of a case folder. One without the file has version 1, or was made by hand."""

import json
from pathlib import Path

from stochuc._errors import InputError
from stochuc.io._files import cannot_read

VERSION_FILE = "case_format.json"
_FORMAT = "stochuc case"
_VERSION = 2
_MOST_BYTES = 10_000


def version_file() -> dict[str, list[bytes]]:
    content = {"format": _FORMAT, "format_version": _VERSION}
    return {VERSION_FILE: [json.dumps(content).encode(), b"\n"]}


def refuse_newer(folder: Path) -> None:
    """A newer case may hold tables that would be passed over."""
    if not (path := folder / VERSION_FILE).is_file():
        return
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_MOST_BYTES))
    except OSError as error:
        raise cannot_read(path, error) from None
    except (ValueError, RecursionError):
        content = None
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: it has no format version. Restore or remove it.")
    if version > _VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer stochuc. This one reads up to "
            f"version {_VERSION}: upgrade it."
        )
