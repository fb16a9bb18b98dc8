"""Finished work kept on disk, so that a killed run can resume."""

import hashlib
import json
import os
import re
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import CompiledModel

FORMAT_VERSION = 1
KEPT_DAYS = 30
_SAVED = re.compile(r"[\w-]+-[0-9a-f]{16}\.npz")
_DRAFT = re.compile(r"\.stochuc-[0-9a-f]{32}\.partial")
# A younger draft may belong to another run that is writing it now.
_DRAFT_SECONDS = 600


class Checkpoint:
    """Named groups of arrays. Each is reused only under the `fingerprint` it was saved with."""

    def __init__(self, folder: str | os.PathLike[str] | None, fingerprint: str):
        self._folder = None if folder is None else Path(folder).expanduser()
        self._fingerprint = fingerprint
        self._writable, self._tidied = True, False

    def load(self, name: str) -> dict[str, Array] | None:
        if self._folder is None or not os.path.exists(path := self._path(name)):
            return None
        try:
            fingerprint, arrays = _read(path, name)
        except InputError:
            raise
        except Exception:  # zipfile, zlib and NumPy have many errors for a wrong byte
            warn(f"{path} is damaged, so that part of the work is done again.")
            return None
        if fingerprint != self._fingerprint:
            return None
        with suppress(OSError):
            os.utime(path)  # in use, so not stale
        return arrays

    def save(self, name: str, **arrays: Any) -> None:
        if self._folder is None or not self._writable:
            return
        path, draft = self._path(name), self._folder / f".stochuc-{uuid.uuid4().hex}.partial"
        header: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "fingerprint": self._fingerprint,
            "checksum": _checksum(name, self._fingerprint, arrays),
        }
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            if not self._tidied:
                self._tidied = True
                _remove_stale(self._folder, self._path("").name)
            with draft.open("wb") as file:
                np.savez_compressed(file, **header, **arrays)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            # Losing the checkpoint is no reason to lose the run as well.
            warn(f"{path} cannot be written ({error.strerror}). The run goes on without saving.")
            self._writable = False
        finally:
            with suppress(OSError):
                draft.unlink()

    def _path(self, name: str) -> Path:
        assert self._folder is not None
        return self._folder / f"{name}-{self._fingerprint[:16]}.npz"


def _read(path: Path, name: str) -> tuple[str, dict[str, Array]]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        if (version := int(stored["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, from a newer stochuc. "
                "Upgrade stochuc, or use another folder."
            )
        arrays = dict(stored)
    del arrays["format_version"]
    fingerprint, checksum = str(arrays.pop("fingerprint")), str(arrays.pop("checksum"))
    if checksum != _checksum(name, fingerprint, arrays):
        raise ValueError("wrong checksum")
    return fingerprint, arrays


def _checksum(name: str, fingerprint: str, arrays: Mapping[str, Any]) -> str:
    """Part of the format. Unlike the archive's own, it shows a lost array or a renamed file."""
    digest = hashlib.sha256(f"{name} {fingerprint}".encode())
    for key in sorted(arrays):
        array = np.asarray(arrays[key])
        digest.update(f" {key} {array.dtype.str} {array.shape} ".encode() + array.tobytes())
    return digest.hexdigest()


def _remove_stale(folder: Path, own_ending: str) -> None:
    """Delete other runs' work that has long been unused, and writes that a kill cut short."""
    now = time.time()
    for path in folder.iterdir():
        # Whatever does not read as a checkpoint of a known version is not ours to delete.
        with suppress(Exception):
            if _DRAFT.fullmatch(path.name) and now - path.stat().st_mtime > _DRAFT_SECONDS:
                path.unlink()
            elif (
                _SAVED.fullmatch(path.name)
                and not path.name.endswith(own_ending)
                and now - path.stat().st_mtime > KEPT_DAYS * 86_400
            ):
                _read(path, path.name.rpartition("-")[0])
                path.unlink()


def fingerprint(*parts: Any) -> str:
    """A digest of arrays, compiled models and JSON values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, CompiledModel):
            program = part.matrices.program
            matrix = program.matrix
            arrays = (matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64))
            bounds = (program.row_lower, program.row_upper, program.lower, program.upper)
            rest = [program.cost, program.offset, program.integer, *program.cones]
            for limit in part.matrices.limits:  # whose rows are added across the scenarios
                rest += [limit.columns, limit.equal, limit.probability]
            digest.update(fingerprint(*arrays, *bounds, *rest).encode())
        elif isinstance(part, np.ndarray):
            digest.update(str(part.shape).encode() + np.ascontiguousarray(part + 0.0).tobytes())
        else:
            digest.update(json.dumps(part, sort_keys=True, default=float).encode() + b"\n")
    return digest.hexdigest()
