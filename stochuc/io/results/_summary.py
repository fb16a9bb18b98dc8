"""summary.json: the figures, the format version, and the digest of every file that is ours."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._limits import refuse_large_file
from stochuc.data._schedule import Plot
from stochuc.io._files import cannot_read

SUMMARY = "summary.json"
# Parsed JSON that may have been edited, so its readers turn a wrong type into `damaged`.
Summary = Mapping[str, Any]
_FORMAT = "stochuc-result"
_FORMAT_VERSION = 2
# A reader of version 1 would take a series with a role for power, and a fast start for a unit that
# never runs. It would drop the rest, and so evaluate the result under other rules or errors.
_NEW_CONTENT = {"decisions", "roles", "limits", "fast_starts"}
_NEW_SETTINGS = {"non_spinning_reserve", "max_lolp", "max_eens", "fast_start"}
_NEW_HISTORY_OPTIONS = {"region", "time_zone", "ending", "overlap", "lead_hours", "drop_suspect"}
_NEW_HISTORY_OPTIONS |= {"time_of_day"}
_CHECKPOINT = "checkpoint"


def summary_text(content: Mapping[str, object], digests: Mapping[str, str]) -> bytes:
    head = {"format": _FORMAT, "format_version": _least_version(content)}
    whole = {**head, **content, "files": digests}
    summary = {key: _as_json(value) for key, value in whole.items()}
    return (json.dumps(summary | {"digest": _digest_of(summary)}, indent=2) + "\n").encode()


def _least_version(content: Summary) -> int:
    settings = content.get("settings", {})
    drawn = settings.get("generator")
    drawn = drawn if isinstance(drawn, Mapping) else {}
    is_new = (
        _NEW_CONTENT & content.keys()
        or _NEW_SETTINGS & settings.keys()
        or _NEW_HISTORY_OPTIONS & drawn.keys()
        or isinstance(drawn.get("history"), list)
    )
    return 2 if is_new else 1


def read_summary(path: Path) -> Summary:
    try:
        refuse_large_file(path.stat().st_size, str(path))
        text = path.read_bytes()
    except OSError as error:
        raise cannot_read(path, error) from None
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not JSON: {error}") from None
    if not isinstance(summary, dict) or summary.get("format") != _FORMAT:
        raise InputError(f"{path} is not the summary of a stochuc result. Choose another folder.")
    version, files = summary.get("format_version"), summary.get("files")
    if type(version) is not int or version < 1:
        raise damaged(path, "it has no format version")
    if version > _FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer stochuc. This one reads up to "
            f"version {_FORMAT_VERSION}: upgrade it."
        )
    if not isinstance(files, dict) or not all(map(_is_result_name, files)):
        raise damaged(path, "its list of files is missing or wrong")
    return summary


def plots_entry(plots: Mapping[str, Plot]) -> dict[str, object]:
    """A reader that passes over it draws less, and misreads nothing."""
    return {"plots": {name: asdict(plot) for name, plot in plots.items()}} if plots else {}


def stored_plots(summary: Summary) -> dict[str, Plot]:
    return {name: Plot(**settings) for name, settings in summary.get("plots", {}).items()}


def stored_limits(summary: Summary) -> pd.DataFrame | None:
    if "limits" not in summary:
        return None
    types = {"probability": float, "held": float, "mean_excess": float, "kept": bool}
    table = pd.DataFrame.from_dict(summary["limits"], orient="index")
    return table[list(types)].astype(types).rename_axis("limit")


def is_edited(summary: Summary) -> bool:
    content = {key: value for key, value in summary.items() if key != "digest"}
    return summary.get("digest") != _digest_of(content)


def digested(name: str, chunks: Iterable[bytes], digest: "hashlib._Hash") -> Iterator[bytes]:
    """Pass a file's chunks on, and add them to `digest`."""
    for chunk in chunks:
        # Copying between systems may change the line ends of text, and not its content.
        digest.update(chunk if name.endswith(".npy") else chunk.replace(b"\r", b""))
        yield chunk


def file_digest(path: Path) -> str | None:
    """The SHA-256 of a file's content, or None if it cannot be read."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            for _ in digested(path.name, iter(lambda: file.read(1 << 22), b""), digest):
                pass
    except OSError:
        return None
    return digest.hexdigest()


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is damaged or was edited ({cause}). Restore it, or solve again into a new folder."
    )


def not_as_written(path: Path) -> InputError:
    return damaged(path, "it is not what was written" if path.exists() else "the file is missing")


def _is_result_name(name: str) -> bool:
    """Whether a result may hold a file of this name: a plain one, directly in its folder."""
    plain = re.fullmatch(r"\w[\w .-]{0,200}", name)
    return bool(plain) and name.lower() not in (SUMMARY, _CHECKPOINT)


def _digest_of(summary: Summary) -> str:
    return hashlib.sha256(json.dumps(summary, sort_keys=True).encode()).hexdigest()


def _as_json(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _as_json(value.tolist())
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
