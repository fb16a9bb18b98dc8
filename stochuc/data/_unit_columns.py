"""What other tools and authors call the columns of the table of units, and what to do about it."""

import difflib
import re
from collections.abc import Collection

from stochuc._errors import InputError
from stochuc.data._missing_columns import Needed, missing_columns, plain_name

NEEDED = {
    "name": Needed(
        "each unit's name", "unit unit_name generator gen gen_uid id unit_id plant station"
    ),
    "p_min": Needed(
        "the least output of a running unit, in MW",
        "min_power power_min min_output minimum_output power_output_minimum pg_min min_gen "
        "min_generation min_load min_capacity min_stable_level msl msg eco_min lsl minimum min",
    ),
    "p_max": Needed(
        "the greatest output, in MW",
        "p_nom max_power power_max max_output maximum_output power_output_maximum pg_max max_gen "
        "max_generation max_capacity capacity installed_capacity nameplate rating eco_max hsl "
        "maximum max cap size mw",
    ),
    "no_load_cost": Needed(
        "the cost per hour of running, whatever the output, and may be 0",
        "no_load stand_by_cost commitment_cost online_cost fixed_cost",
    ),
    "marginal_cost": Needed(
        "the cost per MWh",
        "variable_cost var_cost srmc mc energy_cost incremental_cost linear_cost cost_per_mwh "
        "production_cost operating_cost cost price bid offer fuel_cost",
    ),
}
# An optional column, what it holds, and its other usual names.
_OPTIONAL = (
    ("'ramp_up'", "in MW/h", "ru ramp_up_rate ramp_up_limit ramp_rate_up max_ramp_up up_ramp"),
    (
        "'ramp_down'",
        "in MW/h",
        "rd ramp_down_rate ramp_down_limit ramp_rate_down max_ramp_down down_ramp ramp_dn",
    ),
    ("'ramp_up' and 'ramp_down'", "in MW/h", "ramp ramp_rate ramping ramp_limit max_ramp"),
    ("'startup_ramp'", "in MW", "ramp_startup_limit startup_capacity startup_limit"),
    ("'shutdown_ramp'", "in MW", "ramp_shutdown_limit shutdown_capacity shutdown_limit"),
    (
        "'min_up'",
        "in hours",
        "mut ut up_time min_up_time minimum_up_time time_up_minimum min_on min_on_time "
        "min_run min_run_time",
    ),
    (
        "'min_down'",
        "in hours",
        "mdt dt down_time min_down_time minimum_down_time time_down_minimum min_off min_off_time",
    ),
    (
        "'initial_hours'",
        "the hours on so far, or minus the hours off",
        "status initial_status init_status initial_state ini_state initially_on u0 unit_on_t0 "
        "up_time_before down_time_before time_up_t0 time_down_t0",
    ),
    ("'initial_power'", "in MW", "p0 p_init p_initial initial_output power_output_t0"),
    (
        "'hot_start_cost'",
        "per start",
        "start_up_cost start_cost startup start_costs startup_costs su_cost suc hot_start hsc",
    ),
    ("'cold_start_cost'", "per start", "cold_start csc"),
    ("'cold_start_hours'", "in hours", "cold_start_time t_cold"),
    ("'shutdown_cost'", "per stop", "stop_cost sd_cost sdc"),
    ("'quadratic_cost'", "per MW squared and hour", "marginal_cost_quadratic quad_cost"),
    ("'must_run'", "as 1 or 0", "always_on forced_on"),
)
# PyPSA gives these as shares of the capacity.
_PER_UNIT = {
    "pminpu": "p_min",
    "ramplimitup": "ramp_up",
    "ramplimitdown": "ramp_down",
    "ramplimitstartup": "startup_ramp",
    "ramplimitshutdown": "shutdown_ramp",
}
_SHARE = re.compile(r"(pmin|rampup|rampdown|startupramp|shutdownramp)(pu|pct|percent|share)")
_OUTAGES = (
    "To take a unit out of service, give the case a table 'outages' with the columns unit, start "
    "and end."
)
# These change the answer in other tools, and no rename gives them that effect here.
_WITHOUT_A_COLUMN = (
    (
        "Make sure that 'marginal_cost', the whole cost per MWh, includes it.",
        "fuel_cost fuel_price vom vom_cost variable_om var_om",
    ),
    (
        f"Every unit can give its whole 'p_max': lower that to derate it. {_OUTAGES}",
        "availability available p_max_pu derate derating in_service active",
    ),
    (
        _OUTAGES,
        "outage outages outage_start outage_end outage_from outage_to maintenance "
        "maintenance_start maintenance_end out_from out_until unavailable out_of_service",
    ),
    ("Every unit is switched on and off, unless its 'must_run' is 1.", "committable"),
)
_ADVICE = {
    plain_name(name): advice
    for advice, names in (
        *((f"Give it as {column}, {unit}, if it is that.", n) for column, unit, n in _OPTIONAL),
        *_WITHOUT_A_COLUMN,
    )
    for name in names.split()
}


def missing_unit_columns(
    source: str, missing: Collection[str], others: Collection[str]
) -> InputError:
    shares = {_per_unit_of(title): title for title in others}

    def conversion(column: str) -> str | None:
        if column not in shares:
            return None
        return f"{shares[column]!r} is per unit, so multiply it by p_max to get {column}"

    # A share of the capacity must never be offered as a column in MW.
    absolute = [t for t in others if not _per_unit_of(t) and not plain_name(t).endswith("pu")]
    return missing_columns(source, {name: NEEDED[name] for name in missing}, absolute, conversion)


def advice_on(title: str, absent: Collection[str], cutoff: float) -> str | None:
    """For a column that no built-in rule reads. None if it seems to be the user's own."""
    if column := _per_unit_of(title):
        unit = "MW/h" if column.startswith("ramp_") else "MW"
        return f"It is per unit: multiply it by p_max, and give that as {column!r}, in {unit}."
    if advice := _ADVICE.get(plain_name(title)):
        return advice
    near = [name for name in absent if plain_name(name) == plain_name(title)]
    near = near or difflib.get_close_matches(title.lower(), absent, n=1, cutoff=cutoff)
    return f"Rename it if you meant {near[0]!r}." if near else None


def _per_unit_of(title: str) -> str | None:
    """The column in MW that this one gives as a share of the capacity."""
    name = plain_name(title)
    if share := _SHARE.fullmatch(name):
        return next(column for column in _PER_UNIT.values() if plain_name(column) == share[1])
    return _PER_UNIT.get(name)
