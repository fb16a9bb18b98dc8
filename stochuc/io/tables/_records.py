"""Tables with a row per named thing, whose rows need hold no number: the header shows the way."""

import re
from collections.abc import Collection, Sequence

from stochuc.io.tables._cells import is_value, is_word
from stochuc.io.tables._measures import unit_alone
from stochuc.io.tables._names import key_of

FORMAT_HINT = re.compile(r"[(\[].*[)\]]|[ymdhs]+([-./: ][ymdhs]+)+|utc|text|\W*", re.IGNORECASE)
_STAMP = re.compile(r"(exported|generated|printed|prepared|created|updated)\b.*", re.IGNORECASE)
_PROSE = re.compile(r"[#*©](?!\d).*|\W+|.*:( .*)?|.* .* .*\.|(\S+ +){4}.*", re.DOTALL)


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
