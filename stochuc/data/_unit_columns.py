"""What other tools and authors call the columns of the table of units, and what to do about it."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._column_names import Needed, missing_columns, misspelt, plain_name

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
        "start_up_cost start_cost startup start_costs startup_costs su_cost suc hot_start hsc "
        "hot_cost hot_startup_cost startup_cost start_cost_hot",
    ),
    (
        "'cold_start_cost'",
        "per start",
        "cold_start csc cold_cost cold_startup_cost start_cost_cold",
    ),
    ("'cold_start_hours'", "in hours", "cold_start_time t_cold cold_hrs cold_hours cold_time"),
    ("'shutdown_cost'", "per stop", "stop_cost sd_cost sdc"),
    ("'quadratic_cost'", "per MW squared and hour", "marginal_cost_quadratic quad_cost"),
    ("'must_run'", "as 1 or 0", "always_on forced_on"),
    ("'forced_outage_rate'", "as a share of the time", "efor eford outage_rate"),
    ("'repair_hours'", "in hours", "mttr mttr_hr mean_time_to_repair repair_time"),
    ("'fast_start'", "as 1 or 0", "quick_start"),
)
USUAL_NAMES = {
    **{column: it.usual_names for column, it in NEEDED.items()},
    **{column.strip("'"): names for column, _, names in _OPTIONAL if " " not in column},
}
# PyPSA gives these as shares of the capacity.
_PER_UNIT = {
    "pminpu": "p_min",
    "ramplimitup": "ramp_up",
    "ramplimitdown": "ramp_down",
    "ramplimitstartup": "startup_ramp",
    "ramplimitshutdown": "shutdown_ramp",
}
LIMIT_COLUMNS = ("p_min", "ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")
_COSTS = ("no_load_cost", "hot_start_cost", "cold_start_cost", "shutdown_cost")
_SHARE = re.compile(
    r"%|percent(age)?|pct|share|fraction|per.?unit|(?<![a-z])p\.?u\b", re.IGNORECASE
)
_PER_MW = re.compile(r"(per[ _]?|/ ?)[km]w(?![a-z])", re.IGNORECASE)
_LAST_UNIT_WORD = re.compile(
    r"[\W_]+(in|per|[kmg]wh?|h|hrs?|hours?|\d*min(ute)?s?|days?|periods?|k?(usd|eur|gbp)?|start|stop)"
    r"\W*$",
    re.IGNORECASE,
)
COST_CURVES = (
    "a b c",
    "alpha beta gamma",
    "c0 c1 c2",
    "a0 a1 a2",
    "costa costb costc",
    "ai bi ci",
    "cost0 cost1 cost2",
    "acoeff bcoeff ccoeff",
    "coeffa coeffb coeffc",
    "acost bcost ccost",
)
_PER_CAPACITY = {"k": ("kW", "1,000 times p_max"), "m": ("MW", "p_max")}
_FUEL = re.compile(r"fuel(cost|price)")
_HEAT_RATE = re.compile(r"heatrate|efficiency|^hr(avg|incr)")
# Beside a capacity of this many MW, a limit of at most 1 is more likely to be a share.
_LARGE_UNIT_MW = 10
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
# The columns that a usual name stands for.
_MEANINGS = {
    plain_name(name): columns
    for columns, names in (
        *(((column,), f"{column} {it.usual_names}") for column, it in NEEDED.items()),
        *((tuple(re.findall(r"'(\w+)'", c)), f"{c} {names}") for c, _, names in _OPTIONAL),
    )
    for name in names.replace("'ramp_up' and 'ramp_down'", "").split()
}


class ForeignColumns:
    """Advice on the columns of a table of units that no built-in rule reads.

    Args:
        table: The units as they were given.
        measures: The units of measure that a file stated, by column.
    """

    def __init__(self, table: pd.DataFrame, measures: Mapping[str, str]):
        self._table, self._measures = table.rename(columns=str), measures
        self._titles = {plain_name(title): title for title in self._table}
        sizes = [t for t in ("p_max", *self._table) if _MEANINGS.get(plain_name(t)) == ("p_max",)]
        self._capacity = next((self._numbers(t) for t in sizes if t in self._table), None)

    def missing(self, source: str, missing: Collection[str], others: Collection[str]) -> InputError:
        """The error for a table that lacks required columns, with advice on all its `others`."""
        converted = {t: found for t in others if (found := self._conversion(t))}
        remedies = {
            column: f"{title!r} is {what}, so {step} to get {column}"
            for title, (columns, what, step) in converted.items()
            for column in columns
        }
        curve = self._cost_curve()
        fuel, rate = ([t for t in others if p.search(plain_name(t))] for p in (_FUEL, _HEAT_RATE))
        if curve:
            remedies |= dict.fromkeys(("no_load_cost", "marginal_cost"), "take it from the curve")
        elif fuel and rate:
            remedies["marginal_cost"] = f"work it out from {fuel[0]!r} and {rate[0]!r}"
        # Only a column that holds the very same thing may be offered for renaming.
        spare = [t for t in others if t not in converted and not plain_name(t).endswith("pu")]
        needed = {name: NEEDED[name] for name in missing}
        error = str(missing_columns(source, needed, spare, remedies.get))
        untold = [t for t in others if repr(t) not in error and t not in curve]
        advice = [f"{t!r}: {text}" for t in untold if (text := self.advice(t, ()))]
        return InputError(" ".join([error, *([self._curve_advice()] if curve else []), *advice]))

    def advice(self, title: str, absent: Collection[str]) -> str | None:
        """None if the column seems to be the user's own. `absent` are those it may be meant for."""
        if found := self._conversion(title):
            columns, what, step = found
            unit = ", in MW/h" if columns[0].startswith("ramp_") else ", in MW"
            given = " and ".join(map(repr, columns)) + unit * (columns[0] in LIMIT_COLUMNS)
            return f"It is {what}: {step}, and give that as {given}."
        if advice := _ADVICE.get(plain_name(title)):
            return advice
        if near := [name for name in absent if misspelt(title, name)]:
            return f"Rename it if you meant {near[0]!r}."
        while title != (title := _LAST_UNIT_WORD.sub("", title)):
            if meant := [name for name in _MEANINGS.get(plain_name(title), ()) if name in absent]:
                return f"If it is {meant[0]!r}, call it so, and give its unit in brackets."
        return None

    def holds_shares(self, title: str) -> bool:
        """Whether a column that would be in MW never exceeds 1, though the units are large."""
        if self._capacity is None or title not in self._table or self._measures.get(title):
            return False
        values = self._numbers(title)
        given = values > 0
        large = given.any() and np.median(self._capacity[given]) >= _LARGE_UNIT_MW
        return bool(large and (values[given] <= 1).all())

    def _conversion(self, title: str) -> tuple[tuple[str, ...], str, str] | None:
        """For a column that is relative to the capacity: those it gives, what it is, and how."""
        stated = f"{title} {self._measures.get(title, '')}"
        if column := _PER_UNIT.get(plain_name(title)):
            return (column,), "per unit", "multiply it by p_max"
        bare = plain_name(_PER_MW.sub("", _SHARE.sub("", title)))
        if not (columns := _MEANINGS.get(bare) or _MEANINGS.get(bare.removesuffix("pu"))):
            return None
        if columns[0] in _COSTS and (per := _PER_MW.search(stated)):
            unit, times = _PER_CAPACITY[per[0][-2].lower()]
            return columns, f"a cost per {unit}", f"multiply it by {times}"
        if columns[0] not in LIMIT_COLUMNS:
            return None
        hourly = " and by 60" * bool(re.search(r"(/|per.?)min", stated, re.IGNORECASE))
        if _SHARE.search(stated) or bare not in _MEANINGS or self.holds_shares(title):
            if title in self._table and (self._numbers(title) > 1).any() and _SHARE.search(stated):
                return (
                    columns,
                    "a percentage of the capacity",
                    f"multiply it by p_max / 100{hourly}",
                )
            return columns, "per unit, a share of the capacity", f"multiply it by p_max{hourly}"
        return (columns, "per minute", "multiply it by 60") if hourly else None

    def _cost_curve(self) -> list[str]:
        """The three columns of a polynomial's coefficients, if the table has them."""
        whole = (keys for keys in map(str.split, COST_CURVES) if set(keys) <= set(self._titles))
        return [self._titles[key] for key in next(whole, [])]

    def _curve_advice(self) -> str:
        first, linear, last = self._cost_curve()
        square, constant = sorted((first, last), key=lambda t: np.nansum(abs(self._numbers(t))))
        return (
            f"{first!r}, {linear!r} and {last!r} look like a cost curve, whose order differs "
            f"between sources. By their sizes, {constant!r} is no_load_cost, {linear!r} is "
            f"marginal_cost and {square!r} is quadratic_cost: check that against the source, and "
            "multiply by the fuel price if the curve gives fuel."
        )

    def _numbers(self, title: str) -> Array:
        return np.asarray(pd.to_numeric(self._table[title], errors="coerce").astype(float))


def is_another_name(title: str, columns: Collection[str]) -> bool:
    """Whether the title is a usual name for some of the columns, perhaps as a share."""
    bare = plain_name(_PER_MW.sub("", _SHARE.sub("", title)))
    return bool(set(_MEANINGS.get(bare, ())) & set(columns))


def is_relative(column: str, title: str) -> bool:
    """Whether the title of one of stochuc's own columns says that it is relative to capacity."""
    stated = _SHARE if column in LIMIT_COLUMNS else _PER_MW if column in _COSTS else None
    return bool(stated and stated.search(title))
