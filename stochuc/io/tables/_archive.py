"""The files in a .zip or a .gz, unpacked in memory and within the limits."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from stochuc._errors import InputError
from stochuc.data._limits import (
    MAX_FILE_BYTES,
    MAX_FILES,
    MAX_LINE_BYTES,
    refuse_above,
    refuse_large_file,
    refuse_large_table,
)
from stochuc.io._files import cannot_read

_PACKED_SUFFIXES = (".zip", ".gz")
_READ_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".dat")
_ZIP, _GZIP, _XLS = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_BLOCK = 1 << 22
_MOST_NESTED = 3
_ABOUT_THE_DATA = re.compile(r"read.?me|licen[cs]e|notice|disclaimer", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Member:
    """A file that was unpacked. `path` is the archive's, and then the name inside it."""

    path: Path
    data: bytes = field(repr=False)

    def __str__(self) -> str:
        return str(self.path)


File = Path | Member


def opened(file: File) -> IO[bytes]:
    return io.BytesIO(file.data) if isinstance(file, Member) else file.open("rb")


def size_of(file: File) -> int:
    return len(file.data) if isinstance(file, Member) else file.stat().st_size


def format_of(file: File) -> str:
    """By content: "xlsx", "xlsb", "ods", "xls", "zip", "gz", or "" for anything else."""
    # A pipe can be read only once.
    if isinstance(file, Path) and not file.is_file():
        return ""
    try:
        with opened(file) as stream:
            start = stream.read(4)
            if start != _ZIP:
                return "gz" if start[:2] == _GZIP else "xls" * (start == _XLS)
            _refuse_many_members(stream, file)
            names = zipfile.ZipFile(stream).namelist()
    except (OSError, zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return ""
    if any(name.startswith("xl/workbook") for name in names):
        return "xlsb" if "xl/workbook.bin" in names else "xlsx"
    return "ods" if {"mimetype", "content.xml"} <= set(names) else "zip"


def is_hidden(name: str | Path) -> bool:
    """Editors and file systems leave such files beside the real ones."""
    return any(part.startswith((".", "~", "__MACOSX")) for part in Path(name).parts)


def may_hold_table(name: str | Path) -> bool:
    path = Path(name)
    suffixes = (*_READ_SUFFIXES, *_PACKED_SUFFIXES)
    return path.suffix.lower() in suffixes and not _ABOUT_THE_DATA.match(path.name)


@dataclass
class Unpacker:
    """Counts files and bytes over all that it unpacks. `skipped` names what holds no table."""

    files: int = 0
    size: int = 0
    skipped: list[str] = field(default_factory=list)

    def unpack(self, file: File, depth: int = 0) -> list[File]:
        """The files in an archive and in the archives within it, or else the file itself."""
        kind = format_of(file)
        if kind not in ("zip", "gz"):
            return [file]
        if depth == _MOST_NESTED:
            raise InputError(
                f"{file}: archives within archives are past the limit of {depth} deep. Unpack it."
            )
        with _unpacking(file), opened(file) as stream:
            members = self._unzip(stream, file) if kind == "zip" else [self._gunzip(stream, file)]
        return [inner for member in members for inner in self.unpack(member, depth + 1)]

    def _gunzip(self, stream: IO[bytes], file: File) -> Member:
        # The last four bytes give the size, unless it passes 4 GB or the file has several parts.
        stream.seek(max(size_of(file) - 4, 0))
        stated = int.from_bytes(stream.read(4), "little")
        # A download that broke off ends in any bytes, and deflate packs 1,032 to 1 at most.
        if stated <= 1032 * size_of(file):
            refuse_large_file(self.size + stated, str(file), " unpacked")
        stream.seek(0)
        data = self._read(gzip.GzipFile(fileobj=stream), file)
        return Member(Path(str(file)), data)

    def _unzip(self, stream: IO[bytes], file: File) -> list[Member]:
        archive = zipfile.ZipFile(stream)
        entries = [e for e in archive.infolist() if not e.is_dir() and not is_hidden(e.filename)]
        self.files += len(entries)
        refuse_above(MAX_FILES, self.files, "files", str(file))
        tables = [e for e in entries if may_hold_table(e.filename) or len(entries) == 1]
        self.skipped += sorted(entry.filename for entry in set(entries) - set(tables))
        if not tables:
            raise InputError(f"{file} holds no table. Give an archive of CSV files or workbooks.")
        refuse_large_file(self.size + sum(e.file_size for e in tables), str(file), " unpacked")
        members = []
        for entry in sorted(tables, key=lambda entry: entry.filename):
            path = Path(str(file), *PurePosixPath(entry.filename.lstrip("/")).parts)
            if entry.flag_bits & 1:
                raise InputError(f"{path} is password-protected. Unpack it.")
            # Python unpacks the other methods whole, whatever size they state.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path} is packed by a rare method. Unpack it.")
            members.append(Member(path, self._read(archive.open(entry), path)))
        return members

    def _read(self, stream: IO[bytes] | gzip.GzipFile, file: File) -> bytes:
        data, lines, is_text = io.BytesIO(), 0, True
        while block := stream.read(_BLOCK):
            if not data.tell():
                is_text = not block.startswith((_ZIP, _GZIP, _XLS))
            if is_text and len(block) == _BLOCK and b"\n" not in block and b"\r" not in block:
                raise InputError(
                    f"{file}: a line is past the limit of {MAX_LINE_BYTES:,} characters. "
                    "Give a table with one row to a line."
                )
            self.size, lines = self.size + data.write(block), lines + block.count(b"\n")
            if self.size > MAX_FILE_BYTES:
                refuse_large_file(self.size, str(file), " or more unpacked")
            refuse_large_table(lines, 1, f"{file}, in its first {data.tell() / 1e6:,.0f} MB")
        return data.getvalue()


def _refuse_many_members(stream: IO[bytes], file: File) -> None:
    """From the count at a zip's end, since to list a million members takes seconds."""
    stream.seek(max(size_of(file) - 66_000, 0))
    tail = stream.read()
    if (at := tail.rfind(b"PK\x05\x06")) >= 0:
        count = int.from_bytes(tail[at + 10 : at + 12], "little")
        if count == 0xFFFF and (at := tail.rfind(b"PK\x06\x06")) >= 0:
            count = int.from_bytes(tail[at + 32 : at + 40], "little")
        refuse_above(MAX_FILES, count, "files", str(file))


@contextmanager
def _unpacking(file: File) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError) as e:
        raise InputError(f"{file}: the archive is damaged ({e}). Download it again.") from None
    except OSError as error:
        raise cannot_read(Path(str(file)), error) from None
