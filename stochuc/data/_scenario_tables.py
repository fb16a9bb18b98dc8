"""Scenarios given as labelled tables, aligned with their forecast."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc.data._arrays import Array, TableLike
from stochuc.data._periods import is_unlabelled, period_name, plain_labels
from stochuc.data._scenario import Scenario


def values_and_names(given: Any, forecast: Scenario, source: str) -> tuple[Any, list[str] | None]:
    """Scenarios by periods by series, and the scenarios' names if `given` holds them."""
    if isinstance(given, pd.DataFrame):
        given = _by_scenario(given, source)
    if isinstance(given, Mapping) and _is_wide(given, forecast):
        given = _by_column(given, source)
    if isinstance(given, Mapping) and not all(map(_is_table, given.values())):
        return _from_series(given, forecast, source), None
    if isinstance(given, Mapping):
        tables, names = list(given.values()), list(given)
    elif isinstance(given, list | tuple) and any(map(_is_table, given)):
        tables, names = list(given), None
    else:
        return given, None
    places = [f"{source}, scenario {name}" for name in names or range(1, len(tables) + 1)]
    return [_aligned(*each, forecast) for each in zip(tables, places, strict=True)], names


def _is_table(value: object) -> bool:
    return isinstance(value, Scenario | pd.DataFrame | Mapping)


def _is_wide(given: Mapping[str, ArrayLike], forecast: Scenario) -> bool:
    return bool(given) and all(
        series in forecast.series
        and isinstance(table, pd.DataFrame)
        and not set(table) & set(forecast.series)
        for series, table in given.items()
    )


def _by_column(given: Mapping[str, pd.DataFrame], source: str) -> dict[str, pd.DataFrame]:
    first, *others = given.values()
    if any(set(table) != set(first) for table in others):
        raise InputError(f"{source}: give each series the same columns, one for each scenario.")
    return {name: pd.DataFrame({s: table[name] for s, table in given.items()}) for name in first}


def _by_scenario(table: pd.DataFrame, source: str) -> dict[str, pd.DataFrame]:
    if "scenario" in table.index.names:
        table = table.reset_index("scenario")
    if "scenario" not in table:
        raise InputError(
            f"{source}: the table has no column 'scenario'. Add it, or give a list of tables."
        )
    parts = table.groupby("scenario", sort=False, dropna=False)
    return {
        name: part.drop(columns="scenario").pipe(
            lambda rows: rows.reset_index(drop=True) if is_unlabelled(table) else rows
        )
        for name, part in parts
    }


def _from_series(given: Mapping[str, ArrayLike], forecast: Scenario, source: str) -> Array:
    _refuse_unknown(given, forecast, source)
    shapes = {np.shape(rows) for rows in given.values()}
    if len(shapes) > 1 or (shape := shapes.pop())[1:] != (len(forecast),):
        raise InputError(
            f"{source}: give each series as many rows as there are scenarios, "
            f"each of {len(forecast)} periods."
        )
    values = np.tile(forecast.values, (shape[0], 1, 1))
    for series, rows in given.items():
        values[:, :, forecast.series.index(series)] = rows
    return values


def _aligned(given: Scenario | TableLike, place: str, forecast: Scenario) -> Array:
    """A series that is left out keeps its forecast."""
    table = (given.table if isinstance(given, Scenario) else pd.DataFrame(given)).rename(
        columns=str
    )
    periods = forecast.periods
    if periods.name in table:
        table = table.set_index(periods.name)
    _refuse_unknown(table, forecast, place)
    if len(table) != len(periods):
        raise InputError(f"{place} has {len(table)} periods. Give {len(periods)}.")
    if not is_unlabelled(table):
        table = table.set_axis(plain_labels(table.index))
        if not (known := periods.isin(table.index)).all():
            missing = period_name(periods, int(np.argmin(known)))
            raise InputError(f"{place} has no row for {missing}. Label it as the forecast is.")
        table = table.loc[periods]
    values = forecast.values.copy()
    for series in table:
        values[:, forecast.series.index(series)] = pd.to_numeric(table[series], errors="coerce")
    return values


def _refuse_unknown(names: Iterable[str], forecast: Scenario, place: str) -> None:
    if unknown := [name for name in names if name not in forecast.series]:
        raise InputError(
            f"{place}: {unknown[0]!r} is not a series of the forecast, which has "
            f"{list(forecast.series)}. Rename or drop it."
        )
