"""Read a case in Egret's JSON format."""

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.io.formats._builder import CaseBuilder, compact
from stochuc.io.formats._buses import add_buses
from stochuc.io.formats._egret_fields import (
    LABELS,
    bus_of,
    by_scenario,
    each_period,
    in_service,
    series,
)
from stochuc.io.formats._egret_generators import add_generator
from stochuc.io.formats._json_file import Record
from stochuc.model._soft import Soft
from stochuc.rules._links import Exchange, Link
from stochuc.rules._network import Interface
from stochuc.rules._power_balance import PowerBalance
from stochuc.rules._storage import Storage

# Egret reads these prices only for slacks and services that this model does not have.
_IDLE_SETTINGS = """q_load_mismatch_cost transmission_flow_violation_cost
    interface_flow_violation_cost reserve_ramping_constraints regulation_penalty_price
    spinning_reserve_penalty_price non_spinning_reserve_penalty_price
    supplemental_reserve_penalty_price flexible_ramp_penalty_price"""
_HARMLESS = f"""{_IDLE_SETTINGS} reference_bus reference_bus_angle model_name total_cost
    reserve_shortfall reserve_price p_balance_violation p_price"""
_BUS_DATA = """base_kv matpower_bustype vm va v_min v_max lat lng latitude longitude lmp pl ql
    p_balance_violation q_balance_violation"""
_BRANCH_DATA = """resistance charging_susceptance rating_short_term angle_diff_min angle_diff_max
    pf qf pt qt pf_violation lazy length"""
_EGRET_OUTAGE_PRICE = 500_000.0


def read_egret(file: Record, name: str, weights: Mapping[str, float] | None = None) -> Case:
    system, elements = file.record("system"), file.record("elements")
    file.finish()
    if not (keys := system.items("time_keys")):
        raise system.error("time_keys is empty. Give one for each period.")
    minutes = system.number("time_period_length_minutes", 60.0, least=1)
    builder = CaseBuilder(file.place, len(keys), minutes / 60, weights)
    if all(isinstance(key, str) and ":" in key for key in keys):
        builder.label_periods(
            pd.to_datetime(keys, format="ISO8601", errors="coerce", utc=True).tz_localize(None)
        )

    # Where a file prices only the mismatch, Egret derives the other prices from that.
    mismatch = system.number("load_mismatch_cost", None, least=0)
    shortfall = system.number("reserve_shortfall_cost", mismatch and mismatch / 10, least=0)
    overload = system.number("contingency_flow_violation_cost", mismatch and mismatch / 2, least=0)
    needed = by_scenario(system, "reserve_requirement", builder.count, 0.0, least=0)
    base = system.number("baseMVA", 1.0)
    system.finish(*LABELS, *_HARMLESS.split())
    if mismatch is not None:
        builder.rules.append(Soft(PowerBalance(), mismatch))
    builder.add_reserve("reserve", needed, shortfall)
    if len(needed) > 1 and any("p_price" in load for load in in_service(elements, "load").values()):
        raise system.differs("reserve_requirement", when="a load with a p_price counts toward it")

    buses = _buses(elements)
    for region in (*in_service(elements, "area").values(), *in_service(elements, "zone").values()):
        region.finish(*LABELS)
    for label, generator in in_service(elements, "generator").items():
        add_generator(builder, label, generator, buses, base)
    builder.bar_shedding_from_reserve(counted_by="Egret" if needed.any() else None)
    for label, store in in_service(elements, "storage").items():
        builder.rules.append(_storage(label, store, buses, builder.step_hours))
    load = _add_network(builder, elements, buses, overload)
    for kind in elements.unread():
        if in_service(elements, kind):
            raise elements.error(f"{kind!r} is not supported. Remove it to solve without it.")
    return builder.case(name, load)


def _storage(name: str, data: Record, buses: list[str], hours: float) -> Storage:
    capacity = data.number("energy_capacity", least=0)
    rates = {way: data.number(f"max_{way}_rate", 0.0, least=0) for way in ("charge", "discharge")}
    for way, side in (("charge", "input"), ("discharge", "output")):
        if data.number(f"min_{way}_rate", 0.0):
            raise data.error(f"min_{way}_rate is not supported. Set it to 0 to solve without it.")
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            if data.number(key, np.inf) * hours < rates[way]:
                raise data.error(
                    f"{key} binds, which is not supported. Raise it to {rates[way] / hours:g}."
                )
    # Egret looks for the efficiency of discharging under a misspelt key.
    efficiency = data.number("discharge_efficienty", 1.0)
    if data.number("discharge_efficiency", efficiency) != efficiency:
        warn(
            f"{data.place}: discharge_efficiency has no effect, as in Egret 0.6, which reads "
            "'discharge_efficienty'. Add that spelling to apply it in both tools."
        )
    initial = data.number("initial_state_of_charge", 0.5)
    make = partial(
        Storage,
        name,
        capacity,
        rates["discharge"],
        charge_mw=rates["charge"],
        charge_efficiency=data.number("charge_efficiency", 1.0),
        discharge_efficiency=efficiency,
        loss_per_hour=1 - data.number("retention_rate_60min", 1.0),
        initial_loss=False,
        minimum_mwh=capacity * data.number("minimum_state_of_charge", 0.0),
        initial_mwh=capacity * initial,
        final_mwh=capacity * data.number("end_state_of_charge", initial),
        charge_cost=data.number("charge_cost", 0.0),
        discharge_cost=data.number("discharge_cost", 0.0),
        exclusive=True,
        bus=bus_of(data, "bus", buses),
    )
    results = ("p_charge", "p_discharge", "operational_cost", "state_of_charge")
    data.finish(*LABELS, *results, "fuel", "initial_charge_rate", "initial_discharge_rate")
    try:
        return make()
    except InputError as error:
        raise data.error(str(error)) from None


def _buses(elements: Record) -> list[str]:
    buses = in_service(elements, "bus")
    if not buses:
        raise elements.error("there is no bus in service. Add one.")
    for bus in buses.values():
        bus.finish(*LABELS, *_BUS_DATA.split())
    return list(buses)


def _add_network(
    builder: CaseBuilder, elements: Record, buses: list[str], outage_price: float | None
) -> Array:
    """Add all that lies between the buses, and return the system's load."""
    count = builder.count
    lines = {}
    for name, branch in in_service(elements, "branch").items():
        out = _planned_outage(branch, count)
        if out.any() and not out.all():
            raise branch.error(
                "a planned_outage for part of the horizon is not supported. Remove it, "
                "or take the branch out of service."
            )
        if not out.any():
            lines[name] = {"name": name, **_line(branch, buses)}
            limit = np.array(
                [
                    np.full(count, own.number("rating_long_term", np.inf, least=0))
                    for own in branch.versions("rating_long_term")
                ]
            )
            if len(limit) > 1 and np.isinf(limit).any():
                raise branch.differs("rating_long_term", when="one of them has none")
            lines[name]["limit"] = builder.uncertain(f"limit:{name}", limit)[0]
            branch.finish(*LABELS, *_BRANCH_DATA.split())
    for name, link in in_service(elements, "dc_branch").items():
        most = compact(link.number("rating_long_term", least=0) * ~_planned_outage(link, count))
        start, end = (bus_of(link, key, buses) for key in ("from_bus", "to_bus"))
        builder.rules.append(Link(name, start, end, most, minimum=-most))
        link.finish(*LABELS, "rating_short_term", "rating_emergency", "pf", "pt")

    known = list(elements.records("branch", {}))
    interfaces = [
        _interface(name, interface, known, lines)
        for name, interface in in_service(elements, "interface").items()
    ]
    outages = []
    for contingency in in_service(elements, "contingency").values():
        if (lost := contingency.text("branch_contingency")) not in known:
            raise contingency.error(f"there is no branch {lost!r}. Correct the name.")
        contingency.finish(*LABELS, "monitored_branches")
        outages += [lost] if lost in lines else []
    if outage_price is None and any(line["price"] is not None for line in lines.values()):
        outage_price = _EGRET_OUTAGE_PRICE  # A branch's own penalty does not hold after an outage.
    return add_buses(
        builder,
        _loads(builder, elements, buses),
        list(lines.values()),
        interfaces=interfaces,
        outages=outages,
        outage_price=outage_price if outages else None,
    )


def _loads(builder: CaseBuilder, elements: Record, buses: list[str]) -> dict[str, Array]:
    loads = {bus: np.zeros((1, builder.count)) for bus in buses}
    for name, load in in_service(elements, "load").items():
        if "p_price" in load:
            most = compact(series(load, "p_load", builder.count, least=0))
            prices, bus = by_scenario(load, "p_price", builder.count), bus_of(load, "bus", loads)
            price = compact(builder.uncertain(f"price:load {name}", prices))
            builder.rules.append(
                Exchange(
                    f"load {name}", 0.0, minimum=-most, price=price, gives_reserve=True, bus=bus
                )
            )
        elif isinstance(load.get("bus"), dict):
            drawn = by_scenario(load, "p_load", builder.count)
            spread = load.record("bus")
            spread.choice("data_type", ("load_distribution_factor",))
            for bus in (factors := spread.record("values")):
                if bus not in loads:
                    raise factors.error(f"{bus!r} is not a bus in service. Correct the name.")
                loads[bus] = loads[bus] + factors.number(bus) * drawn
            spread.finish()
        else:
            bus = bus_of(load, "bus", loads)
            loads[bus] = loads[bus] + by_scenario(load, "p_load", builder.count)
        load.finish(*LABELS, "q_load", "p_load_shed", "payment_revenue")
    for shunt in in_service(elements, "shunt").values():
        shunt.choice("shunt_type", ("fixed",))
        loads[bus_of(shunt, "bus", loads)] += shunt.number("gs", 0.0)
        shunt.finish(*LABELS, "bs")
    for bus, drawn in loads.items():
        if np.ptp(np.minimum(drawn, 0), axis=0).any():
            raise elements.error(
                f"the p_load at bus {bus!r} differs between the files where it is negative, which "
                "scenarios cannot hold. Give that part as a renewable generator."
            )
    return loads


def _planned_outage(branch: Record, count: int) -> Array:
    out = each_period(branch, "planned_outage", count, False)
    if any(value not in (0, 1) for value in out):
        raise branch.error("planned_outage must be true or false in each period. Correct it.")
    return np.array(out, dtype=bool)


def _line(branch: Record, buses: list[str]) -> dict[str, object]:
    transformer = branch.choice("branch_type", ("line", "transformer"), "line") == "transformer"
    tap, shift = (
        branch.number("transformer_tap_ratio", 1.0),
        branch.number("transformer_phase_shift", 0.0),
    )
    if transformer and shift:
        raise branch.error("transformer_phase_shift is not supported. Set it to 0 to do without.")
    return {
        "from_bus": bus_of(branch, "from_bus", buses),
        "to_bus": bus_of(branch, "to_bus", buses),
        "reactance": branch.number("reactance") * (tap if transformer else 1),
        "emergency_limit": branch.number("rating_emergency", np.inf, least=0),
        "price": branch.number("violation_penalty", None, least=0),
    }


def _interface(name: str, data: Record, known: list[str], lines: Collection[str]) -> Interface:
    members = [str(line) for line in data.items("lines")]
    if unknown := [line for line in members if line not in known]:
        raise data.error(f"there is no branch {unknown[0]!r}. Correct the name.")
    signs = data.numbers("line_orientation", data.get("line_orientation"), len(members))
    interface = Interface(
        name,
        {line: float(sign) for line, sign in zip(members, signs, strict=True) if line in lines},
        maximum=data.number("maximum_limit", np.inf),
        minimum=data.number("minimum_limit", -np.inf),
        price=data.number("violation_penalty", None, least=0),
    )
    if np.asarray(interface.minimum) > interface.maximum:
        raise data.error("minimum_limit is above maximum_limit. Correct one of them.")
    data.finish(*LABELS, "pf", "pf_violation", "lazy")
    return interface
