"""Numbers as people write them. Each step works on a whole column, joined into one text."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.io.tables._cells import MISSING
from stochuc.io.tables._measures import CURRENCY, UNIT
from stochuc.io.tables._options import keyword

# From version 3.1, pandas always reads floats exactly, and deprecates the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_FLAGS = re.MULTILINE | re.IGNORECASE | re.ASCII
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2014\uff0d", "-")
    | dict.fromkeys("\xa0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f", "")
    | {"\u2019": "'", "\uff0e": ".", "\uff0c": ",", "\u221e": "inf"}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)
# A mark is the decimal one unless it could be a thousands mark, or the other one repeats.
_SHOWS_DECIMAL = {
    mark: re.compile(
        rf"\{mark}(?:\d{{1,2}}(?![\d.,])|\d{{4}}|\d+e)|(?:^[-+]?0?|\d{{4}}|[ '\{other}]\d{{3}})"
        rf"\{mark}\d+$|\{other}\d{{3}}\{other}\d{{3}}",
        _FLAGS,
    )
    for mark, other in (".,", ",.")
}
_NOT_A_NUMBER = {
    mark: re.compile(
        rf"^(?!(?:[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ '\{other}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
        rf"(?=\.))(?:\{mark}\d*)?|\{mark}\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?|nan)$)",
        _FLAGS,
    )
    for mark, other in (".,", ",.")
}


class CellError(Exception):
    """One of the cells that were given cannot be read."""

    def __init__(self, position: int, cause: str):
        self.position, self.cause = position, cause


def joined(cells: Sequence[str] | Array) -> str:
    """The cells, trimmed and in plain characters, one to a line."""
    text = "\n".join(map(str.strip, cells))
    if text.count("\n") >= len(cells):
        text = "\n".join(" ".join(cell.split()) for cell in cells)
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def bare_numbers(text: str) -> tuple[str, str]:
    """The text with "nan" for missing values and signs in front, and the unit it had in cells."""
    if not re.search(r"[^\d.,\n]|^\D*$", text, _FLAGS):
        return text, ""
    text = re.sub(rf"^(?!\d)(?:{MISSING})$", "nan", text, flags=_FLAGS)
    suffix = re.compile(rf"(?<=[\d)]) ?(?![\d.,\n])({UNIT})$", _FLAGS)
    prefix = re.compile(rf"^([-(]?)({CURRENCY}) ?", _FLAGS)
    units = {unit.lower(): unit for unit in suffix.findall(text)}
    if len(units) > 1:
        first, second = list(units.values())[:2]
        other = next(found for found in suffix.finditer(text) if found[1] == second)
        raise CellError(
            text.count("\n", 0, other.start()), f"but other rows are in {first}. Use one unit"
        )
    text = prefix.sub(r"\1", suffix.sub("", text) if units else text)
    if ")" in text or "-\n" in text or text.endswith("-"):
        text = re.sub(r"^(?:\((\d.*)\)|(\d.*)-)$", r"-\1\2", text, flags=_FLAGS)
    return text, next(iter(units.values()), "")


def marks_shown(text: str) -> set[str]:
    """The marks that some line proves to be the decimal one."""
    if "." not in text and "," not in text:
        return set()
    # Testing for characters is much quicker than a search that fails.
    return {
        mark
        for mark, other in (".,", ",.")
        if (mark in text or re.search(rf"\{other}\d{{3}}\{other}", text))
        and _SHOWS_DECIMAL[mark].search(text)
    }


def mark_by_habit(text: str) -> str | None:
    """The decimal mark of a column whose every mark stands before exactly three digits."""
    if "." in text and "," in text:
        return None
    mark, other = ".," if "." in text else ",."
    # Beside 1234, the mark in 1.234 does not group thousands.
    if re.search(r"^-?\d{4,}$", text, _FLAGS):
        return mark
    # Decimals are padded with zeros in every row or in none, so 950 and 1.100 are whole numbers.
    if re.search(r"^-?[1-9]\d\d$", text, _FLAGS) and re.search(r"[.,]\d\d0$", text, _FLAGS):
        return other
    return None


def to_floats(text: str, mark: str) -> Array:
    if fault := _NOT_A_NUMBER[mark].search(text):
        line = text[fault.start() :].partition("\n")[0]
        other = "," if mark == "." else "."
        cause = "which is not a number. Correct it"
        if not _NOT_A_NUMBER[other].search(line):
            cause = (
                f"but the decimal mark is {mark!r}. "
                f"Correct it, or give another {keyword('decimal')}"
            )
        raise CellError(text.count("\n", 0, fault.start()), cause)
    for grouping in " '.,".replace(mark, ""):
        text = text.replace(grouping, "")
    return np.array(text.replace(mark, ".").split("\n"), dtype=object).astype(float)
