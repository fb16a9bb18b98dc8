"""What is public must keep working for good, so a change to it has to be made on purpose.

After adding a name, a parameter or a flag, write the list again and commit it:

    python tests/test_public_api.py

Only add to it. A line that goes, or a parameter that moves, breaks someone's script.
"""

import ast
import dataclasses
import inspect
import textwrap
from functools import cached_property
from importlib import import_module
from pathlib import Path

from stochuc.cli._parser import command_line
from stochuc.model._hooks import OnInstances

PINNED = Path(__file__).with_name("public_api.txt")
PACKAGES = ("stochuc", "stochuc.report", "stochuc.scenarios", "stochuc.testing")
# The library makes these and users receive them, so their constructors may change.
RECEIVED = {
    *("Assessment", "Backtest", "CheckReport", "Commitment", "Comparison", "Dispatch"),
    *("ErrorModel", "Prices", "Problem", "Progress", "Quantity", "ReductionReport", "Schedule"),
    "Run",
}
OPERATORS = {"__add__", "__call__", "__contains__", "__getitem__", "__iter__", "__len__"}


def signature(function):
    """Without annotations, whose text differs between releases of NumPy and pandas."""
    whole = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def own_classes(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith("stochuc")]


def class_lines(name, cls, public):
    bases = [b for b in cls.__mro__[1:] if b in public or issubclass(b, Exception)]
    made = cls.__name__ not in RECEIVED and any(
        "__init__" in vars(base) for base in own_classes(cls)
    )
    yield (
        name
        + (signature(cls.__init__) if made else "")
        + (f" is a {bases[0].__name__}" if bases else "")
    )
    inherited = {member for base in bases for member in members(base)}
    for member in sorted(members(cls) - inherited):
        value = inspect.getattr_static(cls, member, None)
        value = value._default if isinstance(value, OnInstances) else value
        is_method = inspect.isroutine(value) and not isinstance(value, cached_property)
        yield f"{name}.{member}" + (signature(getattr(cls, member, value)) if is_method else "")


def members(cls):
    """Methods, properties, fields, and the attributes that a constructor sets."""
    names = set()
    for base in own_classes(cls):
        names |= {*vars(base), *inspect.get_annotations(base)}
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            names |= set(attributes_set_by(base.__init__))
    return {name for name in names if not name.startswith("_") or name in OPERATORS}


def attributes_set_by(constructor):
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(constructor)))):
        stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if stored and ast.unparse(node.value) == "self":
            yield node.attr


def library_lines():
    objects = {
        f"{package}.{name}": getattr(import_module(package), name)
        for package in PACKAGES
        for name in sorted(import_module(package).__all__)
    }
    classes = [value for value in objects.values() if inspect.isclass(value)]
    first_name = {}
    for name, value in objects.items():
        if first_name.setdefault(value, name) != name:
            yield f"{name} = {first_name[value]}"
        elif inspect.isclass(value):
            yield from class_lines(name, value, classes)
        else:
            yield name + (signature(value) if callable(value) else "")


def command_lines(path, command):
    for parameter in command.params:
        is_argument = parameter.param_type_name == "argument"
        words = parameter.name.upper() if is_argument else "/".join(parameter.opts)
        yield f"{path} {words}" + (" (required)" if parameter.required else "")
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(f"{path} {name}", subcommand)


def public_lines():
    return [*library_lines(), *command_lines("$ stochuc", command_line())]


def test_public_names_signatures_and_flags_are_as_pinned():
    assert public_lines() == PINNED.read_text().splitlines(), __doc__


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_lines()) + "\n")
