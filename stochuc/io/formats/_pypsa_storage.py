"""The storage units and stores of a PyPSA network."""

from typing import Any

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.io.formats._builder import compact
from stochuc.io.formats._pypsa_components import Asset
from stochuc.rules._storage import Storage


def storage_unit(asset: Asset, weights: Array) -> Storage:
    capacity = asset.number("p_nom") * asset.number("max_hours")
    fixed = asset.series("state_of_charge_set", optional=True)
    cyclic, initial = asset.get("cyclic_state_of_charge"), asset.number("state_of_charge_initial")
    return _storage(
        asset,
        weights,
        capacity_mwh=capacity,
        discharge_mw=compact(asset.megawatts("p_max_pu", "p_nom")),
        charge_mw=compact(-asset.megawatts("p_min_pu", "p_nom")),
        charge_efficiency=asset.number("efficiency_store"),
        discharge_efficiency=asset.number("efficiency_dispatch"),
        minimum_mwh=compact(np.fmax(0, fixed)),
        maximum_mwh=None if np.isnan(fixed).all() else np.fmin(capacity, fixed),
        initial_mwh="cyclic" if cyclic else initial,
        inflow_mw=compact(asset.series("inflow")),
        spill_cost=compact(asset.series("spill_cost") * weights),
    )


def store(asset: Asset, weights: Array, hours: float) -> Storage:
    fixed = asset.series("e_set", optional=True)
    least, most = (asset.megawatts(side, "e_nom") for side in ("e_min_pu", "e_max_pu"))
    if least.min() < 0 or np.isinf(most).any():
        raise asset.unsupported("a negative e_min_pu" if least.min() < 0 else "an infinite e_nom")
    cyclic, initial = asset.get("e_cyclic"), asset.number("e_initial")
    capacity = float(max(most.max(), 0 if cyclic else initial))
    return _storage(
        asset,
        weights,
        capacity_mwh=capacity,
        discharge_mw=capacity / hours,  # A store has no limit on its power.
        minimum_mwh=compact(np.fmax(least, fixed)),
        maximum_mwh=compact(np.fmin(most, fixed)),
        initial_mwh="cyclic" if cyclic else initial,
        charge_cost=compact(-asset.series("marginal_cost") * weights),
    )


def _storage(asset: Asset, weights: Array, **settings: Any) -> Storage:
    settings |= {
        "loss_per_hour": asset.number("standing_loss"),
        "discharge_cost": compact(asset.series("marginal_cost") * weights),
        "holding_cost": compact(asset.series("marginal_cost_storage") * weights),
        "bus": asset.bus(),
    }
    asset.finish()
    try:
        return Storage(asset.name, initial_loss=False, final_mwh=0.0, **settings)
    except InputError as error:
        raise asset.error(str(error)) from None
