"""Commitments given by a user, aligned with the units and periods of a problem."""

from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._periods import period_name
from stochuc.data._units import Units


def commitment_array(commitment: Any, units: Units, periods: pd.Index) -> Array:
    """Zeros and ones, as periods by units. A table's columns and rows may come in any order."""
    if isinstance(commitment, dict):
        scalars = all(np.ndim(value) == 0 for value in commitment.values())
        try:
            commitment = pd.DataFrame(commitment, periods if scalars else None)
        except ValueError:
            raise InputError(f"Give each unit of the commitment {len(periods)} periods.") from None
    if isinstance(commitment, pd.DataFrame):
        commitment = _aligned(commitment, units, periods)
    try:
        on = np.asarray(commitment, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The commitment must be a table of 0 and 1, periods by units.") from None
    if on.shape != (len(periods), len(units)):
        raise InputError(
            f"The commitment has shape {on.shape}. "
            f"Give {len(periods)} periods by {len(units)} units."
        )
    if (faulty := ~(np.isclose(on, 0, atol=1e-6) | np.isclose(on, 1))).any():
        period, unit = np.argwhere(faulty)[0]
        raise InputError(
            f"The commitment of {units.names[unit]} in {period_name(periods, period)} is "
            f"{on[period, unit]:g}. Give 0 or 1."
        )
    return np.round(on).astype(int)


def commitment_table(on: Array, units: Units, periods: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(on, periods, list(units.names))


def _aligned(table: pd.DataFrame, units: Units, periods: pd.Index) -> pd.DataFrame:
    table = table.rename(columns=str)
    if periods.name in table and periods.name not in units.names:
        table = table.set_index(periods.name)
    if units.names[0] not in table and set(units.names) <= set(map(str, table.index)):
        raise InputError("The commitment has a row per unit. Transpose it to a row per period.")
    if missing := [name for name in units.names if name not in table]:
        raise InputError(f"The commitment has no column for unit {missing[0]}. Add it.")
    if unknown := [name for name in table if name not in units.names]:
        raise InputError(f"The commitment's column {unknown[0]!r} is not a unit. Remove it.")
    if len(table) != len(periods):
        raise InputError(f"The commitment has {len(table)} periods. Give {len(periods)}.")
    if (known := periods.isin(table.index)).all():
        table = table.loc[periods]
    elif table.index.name == periods.name:
        raise InputError(
            f"The commitment has no row for {period_name(periods, int(np.argmin(known)))}. "
            "Label its rows as the forecast's are."
        )
    return table[list(units.names)]


def unit_states(on: Array, initially_on: Array) -> tuple[Array, Array, Array]:
    """The on, start and stop tables of a commitment."""
    on = np.asarray(on, dtype=float)
    change = np.diff(on, axis=0, prepend=initially_on[None].astype(float))
    return on, np.maximum(change, 0), np.maximum(-change, 0)
