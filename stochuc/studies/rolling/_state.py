"""What one window hands to the next: hours on and off, output, and stored energy."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._schedule import Quantity
from stochuc.model._rule import Rule
from stochuc.model._soft import Soft, firm
from stochuc.model._template import Template
from stochuc.rules._generators import Generators
from stochuc.rules._storage import Storage


@dataclass(frozen=True, eq=False)
class State:
    """Empty before the first window, where the template's own initial state holds.

    Attributes:
        units: The columns `initial_hours` and `initial_power`, by name.
        stores: By name, the fields to replace.
    """

    units: pd.DataFrame | None = None
    stores: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def applied_to(self, template: Template) -> Template:
        return Template(*map(self._starting_here, template))

    def _starting_here(self, rule: Any) -> Rule:
        if isinstance(rule, Soft):
            return replace(rule, rule=self._starting_here(rule.rule))
        if isinstance(rule, Storage) and rule.name in self.stores:
            return replace(rule, **self.stores[rule.name])
        if rule.fleet() is None:
            return rule
        if not isinstance(rule, Generators):
            raise InputError(f"{rule.label} cannot be given a new initial state. Use Generators.")
        if self.units is None:
            return rule
        if odd := sorted(set(rule.units.names) ^ set(self.units.index)):
            raise InputError(
                f"The unit {odd[0]!r} is in the template of only some windows. Give each the same "
                "units, and take one out of service with FixedStatus."
            )
        state = self.units.loc[list(rule.units.names)]
        return replace(rule, units=rule.units.assign(**state.to_dict("list")))


def state_after(
    template: Template, on: Array, quantities: Mapping[str, Quantity], step_hours: float
) -> State:
    """`template` is the window's, with the state that it began in."""
    units = template.units
    hours = units["initial_hours"]
    for running in on > 0:
        hours = np.where(
            running, np.maximum(hours, 0) + step_hours, np.minimum(hours, 0) - step_hours
        )
    power = np.clip(quantities["power"].values[0, -1], units["p_min"], units["p_max"]) * on[-1]

    stores = {}
    for store in storage_rules(template):
        level = level_of(store, quantities, -1)
        # Every window must end as full as the first had to, or the store would run down for good.
        final = (
            level if store.initial_mwh == "cyclic" else min(store.initial_mwh, store.capacity_mwh)
        )
        final = final if store.final_mwh is None else store.final_mwh
        stores[store.name] = {"initial_mwh": level, "final_mwh": final, "initial_loss": True}
    table = pd.DataFrame({"initial_hours": hours, "initial_power": power}, list(units.names))
    return State(table, stores)


def storage_rules(template: Template) -> list[Storage]:
    return [rule for rule in map(firm, template) if isinstance(rule, Storage)]


def level_of(store: Storage, quantities: Mapping[str, Quantity], period: int) -> float:
    levels = quantities["storage_level"]
    level = levels.values[0, period, levels.columns.index(store.name)]
    return float(min(level, store.capacity_mwh))
