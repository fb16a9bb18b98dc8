"""Scenarios given as labelled tables, aligned with their forecast."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._periods import is_unlabelled, period_name, plain_labels
from stochuc.data._roles import has_role, is_power, role_advice
from stochuc.data._scenario import Scenario, check_role_name


def values_and_names(
    given: Any, forecast: Scenario, source: str
) -> tuple[Any, list[str] | None, Scenario]:
    """Scenarios by periods by series, their names if `given` holds them, and their layout.

    The layout is the forecast, followed by the series with roles that only `given` has.
    """
    if isinstance(given, pd.DataFrame):
        given = _by_scenario(given, source)
    if isinstance(given, Mapping) and _is_wide(given, forecast):
        given = _by_column(given, source)
    if isinstance(given, Mapping) and not all(map(_is_table, given.values())):
        layout = with_roles(forecast, given, source)
        return _from_series(given, layout, source), None, layout
    if isinstance(given, Mapping):
        tables, names = list(given.values()), list(given)
    elif isinstance(given, list | tuple) and any(map(_is_table, given)):
        tables, names = list(given), None
    else:
        return given, None, forecast
    places = [f"{source}, scenario {name}" for name in names or range(1, len(tables) + 1)]
    frames = [each.table if isinstance(each, Scenario) else pd.DataFrame(each) for each in tables]
    layout = with_roles(forecast, (name for frame in frames for name in frame), source)
    return [_aligned(*each, layout) for each in zip(frames, places, strict=True)], names, layout


def with_roles(forecast: Scenario, names: Iterable[object], source: str) -> Scenario:
    """The forecast with the roles among `names` that it lacks: in service, and else unknown."""
    distinct = dict.fromkeys(map(str, names))
    new = [name for name in distinct if name not in forecast.series and not is_power(name)]
    if not new:
        return forecast
    for name in new:
        check_role_name(name, source)
    row = [1.0 if has_role(name, "in_service") else np.nan for name in new]
    return forecast._filled_with(new, np.tile(row, (len(forecast), 1)))


def _is_table(value: object) -> bool:
    return isinstance(value, Scenario | pd.DataFrame | Mapping)


def _is_wide(given: Mapping[str, ArrayLike], forecast: Scenario) -> bool:
    return bool(given) and all(
        (series in forecast.series or ":" in str(series))
        and isinstance(table, pd.DataFrame)
        and not set(table) & set(forecast.series)
        and all(is_power(str(name)) for name in table)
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


def _aligned(table: pd.DataFrame, place: str, forecast: Scenario) -> Array:
    """A series that is left out keeps its forecast."""
    table = table.rename(columns=str)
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
            f"{list(forecast.series)}. "
            + (role_advice(str(unknown[0])) if ":" in str(unknown[0]) else "Rename or drop it.")
        )
