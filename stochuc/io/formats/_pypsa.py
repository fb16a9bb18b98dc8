"""Read a PyPSA network: an object, a netCDF file or a CSV folder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc._process_state import ignoring, one_at_a_time
from stochuc._spelling import install_command
from stochuc.data._arrays import Array
from stochuc.data._limits import refuse_large_file
from stochuc.io.formats._builder import CaseBuilder, compact
from stochuc.io.formats._pypsa_branches import add_network
from stochuc.io.formats._pypsa_components import Asset, assets, refuse_other_kinds
from stochuc.io.formats._pypsa_generators import add_generators
from stochuc.rules._budgets import Budget
from stochuc.rules._power_balance import PowerBalance
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._storage import Storage

if TYPE_CHECKING:
    import pypsa

_KINDS = """buses carriers loads generators storage_units stores lines transformers links
    global_constraints line_types transformer_types sub_networks shapes shunt_impedances"""
# These bind only what is extendable, which is refused.
_EXPANSION_LIMITS = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)
_SIDES = {"<=": ("at_most",), ">=": ("at_least",), "==": ("at_most", "at_least")}
# The least that Storage takes of a store that can charge.
_LEAST_EFFICIENCY = 1e-6


def is_network(source: object) -> bool:
    return any(kind.__module__.partition(".")[0] == "pypsa" for kind in type(source).__mro__)


def read_pypsa_path(path: Path) -> Case:
    try:
        import pypsa
    except ImportError:
        raise InputError(
            f"{path} is a PyPSA network, which needs PyPSA. "
            f"Run `{install_command('pypsa')}` in the stochuc checkout."
        ) from None
    files = path.glob("*.csv") if path.is_dir() else [path]
    refuse_large_file(sum(file.stat().st_size for file in files), str(path))
    try:
        # Otherwise PyPSA asks the internet for its latest version.
        with (
            _quietly(),
            pypsa.option_context("general.allow_network_requests", False),
        ):
            network = pypsa.Network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
    except Exception as error:  # PyPSA passes on whatever its own readers raise.
        raise InputError(
            f"{path} cannot be read as a PyPSA network ({type(error).__name__}: {error}). "
            "Export it again."
        ) from None
    return read_pypsa(network, str(path), path.resolve().name if path.is_dir() else path.stem)


@contextmanager
def _quietly() -> Iterator[None]:
    logger = logging.getLogger("pypsa")
    with one_at_a_time, ignoring(FutureWarning):
        level = logger.level
        logger.setLevel(logging.WARNING)
        try:
            yield
        finally:
            logger.setLevel(level)


def read_pypsa(network: "pypsa.Network", source: str, name: str) -> Case:
    if not hasattr(network, "has_scenarios"):
        raise InputError(f"{source}: give a Network of PyPSA 1.0 or later.")
    if network.has_scenarios or network.has_investment_periods:
        what = "scenarios" if network.has_scenarios else "investment_periods"
        raise InputError(f"{source}: {what} are not supported. Give a network with just one.")
    refuse_other_kinds(network, _KINDS.split(), source)
    network.calculate_dependent_values()
    units, stores = (list(assets(network, kind, source)) for kind in ("storage_units", "stores"))
    weightings = network.snapshot_weightings
    if not (np.isfinite(weightings) & (weightings >= 0)).all(axis=None):
        raise InputError(f"{source}: snapshot_weightings must be numbers, zero or more.")
    hours = (
        _even(weightings, "stores", source) if units or stores else weightings["objective"].max()
    )
    builder = CaseBuilder(source, len(network.snapshots), float(hours) or 1.0)
    if isinstance(network.snapshots, pd.DatetimeIndex):
        builder.label_periods(network.snapshots)
        if not isinstance(builder.periods, pd.DatetimeIndex):
            warn(
                f"{source}: the snapshots are not {hours:g} h apart, as their weightings have it. "
                "The weightings hold, as in PyPSA, and periods are labelled by the hours passed."
            )
    weights = weightings["objective"].to_numpy(dtype=float) / builder.step_hours

    generators = list(assets(network, "generators", source))
    budgets = _budgets(builder, network, generators, [*units, *stores])
    budgeted = {name for budget in budgets for name in budget.per_mwh}
    carriers = {str(bus): str(carrier) for bus, carrier in network.buses["carrier"].items()}
    if not carriers:
        raise InputError(f"{source} has no buses. Add one.")
    add_generators(builder, generators, budgeted, weights, carriers)
    builder.rules += [_storage_unit(asset, weights) for asset in units]
    taken = {asset.name for asset in units}
    for asset in stores:
        label = f"store {asset.name}" if asset.name in taken else asset.name
        builder.rules.append(_store(label, asset, weights, builder.step_hours))
    load = add_network(builder, network, weights)
    builder.rules += [*budgets, SpinningReserve(0)]
    if (weights != 1).any():
        builder.rules.append(PowerBalance(weights=compact(weights)))
    return builder.case(name, load)


def _even(weightings: pd.DataFrame, column: str, source: str) -> float:
    values: Array = weightings[column].to_numpy(dtype=float)
    if not np.allclose(values, values[0], rtol=1e-9, atol=0) or not values[0]:
        raise InputError(
            f"{source}: snapshot_weightings.{column} varies or is 0, which is not supported. "
            "Use periods of one length."
        )
    return float(values[0])


def _budgets(
    builder: CaseBuilder, network: "pypsa.Network", generators: list[Asset], stores: list[Asset]
) -> list[Budget]:
    totals: list[tuple[str, dict[str, float], dict[str, float]]] = []
    for asset in generators:
        sides = {"at_least": asset.number("e_sum_min"), "at_most": asset.number("e_sum_max")}
        if sides := {side: value for side, value in sides.items() if np.isfinite(value)}:
            totals.append((f"energy of {asset.name}", {asset.name: 1.0}, sides))
    for limit in assets(network, "global_constraints", builder.source):
        if limit.get("type") in _EXPANSION_LIMITS:
            continue
        if (sense := str(limit.get("sense"))) not in _SIDES:
            raise limit.unsupported(f"the sense {sense!r}")
        sides = dict.fromkeys(_SIDES[sense], limit.number("constant"))
        if rates := _rates(limit, network, generators, stores):
            totals.append((limit.name, rates, sides))
        limit.finish("bus")  # Only an expansion limit reads it.
    if not totals:
        return []
    scale = _even(network.snapshot_weightings, "generators", builder.source) / builder.step_hours
    return [
        Budget(
            name,
            per_mwh={unit: rate * scale for unit, rate in rates.items()},
            at_most=sides.get("at_most"),
            at_least=sides.get("at_least"),
        )
        for name, rates, sides in totals
    ]


def _rates(
    limit: Asset, network: "pypsa.Network", generators: list[Asset], stores: list[Asset]
) -> dict[str, float]:
    """What each generator's MWh counts toward a global constraint."""
    kind, attribute = limit.get("type"), limit.get("carrier_attribute")
    if kind not in ("primary_energy", "operational_limit"):
        raise limit.unsupported(f"the type {kind!r}")
    primary = kind == "primary_energy"
    if primary and attribute not in network.carriers:
        raise limit.error(f"the carriers have no attribute {attribute!r}. Correct the name.")
    by_carrier = network.carriers[attribute].fillna(0).to_dict() if primary else {attribute: 1.0}
    for asset in stores:
        cyclic = asset.get("e_cyclic") or asset.get("cyclic_state_of_charge")
        if by_carrier.get(asset.get("carrier")) and not cyclic:
            raise limit.error(
                f"it counts what is drawn from {asset.name!r}, which is not supported. "
                "Give that store another carrier to solve without it."
            )
    return {
        asset.name: rate / (asset.number("efficiency") if primary else 1)
        for asset in generators
        if (rate := by_carrier.get(asset.get("carrier")))
    }


def _storage_unit(asset: Asset, weights: Array) -> Storage:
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
    # PyPSA lets a store begin above its capacity, which holds from the end of the first period.
    size = capacity if cyclic else max(capacity, initial)
    most = np.fmin(capacity, level)
    with asset.blamed():
        storage = Storage(
            asset.name,
            size,
            compact(most_out),
            charge_mw=compact(most_in),
            fixed_mw=None if np.isnan(fixed).all() else fixed,
            charge_efficiency=efficiency or _LEAST_EFFICIENCY * most_in.any(),
            discharge_efficiency=asset.number("efficiency_dispatch"),
            minimum_mwh=compact(np.fmax(0, level)),
            maximum_mwh=None if (most == size).all() else compact(most),
            initial_mwh="cyclic" if cyclic else initial,
            final_mwh=0.0,
            inflow_mw=compact(asset.series("inflow")),
            spill_cost=compact(asset.series("spill_cost") * weights),
        )
    return _finished(storage, asset, weights)


def _store(name: str, asset: Asset, weights: Array, hours: float) -> Storage:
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
