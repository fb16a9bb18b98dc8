"""The storage units and stores of a PyPSA network."""

from dataclasses import replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.io.formats._builder import compact
from stochuc.io.formats._pypsa_components import Asset
from stochuc.rules._storage import Storage

# The least that Storage takes of a store that can charge.
_LEAST_EFFICIENCY = 1e-6


def storage_unit(asset: Asset, weights: Array) -> Storage:
    capacity = float(asset.megawatts("max_hours", "p_nom").max())
    level, fixed = (asset.series(key, optional=True) for key in ("state_of_charge_set", "p_set"))
    given, taken = (asset.series(key, optional=True) for key in ("p_dispatch_set", "p_store_set"))
    most_out = np.fmin(asset.megawatts("p_max_pu", "p_nom"), given)
    most_in = np.fmin(-asset.megawatts("p_min_pu", "p_nom"), taken)
    for key, mw, sign, opposite in (
        ("p_dispatch_set", given, 1, most_in),
        ("p_store_set", taken, -1, most_out),
    ):
        if ((mw > 0) & ((opposite > 0) | (abs(fixed - sign * mw) > 0))).any():
            raise asset.error(
                f"{key} is supported only where the opposite flow is held at 0. Give p_set instead."
            )
        fixed = np.where(mw > 0, sign * mw, fixed)
    efficiency = asset.number("efficiency_store")
    cyclic, initial = asset.get("cyclic_state_of_charge"), asset.number("state_of_charge_initial")
    with asset.blamed():
        storage = Storage(
            asset.name,
            capacity,
            compact(most_out),
            charge_mw=compact(most_in),
            fixed_mw=None if np.isnan(fixed).all() else fixed,
            charge_efficiency=efficiency or _LEAST_EFFICIENCY * most_in.any(),
            discharge_efficiency=asset.number("efficiency_dispatch"),
            minimum_mwh=compact(np.fmax(0, level)),
            maximum_mwh=None if np.isnan(level).all() else np.fmin(capacity, level),
            initial_mwh="cyclic" if cyclic else initial,
            final_mwh=0.0,
            inflow_mw=compact(asset.series("inflow")),
            spill_cost=compact(asset.series("spill_cost") * weights),
        )
    return _finished(storage, asset, weights)


def store(name: str, asset: Asset, weights: Array, hours: float) -> Storage:
    level, fixed = (asset.series(key, optional=True) for key in ("e_set", "p_set"))
    least, most = (asset.megawatts(side, "e_nom") for side in ("e_min_pu", "e_max_pu"))
    cyclic, initial = asset.get("e_cyclic"), asset.number("e_initial")
    levels = np.r_[least, most, 0, 0 if cyclic else initial]
    with asset.blamed():
        storage = Storage(
            name,
            float(levels.max()),
            float(np.ptp(levels)) / hours,  # A store has no limit on its power.
            fixed_mw=None if np.isnan(fixed).all() else fixed,
            minimum_mwh=compact(np.fmax(least, level)),
            maximum_mwh=compact(np.fmin(most, level)),
            initial_mwh="cyclic" if cyclic else initial,
            final_mwh=-np.inf if least.min() < 0 else 0.0,
            charge_cost=compact(-asset.series("marginal_cost") * weights),
        )
    return _finished(storage, asset, weights)


def _finished(storage: Storage, asset: Asset, weights: Array) -> Storage:
    loss, bus = asset.number("standing_loss"), asset.bus()
    price, holding = (
        compact(asset.series(key) * weights) for key in ("marginal_cost", "marginal_cost_storage")
    )
    asset.finish("p_nom_mod", "e_nom_mod")
    with asset.blamed():
        return replace(
            storage,
            loss_per_hour=loss,
            initial_loss=False,
            discharge_cost=price,
            holding_cost=holding,
            bus=bus,
        )
