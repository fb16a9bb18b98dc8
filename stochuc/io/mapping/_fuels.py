"""Prices of fuel from a second table: a row per fuel, or a column per fuel as GenX has."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochuc._errors import InputError
from stochuc.io._arguments import FilePath, as_path
from stochuc.io.mapping._titles import MMBTU, PER_FUEL, Measure, Titles
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import read_table, table_files
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._workbook import is_workbook, sheet_names

GivenFuels = FilePath | Mapping[str, float]


@dataclass(frozen=True)
class Fuels:
    """Each fuel's prices, of which there are several where they change in time."""

    source: str
    prices: dict[str, list[float]]
    measure: Measure | None = None
    stated: str = ""


def find_fuels(given: GivenFuels | None, units: Path, options: ReadOptions) -> Fuels | None:
    """The given prices, or those of the one table of fuels that lies with the units."""
    if isinstance(given, Mapping):
        try:
            return Fuels("the given fuels", {str(k): [float(v)] for k, v in given.items()})
        except (TypeError, ValueError):
            raise InputError("fuels= takes a file, or prices such as {'gas': 3.5}.") from None
    options = ReadOptions(options.decimal, encoding=options.encoding)
    if given is not None:
        return _read(as_path(given), options)
    sheets = sheet_names(units) if is_workbook(units) else []
    places: list[tuple[Path, str | None]] = [(units, s) for s in sheets if _is_fuels(s)]
    folders = [units.parent]
    if units.resolve().parent.name.lower() == "resources":
        folders.append(units.resolve().parent.parent / "system")  # as GenX lays a case out
    try:
        files = [file for folder in folders if folder.is_dir() for file in table_files(folder)]
        places = places or [(f, None) for f in files if _is_fuels(f.stem) and f != units]
        if len(places) != 1:
            return None
        options.sheet = places[0][1]
        return _read(places[0][0], options)
    except InputError:
        return None  # It was not asked for, and the prices will be.


def _is_fuels(name: str) -> bool:
    return folded(name).startswith("fuel")


def _read(path: Path, options: ReadOptions) -> Fuels:
    table = read_table(path, options, expected=("fuel", "price", "cost"), usual_sheet="fuels")
    titles, source = Titles(table), Path(table.source).name
    if (time := table.find("time_index")) is not None:
        return Fuels(source, _by_column(table, time), Measure(1 / MMBTU, PER_FUEL, fuel=MMBTU))
    names = next((column for column in table.columns if column not in titles.numbers), None)
    prices = titles.prices_of_fuel() or titles.named("price", "cost")
    if names is None or not prices:
        raise InputError(
            f"{table.source} is no table of fuels. Give a column of their names, and one such as "
            f"'price ($/MMBtu)'. It has {table.listing(table.columns)}."
        )
    found: dict[str, list[float]] = {}
    for name, price in zip(table.text(names), table.numbers(prices[0].column), strict=True):
        if name and not np.isnan(price):
            found.setdefault(name, []).append(float(price))
    return Fuels(source, found, prices[0].measure, prices[0].stated)


def _by_column(table: Table, time: Column) -> dict[str, list[float]]:
    # GenX's row 0 holds each fuel's CO2 content.
    timed = table.numbers(time) > 0
    prices = {c.title: table.numbers(c)[timed] for c in table.columns if c is not time}
    return {
        name: own.tolist() for name, own in prices.items() if own.size and np.isfinite(own).all()
    }
