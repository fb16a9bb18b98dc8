"""JSON as people save it, and typed access to it that refuses the fields that nobody read."""

import difflib
import gzip
import json
import reprlib
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType
from typing import overload

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.io._files import cannot_read
from stochuc.io.tables._options import keyword

MAX_JSON_BYTES = 200_000_000
_GZIP = b"\x1f\x8b"
_BEFORE_THE_FIRST_SIGN = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"
_LARGEST = 1e30


def looks_like_json(start: bytes) -> bool:
    return start.startswith(_GZIP) or start.lstrip(_BEFORE_THE_FIRST_SIGN)[:1] in (b"{", b"[")


def read_json(path: Path, encoding: str | None) -> object:
    """In any Unicode encoding, and perhaps gzipped."""

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(found := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(
                f"{path}: {twice!r} appears twice in one object. Rename or remove one."
            )
        return found

    data = _read_bytes(path)
    try:
        text = data.decode(encoding or json.detect_encoding(data)).removeprefix("\ufeff")
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except UnicodeError:
        raise InputError(
            f"{path} is not valid {encoding or 'Unicode'} text. "
            f"Name its encoding with {keyword('encoding')}, or save as UTF-8."
        ) from None
    except json.JSONDecodeError as error:
        cut = _is_cut_short(error)
        remedy = "It may be cut short: copy or download it again." if cut else "Correct it there."
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            + remedy
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} is not a case: it is nested too deeply, or holds an endless number."
        ) from None


def _is_cut_short(error: json.JSONDecodeError) -> bool:
    rest = error.doc[error.pos :].strip()
    return error.msg.startswith("Unterminated") or (len(rest) <= 8 and not rest.endswith("}"))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(_GZIP)
            too_large = path.stat().st_size > MAX_JSON_BYTES
            stream = gzip.GzipFile(fileobj=file) if packed else file
            data = b"" if too_large else stream.read(MAX_JSON_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged gzip file. Copy or download it again.") from None
    except OSError as error:
        raise cannot_read(path, error) from None
    if too_large or len(data) > MAX_JSON_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_JSON_BYTES / 1e6:,.0f} MB of JSON. "
            "Keep fewer periods."
        )
    return data


@dataclass(frozen=True)
class _Differing:
    """A field's value in each of a case's files. `source` is what messages call them all."""

    values: Sequence[object]
    files: Sequence[str]
    source: str


def merged(files: Sequence[tuple[str, object]], source: str) -> "Record":
    """A file for each scenario, as one. A field that differs can be read only by `versions`."""
    names = [name for name, _ in files]

    def merge(values: Sequence[object], depth: int) -> object:
        if all(value == values[0] for value in values):
            return values[0]
        # Fields lie at most four deep. Egret's objects with a data_type are values.
        objects = [v for v in values if isinstance(v, dict) and "data_type" not in v]
        if len(objects) < len(values) - (depth == 1) * values.count(None) or depth == 4:
            return _Differing(values, names, source)
        # A section that one file leaves out is empty there.
        whole = [v if isinstance(v, dict) else {} for v in values]
        keys = dict.fromkeys(key for each in whole for key in each)
        return {key: merge([each.get(key) for each in whole], depth + 1) for key in keys}

    return Record(merge([content for _, content in files], 0), source)


class Record:
    """A JSON object, and the `place` by which messages call it.

    A null counts as absent. A field that is asked for with no default is required.
    """

    def __init__(self, data: object, place: str):
        self.place = place
        if not isinstance(data, dict):
            raise self.error(f"expected an object {{...}}, and found {reprlib.repr(data)}.")
        self._data = {key: value for key, value in data.items() if value is not None}
        self.nulls = data.keys() - self._data.keys()
        self._asked: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._data

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.place}: {fault}")

    def get(self, key: str, default: object = ...) -> object:
        self._asked.add(key)
        if key not in self._data and default is ...:
            near = difflib.get_close_matches(key, self.unread(), n=1, cutoff=0.93)
            remedy = f"Rename {near[0]!r} if that is it." if near else "Add it."
            raise self.error(f"{key} is missing. {remedy}")
        if isinstance(value := self._data.get(key, default), _Differing):
            value, *others = (default if own is None else own for own in value.values)
            if any(other != value for other in others):
                raise self.differs(key)
        return value

    def versions(self, *keys: str) -> list["Record"]:
        """Those fields as each scenario's file has them, or once if the files agree."""
        self._asked.update(keys)
        differing = [x for key in keys if isinstance(x := self._data.get(key), _Differing)]
        if not differing:
            return [self]
        given = {key: self._data.get(key) for key in keys}
        return [
            Record(
                {key: x.values[at] if isinstance(x, _Differing) else x for key, x in given.items()},
                self.place.replace(differing[0].source, file, 1),
            )
            for at, file in enumerate(differing[0].files)
        ]

    def differs(self, *keys: str, when: str = "") -> InputError:
        """The error for those of `keys` in which the scenarios' files differ."""
        found = {key: x for key in keys if isinstance(x := self._data.get(key), _Differing)}
        first = next(iter(found.values()))
        at = next(at for at, value in enumerate(first.values) if value != first.values[0])
        fault = f"differs between {first.files[0]} and {first.files[at]}"
        if first.values[0] is None or first.values[at] is None:
            has, lacks = (at, 0) if first.values[0] is None else (0, at)
            fault = f"is in {first.files[has]} and not in {first.files[lacks]}"
        return self.error(
            f"{' or '.join(found)} {fault}. Scenarios cannot hold that difference"
            f"{f' where {when}' * bool(when)}: make it the same in every file."
        )

    @overload
    def number(
        self, key: str, default: float | EllipsisType = ..., *, least: float = ...
    ) -> float: ...
    @overload
    def number(self, key: str, default: float | None, *, least: float = ...) -> float | None: ...
    def number(
        self, key: str, default: float | EllipsisType | None = ..., *, least: float = -np.inf
    ) -> float | None:
        value = self.get(key, default)
        return self.checked(key, value, least) if key in self or default is ... else default

    def numbers(self, key: str, values: object, count: int, least: float = -np.inf) -> Array:
        """`values` as an array, if they are a list of `count` numbers."""
        if not isinstance(values, list) or len(values) != count:
            found = f"{len(values)} values" if isinstance(values, list) else reprlib.repr(values)
            raise self.error(f"{key} has {found}. Give a list of {count} numbers.")
        return np.array(
            [self.checked(f"{key}, value {n + 1},", v, least) for n, v in enumerate(values)]
        )

    def checked(self, key: str, value: object, least: float = -np.inf) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(f"{key} is {reprlib.repr(value)}. Give a number.")
        if not abs(value) <= _LARGEST:
            raise self.error(f"{key} is {reprlib.repr(value)}. Give a finite number.")
        if value < least:
            raise self.error(f"{key} is {value:g}. Give {least:g} or more.")
        return float(value)

    def flag(self, key: str, default: object = ...) -> bool:
        if (value := self.get(key, default)) not in (0, 1):
            raise self.error(f"{key} is {reprlib.repr(value)}. Give 0 or 1, or false or true.")
        return bool(value)

    def text(self, key: str, default: str | EllipsisType = ...) -> str:
        value = self.get(key, default)
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise self.error(f"{key} is {reprlib.repr(value)}. Give a name.")
        return str(value)

    def choice(self, key: str, choices: tuple[str, ...], default: str | EllipsisType = ...) -> str:
        if (value := self.text(key, default)) not in choices:
            raise self.error(f"{key} {value!r} is not supported. Give {' or '.join(choices)}.")
        return value

    def items(self, key: str, default: object = ...) -> list[object]:
        if not isinstance(value := self.get(key, default), list):
            raise self.error(f"{key} is {reprlib.repr(value)}. Give a list [...].")
        return value

    def record(self, key: str, default: object = ...) -> "Record":
        return Record(self.get(key, default), f"{self.place}, {key}")

    def records(self, key: str, default: object = ...) -> dict[str, "Record"]:
        """The objects within the object `key`, by name."""
        group = self.record(key, default)
        return {name: Record(group.get(name), f"{group.place} {name!r}") for name in group}

    def unread(self) -> list[str]:
        return [key for key in self._data if key not in self._asked]

    def finish(self, *harmless: str) -> None:
        """Refuse every field that was not read and is not known to leave the answer alone."""
        if unread := [key for key in self.unread() if key not in harmless]:
            absent = [key for key in self._asked if key not in self._data]
            near = difflib.get_close_matches(unread[0], absent, n=1, cutoff=0.85)
            verb, them = ("is", "it") if len(unread) == 1 else ("are", "them")
            raise self.error(
                f"{', '.join(map(repr, unread))} {verb} not supported, and may change the answer. "
                f"Remove {them} to solve without {them}"
                + (f", or rename {unread[0]!r} to {near[0]!r}." if near else ".")
            )
