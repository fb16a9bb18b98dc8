"""The built-in rules' data by period, moved from the template's horizon onto a window."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from stochuc._errors import RuleError
from stochuc.data._arrays import Array
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Rule
from stochuc.model._soft import Soft
from stochuc.rules._budgets import Budget
from stochuc.rules._demand_response import DemandResponse
from stochuc.rules._links import Exchange, Link
from stochuc.rules._network import Network
from stochuc.rules._output_limits import FixedStatus, OutputLimits
from stochuc.rules._renewables import Renewables
from stochuc.rules._reserve import Reserve
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._storage import Storage
from stochuc.rules._varying_costs import VaryingCosts

_BY_PERIOD: dict[type, tuple[str, ...]] = {
    SpinningReserve: ("mw",),
    Reserve: ("mw",),
    DemandResponse: ("price", "mw"),
    Link: ("maximum", "minimum", "efficiency", "price"),
    Exchange: ("maximum", "minimum", "price"),
    Storage: (
        *("discharge_mw", "charge_mw", "inflow_mw", "minimum_mwh", "maximum_mwh"),
        *("discharge_cost", "charge_cost", "spill_cost", "holding_cost"),
    ),
}
_BY_NAME_AND_PERIOD: dict[type, tuple[str, ...]] = {
    Renewables: ("minimum", "must_take", "curtailment_cost", "marginal_cost"),
    OutputLimits: ("p_min", "p_max"),
    VaryingCosts: ("marginal_cost", "no_load_cost", "start_cost", "shutdown_cost"),
}


def retimed(rule: Any, horizon: Horizon, positions: Array, periods: pd.Index) -> Rule:
    """The rule for `periods`, each of which stands for the horizon's period at its position."""
    if isinstance(rule, Soft):
        return replace(rule, rule=retimed(rule.rule, horizon, positions, periods))

    def moved(data: Any) -> Any:
        if data is None or np.isscalar(data):
            return data
        try:
            return horizon.per_period(data)[positions]
        except ValueError as error:
            raise RuleError(f"Rule {rule.label}: {error}") from None

    def moved_by_name(data: Any) -> Any:
        if isinstance(data, Mapping | pd.DataFrame):
            return {name: moved(values) for name, values in data.items()}
        return moved(data)

    changes: dict[str, Any] = {}
    for fields, move in ((_BY_PERIOD, moved), (_BY_NAME_AND_PERIOD, moved_by_name)):
        for kind, names in fields.items():
            if isinstance(rule, kind):
                changes |= {name: move(getattr(rule, name)) for name in names}
    if isinstance(rule, Budget):
        share = len(positions) / len(horizon.periods)
        limits = {name: getattr(rule, name) for name in ("at_most", "at_least")}
        changes = {name: limit * share for name, limit in limits.items() if limit is not None}
    elif isinstance(rule, FixedStatus):
        for status in ("off", "on"):
            changes[status] = {}
            for name, labels in getattr(rule, status).items():
                listed = list(labels) if is_list_like(labels) else [labels]
                if ((found := horizon.periods.get_indexer(listed)) < 0).any():
                    raise RuleError(f"Rule {rule.label}: {name} has a period that the case lacks.")
                changes[status][name] = list(periods[np.isin(positions, found)])
    elif isinstance(rule, VaryingCosts):
        changes["curves"] = {
            name: [curves[at] for at in moved(range(len(curves))).astype(int)]
            for name, curves in rule.curves.items()
        }
    elif isinstance(rule, Network):
        changes["interfaces"] = [
            replace(each, minimum=moved(each.minimum), maximum=moved(each.maximum))
            for each in rule.interfaces
        ]
        if isinstance(rule.load, pd.DataFrame):
            changes["load"] = pd.DataFrame(moved(rule.load), periods, rule.load.columns)
    return replace(rule, **changes) if changes else rule
