"""Options are declared once, as the fields of a group, and read as people type them."""

import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import typer

from stochuc._errors import InputError, warn
from stochuc._spelling import flag

T = TypeVar("T")
# Keyword arguments for the library, whose signatures check them.
Options = dict[str, Any]


@dataclass(frozen=True)
class Group:
    """A field that is None was not given, and leaves the library's default in force."""

    def given(self, *names: str) -> Options:
        """The options that the user gave: all, or those among `names`."""
        values = {name: getattr(self, name) for name in names or vars(self)}
        return {name: v for name, v in values.items() if v is not None and v is not False}


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer must see it: with each group's fields as parameters of its own."""
    own = inspect.signature(command).parameters
    groups = {
        name: parameter.annotation
        for name, parameter in own.items()
        if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, Group)
    }
    parameters = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in own.items()
        for each in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]
        )
    ]

    def call(**values: object) -> None:
        filled = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**values, **filled)

    call.__name__, call.__doc__ = command.__name__, command.__doc__
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(call)["__signature__"] = inspect.Signature(parameters)
    return call


def warn_ignored(names: Iterable[str], reason: str) -> None:
    if flags := [flag(name) for name in names]:
        warn(f"{', '.join(flags)} {'is' if len(flags) == 1 else 'are'} ignored: {reason}.")


def by_name(
    values: list[str] | None, option: str, convert: Callable[[str], T]
) -> T | dict[str, T] | None:
    """A repeatable option as one bare value, or as a dictionary from NAME=VALUE."""
    if not values:
        return None
    parts = [value.rpartition("=") for value in values]
    try:
        named = {name: convert(value) for name, _, value in parts}
    except ValueError as error:
        raise InputError(f"{option} takes a number, or NAME=NUMBER: {error}.") from None
    if len(named) < len(values) or ("" in named and len(named) > 1):
        raise InputError(f"{option} is given {len(values)} times. Give NAME=VALUE once a series.")
    return named.get("", named)


_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def number(text: str) -> float:
    text = str(text).strip()
    try:
        return float(text.replace(",", "") if _GROUPED.fullmatch(text) else text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number. Write it as in 1500 or 0.5") from None


def whole(text: str) -> int:
    if re.fullmatch(r"-?\d+", str(text)):  # a long seed would lose digits as a float
        return int(text)
    if not (value := number(text)).is_integer():
        raise typer.BadParameter(f"{text!r} is not a whole number")
    return int(value)


def share(text: str) -> float:
    text = str(text).strip()
    return number(text[:-1]) / 100 if text.endswith("%") else number(text)


def seconds(text: str) -> float:
    amount, unit = re.findall(r"(?s)^(.*?)\s*(min|s|m|h|)$", str(text).strip())[0]
    try:
        return number(amount) * _SECONDS[unit]
    except typer.BadParameter:
        raise typer.BadParameter(f"{text!r} is not a time. Write 90, 90s, 5m or 2h") from None


PARSERS = {
    **dict.fromkeys(("NUMBER", "PRICE", "MWH"), number),
    **{"N": whole, "SHARE": share, "SECONDS": seconds},
}
