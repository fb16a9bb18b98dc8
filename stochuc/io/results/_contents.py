"""The files of a result, under names that leave other people's files alone."""

import re
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from stochuc._errors import warn
from stochuc.io.results._folder import foreign_names

_REPORT = "report.html"


class Contents:
    """What is to be written into a claimed folder.

    The `tables` have fixed names, by which readers find them. What is added later gives way.
    """

    def __init__(self, folder: Path, tables: Mapping[str, Iterable[bytes]]):
        self.files = dict(tables)
        self._folder, self._foreign = folder, foreign_names(folder)

    def add_quantity(self, quantity: str, suffix: str, chunks: Iterable[bytes]) -> str:
        """Returns the file's name, for the summary to record."""
        slug = re.sub(r"[^a-z0-9]+", "_", quantity.lower())[:60].strip("_") or "quantity"
        return self._add("dispatch" if quantity == "power" else f"dispatch_{slug}", suffix, chunks)

    def add_report(self, page: str) -> None:
        if (name := self._add("report", ".html", [page.encode()])) != _REPORT:
            warn(
                f"{self._folder / _REPORT} is not part of an earlier result, and is left as it is. "
                f"This result's report is {name}."
            )

    def _add(self, stem: str, suffix: str, chunks: Iterable[bytes]) -> str:
        names = (f"{stem}_{n}{suffix}" if n > 1 else stem + suffix for n in count(1))
        name = next(name for name in names if name not in self._foreign and name not in self.files)
        self.files[name] = chunks
        return name
