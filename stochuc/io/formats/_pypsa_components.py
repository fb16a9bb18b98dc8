"""Checked access to the components of a PyPSA network."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array

if TYPE_CHECKING:
    import pypsa

# These serve power flow, investment or plotting, and leave a fixed system's dispatch alone.
_HARMLESS = """name type carrier control q_set weight length terrain_factor num_parallel build_year
    lifetime capital_cost overnight_cost discount_rate fom_cost maintenance_duration maintenance_pu
    maintenance_events cyclic_delay p_nom_min p_nom_max p_nom_set s_nom_min s_nom_max s_nom_set
    e_nom_min e_nom_max e_nom_set state_of_charge_initial_per_period e_initial_per_period
    cyclic_state_of_charge_per_period e_cyclic_per_period active"""
# PyPSA reads these only where a component is committable or has ramp limits.
COMMITMENT = (
    *("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time"),
    *("up_time_before", "down_time_before", "p_init"),
)


class Asset:
    """One component. It reads as PyPSA does: a series takes the place of the static value."""

    def __init__(self, network: "pypsa.Network", kind: "pypsa.Components", name: str, source: str):
        self.name = str(name)
        self.place = f"{source}, {kind.name} {self.name!r}"
        self._kind, self._row, self._network = kind, kind.static.loc[name], network
        self._read: set[str] = set()

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.place}: {fault}")

    def unsupported(self, what: str) -> InputError:
        return self.error(f"{what} is not supported. Reset it to solve without it.")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the component in the error of a rule that is made from it."""
        try:
            yield
        except InputError as error:
            raise (error if self.place in str(error) else self.error(str(error))) from None

    def get(self, attribute: str, default: object = None) -> object:
        self._read.add(attribute)
        return self._row.get(attribute, default)

    def bus(self, attribute: str = "bus") -> str:
        if (bus := self.get(attribute)) not in self._network.buses.index:
            raise self.error(f"{attribute} {bus!r} is not a bus. Add it, or correct the name.")
        return str(bus)

    def varies(self, attribute: str) -> bool:
        return self.name in self._kind.dynamic.get(attribute, ())

    def series(self, attribute: str, *, optional: bool = False) -> Array:
        """One value per snapshot. Only an optional attribute may hold NaN."""
        values = np.full(len(self._network.snapshots), self.get(attribute, np.nan), dtype=float)
        if self.varies(attribute):
            given = self._kind.dynamic[attribute][self.name]
            values = given.reindex(self._network.snapshots).to_numpy(dtype=float)
        if not optional and np.isnan(values).any():
            at = self._network.snapshots[np.argmax(np.isnan(values))]
            raise self.error(f"{attribute} is missing at snapshot {at}. Give a number.")
        return values

    def number(self, attribute: str, *, optional: bool = False) -> float:
        values = self.series(attribute, optional=optional)
        if len(np.unique(values)) > 1:
            raise self.unsupported(f"a time-varying {attribute}")
        return float(values[0])

    def megawatts(self, per_unit: str, nominal: str) -> Array:
        shares, size = self.series(per_unit), self.number(nominal)
        return np.multiply(shares, size, out=np.zeros(len(shares)), where=shares != 0)

    def power_range(self) -> tuple[Array, Array]:
        """The least and most MW, which meet wherever `p_set` fixes the power."""
        least, most = (self.megawatts(side, "p_nom") for side in ("p_min_pu", "p_max_pu"))
        fixed = self.series("p_set", optional=True)
        return np.fmax(least, fixed), np.fmin(most, fixed)

    def finish(self, *harmless: str) -> None:
        """Refuse each of PyPSA's inputs that was not read and is not at its default."""
        passed = {*self._read, *harmless, *_HARMLESS.split()}
        defaults = self._kind.defaults
        inputs = defaults.loc[defaults["status"].str.startswith("Input"), "default"]
        for attribute, default in inputs.items():
            if attribute in passed or attribute not in self._row:
                continue
            given = self.series(attribute, optional=True) if self.varies(attribute) else None
            values = pd.Series([self._row[attribute]] if given is None else given)
            if not (values.isna() if pd.isna(default) else values == default).all():
                raise self.unsupported(attribute)


def assets(network: "pypsa.Network", kind: str, source: str) -> Iterator[Asset]:
    """The active components of a kind."""
    component = network.components[kind]
    for attribute, curves in getattr(component, "piecewise", {}).items():
        if not curves.empty:
            raise InputError(
                f"{source}, {component.name}: a piecewise {attribute} is not supported. "
                "Give a number or a series."
            )
    for name in component.static.index:
        if (asset := Asset(network, component, name, source)).get("active", True):
            yield asset


def refuse_other_kinds(network: "pypsa.Network", known: Collection[str], source: str) -> None:
    for component in network.components.values():
        if component.list_name not in known:
            for asset in assets(network, component.list_name, source):
                raise asset.error("such components are not supported. Remove them.")
