"""Which file of a folder holds a table."""

from pathlib import Path

from stochuc._errors import InputError
from stochuc.io._files import cannot_read

_TABLE_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".csv.csv", ".csv.txt")


def find_table(folder: Path, stem: str) -> Path | None:
    """The folder's file of that name, in any letter case and any table format."""
    names = [stem + suffix for suffix in _TABLE_SUFFIXES]
    found = [path for path in table_files(folder) if path.name.lower() in names]
    if len(found) > 1:
        raise InputError(
            f"{folder} has both {found[0].name} and {found[1].name}. Move or rename one."
        )
    return found[0] if found else None


def table_files(folder: Path) -> list[Path]:
    """The folder's files that may hold a table, to judge by their names."""
    try:
        named = (path for path in folder.iterdir() if path.suffix.lower() in _TABLE_SUFFIXES)
        return sorted(path for path in named if not path.is_dir())
    except OSError as error:
        raise cannot_read(folder, error) from None
