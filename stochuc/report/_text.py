"""Users' words and the package's numbers as plain, harmless text."""

import unicodedata
from collections.abc import Iterable, Sequence

# These reorder the text around them.
_DIRECTION_MARKS = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def printable(text: object) -> str:
    """The text with control characters written out, so that they cannot act on a display."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(ascii(mark)[1:-1] if _is_control(mark) else mark for mark in text)


def shortened(text: object, most: int) -> str:
    """Cut in the middle, as names tend to differ at their ends."""
    text = printable(text)
    half = (most - 2) // 2
    return text if len(text) <= most else f"{text[: most - 2 - half]}..{text[-half:]}"


def number(value: float | None, decimals: int = 2) -> str:
    if value is None or value != value:
        return "n/a"
    return f"{value:z,.{decimals}f}"


def percent(value: float | None, decimals: int = 2) -> str:
    """A share, which is never rounded to a certainty."""
    if value is None or value != value:
        return "n/a"
    least = 10.0 ** -(decimals + 2)
    if 1e-9 < value < least / 2:
        return f"<{least:.{decimals}%}"
    if 1e-9 < 1 - value < least / 2:
        return f">{1 - least:.{decimals}%}"
    return f"{value:z.{decimals}%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def text_width(text: str) -> int:
    from rich.cells import cell_len

    return cell_len(text)


def aligned(rows: Iterable[Sequence[object]], *, left: Sequence[int] = (0,)) -> list[str]:
    """Indented lines with the cells in columns: to the right, but for the positions `left`."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(text_width, column)) for column in zip(*cells, strict=True)]

    def padded(at: int, cell: str) -> str:
        space = " " * (widths[at] - text_width(cell))
        return cell + space if at in left else space + cell

    return [("  " + "  ".join(padded(*cell) for cell in enumerate(row))).rstrip() for row in cells]


def _is_control(mark: str) -> bool:
    return unicodedata.category(mark) in ("Cc", "Cs", "Zl", "Zp") or mark in _DIRECTION_MARKS
