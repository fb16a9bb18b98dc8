"""Checks on what else injects power: renewables, storage, demand response, links and trade."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByPeriod
from stochuc.data._roles import is_source
from stochuc.studies.checker._audit import Audit, CheckedRule
from stochuc.studies.checker._findings import tolerance_for
from stochuc.studies.checker._stores import charge_for_end, check_held


def check_renewables(audit: Audit, entry: CheckedRule) -> None:
    data, rule = audit.data, entry.rule
    every = list(filter(is_source, data.series))
    named = every if rule.sources is None else rule.sources
    if not (sources := [named] if isinstance(named, str) else list(dict.fromkeys(named))):
        return

    def table(setting: Any) -> Array:
        given = setting if isinstance(setting, Mapping) else dict.fromkeys(sources, setting)
        if unknown := [name for name in given if name not in sources]:
            raise InputError(f"there is no source {unknown[0]!r}.")
        return np.stack([data.by_period(given.get(name, 0)) for name in sources], axis=1)

    minimum, share, spill_price, price = data.remember(
        entry.label,
        lambda: [
            table(setting)
            for setting in (rule.minimum, rule.must_take, rule.curtailment_cost, rule.marginal_cost)
        ],
    )
    used, offered = audit.recorded("renewable_power", sources), audit.offered(sources)
    audit.require(entry, "output passes what the scenario makes available", used - offered, sources)
    audit.require(entry, "output is below 0", -used, sources)
    if minimum.any():
        due = minimum * audit.with_role("in_service", sources, 1.0)
        audit.limit(entry, "output is below its minimum", due - used, sources)
    if share.any():
        audit.limit(entry, "output is below its must_take share", share * offered - used, sources)
    audit.inject(entry, used, [rule.buses.get(name) for name in sources])
    audit.charge(entry, "curtailment", data.hours * spill_price * (offered - used))
    audit.charge(entry, "energy", data.hours * price * used)


def check_storage(audit: Audit, entry: CheckedRule) -> None:
    data, rule, name = audit.data, entry.rule, [entry.rule.name]
    charge, discharge, level = (
        audit.recorded(f"storage_{what}", name) for what in ("charge", "discharge", "level")
    )

    def column(setting: ByPeriod) -> Array:
        return data.by_period(setting)[:, None]

    most_in = column(rule.discharge_mw if rule.charge_mw is None else rule.charge_mw)
    audit.require(entry, "charging passes its limit", charge - most_in, name)
    audit.require(
        entry, "discharging passes its limit", discharge - column(rule.discharge_mw), name
    )
    audit.require(entry, "a flow is below 0", -np.minimum(charge, discharge), name)
    if rule.fixed_mw is not None:
        off_by = np.nan_to_num(np.abs(discharge - charge - column(rule.fixed_mw)))
        audit.require(entry, "the net power differs from fixed_mw", off_by, name)
    overlap = np.minimum(charge, discharge) * (column(rule.exclusive) > 0)
    audit.require(entry, "charging and discharging overlap", overlap, name)
    for flow, least in ((charge, rule.min_charge_mw), (discharge, rule.min_discharge_mw)):
        between = np.minimum(flow, column(least) - flow)
        audit.require(entry, "a flow is above 0 and below its minimum", between, name)
    most = column(rule.capacity_mwh if rule.maximum_mwh is None else rule.maximum_mwh)
    audit.require(entry, "the level passes its maximum", level - most, name, "MWh")
    audit.require(
        entry, "the level is below its minimum", column(rule.minimum_mwh) - level, name, "MWh"
    )

    retained, final = (1 - column(rule.loss_per_hour)) ** data.hours, rule.final_mwh
    kept = np.roll(level, 1, axis=1) * retained
    if rule.initial_mwh != "cyclic":
        kept[:, 0] = rule.initial_mwh * (retained[0] if rule.initial_loss else 1)
        if final is None and rule.final_value is None and rule.target_mwh is None:
            final = min(rule.initial_mwh, rule.capacity_mwh)
    stored = charge * column(rule.charge_efficiency) - discharge / column(rule.discharge_efficiency)
    # What the flows leave unexplained must be inflow, of which a positive part may be spilled.
    inflow = level - kept - data.hours * stored
    arriving = data.hours * audit.with_role("inflow", name, column(rule.inflow_mw))
    spilled = arriving - inflow
    error = np.maximum(np.minimum(arriving, 0) - inflow, -spilled)
    problem, tolerance = "the level differs from what its flows give", tolerance_for(level)
    audit.require(entry, problem, error, name, "MWh", tolerance=tolerance)
    lacking = (-np.inf if final is None else final) - level[:, -1:]
    last = len(data.periods) - 1
    audit.limit(entry, "the level ends below its final level", lacking, name, "MWh", period=last)

    audit.inject(entry, discharge - charge, [rule.bus])
    wear = column(rule.charge_cost) * charge + column(rule.discharge_cost) * discharge
    hourly = wear + column(rule.holding_cost) * level
    audit.charge(entry, "", data.hours * hourly + column(rule.spill_cost) * spilled)
    charge_for_end(audit, entry, level)
    check_held(audit, entry, charge, discharge, level)


def check_demand_response(audit: Audit, entry: CheckedRule) -> None:
    data, rule, name = audit.data, entry.rule, [entry.rule.name]
    given_up = audit.recorded("demand_response", name)
    size = data.by_period(rule.mw)[:, None] + rule.load_share * audit.series(["load"])
    audit.require(entry, "the load given up passes the block's size", given_up - size, name)
    audit.require(entry, "the load given up is below 0", -given_up, name)
    audit.inject(entry, given_up, [rule.bus])
    audit.charge(entry, "", data.hours * data.by_period(rule.price)[:, None] * given_up)


def check_link(audit: Audit, entry: CheckedRule) -> None:
    flow, rule = _chosen_flow(audit, entry, "link_flow"), entry.rule
    audit.inject(entry, -flow, [rule.from_bus])
    audit.inject(entry, flow * audit.data.by_period(rule.efficiency)[:, None], [rule.to_bus])


def check_exchange(audit: Audit, entry: CheckedRule) -> None:
    bought = _chosen_flow(audit, entry, "exchange")
    audit.inject(entry, bought, [entry.rule.bus])
    if entry.rule.gives_reserve:
        audit.offers.append(audit.data.by_period(entry.rule.maximum)[:, None] - bought)


def _chosen_flow(audit: Audit, entry: CheckedRule, quantity: str) -> Array:
    data, rule, name = audit.data, entry.rule, [entry.rule.name]
    flow = audit.recorded(quantity, name)
    least, most, price = (
        data.by_period(x)[:, None] for x in (rule.minimum, rule.maximum, rule.price)
    )
    audit.require(entry, "the flow passes its maximum", flow - most, name)
    audit.require(entry, "the flow is below its minimum", least - flow, name)
    paid = audit.with_role("price", name, price) if quantity == "exchange" else price
    audit.charge(entry, "", data.hours * paid * flow)
    return flow
