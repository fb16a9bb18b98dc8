"""Read a case in the JSON format of UnitCommitment.jl, versions 0.3 and 0.4.

Its prices and ramps are per time step, and ours per hour.
"""

import re
from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.data._grid import Grid
from stochuc.io.formats._builder import CaseBuilder, compact, some_of
from stochuc.io.formats._buses import add_buses
from stochuc.io.formats._json_file import Record
from stochuc.io.formats._ucjl_fields import bus_of, by_scenario, flags, series, steady
from stochuc.io.formats._ucjl_generators import add_generators
from stochuc.model._soft import Soft
from stochuc.rules._links import Exchange
from stochuc.rules._power_balance import LoadShedding
from stochuc.rules._ramping import Ramping
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._storage import Storage

# Version 0.2 had these, and later ones have a penalty in each product.
_OLD_PENALTIES = ("Reserve shortfall penalty ($/MW)", "Flexiramp penalty ($/MW)")


def scenario_of(file: Record) -> tuple[str, float]:
    """The name, which may be empty, and the weight of the scenario in one file."""
    parameters = file.record("Parameters")
    if (weight := parameters.number("Scenario weight", 1.0)) <= 0:
        raise parameters.error(f"Scenario weight is {weight:g}. Give a positive number.")
    return parameters.text("Scenario name", ""), weight


def read_ucjl(file: Record, name: str, weights: Mapping[str, float] | None = None) -> Case:
    parameters = file.record("Parameters")
    versions = [_version(own) for own in parameters.versions("Version")]
    builder = CaseBuilder(file.place, *_periods(parameters), weights)
    count, hours = builder.count, builder.step_hours
    penalty = steady(parameters, "Power balance penalty ($/MW)", count, 1000.0, least=0)
    builder.rules += [Ramping(reserve_before_stop=True), Soft(LoadShedding(), penalty / hours)]

    loads = {}
    for bus, data in file.records("Buses").items():
        loads[bus] = by_scenario(data, "Load (MW)", count)
        if np.ptp(np.minimum(loads[bus], 0), axis=0).any():
            raise data.differs("Load (MW)", when="it is negative")
        data.finish()
    if not loads:
        raise file.error("Buses is empty. Add one.")
    _add_reserves(builder, file, add_generators(builder, file, loads, typed=min(versions) == "0.4"))
    for label, data in file.records("Storage units", {}).items():
        builder.rules.append(_storage(label, data, loads, count, hours))
    for label, data in file.records("Price-sensitive loads", {}).items():
        most, called = compact(series(data, "Demand (MW)", count, least=0)), f"load {label}"
        revenue = by_scenario(data, "Revenue ($/MW)", count) / hours
        price = compact(builder.uncertain(f"price:{called}", revenue))
        bus = bus_of(data, "Bus", loads)
        builder.rules.append(Exchange(called, 0.0, minimum=-most, price=price, bus=bus))
        data.finish()
    load = _add_network(builder, file, loads)

    for key in _OLD_PENALTIES:
        if key in parameters:
            warn(
                f"{parameters.place}: {key} has no effect, as in UnitCommitment.jl. Give each "
                "product its Shortfall penalty ($/MW)."
            )
    parameters.finish("Scenario name", "Scenario weight", *_OLD_PENALTIES)
    file.finish("SOURCE", "LICENSE")
    return builder.case(name, load)


def _version(parameters: Record) -> str:
    given = parameters.get("Version", None)
    if found := re.fullmatch(r"v?(0\.[34])(\.\d+)?", str(given)):
        return found[1]
    raise parameters.error(
        f"Version is {'missing' if given is None else repr(given)}. The formats 0.3 and 0.4 of "
        'UnitCommitment.jl are read: write the file in one of them, and give "Version": "0.4".'
    )


def _periods(parameters: Record) -> tuple[int, float]:
    """How many there are, and the hours of each."""
    keys = {"Time horizon (h)": 60, "Time (h)": 60, "Time horizon (min)": 1}
    lengths = set()
    for own in parameters.versions(*keys):
        given = {round(own.number(key) * keys[key], 6) for key in keys if key in own}
        if len(given) != 1 or min(given) <= 0:
            raise own.error("give one positive Time horizon (h) or Time horizon (min).")
        lengths |= given
    if len(lengths) > 1:
        raise parameters.differs(*keys)
    minutes, step = lengths.pop(), parameters.number("Time step (min)", 60.0)
    if step < 1 or step % 1 or 60 % step or minutes % step:
        raise parameters.error(
            f"Time step (min) is {step:g}. Give a whole number that divides both 60 and the "
            f"horizon of {minutes:g} minutes."
        )
    return int(minutes // step), step / 60


def _add_reserves(builder: CaseBuilder, file: Record, eligibility: Mapping[str, list[str]]) -> None:
    products = file.records("Reserves", {})
    for unit, names in eligibility.items():
        if unknown := [name for name in names if name not in products]:
            raise file.error(
                f"the Reserve eligibility of {unit!r} has {unknown[0]!r}, which is not in "
                "Reserves. Add it there, or correct the name."
            )
        if products:
            builder.units[unit]["gives_reserve"] = int(bool(names))
    for name, data in products.items():
        if (kind := data.text("Type")).lower() != "spinning":
            raise data.error(
                f"Type {kind!r} is not supported. Give spinning, or remove the product."
            )
        needed = by_scenario(data, "Amount (MW)", builder.count, least=0)
        penalty = steady(data, "Shortfall penalty ($/MW)", builder.count, -1.0)
        price = penalty / builder.step_hours if penalty >= 0 else None
        units = [unit for unit, names in eligibility.items() if name in names]
        builder.add_reserve(name, needed, price, units if len(products) > 1 else None)
        data.finish()
    if len(products) != 1:
        builder.rules.append(SpinningReserve(0))


def _storage(name: str, data: Record, buses: Collection[str], count: int, hours: float) -> Storage:
    def share(key: str, default: float) -> Array:
        if (values := series(data, key, count, default, least=0)).max() > 1:
            raise data.error(f"{key} is {values.max():g}. Give 0 to 1.")
        return values

    def efficiency(key: str) -> Array:
        if not (values := share(key, 1.0)).all():
            raise data.error(f"{key} is 0. Give more, and a maximum rate of 0 to bar that flow.")
        return values

    def limits(what: str) -> tuple[Array, Array]:
        least = series(data, f"Minimum {what}", count, 0.0, least=0)
        if (least > (most := series(data, f"Maximum {what}", count, least=0))).any():
            raise data.error(f"Minimum {what} is above Maximum {what}. Correct one of them.")
        return least, most

    (low, high), initial = limits("level (MWh)"), data.number("Initial level (MWh)", 0.0, least=0)
    charge, discharge = limits("charge rate (MW)"), limits("discharge rate (MW)")
    capacity = max(float(high.max()), initial)
    final = max(data.number("Last period minimum level (MWh)", 0.0), float(low[-1]))
    high[-1] = min(data.number("Last period maximum level (MWh)", np.inf), high[-1])
    if final > high[-1]:
        raise data.error(
            f"the last level must be at least {final:g} and at most {high[-1]:g} MWh. Correct "
            "Last period minimum level (MWh) or Last period maximum level (MWh)."
        )
    exclusive = flags(data, "Allow simultaneous charging and discharging", count, True) == 0
    make = partial(
        Storage,
        name,
        capacity,
        compact(discharge[1]),
        charge_mw=compact(charge[1]),
        min_discharge_mw=compact(discharge[0]),
        min_charge_mw=compact(charge[0]),
        charge_efficiency=compact(efficiency("Charge efficiency")),
        discharge_efficiency=compact(efficiency("Discharge efficiency")),
        loss_per_hour=compact(1 - (1 - share("Loss factor", 0.0)) ** (1 / hours)),
        minimum_mwh=compact(low),
        maximum_mwh=compact(high),
        initial_mwh=initial,
        final_mwh=final,
        charge_cost=compact(series(data, "Charge cost ($/MW)", count) / hours),
        discharge_cost=compact(series(data, "Discharge cost ($/MW)", count) / hours),
        exclusive=exclusive if np.ptp(1 * exclusive) else bool(exclusive[0]),
        bus=bus_of(data, "Bus", buses),
    )
    data.finish()
    try:
        return make()
    except InputError as error:
        raise data.error(str(error)) from None


def _add_network(builder: CaseBuilder, file: Record, loads: Mapping[str, Array]) -> Array:
    """Add all that lies between the buses, and return the system's load."""
    count, lines = builder.count, []
    varying: dict[str, dict[str, Array]] = {}
    for name, data in (given := file.records("Transmission lines", {})).items():
        if (susceptance := data.number("Susceptance (S)")) == 0:
            raise data.error("Susceptance (S) is 0. Correct it, or remove the line.")
        line: dict[str, object] = {
            "name": name,
            "from_bus": bus_of(data, "Source bus", loads),
            "to_bus": bus_of(data, "Target bus", loads),
            "reactance": 1 / susceptance,
        }
        limit = by_scenario(data, "Normal flow limit (MW)", count, np.inf, least=0)
        if len(limit) > 1 and np.isinf(limit).any():
            raise data.differs("Normal flow limit (MW)", when="one of them has none")
        penalty = series(data, "Flow limit penalty ($/MW)", count, 5000.0, least=0)
        for column, values in (
            ("limit", builder.uncertain(f"limit:{name}", limit)),
            ("emergency_limit", series(data, "Emergency flow limit (MW)", count, np.inf, least=0)),
            ("price", penalty / builder.step_hours),
        ):
            line[column] = values.max()
            if (values != values[0]).any():
                varying.setdefault(column, {})[name] = values
        data.finish("Reactance (ohms)")  # The flows follow from the susceptance alone.
        lines.append(line)
    outages = _outages(file, given)
    if not lines:
        # The balance is the whole system's, so without lines there is one bus.
        return add_buses(builder, loads, None)
    try:
        grid = Grid(lines, dict.fromkeys(loads, 1))
        islands, splits = grid.islands().toarray().argmax(axis=1), grid.splitting_lines()
    except InputError as error:
        raise file.error(str(error)) from None
    if islands.any():
        raise file.error(
            f"no Transmission lines join bus {grid.buses[int(np.argmax(islands))]!r} to "
            f"{grid.buses[0]!r}. Connect it, or remove it."
        )
    if radial := [line for line in outages if line in splits]:
        warn(
            f"{file.place}, Contingencies: the loss of {some_of(radial)} is left out, as it would "
            "split the network."
        )
    outages = [line for line in outages if line not in splits]
    return add_buses(builder, loads, lines, outages=outages, worst_overload=True, varying=varying)


def _outages(file: Record, lines: Collection[str]) -> list[str]:
    outages: list[str] = []
    for data in file.records("Contingencies", {}).values():
        # The format's page has the first name, and its reader the second.
        for key in ("Affected generators", "Affected units"):
            if data.items(key, []):
                raise data.error(f"{key} is not supported. Remove it to solve without it.")
        lost = [str(line) for line in data.items("Affected lines", [])]
        if unknown := [line for line in lost if line not in lines]:
            raise data.error(f"Affected lines has {unknown[0]!r}, which is no line. Correct it.")
        if len(set(lost)) > 1:
            raise data.error(
                f"Affected lines has {len(lost)} lines, and only the loss of one (N-1) is "
                "supported. Give each its own contingency, or remove this one."
            )
        data.finish()
        outages += lost
    return list(dict.fromkeys(outages))
