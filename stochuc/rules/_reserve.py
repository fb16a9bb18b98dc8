"""Reserve products: up and down, nested, by zone and with eligible units."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array, ByPeriod
from stochuc.model._dispatch import Dispatch
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Constraints, DispatchRule, Hard
from stochuc.model._saved import Market
from stochuc.rules._ramping import Ramping
from stochuc.rules._renewables import Renewables, sources_among
from stochuc.rules._storage import Storage, held_by_store


@dataclass(frozen=True)
class Reserve(DispatchRule):
    """A reserve product. A unit's MW serve one product of a direction at a time.

    The requirement is the sum of the four amounts below. `SpinningReserve` stands apart: it
    counts all upward room, whichever product holds it.

    Args:
        name: The product's label.
        mw: A fixed amount: a number, or one per period.
        load_share: A share of the scenario's whole load.
        renewable_share: A share of the power available from the sources of `Renewables`, or a
            share by series.
        largest_unit: Whether to cover the loss of any one unit of the zone: its output, and the
            reserve that it holds itself.
        direction: "up" uses the room below the available power; "down" that above the least
            output that the unit's limits and its ramp rate allow in the period.
        units: The names of the eligible units. By default, all that give reserve.
        zone: Only units with this value in their `zone` column are eligible.
        minutes: The time to deliver. A unit holds at most what it can ramp in that time.
        includes: The names of better products whose MW, within the zone, count toward this too.
        price: Per MWh that a unit holds: a number, a column of the units, or a mapping by unit.
        stores: The names of the eligible stores. By default, all that have `reserve_hours`, or
            none if `units` or `zone` is given.
    """

    name: str
    _: KW_ONLY
    mw: ByPeriod = 0.0
    load_share: float = 0.0
    renewable_share: float | Mapping[str, float] = 0.0
    largest_unit: bool = False
    direction: Literal["up", "down"] = "up"
    units: Sequence[str] | None = None
    zone: Any = None
    minutes: float | None = None
    includes: Sequence[str] = ()
    price: Any = 0.0
    stores: Sequence[str] | None = None
    measure = "MW"
    shortfall = "reserve"
    by_period = ("mw",)

    def __post_init__(self) -> None:
        if self.direction not in ("up", "down"):
            raise InputError(f"{self.label}: direction is {self.direction!r}. Give 'up' or 'down'.")
        if isinstance(self.includes, str):
            object.__setattr__(self, "includes", (self.includes,))
        if isinstance(self.stores, str):
            object.__setattr__(self, "stores", (self.stores,))
        given = self.renewable_share
        shares = list(given.values()) if isinstance(given, Mapping) else [given]
        for share in (self.load_share, *shares):
            if not 0 <= share <= 1:
                raise InputError(
                    f"{self.label}: a share is {share}. Give 0 to 1, as in 0.1 for 10%."
                )

    def constraints(self, dispatch: Dispatch) -> Constraints:
        held = dispatch.variable(dispatch.units.names, upper=self._most_held(dispatch))
        dispatch.contribute(("reserve", self.direction, self.name), held)
        dispatch.contribute(("reserve", self.direction), held)
        dispatch.record(f"reserve_{self.name}", held, dispatch.units.names)
        if isinstance(self.price, str) and self.price not in dispatch.units:
            raise InputError(f"the units have no column {self.price!r} for its price. Add it.")
        if np.any(price := dispatch.per_unit(self.price, default=0)):
            dispatch.add_cost(dispatch.step_hours * (held @ price))
        if self.direction == "up":
            room = dispatch.available - dispatch.power
        else:
            room = dispatch.power - cp.multiply(dispatch.on, dispatch.per_unit("p_min"))
        yield Hard(dispatch.total(("reserve", self.direction), held.shape) <= room)
        if self.direction == "down":
            yield from _ramp_room_downward(dispatch)

        counted = held + sum(self._included(dispatch))
        if np.any((fixed := dispatch.per_period(self.mw)) < 0):
            raise InputError("mw is negative. Give zero or more.")
        needed = fixed + self.load_share * dispatch.load
        if any((shares := self._shares(dispatch)).values()):
            needed += dispatch.series(list(shares)) @ np.array(list(shares.values()))
        if self.largest_unit:
            zone = np.flatnonzero(self._in_zone(dispatch))
            needed += cp.max((dispatch.power + counted)[:, zone], axis=1)
        covered = cp.sum(counted, axis=1)
        for part in self._from_stores(dispatch):
            covered += part
        yield covered >= needed

    def pay_at_prices(self, market: Market) -> None:
        names = market.units.names
        held = market.recorded(f"reserve_{self.name}", names)
        market.buy_reserve(held, to=names)
        market.charge(held * market.step_hours * market.per_unit(self.price, default=0), to=names)
        for label, better in market.rules_of(Reserve).items():
            if better.name in self.includes and better.direction == self.direction:
                market.counts(label)
                counted = market.recorded(f"reserve_{better.name}", names) * self._in_zone(market)
                market.buy_reserve(counted, to=names)
        stores = market.rules_of(Storage)
        labels = {store.name: label for label, store in stores.items()}
        for product, name in self._counted_stores(
            market.rules_of(Reserve).values(), stores.values()
        ):
            market.buy_reserve(market.recorded(f"stored_reserve_{product}", name), to=labels[name])

    def _from_stores(self, dispatch: Dispatch) -> Iterator[cp.Expression]:
        stores = dispatch.rules_of(Storage)
        if own := self._eligible_stores(stores):
            held = dispatch.variable(own)
            dispatch.record(f"stored_reserve_{self.name}", held, own)
            for column, name in enumerate(own):
                dispatch.contribute(held_by_store(name, self.direction), held[:, column])
                dispatch.contribute(("stored reserve", self.name, name), held[:, column])
        for product, name in self._counted_stores(dispatch.rules_of(Reserve), stores):
            yield dispatch.total(("stored reserve", product, name), dispatch.load.shape)

    def _eligible_stores(self, stores: Iterable[Storage]) -> list[str]:
        able = [store.name for store in stores if store.reserve_hours is not None]
        if self.stores is None:
            return able if self.units is None and self.zone is None else []
        if odd := [name for name in self.stores if name not in able]:
            raise InputError(
                f"there is no store {odd[0]!r} that holds reserve. Correct the name, or give that "
                "Storage its reserve_hours."
            )
        return list(dict.fromkeys(self.stores))

    def _counted_stores(
        self, products: Iterable["Reserve"], stores: Iterable[Storage]
    ) -> list[tuple[str, str]]:
        """Pairs of a product and a store. A zone's stores are those that are eligible in it."""
        own = self._eligible_stores(stores := list(stores))
        return [(self.name, name) for name in own] + [
            (better.name, name)
            for better in products
            if better.name in self.includes
            for name in better._eligible_stores(stores)
            if self.zone is None or name in own
        ]

    def _shares(self, dispatch: Dispatch) -> Mapping[str, float]:
        if isinstance(share := self.renewable_share, Mapping):
            return share
        sources = sources_among(dispatch.rules_of(Renewables), dispatch.sources)
        if share and dispatch.sources and not sources:
            warn(
                f"{self.label}: renewable_share counts nothing, as no series is a source of "
                f"Renewables. Give it by series, as in {{{dispatch.sources[0]!r}: {share}}}."
            )
        return dict.fromkeys(sources, share)

    def _included(self, dispatch: Dispatch) -> Iterator[cp.Expression]:
        """What the zone's units hold of each better product."""
        alike = {r.name for r in dispatch.rules_of(Reserve) if r.direction == self.direction}
        for name in dict.fromkeys(self.includes):
            if name not in alike - {self.name}:
                raise InputError(
                    f"it includes {name!r}, which is not another {self.direction}ward product "
                    "of the template. Add that product, or correct the name."
                )
            held = dispatch.total(("reserve", self.direction, name), dispatch.on.shape)
            yield cp.multiply(held, self._in_zone(dispatch).astype(float))

    def _most_held(self, dispatch: Dispatch) -> Array:
        eligible = self._in_zone(dispatch) & (dispatch.per_unit("gives_reserve") > 0)
        if self.units is not None:
            eligible &= np.isin(np.arange(len(eligible)), dispatch.positions(self.units))
        most = dispatch.per_unit("p_max") - dispatch.per_unit("p_min")
        if self.minutes is not None:
            if not self.minutes > 0:
                raise InputError(f"minutes is {self.minutes}. Give a positive number.")
            most = np.minimum(most, dispatch.per_unit(f"ramp_{self.direction}") * self.minutes / 60)
        return most * eligible

    def _in_zone(self, horizon: Horizon) -> Array:
        if self.zone is None:
            return np.ones(len(horizon.units), bool)
        zones = horizon.units["zone"]
        inside = np.array([zone == self.zone or str(zone) == str(self.zone) for zone in zones])
        if not inside.any():
            raise InputError(f"no unit has the zone {self.zone!r}.")
        return inside


def lowest_output(dispatch: Dispatch) -> cp.Expression:
    """Each unit's output once its downward reserve is called. Every floor must hold for this."""
    if not any(product.direction == "down" for product in dispatch.rules_of(Reserve)):
        return dispatch.power
    return dispatch.power - dispatch.total(("reserve", "down"), dispatch.power.shape)


def _ramp_room_downward(dispatch: Dispatch) -> Constraints:
    """A unit that is already falling at its ramp rate can fall no further."""
    if not any(dispatch.enforces(type(rule)) for rule in dispatch.rules_of(Ramping)):
        return
    p_min = dispatch.per_unit("p_min")
    span = dispatch.per_unit("p_max") - p_min
    rate = np.minimum(dispatch.per_unit("ramp_down") * dispatch.step_hours, span)
    if (slow := np.flatnonzero(rate < span)).size:
        minimum = cp.multiply(dispatch.on, p_min)
        initial = (dispatch.per_unit("initial_power", p_min) - p_min) * dispatch.units.initially_on
        before = dispatch.previous(dispatch.power - minimum, initial)
        fall = before - (lowest_output(dispatch) - minimum)
        room = cp.multiply(dispatch.previous(dispatch.on), rate)
        room += cp.multiply(dispatch.stop + dispatch.trip, span - rate)
        yield Hard(fall[:, slow] <= room[:, slow])
