"""Buses and lines, and the linear algebra of DC power flow."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from stochuc._errors import InputError
from stochuc.data._arrays import Array, TableLike

_REQUIRED = ("from_bus", "to_bus", "reactance")
_OPTIONAL = ("limit", "emergency_limit", "price")


class Grid:
    """A checked table of lines, and each bus's share of the load."""

    def __init__(self, lines: TableLike, load: object):
        self.lines = _checked_lines(pd.DataFrame(lines))
        if not isinstance(load, Mapping | pd.Series | pd.DataFrame):
            raise InputError(
                f"Network: load is {load!r}. Give each bus's share, as in {{'north': 1}}."
            )
        by_period = isinstance(load, pd.DataFrame)
        weights = pd.DataFrame(load if by_period else [dict(load)]).rename(columns=str)
        ends = [*self.lines["from_bus"], *self.lines["to_bus"]]
        self.buses = tuple(dict.fromkeys([*weights.columns, *ends]))
        weights = weights.reindex(columns=list(self.buses), fill_value=0.0).astype(float)
        total = weights.sum(axis=1)
        if not np.isfinite(weights.to_numpy()).all() or not (total > 0).all():
            raise InputError("Network: the buses' loads must be numbers with a positive sum.")
        shares = weights.div(total, axis=0)
        self.load_shares = shares if by_period else shares.iloc[0]

    def positions(self, names: str | Sequence[str]) -> Array:
        names = [names] if isinstance(names, str) else list(names)
        found = self.lines.index.get_indexer([str(name) for name in names])
        if (found < 0).any():
            raise InputError(f"there is no line named {names[int(np.argmin(found))]!r}.")
        return found

    def incidence(self) -> sp.csr_array:
        """Lines by buses: 1 where a line begins and -1 where it ends."""
        count, buses = len(self.lines), pd.Index(self.buses)
        ends = np.r_[
            buses.get_indexer(self.lines["from_bus"]), buses.get_indexer(self.lines["to_bus"])
        ]
        entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends))
        return sp.csr_array(entries, shape=(count, len(buses)))

    def islands(self) -> sp.csr_array:
        """Buses by islands: 1 where a bus is in an island."""
        touching = abs(self.incidence())
        _, island = connected_components(touching.T @ touching, directed=False)
        return sp.csr_array((np.ones(len(island)), (np.arange(len(island)), island)))

    def shift_factors(self) -> Array:
        """The PTDF, as lines by buses: the flow of a MW sent from a bus to its island's first."""
        incidence = self.incidence().toarray()
        admittance = incidence / self.lines["reactance"].to_numpy()[:, None]
        others = np.setdiff1d(np.arange(len(self.buses)), self.islands().argmax(axis=0))
        factors = np.zeros(incidence.shape)
        try:
            susceptance = incidence[:, others].T @ admittance[:, others]
            factors[:, others] = np.linalg.solve(susceptance, admittance[:, others].T).T
        except np.linalg.LinAlgError:
            raise InputError("the reactances cancel out, so flows are undefined.") from None
        return np.where(np.abs(factors) < 1e-10, 0.0, factors)

    def splitting_lines(self) -> set[str]:
        """The lines whose loss would split an island: no other path takes any of their flow."""
        own_share = np.asarray(self.incidence().multiply(self.shift_factors()).sum(axis=1)).ravel()
        return set(self.lines.index[np.abs(1 - own_share) < 1e-8])


def _checked_lines(table: pd.DataFrame) -> pd.DataFrame:
    if table.empty:
        table = pd.DataFrame(columns=list(_REQUIRED))
    table = table.set_index("name") if "name" in table else table
    table = table.rename(index=str).rename_axis("line")
    if missing := [column for column in _REQUIRED if column not in table]:
        raise InputError(f"Network: the lines have no column {missing[0]!r}. Add it.")
    if unknown := [column for column in table if column not in _REQUIRED + _OPTIONAL]:
        raise InputError(
            f"Network: the lines' column {unknown[0]!r} is not understood. "
            f"Remove it, or rename it to one of {', '.join(_OPTIONAL)}."
        )
    table = table.reindex(columns=[*_REQUIRED, *_OPTIONAL])

    def refuse(faulty: Array | pd.Series, fault: str) -> None:
        if np.any(faulty):
            raise InputError(f"Network, line {table.index[int(np.argmax(faulty))]}: {fault}")

    refuse(table.index.duplicated(), "the name is repeated. Rename one.")
    for end in ("from_bus", "to_bus"):
        refuse(table[end].isna(), f"{end} is empty. Name a bus.")
        table[end] = table[end].map(str)
    refuse(table["from_bus"] == table["to_bus"], "both ends are one bus. Correct one.")
    for column in ("reactance", *_OPTIONAL):
        numbers = pd.to_numeric(table[column], errors="coerce").astype(float)
        refuse(numbers.isna() & table[column].notna(), f"{column} is not a number.")
        refuse((numbers < 0) & (column != "reactance"), f"{column} is negative. Give 0 or more.")
        table[column] = numbers
    reactance = table["reactance"]
    refuse(~np.isfinite(reactance) | (reactance == 0), "reactance must be a number other than 0.")
    table["limit"] = table["limit"].fillna(np.inf)
    table["emergency_limit"] = table["emergency_limit"].fillna(table["limit"])
    return table
