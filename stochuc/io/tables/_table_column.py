"""One column of a table that was read: its names, its unit and its cells."""

from dataclasses import dataclass
from functools import cached_property

from stochuc.data._arrays import Array
from stochuc.io.tables._cells import is_missing, is_number
from stochuc.io.tables._names import is_reserved_name, key_of


@dataclass(eq=False)
class Column:
    """One column.

    Attributes:
        title: The header cell. Empty if the column has none.
        name: The title without its unit of measure.
        unit: From the title, a row of units, or (once numbers are read) the cells.
        aliases: Other names, from a second header row.
        cells: Text, or floats where a large file holds plain numbers.
    """

    title: str
    name: str
    unit: str
    aliases: tuple[str, ...]
    cells: Array

    @cached_property
    def key(self) -> str:
        return key_of(self.title)

    @cached_property
    def sample(self) -> list[str]:
        """Cells from all over the column, without the missing ones."""
        spread = self.cells[:: max(1, len(self.cells) // 53) | 1]
        return [cell for cell in map(str, (*self.cells[:5], *spread)) if not is_missing(cell)]

    def take_literally(self) -> None:
        """Keep a unit or a source called "day" or "total" from being taken for what that says."""
        if is_reserved_name(self.title):
            self.key = f"'{key_of(self.title)}"

    @property
    def is_text(self) -> bool:
        return bool(self.sample) and not any(map(is_number, self.sample))
