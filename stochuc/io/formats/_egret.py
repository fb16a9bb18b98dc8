"""Read a case in Egret's JSON format."""

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc.io.formats._builder import CaseBuilder, compact
from stochuc.io.formats._egret_fields import LABELS, bus_of, in_service, series
from stochuc.io.formats._egret_generators import add_generator
from stochuc.io.formats._egret_network import add_network, read_buses
from stochuc.io.formats._record import Record
from stochuc.model._soft import Soft
from stochuc.rules._power_balance import PowerBalance
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._storage import Storage

# Egret reads these prices only for slacks and services that this model does not have.
_IDLE_SETTINGS = """q_load_mismatch_cost transmission_flow_violation_cost
    interface_flow_violation_cost reserve_ramping_constraints regulation_penalty_price
    spinning_reserve_penalty_price non_spinning_reserve_penalty_price
    supplemental_reserve_penalty_price flexible_ramp_penalty_price"""
_HARMLESS = f"""{_IDLE_SETTINGS} reference_bus reference_bus_angle model_name total_cost
    reserve_shortfall reserve_price p_balance_violation p_price"""


def read_egret(file: Record, name: str) -> Case:
    system, elements = file.record("system"), file.record("elements")
    file.finish()
    if not (keys := system.items("time_keys")):
        raise system.error("time_keys is empty. Give one for each period.")
    minutes = system.number("time_period_length_minutes", 60.0, least=1)
    builder = CaseBuilder(file.place, len(keys), minutes / 60)
    if all(isinstance(key, str) and ":" in key for key in keys):
        builder.label_periods(
            pd.to_datetime(keys, format="ISO8601", errors="coerce", utc=True).tz_localize(None)
        )

    # Where a file prices only the mismatch, Egret derives the other prices from that.
    mismatch = system.number("load_mismatch_cost", None, least=0)
    shortfall = system.number("reserve_shortfall_cost", mismatch and mismatch / 10, least=0)
    overload = system.number("contingency_flow_violation_cost", mismatch and mismatch / 2, least=0)
    needed = series(system, "reserve_requirement", builder.count, 0.0, least=0)
    base = system.number("baseMVA", 1.0)
    system.finish(*LABELS, *_HARMLESS.split())
    if mismatch is not None:
        builder.rules.append(Soft(PowerBalance(), mismatch))
    reserve = SpinningReserve(0, mw=compact(needed))
    builder.rules.append(
        Soft(reserve, shortfall) if shortfall is not None and needed.any() else reserve
    )

    buses = read_buses(elements)
    for region in (*in_service(elements, "area").values(), *in_service(elements, "zone").values()):
        region.finish(*LABELS)
    for label, generator in in_service(elements, "generator").items():
        add_generator(builder, label, generator, buses, base)
    builder.bar_shedding_from_reserve(counted_by="Egret" if needed.any() else None)
    for label, store in in_service(elements, "storage").items():
        builder.rules.append(_storage(label, store, buses, builder.step_hours))
    load = add_network(builder, elements, buses, overload)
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
    settings = {
        "charge_efficiency": data.number("charge_efficiency", 1.0),
        "loss_per_hour": 1 - data.number("retention_rate_60min", 1.0),
        "minimum_mwh": capacity * data.number("minimum_state_of_charge", 0.0),
        "final_mwh": capacity * data.number("end_state_of_charge", initial),
        "charge_cost": data.number("charge_cost", 0.0),
        "discharge_cost": data.number("discharge_cost", 0.0),
        "bus": bus_of(data, "bus", buses),
    }
    results = ("p_charge", "p_discharge", "operational_cost", "state_of_charge")
    data.finish(*LABELS, *results, "fuel", "initial_charge_rate", "initial_discharge_rate")
    try:
        return Storage(
            name,
            capacity,
            rates["discharge"],
            charge_mw=rates["charge"],
            discharge_efficiency=efficiency,
            initial_mwh=capacity * initial,
            initial_loss=False,
            exclusive=True,
            **settings,
        )
    except InputError as error:
        raise data.error(str(error)) from None
