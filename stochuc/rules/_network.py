"""A transmission network under the DC approximation."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array, ByPeriod
from stochuc.data._grid import Grid
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule, Hard, Lazy
from stochuc.model._saved import PlotLimits
from stochuc.model._window import Window
from stochuc.rules._links import Link


@dataclass(frozen=True)
class Interface:
    """A limit on the sum of some lines' flows.

    Args:
        name: The interface's label.
        lines: For each line's name, its weight: 1, or -1 against the line's direction.
        maximum: The most MW: a number, or one per period.
        minimum: The least MW, which is negative for a limit on the reverse flow.
        price: Per MWh past the limits. Without it they are firm.
    """

    name: str
    lines: Mapping[str, float]
    _: KW_ONLY
    maximum: ByPeriod = np.inf
    minimum: ByPeriod = -np.inf
    price: float | None = None


@dataclass(frozen=True, eq=False)
class Network(DispatchRule):
    """Power flows between buses by the lines' reactances, within their limits.

    Each island balances on its own. Units are at their `bus`; other rules say where they inject.
    A limit reaches the solver only once it has been violated. A series `limit:LINE` takes the
    place of a line's limit, and of an emergency limit that is the same.

    Args:
        lines: A table with `name`, `from_bus`, `to_bus` and `reactance`, and optionally `limit`
            (MW), `emergency_limit` (MW after an outage; else `limit`) and `price` (per MWh past
            either limit; else they are firm).
        load: How the load is spread over the buses, in any unit: a mapping by bus, or a table
            of periods by buses. Name here, with 0, any bus that no line reaches.
        interfaces: Limits on groups of lines.
        outages: The names of the lines whose loss, one at a time, the flows must survive with
            no redispatch; or "all" that do not split the network.
        outage_price: Per MWh past an emergency limit, in place of the line's `price`.
        worst_overload: Whether a line pays only for its largest overload in a period, before or
            after any outage, as in UnitCommitment.jl. Else it pays for each.
        varying: For `limit`, `emergency_limit` or `price`, and then for any line's name, a value
            per period in place of the table's.
        bus_loads: For any bus, the series, such as "data:north", that says how many MW of the
            scenario's load are at that bus. Only the rest of the load is spread by `load`.
    """

    lines: Any
    load: Any
    _: KW_ONLY
    interfaces: Sequence[Interface] = ()
    outages: Sequence[str] | Literal["all"] = ()
    outage_price: float | None = None
    worst_overload: bool = False
    varying: Mapping[str, Mapping[str, ByPeriod]] = field(default_factory=dict)
    bus_loads: Mapping[str, str] = field(default_factory=dict)
    measure = "MW"
    repeatable = False

    def __post_init__(self) -> None:
        self.load_by_bus()  # so that faulty lines are refused at once
        if self.worst_overload and self.outage_price is not None:
            raise InputError("Network: worst_overload takes one price a line. Drop outage_price.")
        if odd := sorted(set(self.varying) - {"limit", "emergency_limit", "price"}):
            raise InputError(f"Network: {odd[0]!r} cannot vary. The limits and the price can.")
        if odd := [bus for bus in self.bus_loads if str(bus) not in self._grid.buses]:
            raise InputError(f"Network: bus_loads names {odd[0]!r}, which is no bus. Correct it.")

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self.lines, self.load)

    def load_by_bus(self) -> pd.Series | pd.DataFrame:
        return self._grid.load_shares

    def for_window(self, window: Window) -> Mapping[str, Any]:
        interfaces = [
            replace(each, minimum=window.take(each.minimum), maximum=window.take(each.maximum))
            for each in self.interfaces
        ]
        load = window.take(self.load) if isinstance(self.load, pd.DataFrame) else self.load
        varying = {
            column: {line: window.take(values) for line, values in given.items()}
            for column, given in self.varying.items()
        }
        return {"interfaces": interfaces, "load": load, "varying": varying}

    def _moved_load(self, dispatch: Dispatch) -> cp.Expression:
        """The MW by which each bus's load passes its share of the whole, as periods by buses."""
        own, shares = dispatch.series(list(self.bus_loads.values())), self._grid.load_shares
        shares = dispatch.per_period(shares) if shares.ndim == 2 else shares.to_numpy()
        buses = pd.Index(self._grid.buses)
        at = sp.eye_array(len(buses), format="csr")[buses.get_indexer([*map(str, self.bus_loads)])]
        whole = cp.sum(own, axis=1)
        return own @ at - cp.multiply(whole[:, None] @ np.ones((1, len(buses))), shares)

    def _by_period(self, dispatch: Dispatch, column: str) -> Array:
        """A column of the lines, as periods by lines."""
        table = np.tile(self._grid.lines[column].to_numpy(), (len(dispatch.periods), 1))
        given = self.varying.get(column, {})
        for line, name in zip(self._grid.positions(list(given)), given, strict=True):
            table[:, line] = values = dispatch.per_period(given[name])
            if not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(f"the varying {column} of {name} must be finite, and 0 or more.")
        return table

    def plot_limits(self, limits: PlotLimits) -> None:
        limits.cap_flows(self._grid.lines["limit"])

    def constraints(self, dispatch: Dispatch) -> Constraints:
        grid = self._grid
        names = list(grid.lines.index)
        export = dispatch.variable(grid.buses, lower=-np.inf)
        dispatch.inject(-export, bus=grid.buses)
        if self.bus_loads:
            dispatch.inject(-self._moved_load(dispatch), bus=grid.buses)
        yield Hard(export @ grid.islands() == 0)
        if not names:
            return
        _warn_of_stranded_load(grid, dispatch)
        shift = grid.shift_factors()
        flow = export @ sp.csr_array(shift.T)
        dispatch.record("flow", flow, names)

        limit, emergency, price = (
            self._by_period(dispatch, column) for column in ("limit", "emergency_limit", "price")
        )
        rated, rating = dispatch.with_role("limit", names)
        follows = rated[(emergency == limit).all(axis=0)[rated]]
        limit[:, rated] = emergency[:, follows] = 0
        placing = sp.eye_array(len(names), format="csr")[rated]
        allowed = None
        if self.worst_overload:
            paid = ~np.isnan(price) & (np.isfinite(limit) | np.isfinite(emergency))
            allowed = dispatch.variable(names, upper=np.where(paid, np.inf, 0))
            hourly = cp.multiply(allowed, np.nan_to_num(price))
            dispatch.add_cost(dispatch.step_hours * hourly, "overload")
        if len(self.outages):
            # With flows as variables, a limit after an outage has two entries, not one a bus.
            defined, flow = flow, dispatch.variable(names, lower=-np.inf)
            yield Hard(flow == defined)
            watched, after = self._after_outages(grid, shift, np.isfinite(emergency[0]))
            most = emergency[:, watched]
            dear = price[:, watched] if self.outage_price is None else self.outage_price
            over = None if allowed is None else allowed[:, watched]
            kept = placing[:, watched] @ sp.diags_array(np.isin(watched, follows).astype(float))
            added = rating @ kept if len(follows) else None
            flows = flow @ after
            yield from _within(dispatch, flows, -most, most, dear, "outage_overload", over, added)
        added = rating @ placing if len(rated) else None
        yield from _within(dispatch, flow, -limit, limit, price, "overload", allowed, added)
        for interface in self.interfaces:
            weights = np.zeros((len(names), 1))
            weights[grid.positions(list(interface.lines)), 0] = list(interface.lines.values())
            least, most = (
                dispatch.per_period(side)[:, None]
                for side in (interface.minimum, interface.maximum)
            )
            charge = np.nan if interface.price is None else interface.price
            yield from _within(dispatch, flow @ weights, least, most, charge, "interface_overload")

    def _after_outages(
        self, grid: Grid, shift: Array, limited: Array
    ) -> tuple[Array, sp.csr_array]:
        """The line that each pair watches, and the map from flows to its flow after the outage."""
        names = list(grid.lines.index)
        everything = isinstance(self.outages, str) and self.outages == "all"
        lost = np.arange(len(names)) if everything else grid.positions(self.outages)
        transfer = (grid.incidence() @ shift.T).T
        remaining = 1 - transfer[lost, lost]
        if (splits := np.abs(remaining) < 1e-8).any():
            which = ", ".join(names[line] for line in lost[splits])
            if not everything:
                raise InputError(f"losing {which} splits the network. Leave it out of outages.")
            warn(f"Network: the outage of {which} is left out, as it would split the network.")
        lost, factors = lost[~splits], transfer[:, lost[~splits]] / remaining[~splits]
        watched, outage = np.nonzero(limited[:, None] & (np.arange(len(names))[:, None] != lost))
        pair = np.arange(len(watched))
        values = np.r_[np.ones(len(pair)), np.round(factors[watched, outage], 12)]
        where = (np.r_[watched, lost[outage]], np.r_[pair, pair])
        return watched, sp.csr_array((values, where), shape=(len(names), len(pair)))


def _warn_of_stranded_load(grid: Grid, dispatch: Dispatch) -> None:
    reached = {*grid.lines["from_bus"], *grid.lines["to_bus"]}
    reached |= {
        str(bus) for link in dispatch.rules_of(Link) for bus in (link.from_bus, link.to_bus)
    }
    reached |= set(map(str, dispatch.units["bus"])) if "bus" in dispatch.units else set()
    loaded = np.atleast_2d(grid.load_shares).any(axis=0)
    for bus in np.array(grid.buses)[loaded].tolist():
        if bus not in reached:
            warn(f"Network: bus {bus!r} has load, and no line, link or unit. Check its spelling.")


def _within(
    dispatch: Dispatch,
    flow: cp.Expression,
    least: Any,
    most: Any,
    price: Any,
    part: str,
    paid: cp.Expression | None = None,
    added: cp.Expression | None = None,
) -> Constraints:
    """Lazy limits on the columns of `flow`: priced where `price` is a number, else firm.

    `paid` is the overload of each column, where that is already charged for. `added` widens
    the limits both ways, by what the scenario says.
    """
    price = np.broadcast_to(price, flow.shape)
    for sign, side in ((1, most), (-1, least)):
        limit = sign * np.broadcast_to(side, flow.shape)
        limited = np.isfinite(limit).any(axis=0)
        limit = limit if added is None else limit + added
        if (firm := np.flatnonzero(limited & np.isnan(price[0]))).size:
            yield Lazy(sign * flow[:, firm] <= limit[:, firm])
        if (soft := np.flatnonzero(limited & ~np.isnan(price[0]))).size:
            if paid is None:
                overload: cp.Expression = cp.Variable((flow.shape[0], soft.size), nonneg=True)
                dispatch.add_cost(cp.multiply(overload, dispatch.step_hours * price[:, soft]), part)
            else:
                overload = paid[:, soft]
            yield Lazy(sign * flow[:, soft] <= limit[:, soft] + overload)
