"""What a column's title says: the quantity that it holds, and in which unit of measure."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._unit_columns import USUAL_NAMES
from stochuc.io.mapping._lines import quoted
from stochuc.io.tables._cells import is_missing, is_number
from stochuc.io.tables._measures import CURRENCY
from stochuc.io.tables._names import folded
from stochuc.io.tables._table import Column, Table

# The powers of MW, hours and fuel in a unit. Money has none.
Dimensions = tuple[int, int, int]
PLAIN, MW, HOURS, MWH, FUEL = (0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1)
MW_PER_HOUR, PER_HOUR, PER_MW, PER_MWH = (1, -1, 0), (0, -1, 0), (-1, 0, 0), (-1, -1, 0)
PER_FUEL, FUEL_PER_MWH = (0, 0, -1), (-1, -1, 1)
# Fuel is counted in MWh of heat.
MMBTU, GJ = 0.29307107017, 1 / 3.6

_WORDS: dict[str, tuple[float, Dimensions]] = {
    word: (size, dimensions)
    for words, size, dimensions in (
        ("kw", 1e-3, MW),
        ("mw mwe", 1, MW),
        ("gw", 1e3, MW),
        ("kwh", 1e-3, MWH),
        ("mwh mwhe mwhr mwhth mwht", 1, MWH),
        ("gwh", 1e3, MWH),
        ("mw2", 1, (2, 0, 0)),
        ("mw2h mw2hr mwh2", 1, (2, 1, 0)),
        ("kw2", 1e-6, (2, 0, 0)),
        ("kw2h kwh2", 1e-6, (2, 1, 0)),
        ("s sec second seconds", 1 / 3600, HOURS),
        ("min mins minute minutes", 1 / 60, HOURS),
        ("h hr hrs hour hours", 1, HOURS),
        ("day days", 24, HOURS),
        ("yr year", 8760, HOURS),
        ("mwyr", 8760, MWH),
        # Power engineers write MBtu for a million Btu.
        ("mmbtu mbtu", MMBTU, FUEL),
        ("btu", MMBTU / 1e6, FUEL),
        ("gj", GJ, FUEL),
        ("mj", GJ / 1e3, FUEL),
        ("kj", GJ / 1e6, FUEL),
        ("gcal", 1.163, FUEL),
        ("kcal", 1.163e-6, FUEL),
        ("cent cents ct", 0.01, PLAIN),
        ("start starts stop dollar dollars rs", 1, PLAIN),
    )
    for word in words.split()
}
_SHARES = {
    **dict.fromkeys(("%", "percent", "percentage", "pct"), "%"),
    **dict.fromkeys(("pu", "share", "fraction", "frac"), "pu"),
}
_FILLERS = ("per", "/", "of", "capacity", "pmax", "th")
_MONEY = re.compile(rf"([km]?)(?:{CURRENCY})")
_BRACKETS = re.compile(r"(?<=.)[(\[](.*?)[)\]]")

# More names than `USUAL_NAMES` has, and the quantities that a column is worked out from.
_NAMES = {
    "name": "generator_name gen_name plant_name resource_name resource duid generator_id gen_id "
    "unit_no unit_number power_plant units generators no r_id",
    "p_max": "cap_size unit_size power_capacity unit_capacity net_capacity nameplate_capacity "
    "summer_capacity existing_cap existing_capacity maximum_capacity maximum_power pg_mx gmax "
    "max_load economic_max cap_max rated_power rated_capacity pi_max",
    "p_min": "part_load_min minimum_stable_level min_stable_generation minimum_stable_generation "
    "min_stable_load minimum_load minimum_power minimum_capacity minimum_generation gmin "
    "economic_min cap_min pi_min min_stable min_stable_output",
    "no_load_cost": "c_fix c_fixed nlc nl_cost fixed_running_cost constant_cost",
    "marginal_cost": "c_var variable_costs marginal_costs gen_cost "
    "generation_cost marginal_price ci",
    "ramp_up": "ur rup ramp_limit_up max_ramp_rate_up up_ramp_rate ramp_up_max",
    "ramp_down": "dr rdn ramp_limit_down max_ramp_rate_down down_ramp_rate ramp_down_max",
    "ramp": "ramp ramp_rate ramping ramp_limit max_ramp max_ramp_rate ramping_rate",
    "startup_ramp": "ramp_limit_start_up startup_ramp_limit",
    "shutdown_ramp": "shutdown_ramp_limit",
    "min_up": "t_min_up t_up t_on min_uptime minimum_up minimum_on_time mu",
    "min_down": "t_min_down t_down t_dn t_off minimum_down minimum_off_time min_dn min_dn_time md",
    "initial_hours": "ini_status init_state initial_st ini_st initial_condition init_hours is "
    "initial_time t_ini t_init u_ini",
    "hours_on": "up_time_before time_up_t0",
    "hours_off": "down_time_before time_down_t0",
    "initial_power": "p_ini init_power initial_p_output",
    "hot_start_cost": "c_start_up c_start c_su cost_st non_fuel_start_cost hc startup_cost_hot",
    "cold_start_cost": "cc startup_cost_cold",
    "cold_start_hours": "cold_start_hrs cs_hours csh cst",
    "cold_after": "start_time_cold",
    "shutdown_cost": "non_fuel_shutdown_cost c_shut_down c_sd cost_sd shutdown_costs",
    "forced_outage_rate": "for",
    "gives_reserve": "",
    "fuel": "fuel fuel_type fuel_name carrier primary_fuel energy_source",
    "bus": "bus bus_of_connection bus_id bus_no bus_name node",
    "count": "num_units n_units number_of_units no_of_units unit_count units count",
    "heat_rate": "heat_rate hr full_load_heat_rate average_heat_rate avg_heat_rate "
    "incremental_heat_rate heat_rate_incr heat_rate_inc heat_rate_inc_band_1 hr_avg_0",
    "base_heat": "heat_rate_base no_load_heat no_load_fuel no_load_heat_input",
    "efficiency": "efficiency eff thermal_efficiency electrical_efficiency",
    "fuel_price": "fuel_price fuel_cost fuel_costs fuel_prices",
    "vom": "vom vom_cost vom_charge variable_om variable_om_cost var_om var_om_cost om_cost "
    "variable_o_and_m vo_and_m",
    "start_fuel": "start_fuel start_heat_hot startup_fuel start_heat offtake_at_start",
    "cold_start_fuel": "start_heat_cold cold_start_fuel",
}


def _vocabulary() -> dict[str, dict[str, int]]:
    """For each quantity, its names and their ranks."""
    names = {q: f"{q} {USUAL_NAMES.get(q, '')}" for q in (*USUAL_NAMES, *_NAMES)}
    ranks = {}
    for quantity, usual in names.items():
        own, *others = map(folded, f"{usual} {_NAMES.get(quantity, '')}".split())
        ranks[quantity] = {n: at + 1000 * (n in WEAK) for at, n in enumerate(others, 1)} | {own: 0}
    for quantity, taken in (
        ("marginal_cost", "fuel_price"),
        ("initial_hours", "hours_on"),
        ("initial_hours", "hours_off"),
    ):
        ranks[quantity] = {n: at for n, at in ranks[quantity].items() if n not in ranks[taken]}
    return ranks


# Names that often mean something else. They count only where no other is there.
WEAK = frozenset(
    {"rating", "size", "mw", "max", "min", "cost", "price", "bid", "offer", "status", "id", "no"}
    | {
        "fixedcost",
        "existingcap",
        "existingcapacity",
        "units",
        "rid",
        "u0",
        "uini",
        "dr",
        "dt",
        "is",
        "cc",
    }
)
_RANKS = _vocabulary()
_KNOWN = frozenset().union(*_RANKS.values())
TEXT_NAMES = (*_RANKS["name"], *_RANKS["fuel"])
ALL_NAMES = tuple(name for name in _KNOWN if len(name) > 2)


@dataclass(frozen=True)
class Measure:
    """A unit: its size in MW, hours, MWh of fuel and whole currency. A `share` is "%" or "pu"."""

    size: float
    dimensions: Dimensions
    share: str = ""
    fuel: float = 0.0


@dataclass(frozen=True, eq=False)
class Found:
    """A column whose title is known. `measure` is None if `stated` is empty or unknown."""

    column: Column
    stem: str
    stated: str
    measure: Measure | None
    values: Array

    @property
    def ref(self) -> str:
        return quoted(self.column.title)

    @property
    def typical(self) -> float:
        """The median of the values above zero."""
        return float(np.median(self.values[self.values > 0])) if (self.values > 0).any() else 0.0

    def is_in(self, *dimensions: Dimensions) -> bool:
        return self.measure is not None and self.measure.dimensions in dimensions


def words_of(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    text = re.sub(r"\bp\.u\b|per[ _]unit\b", "pu", text.casefold().replace("^", ""))
    text = re.sub(r"\b([kmg]|mm) (wh|btu)\b", r"\1\2", text)
    return re.findall(r"(?:\b[km])?[$€£¥₹]|[%/]|[^\W_]+", text)


def measure_of(words: list[str]) -> Measure | None:
    """Every word after the first divides, as in "$/MW-h" and "eur_mwh"."""
    size, dimensions, share, fuel, divides = 1.0, np.zeros(3, int), "", 0.0, False
    words = words[words[:1] in (["in"], ["us"]) :]
    for word in re.sub(r"\b(\d+) (?=min|h)", r"\1", " ".join(words)).split():
        times, word = re.findall(r"^(\d*)(.*)", word)[0]
        if money := _MONEY.fullmatch(word):
            size *= {"": 1, "k": 1e3, "m": 1e6}[money[1]]
        elif word in _SHARES:
            share = _SHARES[word]
        elif word in _WORDS:
            own, powers = _WORDS[word]
            size *= (own * int(times or 1) or 1) ** (-1 if divides else 1)
            dimensions += np.multiply(powers, -1 if divides else 1)
            fuel = own if powers == FUEL else fuel
        elif word not in _FILLERS:
            return None
        divides = True
    power, time, heat = dimensions.tolist()
    return Measure(size, (power, time, heat), share, fuel) if words else None


def readings(column: Column) -> Iterator[tuple[str, str, Measure | None]]:
    """Each way to cut a title into a name and a unit, the longest name first."""
    brackets = " ".join(_BRACKETS.findall(column.title))
    bracketed = measure_of(words_of(brackets))
    if brackets and bracketed is None:
        yield folded(column.title), column.unit, measure_of(words_of(column.unit))
    words, stated = words_of(_BRACKETS.sub(" ", column.title)), brackets or column.unit
    for cut in range(len(words), -1, -1):
        if re.search(r"[^\w/]|/$", "".join(words[:cut])):
            continue  # A sign such as $ or % belongs to the unit.
        if cut == len(words):
            yield folded("".join(words)), stated, measure_of(words_of(stated))
        elif measure := measure_of(words[cut:]):
            yield folded("".join(words[:cut])), " ".join(words[cut:]), bracketed or measure


class Titles:
    """The columns of a table, by what they hold."""

    def __init__(self, table: Table):
        self.table = table
        self.numbers = {c: v for c in table.columns if (v := _numbers(table, c)) is not None}
        self._readings = {c: list(readings(c)) for c in table.columns if c.title}

    def all(self, quantity: str) -> list[Found]:
        """The columns that may hold a quantity, the likeliest first."""
        ranks = _RANKS[quantity]
        found = [it for it in self.named(*ranks) if self._fits(it, quantity)]
        return sorted(found, key=lambda it: (bool(it.stated and not it.measure), ranks[it.stem]))

    def numeric(self, quantity: str) -> list[Found]:
        return [found for found in self.all(quantity) if found.column in self.numbers]

    def named(self, *stems: str) -> list[Found]:
        empty = np.full(len(self.table), np.nan)
        cuts = (
            (c, next((r for r in own if r[0] in stems), None)) for c, own in self._readings.items()
        )
        return [Found(c, *cut, self.numbers.get(c, empty)) for c, cut in cuts if cut]

    def known(self) -> set[Column]:
        """The columns that have some quantity's name."""
        return {c for c, own in self._readings.items() if any(cut[0] in _KNOWN for cut in own)}

    def prices_of_fuel(self) -> list[Found]:
        """Whatever is in money per MMBtu or GJ, and then what is called a price of fuel."""
        per_fuel = self.named("", "cost", "price", "fuel", "fueprice")
        per_fuel = [it for it in per_fuel if it.is_in(PER_FUEL) and it.column in self.numbers]
        return self.numeric("fuel_price") + [it for it in per_fuel if _is_money(it)]

    def _fits(self, found: Found, quantity: str) -> bool:
        if quantity in ("name", "fuel", "bus"):
            return not found.measure
        return not np.isnan(found.values).all() or found.column not in self.numbers


def _is_money(found: Found) -> bool:
    return found.stem != "" or any(map(_MONEY.fullmatch, found.stated.split()))


def _numbers(table: Table, column: Column) -> Array | None:
    """None for text. A column with a faulty cell counts as numbers, and is refused on use."""
    cells = [cell for cell in map(str, column.cells) if not is_missing(cell)]
    if cells and sum(map(is_number, cells)) <= len(cells) / 2 - 0.25:
        return None
    try:
        return table.numbers(column)
    except InputError:
        return np.ones(len(table))
