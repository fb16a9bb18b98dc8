"""Typed access to a JSON object, which refuses the fields that nobody read."""

import difflib
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array

REQUIRED: Any = object()
_LARGEST = 1e30


class Record:
    """A JSON object, and the `place` by which messages call it. A null counts as absent."""

    def __init__(self, data: Any, place: str):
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

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        self._asked.add(key)
        if key not in self._data and default is REQUIRED:
            near = difflib.get_close_matches(key, self.unread(), n=1, cutoff=0.93)
            remedy = f"Rename {near[0]!r} if that is it." if near else "Add it."
            raise self.error(f"{key} is missing. {remedy}")
        return self._data.get(key, default)

    def number(self, key: str, default: Any = REQUIRED, *, least: float = -np.inf) -> Any:
        value = self.get(key, default)
        return self.checked(key, value, least) if key in self else value

    def numbers(self, key: str, values: Any, count: int, least: float = -np.inf) -> Array:
        """`values` as an array, if they are a list of `count` numbers."""
        if not isinstance(values, list) or len(values) != count:
            found = f"{len(values)} values" if isinstance(values, list) else reprlib.repr(values)
            raise self.error(f"{key} has {found}. Give a list of {count} numbers.")
        return np.array(
            [self.checked(f"{key}, value {n + 1},", v, least) for n, v in enumerate(values)]
        )

    def checked(self, key: str, value: Any, least: float = -np.inf) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(f"{key} is {reprlib.repr(value)}. Give a number.")
        if not abs(value) <= _LARGEST:
            raise self.error(f"{key} is {reprlib.repr(value)}. Give a finite number.")
        if value < least:
            raise self.error(f"{key} is {value:g}. Give {least:g} or more.")
        return float(value)

    def flag(self, key: str, default: Any = REQUIRED) -> bool:
        if (value := self.get(key, default)) not in (0, 1):
            raise self.error(f"{key} is {reprlib.repr(value)}. Give 0 or 1, or false or true.")
        return bool(value)

    def text(self, key: str, default: Any = REQUIRED) -> Any:
        value = self.get(key, default)
        if key in self and (isinstance(value, bool) or not isinstance(value, str | int)):
            raise self.error(f"{key} is {reprlib.repr(value)}. Give a name.")
        return str(value) if key in self else value

    def choice(self, key: str, choices: tuple[str, ...], default: Any = REQUIRED) -> Any:
        if (value := self.text(key, default)) not in choices and key in self:
            raise self.error(f"{key} {value!r} is not supported. Give {' or '.join(choices)}.")
        return value

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        if not isinstance(value := self.get(key, default), list):
            raise self.error(f"{key} is {reprlib.repr(value)}. Give a list [...].")
        return value

    def record(self, key: str, default: Any = REQUIRED) -> "Record":
        return Record(self.get(key, default), f"{self.place}, {key}")

    def records(self, key: str, default: Any = REQUIRED) -> dict[str, "Record"]:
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
