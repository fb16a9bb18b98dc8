"""What is public must keep working for good, so a change to it has to be made on purpose.

After adding a name, a parameter or a flag, or changing a public docstring, write the pinned list
and docs/api.md again, and commit them:

    python tests/test_public_api.py

Only add to the list. A line that goes, or a parameter that moves, breaks someone's script.
"""

import ast
import dataclasses
import inspect
import re
import textwrap
from functools import cached_property
from importlib import import_module
from pathlib import Path

from stochuc.cli._parser import command_line
from stochuc.data._notebook import PlotMethod
from stochuc.model._hooks import OnInstances

PINNED = Path(__file__).with_name("public_api.txt")
REFERENCE = Path(__file__).parents[1] / "docs/api.md"
PACKAGES = ("stochuc", "stochuc.report", "stochuc.scenarios", "stochuc.testing")
# The library makes these and users receive them, so their constructors may change.
RECEIVED = {
    *("Assessment", "Backtest", "CheckReport", "Commitment", "Comparison", "Dispatch"),
    *("ErrorModel", "Prices", "Problem", "Progress", "Quantity", "ReductionReport", "Schedule"),
    "Run",
}
OPERATORS = {"__add__", "__call__", "__contains__", "__getitem__", "__iter__", "__len__"}

# The reference's chapters, each with the modules whose names it holds.
CHAPTERS = {
    "Cases and scenarios": r"_case|data\.(?!_schedule)|scenarios\.",
    "Solving": r"methods|data\._schedule",
    "Formulation": r"model",
    "Built-in rules": r"rules",
    "Studies": r"studies",
    "Files": r"io",
    "Errors": r"_errors",
}
PREFACE = """\
<!-- Made from the docstrings by `python tests/test_public_api.py`. Never edit or merge it. -->

# Python API

Only the names on this page are public, and they keep working in later releases. Import them from
`stochuc`, or from the package that a chapter is named for. Every other module is private.
In Python, `help(stochuc.solve)` shows the same text, with the types.
"""


def signature(function):
    """Without annotations, whose text differs between releases of NumPy and pandas."""
    whole = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def own_classes(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith("stochuc")]


def public_bases(cls, public):
    return [base for base in cls.__mro__[1:] if base in public or issubclass(base, Exception)]


def constructor(cls):
    made = any("__init__" in vars(base) for base in own_classes(cls))
    return signature(cls.__init__) if made and cls.__name__ not in RECEIVED else ""


def own_members(cls, bases):
    """Each as its name, its value and, for a method, its signature."""
    inherited = {member for base in bases for member in members(base)}
    for member in sorted(members(cls) - inherited):
        value = inspect.getattr_static(cls, member, None)
        value = value._default if isinstance(value, OnInstances) else value
        is_method = inspect.isroutine(value) and not isinstance(value, cached_property)
        method = (
            value.__get__(cls) if isinstance(value, PlotMethod) else getattr(cls, member, value)
        )
        yield member, value, signature(method) if is_method else ""


def class_lines(name, cls, public):
    bases = public_bases(cls, public)
    yield (name + constructor(cls) + (f" is a {bases[0].__name__}" if bases else ""))
    for member, _, arguments in own_members(cls, bases):
        yield f"{name}.{member}{arguments}"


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


def public_objects():
    return {
        f"{package}.{name}": getattr(import_module(package), name)
        for package in PACKAGES
        for name in sorted(import_module(package).__all__)
    }


def library_lines():
    objects = public_objects()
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


def markdown(docstring):
    """A docstring in Google's style, with its sections as lists and its example as code."""
    prose, *sections = re.split(r"^([A-Z]\w+):\n(?= )", inspect.cleandoc(docstring), flags=re.M)
    parts = [prose.strip()]
    for title, section in zip(sections[::2], sections[1::2], strict=True):
        body, *after = re.split(r"\n\n(?=\S)", section, maxsplit=1)
        body = textwrap.dedent(body).strip()
        if body.startswith(">>>"):
            parts.append(f"```pycon\n{body}\n```")
        elif title in ("Args", "Attributes", "Raises"):
            items = re.sub(r"^([*\w][\w, *]*):", r"- `\1`:", body, flags=re.M)
            parts.append(f"**{title.replace('Args', 'Arguments')}**\n\n{items}")
        else:
            parts.append(f"**{title}:** {body}")
        parts += map(str.strip, after)
    return "\n\n".join(parts)


def call(name, arguments):
    # A number that knows it is a default, or a factory, has no text that could be typed.
    arguments = re.sub(r"=<[^>]*>", "=...", arguments)
    return "```py\n" + textwrap.fill(name + arguments, 96, subsequent_indent="    ") + "\n```"


def entry(name, value, classes):
    yield f"### {name}"
    if not inspect.isclass(value):
        yield from (call(name, signature(value)), markdown(value.__doc__))
        return
    bases = public_bases(value, classes)
    if arguments := constructor(value):
        yield call(name, arguments)
    yield markdown(value.__doc__)
    if bases:
        yield "A subclass of " + (
            f"[`{bases[0].__name__}`](#{bases[0].__name__.lower()})."
            if bases[0] in classes
            else f"`{bases[0].__name__}`."
        )
    plots = []
    for member, held, arguments in own_members(value, bases):
        held = getattr(value, member) if isinstance(held, classmethod | staticmethod) else held
        described = arguments or isinstance(held, property | cached_property)
        if isinstance(held, PlotMethod):
            plots.append(f"[`{member}`](#{member})")
        elif described and held.__doc__:
            yield f"#### `{name}.{member}{re.sub(r'=<[^>]*>', '=...', arguments)}`"
            yield markdown(held.__doc__)
    if plots:
        yield f"#### Plots of `{name}`"
        yield f"These functions are methods too, without their first argument: {', '.join(plots)}."


def reference():
    chapters, first_name = {title: {} for title in (*CHAPTERS, *PACKAGES[1:])}, {}
    for path, value in public_objects().items():
        if inspect.ismodule(value) or first_name.setdefault(value, path) != path:
            continue
        title, _, name = path.rpartition(".")
        if title == "stochuc":
            module = value.__module__.removeprefix("stochuc.")
            title = next(title for title, own in CHAPTERS.items() if re.match(own, module))
        chapters[title][name] = value
    classes = list(filter(inspect.isclass, first_name))
    contents = ["| Chapter | Names |", "|---|---|"]
    parts, anchors = [], set()
    for title, objects in chapters.items():
        parts.append(f"## {title}")
        links = []
        for name, value in objects.items():
            # `Prices` and `prices` would have one anchor, and sites number a second differently.
            kind = "" if name.lower() not in anchors else " function"
            anchors.add(name.lower())
            heading, *text = entry(name, value, classes)
            parts += [heading + kind, *text]
            links.append(f"[{name}](#{(name + kind).lower().replace(' ', '-')})")
        contents.append(f"| {title} | {', '.join(links)} |")
    return "\n\n".join([PREFACE.strip(), "\n".join(contents), *parts]) + "\n"


def test_a_docstring_becomes_markdown():
    docstring = """Add.

    Args:
        a: The first,
            or none.

    Returns:
        The sum.

    Example:
        >>> 1 + 1
        2
    """
    assert markdown(docstring).split("\n\n") == [
        "Add.",
        "**Arguments**",
        "- `a`: The first,\n    or none.",
        "**Returns:** The sum.",
        "```pycon\n>>> 1 + 1\n2\n```",
    ]


def test_the_api_reference_is_that_of_the_docstrings():
    assert reference().splitlines() == REFERENCE.read_text("utf-8").splitlines(), __doc__


def test_public_names_signatures_and_flags_are_as_pinned():
    assert public_lines() == PINNED.read_text().splitlines(), __doc__


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_lines()) + "\n")
    REFERENCE.write_text(reference(), "utf-8")
