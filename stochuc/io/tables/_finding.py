"""Which file of a folder holds a table."""

from pathlib import Path

from stochuc.data._errors import InputError
from stochuc.io._files import cannot_read

_TABLE_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".csv.csv", ".csv.txt")


def find_table(folder: Path, stem: str) -> Path | None:
    """The folder's file of that name, in any letter case and any table format."""
    names = [stem + suffix for suffix in _TABLE_SUFFIXES]
    try:
        found = sorted(p for p in folder.iterdir() if p.name.lower() in names and not p.is_dir())
    except OSError as error:
        raise cannot_read(folder, error) from None
    if len(found) > 1:
        raise InputError(
            f"{folder} has both {found[0].name} and {found[1].name}. Move or rename one."
        )
    return found[0] if found else None
