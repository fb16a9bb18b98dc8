"""A proposed mapping while it is drawn up, and formulas that convert a column's unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from stochuc.data._column_names import misspelt
from stochuc.data._units import NUMERIC_COLUMNS
from stochuc.io.mapping._lines import Line, Where, quoted
from stochuc.io.mapping._titles import WEAK, Dimensions, Found, Titles
from stochuc.io.tables._table import Column


@dataclass(frozen=True)
class Term:
    """A part of a formula, and the question that it raises, if any."""

    formula: str
    doubt: str = ""

    def __add__(self, other: "Term | None") -> "Term":
        if other is None:
            return self
        return Term(f"{self.formula} + {other.formula}", f"{self.doubt} {other.doubt}".strip())

    def times(self, factor: str | float) -> "Term":
        if isinstance(factor, str):
            return Term(f"{self.formula} * {factor}", self.doubt)
        if np.isclose(factor, 1, rtol=1e-9, atol=0):
            return self
        divides = factor < 1 and np.isclose(1 / factor, round(1 / factor), rtol=1e-9, atol=0)
        step = f"/ {round(1 / factor)}" if divides else f"* {factor:.9g}"
        return Term(f"{self.formula} {step}", self.doubt)

    def asking(self, question: str) -> "Term":
        return Term(self.formula, f"{self.doubt} {question}".strip())


class Draft:
    """The lines so far."""

    def __init__(self, titles: Titles):
        self.titles, self.table = titles, titles.table
        self.lines: list[Line] = []
        # The rows that are units, by the proposal.
        self.kept = np.ones(len(self.table), bool)

    def add(
        self, column: str, term: Term | None, note: str = "", where: Where | None = None
    ) -> None:
        if term is not None:
            text = f"{note} {term.doubt}".strip()
            self.lines.append(Line(column, term.formula, text, bool(term.doubt), where))

    def __contains__(self, column: str) -> bool:
        return any(line.column == column for line in self.lines)

    def unread(self) -> list[Column]:
        return unread(self.table.columns, self.lines)

    def pick(self, quantity: str, *dimensions: Dimensions) -> tuple[Found, str] | None:
        """The column for a quantity that is stated in one of `dimensions`, or in none."""
        spare = self.unread()
        named = [it for it in self.titles.numeric(quantity) if it.column in spare]
        fitting = [it for it in named if not it.measure or it.is_in(*dimensions)]
        if not fitting:
            odd = [it for it in named if it.stem not in WEAK]
            odd = odd or self._misspelt(quantity, spare)
            return (odd[0], f"Is {odd[0].ref} that, and in the right unit?") if odd else None
        first, *others = fitting
        differ = (it for it in others if not np.array_equal(it.values, first.values, True))
        if rival := next((it for it in differ if first.stem in WEAK or it.stem not in WEAK), None):
            return first, f"Is it {first.ref}, or {rival.ref}?"
        if first.stated and not first.measure:
            return (
                first,
                f"{first.ref} is in {first.stated!r}, which is unknown. Is a factor needed?",
            )
        return first, ""

    def term(self, quantity: str, *dimensions: Dimensions) -> Term | None:
        picked = self.pick(quantity, *dimensions)
        return picked and converted(*picked, *dimensions)

    def filled(self, found: Found, term: Term) -> Term:
        """The term, with 0 for the column's empty cells."""
        if not np.isnan(found.values[self.kept]).any():
            return term
        return Term(term.formula.replace(found.ref, f"fill({found.ref}, 0)"), term.doubt)

    def addend(self, quantity: str, *dimensions: Dimensions) -> Term | None:
        picked = self.pick(quantity, *dimensions)
        return picked and self.filled(picked[0], converted(*picked, *dimensions))

    def _misspelt(self, quantity: str, spare: Collection[Column]) -> list[Found]:
        known = self.titles.known()
        own = quantity in NUMERIC_COLUMNS
        near = (c for c in spare if own and c not in known and misspelt(c.name, quantity))
        numbers = self.titles.numbers
        return [Found(c, c.key, "", None, numbers[c]) for c in near if c in numbers]


def converted(found: Found, doubt: str, *dimensions: Dimensions) -> Term:
    size = found.measure.size if found.measure and found.is_in(*dimensions) else 1.0
    return Term(found.ref, doubt).times(size)


def unread(columns: Collection[Column], lines: Collection[Line]) -> list[Column]:
    """The columns that no line names in quotes."""
    named = {title for line in lines for title in re.findall(r'"[^"]*"', line.right_side)}
    return [column for column in columns if column.title and quoted(column.title) not in named]
