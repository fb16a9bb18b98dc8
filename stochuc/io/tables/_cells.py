"""What a cell looks like, and what a row does in a table whose rows need hold no number."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from stochuc.io.tables._measures import CURRENCY, UNIT, unit_alone
from stochuc.io.tables._names import key_of

SPREADSHEET_ERROR = r"#(?:div/0!|value!|ref!|name\?|num!|null!|wert!|zahl!|bezug!|#+)"
MISSING = (
    r"[-\u2013\u2014]*|\.{1,3}|\?|:|n[./]? ?[aevd]\.?|k\. ?a\.|-?nan|nat|<na>|null|none|nil"
    rf"|missing|no data|#n/a|#nv|{SPREADSHEET_ERROR}"
)
MONTHS = [
    ("jan", "january", "januar", "janv", "janvier", "ene", "enero", "januari", "gennaio"),
    ("feb", "february", "februar", "févr", "février", "febrero", "februari", "febbraio"),
    ("mar", "march", "mär", "märz", "mrz", "mars", "marzo", "maart", "mrt"),
    ("apr", "april", "avr", "avril", "abr", "abril", "aprile"),
    ("may", "mai", "mayo", "mei", "maj", "maggio"),
    ("jun", "june", "juni", "juin", "junio", "giugno"),
    ("jul", "july", "juli", "juil", "juillet", "julio", "luglio"),
    ("aug", "august", "août", "ago", "agosto", "augustus"),
    ("sep", "sept", "september", "septembre", "septiembre", "settembre"),
    ("oct", "october", "okt", "oktober", "octobre", "octubre", "ottobre"),
    ("nov", "november", "novembre", "noviembre"),
    ("dec", "december", "dez", "dezember", "déc", "décembre", "dic", "diciembre", "dicembre"),
]
_MONTH = "|".join(name for names in MONTHS for name in names)
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)"
HALF_DAY = r"\s?[ap]\.?\s?m\b\.?"
_DATE = re.compile(
    rf"(?:\d\d?(?::[\d:]+(?:{HALF_DAY})?|{HALF_DAY}),? +)?"
    rf"{WEEKDAY}?(?:\d{{1,4}}([-./])\d\d?\1\d{{1,4}}(?![\d.]\d)|\d{{8}}[T ]\d\d|\d{{4}}年"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?(?:{_MONTH})\.?[-/, ]*\d"
    rf"|(?:{_MONTH})\.?[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+\d)[^;\t|]*",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    rf"\d\d?(?:[AB]?[:h]\d\d[^;\t|]*|(?:\.\d\d)?{HALF_DAY}(?: [a-z]{{2,5}})?)", re.IGNORECASE
)
_NUMBER = re.compile(
    rf"[-+\u2212(]?(?:{CURRENCY})? ?-?(?:[.,]?\d[\d.,'\u2019 \xa0\u202f\u2009]*(?:e[-+]?\d+)?"
    rf"|inf(?:inity)?)[-)]? ?(?:{UNIT})?",
    re.IGNORECASE,
)
_MISSING = re.compile(MISSING, re.IGNORECASE)
FORMAT_HINT = re.compile(r"[(\[].*[)\]]|[ymdhs]+([-./: ][ymdhs]+)+|utc|text|\W*", re.IGNORECASE)
_STAMP = re.compile(r"(exported|generated|printed|prepared|created|updated)\b.*", re.IGNORECASE)
_PROSE = re.compile(r"[#*©](?!\d).*|\W+|.*:( .*)?|.* .* .*\.|(\S+ +){4}.*", re.DOTALL)


def is_date(cell: str) -> bool:
    """Whether the cell is a date, with or without a time of day."""
    return bool(_DATE.fullmatch(cell.strip()))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip())) and not is_date(cell)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    return len(cell) < 100 and (is_number(cell) or is_date(cell) or is_clock(cell))


def is_word(cell: str) -> bool:
    return not is_value(cell) and not is_missing(cell)


def known_names(row: Sequence[str], expected: Collection[str]) -> int:
    return len({key_of(cell) for cell in row} & set(expected))


def find_records(
    rows: list[list[str]], expected: Collection[str], text: Collection[str]
) -> tuple[list[int], int]:
    """The columns that are meant for values, and the position of the first row of data."""
    header = max(
        range(len(rows)),
        key=lambda at: known_names(rows[at], expected) or -1 / (1 + len(_filled(rows[at]))),
    )
    keys = [key_of(cell) for cell in rows[header]]
    values = [at for at, key in enumerate(keys) if key in expected and key not in text]
    first_value = next(
        (at for at in range(header + 1, len(rows)) if any(map(is_value, rows[at]))), 0
    )
    start = header + 1
    while start < len(rows):
        words = any(is_word(cell) for at, cell in enumerate(rows[start]) if at in values)
        if not (_gives_units(rows[start]) or (words and start < first_value)):
            break
        start += 1
    return values, start


def is_remark(row: Sequence[str]) -> bool:
    """Whether the row reads as a comment, and not as a thing with a name and little else."""
    cells = _filled(row)
    if not cells or _STAMP.fullmatch(cells[0]):
        return True
    return bool(_PROSE.fullmatch(cells[0])) and (
        len(cells) == 1 or (":" in cells[0] and not any(map(is_value, cells)))
    )


def _gives_units(row: Sequence[str]) -> bool:
    hints = all(unit_alone(cell) or FORMAT_HINT.fullmatch(cell) for cell in _filled(row))
    return hints and bool(_filled(row[1:]) or not _filled(row))


def _filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]
