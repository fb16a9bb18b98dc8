"""Checks on the reserve that stores hold, and on the price of what they end with."""

from typing import Any

import numpy as np

from stochuc.data._arrays import Array, ByPeriod
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData
from stochuc.studies.checker._findings import TOLERANCE, tolerance_for


def charge_for_end(audit: Audit, entry: CheckedRule, level: Array) -> None:
    data, rule, end = audit.data, entry.rule, level[:, -1:]
    if rule.final_value is not None:
        value = data.by_period(rule.final_value)[-1]
        opening = value * rule.initial_mwh if rule._opening_worth is None else rule._opening_worth
        audit.charge(entry, "final_value", opening - value * end)
    if rule.target_mwh is not None:
        lacking = np.maximum(data.by_period(rule.target_mwh)[-1] - end, 0)
        audit.charge(entry, "shortfall", data.by_period(rule.target_cost)[-1] * lacking)


def check_held(
    audit: Audit, entry: CheckedRule, charge: Array, discharge: Array, level: Array
) -> None:
    """Call the stated reserve in the way that needs least energy, and see what is left."""
    data, rule, name = audit.data, entry.rule, [entry.rule.name]
    stated = data.schedule.quantities.get("storage_upward_reserve")
    if stated is None or rule.name not in stated.columns:
        return
    if rule.reserve_hours is None:
        held = audit.recorded("storage_upward_reserve", name)
        held = held + audit.recorded("storage_downward_reserve", name)
        audit.require(entry, "it has no reserve_hours, yet holds more than 0", held, name)
        return

    def column(setting: ByPeriod | None, default: Any = None) -> Array:
        return data.by_period(default if setting is None else setting)[:, None]

    up, down = (audit.recorded(f"storage_{way}ward_reserve", name) for way in ("up", "down"))
    into, out_of = column(rule.charge_efficiency), 1 / column(rule.discharge_efficiency)
    least_in, least_out = column(rule.min_charge_mw), column(rule.min_discharge_mw)
    exclusive = column(rule.exclusive) > 0
    charging, discharging = charge > TOLERANCE, discharge > TOLERANCE
    more_out = np.where(discharging | (least_out == 0), column(rule.discharge_mw) - discharge, 0)
    can_charge = (charging | (least_in == 0)) & ~(exclusive & discharging)
    more_in = np.where(can_charge, column(rule.charge_mw, rule.discharge_mw) - charge, 0)
    less_in, less_out = np.maximum(charge - least_in, 0), np.maximum(discharge - least_out, 0)
    most = np.where(np.isnan(column(rule.fixed_mw, np.nan)), column(rule.reserve_mw, np.inf), 0)

    lowest, highest = column(rule.minimum_mwh), column(rule.maximum_mwh, rule.capacity_mwh)
    if rule._own_limits is not None:
        lowest, highest = (limit[:, None] for limit in rule._own_limits)
    # In either direction, a MW by way of the charger moves less energy than one by the discharger.
    for way, held, by_charger, by_discharger, sign, limit in (
        ("upward", up, less_in, more_out, 1, lowest),
        ("downward", down, more_in, less_out, -1, highest),
    ):
        audit.require(entry, f"its {way} reserve is below 0", -held, name)
        power = np.minimum(by_charger + by_discharger, most)
        audit.require(entry, f"its {way} reserve passes its power", held - power, name)
        first = np.minimum(held, by_charger)
        energy = rule.reserve_hours * (first * into + (held - first) * out_of)
        room = _least_room(data, rule, sign, sign * level, sign * limit)
        problem = f"its {way} reserve passes the energy behind it"
        lacking = np.minimum(energy - room, energy)
        audit.require(entry, problem, lacking, name, "MWh", tolerance=tolerance_for(level))

        products = sum(
            held_of(audit, other.rule, rule.name)
            for other in data.entries
            if other.applied and f"{getattr(other.rule, 'direction', '')}ward" == way
        )
        audit.require(entry, f"the products pass its {way} reserve", products - held, name)
    audit.charge(entry, "reserve", data.hours * column(rule.reserve_cost) * (up + down))
    if entry.applied:
        audit.offers.append(up)


def counted_from_stores(audit: Audit, entry: CheckedRule) -> Array:
    """What stores hold of a product, and of the better ones that it includes."""
    rule, entries = entry.rule, audit.data.entries
    stores = [e.rule for e in entries if hasattr(e.rule, "reserve_hours")]
    table = audit.data.schedule.quantities.get(f"stored_reserve_{rule.name}")
    eligible = rule.stores
    if eligible is None:
        eligible = [store.name for store in stores if rule.units is None and rule.zone is None]
    barred = [store.name for store in stores if store.reserve_hours is None]
    total = np.zeros((1, 1, 1))
    for name in () if table is None else table.columns:
        total = total + (held := held_of(audit, rule, name))
        audit.require(entry, "the reserve held is below 0", -held, [name])
        # A store that is not among the entries is a user's own kind, and has its own check.
        unlisted = rule.stores is not None or rule.units is not None or rule.zone is not None
        if name in barred or (unlisted and name not in eligible):
            audit.require(entry, "the store is not eligible, yet holds more than 0", held, [name])
    for better in entries:
        if type(better.rule) is type(rule) and better.rule.name in rule.includes:
            table = audit.data.schedule.quantities.get(f"stored_reserve_{better.rule.name}")
            for name in () if table is None else table.columns:
                if rule.zone is None or name in eligible:
                    total = total + held_of(audit, better.rule, name)
    return total


def held_of(audit: Audit, product: Any, store: str) -> Array:
    table = audit.data.schedule.quantities.get(quantity := f"stored_reserve_{product.name}")
    if table is None or store not in table.columns:
        return np.zeros((1, 1, 1))
    return audit.recorded(quantity, [store])


def _least_room(data: ScheduleData, rule: Any, sign: int, level: Array, floor: Array) -> Array:
    """The MWh above the floor, at the worst time in each period at which a call can end."""
    room, share = level - floor, rule.reserve_hours / data.hours
    if not 0 < share < 1:
        return room
    before, floor_before = np.roll(level, 1, axis=1), np.roll(floor, 1, axis=0)
    if rule.initial_mwh != "cyclic":
        before[:, 0] = floor_before[0] = sign * rule.initial_mwh
    at_first = before - np.minimum(floor, floor_before)
    return np.minimum(room, (1 - share) * at_first + share * room)
