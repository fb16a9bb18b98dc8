"""Write files whole or not at all, and say why one cannot be read or written."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stochuc._errors import InputError


def write_new_file(path: Path, chunks: Iterable[bytes]) -> None:
    """Write a file that must not exist yet, through to the disk."""
    file = path.open("xb")
    try:
        with file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        # Windows removes only a closed file, and a second fault must not hide the first.
        with suppress(OSError):
            path.unlink()
        raise


def replace_file(path: Path, chunks: Iterable[bytes]) -> None:
    """Write a file so that a fault on the way leaves the earlier one whole."""
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as stream:  # A pipe or a device cannot be replaced.
                stream.writelines(chunks)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".stochuc-{secrets.token_hex(4)}.tmp")
        write_new_file(draft, chunks)
        try:
            with suppress(OSError):  # There may be no earlier file, or no modes on this system.
                shutil.copymode(target, draft)
            with replacing(path):
                draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


@contextmanager
def replacing(path: Path) -> Iterator[None]:
    """For moving a file in a folder that has just been written, so its permissions are sound."""
    try:
        yield
    except OSError as error:
        if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
            raise
        raise InputError(
            f"{path} cannot be replaced: it is open in another program, such as Excel, or is "
            "locked. Close it and try again, or choose another place."
        ) from None


def cannot_read(path: Path, error: OSError) -> InputError:
    # Windows denies permission to a file that another program holds.
    held = ", and close it if another program has it open" * isinstance(error, PermissionError)
    return InputError(
        f"{path} cannot be read: {error.strerror}. Check the path and its permissions{held}."
    )


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written: {error.strerror or error}. "
        "Choose another place, or check its permissions and free space."
    )
