"""Options that several commands share are declared once, as the fields of a group."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

from stochuc._errors import InputError, warn
from stochuc._spelling import flag


@dataclass(frozen=True)
class Group:
    """A field that is None was not given, and leaves the library's default in force."""

    def given(self, *names: str) -> dict[str, Any]:
        """The options that the user gave: all, or those among `names`."""
        values = {name: getattr(self, name) for name in names or vars(self)}
        return {name: v for name, v in values.items() if v is not None and v is not False}


def flattened(command: Callable[..., Any]) -> Callable[..., Any]:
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

    def call(**values: Any) -> Any:
        filled = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        return command(**values, **filled)

    call.__name__, call.__doc__ = command.__name__, command.__doc__
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(call)["__signature__"] = inspect.Signature(parameters)
    return call


def warn_ignored(names: Iterable[str], reason: str) -> None:
    if flags := [flag(name) for name in names]:
        warn(f"{', '.join(flags)} {'is' if len(flags) == 1 else 'are'} ignored: {reason}.")


def by_name(values: list[str] | None, option: str, convert: Callable[[str], Any] = float) -> Any:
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
