"""Titled groups of lines. A group with no lines is left out."""

from collections.abc import Iterable, Sequence

from stochuc.report._facts import Fact
from stochuc.report._text import aligned, printable


def section(title: str, lines: Sequence[str]) -> list[str]:
    return ["", title, *lines] if lines else []


def fact_section(title: str, facts: Iterable[Fact]) -> list[str]:
    return section(title, aligned(facts, left=(0, 2)))


def note_section(notes: Iterable[str]) -> list[str]:
    return section("Notes", [f"  - {printable(note)}" for note in notes])
