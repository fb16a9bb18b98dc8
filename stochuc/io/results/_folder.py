"""Replace the files of a result together, in a folder that may also hold other people's.

New files are written to a hidden draft folder. Renaming that folder to "pending" is the one step
at which the result changes: from then on readers look there first, while its files are moved
into place. A move that fails is undone. Whoever claims the folder next finishes one that was cut
short by a kill.
"""

import hashlib
import os
import shutil
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from stochuc._errors import InputError, warn
from stochuc._spelling import either
from stochuc.io._arguments import FilePath, as_path
from stochuc.io._files import cannot_write, replacing, write_new_file
from stochuc.io.results._summary import (
    SUMMARY,
    Summary,
    digested,
    file_digest,
    is_edited,
    read_summary,
    summary_text,
)

_LOCK, _DRAFT, _PENDING = ".stochuc.lock", ".stochuc-draft", ".stochuc-pending"
RESULT_FILES = (
    "commitment.csv",
    "expected_output.csv",
    "scenarios.csv",
    "scenario_costs.csv",
    "forecast_used.csv",
    "commitment_probability.csv",
    "gamma_sweep.csv",
    "bound_history.csv",
)
_claims: set[tuple[int, int, Path]] = set()


@contextmanager
def claim_folder(folder: FilePath, names: Collection[str] = RESULT_FILES) -> Iterator[Path]:
    """Hold a folder for one run, having made sure that a result can be written there.

    Args:
        folder: Made if it does not exist. The thread that holds it may claim it again.
        names: The files that the run may write and cannot call otherwise, beside summary.json.

    Raises:
        InputError: The folder cannot be written, another run holds it, a file of its result is
            open in another program, or one of the names is taken by someone else's file.
    """
    folder = as_path(folder)
    with _locked(folder):
        try:
            _remove_draft(folder)
            _finish_pending(folder)
            _refuse_taken_names(folder, names)
            (folder / _DRAFT).mkdir()
            try:
                write_new_file(folder / _DRAFT / SUMMARY, [b"{}"])
            finally:
                _remove_draft(folder)
            _refuse_open_files(folder)
        except OSError as error:
            raise cannot_write(folder, error) from None
        yield folder


def write_result(
    folder: Path, content: Mapping[str, object], files: Mapping[str, Iterable[bytes]]
) -> None:
    """Replace a claimed folder's result by these files and a summary.json that holds `content`."""
    draft, digests = folder / _DRAFT, {}
    try:
        draft.mkdir()
        for name, chunks in files.items():
            digest = hashlib.sha256()
            write_new_file(draft / name, digested(name, chunks, digest))
            digests[name] = digest.hexdigest()
        write_new_file(draft / SUMMARY, [summary_text(content, digests)])
        _sync(draft)
        _refuse_taken_names(folder, files)
        _refuse_open_files(folder)
        pending = draft.rename(folder / _PENDING)
        _sync(folder)
        try:
            _finish_pending(folder)
        except (OSError, InputError):
            # Once every move is undone, the earlier result is whole and can be the result again.
            if all((pending / name).exists() for name in (*files, SUMMARY)) and not draft.exists():
                pending.rename(draft)
            raise
    except OSError as error:
        raise cannot_write(folder, error) from None
    finally:
        _remove_draft(folder)


def current_summary(folder: Path) -> Summary:
    if not (path := current_file(folder, SUMMARY)).exists():
        fault = f"has no {SUMMARY}" if folder.is_dir() else "is not a folder"
        writer = either(python="save_schedule or save_backtest", command="--out")
        raise InputError(f"{folder} {fault}. Give the folder that {writer} wrote.")
    return read_summary(path)


def current_file(folder: Path, name: str) -> Path:
    """Where a file of the folder's result is."""
    pending = folder / _PENDING / name
    return pending if os.path.exists(pending) else folder / name


def foreign_names(folder: Path) -> set[str]:
    """In lower case, as some file systems ignore case: what no earlier result put there."""
    ours = {SUMMARY, *_earlier_files(folder)}
    return {
        path.name.lower() for path in folder.iterdir() if path.name not in ours or path.is_dir()
    }


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    claim = (os.getpid(), threading.get_ident(), Path(os.path.realpath(folder)))
    if claim in _claims:
        yield
        return
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give a folder for the result.")
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another run. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        raise cannot_write(folder, error) from None
    _claims.add(claim)
    try:
        yield
    finally:
        _claims.discard(claim)
        lock.release()


def _earlier_files(folder: Path) -> dict[str, str]:
    if not os.path.lexists(folder / SUMMARY):
        return {}
    return dict(read_summary(folder / SUMMARY)["files"])


def _refuse_taken_names(folder: Path, names: Iterable[str]) -> None:
    foreign = foreign_names(folder)
    for name in names:
        if name.lower() in foreign:
            raise InputError(
                f"{folder / name} is not part of an earlier result, and is left as it is. "
                "Move it, or choose another folder."
            )


def _refuse_open_files(folder: Path) -> None:
    for path in (folder / name for name in (*_earlier_files(folder), SUMMARY)):
        if path.is_file():
            with replacing(path):
                path.replace(path)  # Changes nothing, and fails on Windows if the file is open.


def _finish_pending(folder: Path) -> None:
    pending = folder / _PENDING
    if (pending / SUMMARY).exists():
        warnings = _move_into_place(folder)
        _sync(folder)
        _remove_draft(folder)
        for warning in warnings:
            warn(warning)
    with suppress(FileNotFoundError):
        pending.rmdir()


def _move_into_place(folder: Path) -> list[str]:
    """Move all the pending files or none. Returns what to tell of files that had been edited."""
    pending, discarded = folder / _PENDING, folder / _DRAFT
    files, earlier = read_summary(pending / SUMMARY)["files"], _earlier_files(folder)
    waiting = [name for name in files if (pending / name).exists()]
    _refuse_taken_names(folder, waiting)
    outgoing = [n for n in earlier if (n in waiting or n not in files) and (folder / n).is_file()]
    edited = [n for n in outgoing if file_digest(folder / n) not in (earlier[n], files.get(n))]
    if earlier and is_edited(read_summary(folder / SUMMARY)):
        edited.append(SUMMARY)
    warnings = []
    with ExitStack() as undo:

        def move(source: Path, target: Path) -> None:
            with replacing(folder / source.name):
                source.replace(target)
            undo.callback(target.replace, source)

        discarded.mkdir()
        undo.callback(discarded.rmdir)
        # The earlier summary says which files are ours, so it goes last.
        for name in dict.fromkeys((*outgoing, *waiting, SUMMARY)):
            path, comes = folder / name, name in (*waiting, SUMMARY)
            if name in edited and comes:
                move(path, aside := _name_aside(path, files))
                warnings.append(f"{path} had been edited, so that version is kept as {aside.name}.")
            elif name in edited:
                warnings.append(f"{path} is from an earlier result. It was edited, so it stays.")
            elif name in outgoing:
                move(path, discarded / name)
            if comes:
                move(pending / name, path)
        undo.pop_all()
    return warnings


def _name_aside(path: Path, wanted: Collection[str]) -> Path:
    """A name for an edited file that is neither in use nor `wanted` by the new result."""
    endings = (f"_edited_{n}" if n > 1 else "_edited" for n in count(1))
    places = (path.with_stem(path.stem + ending) for ending in endings)
    return next(p for p in places if p.name not in wanted and not os.path.lexists(p))


def _remove_draft(folder: Path) -> None:
    shutil.rmtree(folder / _DRAFT, ignore_errors=True)


def _sync(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
