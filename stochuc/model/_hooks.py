"""Read a rule's optional hooks, and leave alone what merely has the same name.

A rule that was written before a hook existed may use its name for a field or a method of its own.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

_Value = TypeVar("_Value")


class OnInstances:
    """A hook's default. The class does not show it, or a dataclass would give it to its field."""

    def __init__(self, owner: type, name: str):
        self._owner, self._name, self._default = owner, name, vars(owner)[name]

    def __get__(self, rule: object, kind: type) -> object:
        # A mixin that is listed after the rule's base class keeps its own attribute.
        later = kind.__mro__[kind.__mro__.index(self._owner) + 1 :]
        own = [vars(base)[self._name] for base in later if self._name in vars(base)]
        if rule is None and not own:
            raise AttributeError(f"{kind.__name__} does not define {self._name}")
        value = own[0] if own else self._default
        return value.__get__(rule, kind) if hasattr(value, "__get__") else value


def method_hook(rule: object, name: str) -> Callable[[Any], Any] | None:
    """The rule's method of that name, if it defines one that takes one argument."""
    if not inspect.isfunction(getattr(type(rule), name, None)):
        return None
    method: Callable[[Any], Any] = getattr(rule, name)
    try:
        inspect.signature(method).bind(None)
    except TypeError:
        return None
    return method


def names_hook(rule: object, name: str) -> tuple[str, ...]:
    """The attributes that a rule, or its class, lists under that name."""
    given = _stated(rule, name)
    names = (given,) if isinstance(given, str) else given
    if not isinstance(names, tuple | list | set | frozenset):
        return ()
    is_hook = all(isinstance(each, str) for each in names) and _is_meant(rule, name, list(names))
    return tuple(names) if is_hook else ()


def mapping_hook(rule: object, name: str, of: type[_Value]) -> Mapping[str, _Value] | None:
    """The mapping under that name, if its values are of that type."""
    given = _stated(rule, name)
    if not isinstance(given, Mapping):
        return None
    fits = all(isinstance(key, str) and isinstance(value, of) for key, value in given.items())
    return given if fits else None


def carried(rule: object) -> Mapping[str, str] | None:
    """The rule's `carries`, or None if it says nothing of its state."""
    given = mapping_hook(rule, "carries", str)
    return given if given is not None and _is_meant(rule, "carries", list(given)) else None


def _stated(rule: object, name: str) -> object:
    """What the rule or its class has under the name, other than the default."""
    kind = rule if isinstance(rule, type) else type(rule)
    is_stated = hasattr(kind, name) or (rule is not kind and name in getattr(rule, "__dict__", ()))
    return getattr(rule, name) if is_stated else None


def _is_meant(rule: object, name: str, attributes: Sequence[str]) -> bool:
    """A class's statement is a hook even if misspelt. An instance's must name its attributes."""
    if isinstance(rule, type) or name not in getattr(rule, "__dict__", ()):
        return True
    return all(hasattr(rule, attribute) for attribute in attributes)
