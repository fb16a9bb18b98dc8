"""The generators of a PyPSA network."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from stochuc.data._arrays import Array
from stochuc.io.formats._builder import NOISE, CaseBuilder, compact, stands_for_shedding
from stochuc.io.formats._pypsa_components import COMMITMENT, Asset
from stochuc.rules._links import Exchange
from stochuc.rules._output_limits import StartStopFloors

_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
_ELECTRIC = re.compile(r"ac|dc|.*electr.*|elec|power|.*voltage|", re.IGNORECASE)


def add_generators(
    builder: CaseBuilder,
    generators: Iterable[Asset],
    budgeted: Collection[str],
    weights: Array,
    bus_carriers: Mapping[str, str],
) -> None:
    """`budgeted` names those that a total counts. `weights` scale each period's hourly costs."""
    floors: dict[str, dict[str, float]] = {"first": {}, "last": {}}
    electric = {bus for bus, carrier in bus_carriers.items() if _ELECTRIC.fullmatch(carrier)}
    for asset in generators:
        least, most = asset.power_range()
        cost, bus = asset.series("marginal_cost") * weights, asset.bus()
        committable, sign = bool(asset.get("committable")), asset.number("sign")
        ramps = np.array([asset.number(ramp, optional=True) for ramp in _RAMPS])
        ordinary = sign == 1 and least.min() >= 0 and np.isfinite(most).all()
        carrier = str(asset.get("carrier"))
        sheds = carrier.lower() == "load" or stands_for_shedding(carrier)
        varies = asset.varies("p_max_pu") or asset.varies("p_set")
        if (least > most + NOISE).any() and not committable:
            raise asset.error("p_min_pu, p_set and p_max_pu contradict each other. Correct them.")
        if committable or asset.name in budgeted or not np.isnan(ramps).all():
            if not ordinary:
                raise asset.error(
                    "with committable, ramp limits or a limit on its total, it needs a sign of 1, "
                    "a p_min_pu of 0 or more and a finite p_nom. Change one or the other."
                )
            _add_unit(builder, asset, least, most, cost)
            if committable:
                _add_commitment(builder, asset, weights)
            _add_ramps(builder, asset, ramps, floors)
        elif not ordinary:
            low, high = map(compact, np.sort([sign * least, sign * most], axis=0))
            price = compact(cost / (sign or 1))
            builder.rules.append(Exchange(asset.name, high, minimum=low, price=price, bus=bus))
        elif varies and not sheds and not stands_for_shedding(asset.name):
            builder.add_source(asset.name, least, most, cost=cost, bus=bus)
        else:
            _add_unit(builder, asset, least, most, cost)
        # Neither shedding nor a supply of gas or heat is a power plant.
        if asset.name in builder.units and (sheds or (electric and bus not in electric)):
            builder.units[asset.name]["gives_reserve"] = 0
        modules = () if committable else ("p_nom_mod",)
        asset.finish(*COMMITMENT, *modules, "efficiency", "e_sum_min", "e_sum_max")
    builder.bar_shedding_from_reserve()
    if not builder.units:
        builder.add_unit(
            "no unit", p_min=0.0, p_max=0.0, must_run=1, initial_hours=np.inf, bus=min(bus_carriers)
        )
    if any(floors.values()):
        builder.rules.append(StartStopFloors(**floors))


def _add_unit(builder: CaseBuilder, asset: Asset, least: Array, most: Array, cost: Array) -> None:
    """A unit that is always on, until it is given a commitment."""
    builder.add_unit(
        asset.name,
        p_min=least.min(),
        p_max=max(most.max(), least.min()),
        must_run=1,
        initial_hours=np.inf,
        bus=asset.bus(),
        carrier=str(asset.get("carrier")),
        fuel=str(asset.get("carrier")),
    )
    builder.limit(asset.name, least, most)
    builder.set_cost(asset.name, "marginal_cost", cost)


def _add_commitment(builder: CaseBuilder, asset: Asset, weights: Array) -> None:
    name, hours = asset.name, builder.step_hours
    up, down = asset.number("up_time_before"), asset.number("down_time_before")
    builder.units[name].update(
        must_run=0,
        min_up=asset.number("min_up_time") * hours,
        min_down=asset.number("min_down_time") * hours,
        initial_hours=-down * hours if down > 0 else up * hours if up > 0 else -np.inf,
    )
    builder.set_cost(name, "no_load_cost", asset.series("stand_by_cost") * weights)
    for column, attribute in (("start_cost", "start_up_cost"), ("shutdown_cost", "shut_down_cost")):
        if (asset.series(attribute) < 0).any():
            raise asset.unsupported(f"a negative {attribute}")
        builder.set_cost(name, column, asset.series(attribute))
    builder.fix(name, "on", asset.series("p_set", optional=True) > 0)


def _add_ramps(
    builder: CaseBuilder, asset: Asset, ramps: Array, floors: dict[str, dict[str, float]]
) -> None:
    name, unit = asset.name, builder.units[asset.name]
    # A direction with neither of its two limits is free. Otherwise the absent one is p_nom.
    free = np.tile(np.isnan(ramps[:2]) & np.isnan(ramps[2:]), 2)
    limits = np.nan_to_num(ramps, nan=1.0) * asset.number("p_nom")
    up, down, first, last = np.where(free, np.inf, limits)
    unit.update(ramp_up=up / builder.step_hours, ramp_down=down / builder.step_hours)
    stop_floor = 0.0
    if asset.get("committable"):
        # PyPSA's row for ramping up also holds across a stop, and that for down across a start.
        stop_floor = first - up if np.isfinite(up) else 0.0
        start_floor = last - down if np.isfinite(down) else 0.0
        for edge, column, cap, floor in (
            ("first", "startup_ramp", first, start_floor),
            ("last", "shutdown_ramp", last, stop_floor),
        ):
            unit[column] = max(cap, unit["p_min"])
            if cap < unit["p_min"] - NOISE:
                floors[edge][name] = 2 * unit["p_max"]
            elif floor > unit["p_min"] + NOISE:
                floors[edge][name] = float(floor)
    if unit["initial_hours"] > 0 and not np.isnan(power := asset.number("p_init", optional=True)):
        builder.set_initial_power(name, power, last)
        if power < stop_floor - NOISE or last + NOISE < power <= unit["p_min"] + NOISE:
            builder.forbid_first_stop(name)
