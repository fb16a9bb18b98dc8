"""The table that a rule's class declares: its name, and a column for each of its arguments."""

import inspect
import pkgutil
import re
from collections.abc import Iterable
from dataclasses import MISSING, dataclass
from functools import cache
from importlib import import_module
from typing import Literal

import stochuc.rules
from stochuc._errors import InputError
from stochuc.data._column_names import Needed
from stochuc.io.cases._table_kinds import TABLE_KINDS, TableKind
from stochuc.io.tables._names import folded
from stochuc.model._hooks import mapping_hook, names_hook
from stochuc.model._rule import Rule

BY_PERIOD = "_by_period"
# "any" is a number or text, as the cells show. "other" is what no cell can hold.
Holds = Literal["text", "names", "numbers", "flag", "whole", "number", "any", "other"]
_BY_ANNOTATION: tuple[tuple[str, Holds], ...] = (
    (r"\b(Mapping|[dD]ict|Callable|DataFrame|Rule)\b", "other"),
    (r"\b([lL]ist|[tT]uple|Sequence|Collection|Iterable|set|frozenset)\[str\b", "names"),
    (r"\bstr\b.*\b(float|int)\b|\b(float|int)\b.*\bstr\b", "any"),
    (r"\b(float|list|tuple|Sequence|ndarray|NDArray|ArrayLike|Series)\b", "number"),
    (r"\bint\b", "whole"),
    (r"\bbool\b", "flag"),
    (r"\b(str|Literal)\b", "text"),
)
_BY_DEFAULT: dict[type, Holds] = {bool: "flag", str: "text", int: "number", float: "number"}
_MEASURES = {r"_mwh?$": "MW", r"(^|_)hours$": "hours", r"(^|_)(cost|price)$": "currency"}


@dataclass(frozen=True)
class RuleColumn:
    """One argument of a rule's class.

    Attributes:
        words: The texts of a `Literal`. Beside numbers, each may also be a column of yes and no.
        by_period: Whether a cell may name a column of the table by period.
    """

    name: str
    holds: Holds
    default: object
    words: tuple[str, ...]
    by_period: bool

    @property
    def needed(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def is_numeric(self) -> bool:
        return self.holds in ("whole", "number", "any")

    @property
    def flags(self) -> tuple[str, ...]:
        return self.words if self.is_numeric else ()

    @property
    def measure(self) -> str:
        """What other units of measure are converted to, where the name tells."""
        return next((unit for end, unit in _MEASURES.items() if re.search(end, self.name)), "")


@dataclass(frozen=True)
class RuleTable:
    """A table with a row for each rule of one class."""

    rule: type[Rule]
    stem: str
    columns: tuple[RuleColumn, ...]

    @property
    def kind(self) -> TableKind:
        synonyms = mapping_hook(self.rule, "table_synonyms", str) or {}
        text = [c.name for c in self.columns if not c.is_numeric]
        return TableKind(
            (*text, *(flag for column in self.columns for flag in column.flags)),
            tuple(c.name for c in self.columns if c.is_numeric),
            {
                c.name: Needed(self._meaning(c.name), synonyms.get(c.name, ""))
                for c in self.columns
                if c.needed
            },
            synonyms.get(self.stem, ""),
            tuple(c.name for c in self.columns if c.by_period or c.flags or c.holds == "any"),
        )

    def _meaning(self, name: str) -> str:
        if said := re.search(rf"^\s+{name}: (\w)(.*?)[.,:]( |$)", self.rule.__doc__ or "", re.M):
            return said[1].lower() + said[2]
        return f"needed for each {self.rule.__name__}"


def declares_table(rule: type[Rule]) -> bool:
    """Whether the class itself names a table. An argument that is called `table` does not."""
    named = isinstance(vars(rule).get("table"), str)
    return named and "table" not in inspect.signature(rule).parameters


def rule_table(rule: type[Rule]) -> RuleTable:
    """The class's own table, or the one that it inherits."""
    if not any(issubclass(base, Rule) and declares_table(base) for base in rule.__mro__):
        raise InputError(
            f"{rule.__name__} is a class with no table. Call it to make a rule, or name its table "
            f'in the class, as in table = "{rule.__name__.lower()}s".'
        )
    stem = rule.table.lower().removesuffix(".csv")
    taken = folded(stem) in map(folded, ("units", "forecast", *TABLE_KINDS))
    if taken or stem.endswith(BY_PERIOD) or not re.fullmatch(r"\w[\w -]*", stem):
        cause = "is another table's name" if taken else "cannot be the name of a table"
        raise InputError(f"{rule.__name__}: table = {rule.table!r} {cause}. Choose another.")
    by_period = names_hook(rule, "by_period")
    columns = [
        _column(_with_default(rule, argument), argument.name in by_period)
        for argument in inspect.signature(rule).parameters.values()
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    ]
    if not columns:
        raise InputError(
            f"{rule.__name__} has a table, and takes no arguments for its columns. Put "
            "@dataclass above the class, with a field for each column."
        )
    if odd := [column.name for column in columns if column.holds == "other" and column.needed]:
        raise InputError(
            f"{rule.__name__} has a table, and a cell cannot hold its {odd[0]}. Give that a "
            "default, or make it a number, a text, a bool or a list of names."
        )
    return RuleTable(rule, stem, tuple(columns))


def rule_tables(rules: Iterable[type[Rule]] = ()) -> dict[str, RuleTable]:
    """By name: the built-in rules' tables, and those of `rules`, which may take one over."""
    own: dict[str, RuleTable] = {}
    for table in map(rule_table, rules):
        if (first := own.setdefault(table.stem, table)).rule is not table.rule:
            raise InputError(
                f"{first.rule.__name__} and {table.rule.__name__} both have the table "
                f"{table.stem!r}. Give each its own."
            )
    return _built_in_tables() | own


@cache
def _built_in_tables() -> dict[str, RuleTable]:
    names = [f"stochuc.rules.{each.name}" for each in pkgutil.iter_modules(stochuc.rules.__path__)]
    tables = [
        rule_table(value)
        for name in names
        for value in vars(import_module(name)).values()
        if inspect.isclass(value) and issubclass(value, Rule) and declares_table(value)
    ]
    return {table.stem: table for table in tables}


def _with_default(rule: type[Rule], argument: inspect.Parameter) -> inspect.Parameter:
    """A dataclass's signature has only a placeholder where a factory makes the default."""
    field = getattr(rule, "__dataclass_fields__", {}).get(argument.name)
    if field is None or field.default_factory is MISSING:
        return argument
    return argument.replace(default=field.default_factory())


def _column(argument: inspect.Parameter, by_period: bool) -> RuleColumn:
    # As text, because an annotation may be a string that cannot be evaluated here.
    stated = "" if argument.annotation is argument.empty else str(argument.annotation)
    literal = re.search(r"Literal\[(.*?)\]", stated)
    words = tuple(re.findall(r"""['"](.*?)['"]""", literal[1])) if literal else ()
    holds = next((holds for pattern, holds in _BY_ANNOTATION if re.search(pattern, stated)), None)
    if holds is None:
        is_name = re.search(r"(^|_)(name|bus|unit|zone)$", argument.name)
        holds = "text" if is_name else _BY_DEFAULT.get(type(argument.default), "any")
    if holds == "other" and by_period:
        holds = "number"
    if re.search(r"\b([lL]ist|[tT]uple|Sequence)\[float\b", stated) and not by_period:
        holds = "numbers" if holds == "number" else holds
    return RuleColumn(argument.name, holds, argument.default, words, by_period)
