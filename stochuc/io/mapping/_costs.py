"""The costs in a proposed mapping: stated ones, a, b and c, and heat rates times fuel prices."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._unit_columns import COST_CURVES
from stochuc.io.mapping._apply import has_words
from stochuc.io.mapping._draft import Draft, Term, converted
from stochuc.io.mapping._fuels import Fuels
from stochuc.io.mapping._lines import Where, quoted
from stochuc.io.mapping._titles import (
    FUEL,
    FUEL_PER_MWH,
    GJ,
    MMBTU,
    PER_FUEL,
    PER_HOUR,
    PER_MW,
    PER_MWH,
    PLAIN,
    Dimensions,
    Found,
    Measure,
)
from stochuc.io.tables._table import Column

_ENERGY_COST = (PER_MWH, PER_MW, PLAIN)
_PER_SQUARE = ((-2, -1, 0), (-2, 0, 0))
_ALIKE = (("natural gas", "ng", "gas"), ("geothermal", "geo"), ("biomass", "bio"))
# A typical price above this is less likely to be per MMBtu or GJ than per MWh.
_DEAR_FUEL = 12
_MOST_BANDS = 20
_MOST_KINDS = 30


def add_costs(
    draft: Draft,
    capacity: Array,
    names: Column | None,
    fuel: Column | None,
    fuels: Callable[[], Fuels | None],
) -> None:
    prices = _Prices(draft, names, fuel, fuels)
    if not _add_polynomial(draft, capacity, prices):
        _add_marginal_cost(draft, prices)
        draft.add("quadratic_cost", draft.term("quadratic_cost", *_PER_SQUARE, PLAIN))
        _add_no_load_cost(draft, prices)
    hot, cold = (_per_start(draft, f"{heat}_start_cost") for heat in ("hot", "cold"))
    hot_fuel, cold_fuel = (_start_fuel(draft, prices, q) for q in ("start_fuel", "cold_start_fuel"))
    draft.add("hot_start_cost", _sum(hot, hot_fuel))
    if cold or cold_fuel:
        draft.add("cold_start_cost", _sum(cold or hot, cold_fuel or hot_fuel))
    draft.add("shutdown_cost", _per_start(draft, "shutdown_cost"))


def _sum(first: Term | None, second: Term | None) -> Term | None:
    return first + second if first else second


class _Prices:
    """The lines for `fuel_price`, which are added when a cost first needs them."""

    def __init__(
        self,
        draft: Draft,
        names: Column | None,
        fuel: Column | None,
        fuels: Callable[[], Fuels | None],
    ):
        self._draft, self._names, self._fuel, self._fuels = draft, names, fuel, fuels
        self.column = next(iter(draft.titles.prices_of_fuel()), None)
        self._per: float | None = None

    def cost_of(self, heat: Term, measure: Measure | None, usual: float = 0.0) -> Term:
        """The cost of heat that is in `measure`, or else in the unit that the price is for."""
        if self._per is None:
            in_joules = measure and measure.fuel in (GJ, GJ / 1e3, GJ / 1e6)
            self._per = self._add_lines(usual or (GJ if in_joules else MMBTU))
        return heat.times(measure.size / self._per if measure else 1.0).times("fuel_price")

    def _add_lines(self, usual: float) -> float:
        """Returns the MWh of heat that the price is for."""
        fuels = None if self.column else self._fuels()
        stated = self.column or fuels
        measure, per, doubt = stated and stated.measure, usual, ""
        if measure and measure.dimensions in (PER_FUEL, PER_MWH):
            per = measure.fuel or 1.0
        elif stated and stated.stated and not (measure and measure.dimensions == PLAIN):
            doubt = f"Its unit is {stated.stated!r}: which factor gives that?"
        unit = {MMBTU: "MMBtu", GJ: "GJ", 1.0: "MWh of heat"}.get(per, f"{per:g} MWh of heat")
        known = measure and measure.dimensions in (PER_FUEL, PER_MWH)
        note, scale = f"Per {unit}.", measure.size * per if measure and known else 1.0
        if not known:
            note = f"Taken to be per {unit}."
        if self.column:
            self._draft.add("fuel_price", Term(self.column.ref, doubt).times(scale), note)
            return per
        for where, prices in self._by_kind(fuels):
            if not fuels or not prices:
                self._draft.add("fuel_price", Term("", f"What is the price per {unit}?"), "", where)
                continue
            low, high = min(prices) * scale, max(prices) * scale
            varies = f"Will the mean do? It runs from {low:g} to {high:g}." * (low != high)
            term = Term(f"{np.mean(prices) * scale:.9g}", f"{doubt} {varies}".strip())
            self._draft.add("fuel_price", term, f"{note[:-1]}, from {fuels.source}.", where)
        return per

    def _by_kind(self, fuels: Fuels | None) -> list[tuple[Where | None, list[float]]]:
        """Each group of units that burn one fuel, with its prices if they are known."""
        table, kept = self._draft.table, self._draft.kept
        prices = {name.casefold(): own for name, own in fuels.prices.items()} if fuels else {}
        if self._fuel:
            kinds = {cell.casefold(): cell for cell in table.text(self._fuel)[kept]}
            # GenX's fuel "None" costs nothing.
            prices = {"none": [0.0]} | prices
            return [(Where("fuel", "is", cell), prices.get(key, [])) for key, cell in kinds.items()]
        if not self._names:
            return [(None, [])]
        names, left = list(table.text(self._names)), kept.copy()
        groups: list[tuple[Where | None, list[float]]] = []
        for name, own in prices.items():
            for word in next((words for words in _ALIKE if name in words), (name,)):
                if (chosen := has_words(names, word) & left).any():
                    groups.append((Where("name", "has", word), own))
                    left &= ~chosen
        stems = dict.fromkeys(re.sub(r"[\W_\d]+$", "", name) for name in np.array(names)[left])
        if len(stems) > _MOST_KINDS or "" in stems or (len(stems) == 1 and not groups):
            return [(None, []), *groups]
        # A later line goes before an earlier one, so the narrower ones come last.
        return [(Where("name", "has", stem), []) for stem in sorted(stems, key=len)] + groups


def _add_polynomial(draft: Draft, capacity: Array, prices: _Prices) -> bool:
    named = ([draft.titles.named(stem) for stem in curve.split()] for curve in COST_CURVES)
    whole = ([found[0] for found in three] for three in named if all(three))
    numeric = (t for t in whole if all(it.column in draft.titles.numbers for it in t))
    if not (terms := next(numeric, None)) or draft.titles.numeric("marginal_cost"):
        return False

    def power(found: Found) -> int | None:
        return -found.measure.dimensions[0] if found.measure else None

    def bend(square: Found) -> Array:
        """The quadratic term against the linear one, at full output."""
        with np.errstate(all="ignore"):
            return np.asarray(abs(square.values) * capacity / abs(terms[1].values))[draft.kept]

    doubt = ""
    if set(map(power, terms)) == {0, 1, 2}:
        constant, linear, square = sorted(terms, key=lambda found: power(found) or 0)
        note = "By the units in the titles."
    else:
        linear, ends = terms[1], (terms[0], terms[2])
        square, constant = sorted(ends, key=lambda found: np.nansum(abs(found.values)))
        if not square.values.any() and np.median(bend(constant)) < 2:
            square, constant = constant, square
        note = "By the sizes of the terms."
        clear = (bend(square) < 2).all() and np.median(bend(constant)) > 20
        if not clear or any(
            power(it) not in (None, n) for n, it in enumerate((constant, linear, square))
        ):
            doubt = (
                f"Is the cost {constant.ref} + {linear.ref} P + {square.ref} P^2? Sources differ "
                "in the order."
            )
    in_fuel = any(it.measure and it.measure.dimensions[2] for it in terms)
    if prices.column and not any(it.measure for it in terms):
        # A heat rate is some 7 to 13 MMBtu per MWh.
        in_fuel = linear.typical < 14
        doubt += (
            f" Is the curve in fuel, to be priced by {prices.column.ref}? If not, delete the price."
            if in_fuel
            else f" Is the curve in money? If it is in fuel, multiply it by {prices.column.ref}."
        )
    vom = draft.addend("vom", *_ENERGY_COST)
    columns = {"no_load_cost": constant, "marginal_cost": linear, "quadratic_cost": square}
    for column, found in columns.items():
        term = Term(found.ref, doubt.strip())
        if in_fuel:
            term = prices.cost_of(term, found.measure)
        elif found.measure:
            term = term.times(found.measure.size)
        draft.add(column, term + (vom if found is linear else None), note)
        note, doubt = "", doubt and "Likewise."
    return True


def _add_marginal_cost(draft: Draft, prices: _Prices) -> None:
    stated, vom = draft.pick("marginal_cost", *_ENERGY_COST), draft.addend("vom", *_ENERGY_COST)
    if stated and stated[0].is_in(PER_FUEL):
        stated = None
    rate = draft.pick("heat_rate", FUEL_PER_MWH)
    efficiency = None if rate else draft.pick("efficiency", PLAIN)
    price = prices.column
    if stated:
        term = converted(*stated, *_ENERGY_COST)
        burns = bool(rate or (price and efficiency))
        if stated[0].stem not in ("marginalcost", "srmc") and (vom or burns):
            others = " and ".join(["fuel"] * burns + ([vom.formula] if vom else []))
            term = term.asking(f"Is that the whole cost per MWh, with {others}?")
        draft.add("marginal_cost", term)
    elif price and not (price.is_in(PER_FUEL) or rate or efficiency):
        is_clear = price.is_in(PER_MWH) and price.stem != "fuelprice"
        question = "" if is_clear else f"Is {price.ref} per MWh of output?"
        draft.add("marginal_cost", converted(price, question, PER_MWH) + vom)
    elif rate:
        term = _by_heat_rate(prices, *rate)
        if price and (price.is_in(PER_MWH) or (not price.stated and price.typical > _DEAR_FUEL)):
            term = term.asking(f"Is {price.ref} a price of heat? If it is of output, use it alone.")
        draft.add("marginal_cost", term + vom)
        _add_bands(draft, prices, rate[0], vom)
    elif efficiency:
        found, doubt = efficiency
        if price and not price.is_in(PER_FUEL):
            doubt += f" Is {price.ref} per MWh of heat? If it is per MWh of output, use it alone."
        share = f"({found.ref} / 100)" if found.typical > 1 else found.ref
        cost = prices.cost_of(Term("1", doubt.strip()), Measure(1, FUEL), usual=1.0)
        formula = f"{cost.formula.removeprefix('1 * ')} / {share}"
        draft.add("marginal_cost", replace(cost, formula=formula) + vom)
    else:
        known = f"{vom.formula} leaves out the fuel. " if vom else ""
        known += f"{price.ref} needs a heat rate. " if price else ""
        question = f"{known}What is the cost per MWh?"
        draft.add("marginal_cost", Term(vom.formula if vom and not price else "", question))


def _by_heat_rate(prices: _Prices, rate: Found, doubt: str = "") -> Term:
    if rate.is_in(FUEL_PER_MWH):
        return prices.cost_of(Term(rate.ref, doubt), rate.measure)
    term = Term(rate.ref, doubt)
    if rate.typical > 1000:
        term = term.times(1e-3).asking(
            f"Is {rate.ref} in Btu/kWh, with fuel priced per MMBtu (or kJ/kWh and GJ)?"
        )
    elif not 5 < rate.typical < 25:
        term = term.asking(f"Is {rate.ref} per MWh, in the unit that the fuel is priced in?")
    return prices.cost_of(term, None)


def _add_bands(draft: Draft, prices: _Prices, first: Found, vom: Term | None) -> None:
    """Incremental heat rates: PLEXOS gives the MW up to which each holds, and RTS-GMLC shares."""
    plexos = first.stem == "heatrateincband1"
    for number in range(1, _MOST_BANDS) if plexos or first.stem == "hravg0" else ():
        rates = draft.titles.named(f"heatrateincband{number + 1}" if plexos else f"hrincr{number}")
        starts = draft.titles.named(
            f"loadpointband{number}" if plexos else f"outputpct{number - 1}"
        )
        if not rates or not starts or np.isnan(rates[0].values[draft.kept]).all():
            break
        start = converted(starts[0], "", (1, 0, 0))
        note = "From this output on, each further MWh has the band's cost." * (number == 1)
        draft.add(f"band_{number}_from", start if plexos else start.times("p_max"), note)
        # The question on the unit is asked once, at the marginal cost.
        draft.add(f"band_{number}_cost", Term((_by_heat_rate(prices, rates[0]) + vom).formula))


def _add_no_load_cost(draft: Draft, prices: _Prices) -> None:
    term = None
    if picked := draft.pick("no_load_cost", PER_HOUR, PLAIN, PER_MWH, PER_MW):
        found, doubt = picked
        term = draft.filled(found, converted(found, doubt, PER_HOUR, PLAIN, PER_MWH, PER_MW))
        if found.is_in(PER_MWH, PER_MW):
            term = term.times("p_max").asking(f"Is {found.ref} per MW of capacity and hour?")
        elif found.stem == "fixedcost" and not found.is_in(PER_HOUR):
            term = term.asking(f"Is {found.ref} paid for each hour of running? If not, write 0.")
    if base := draft.pick("base_heat", (0, -1, 1), FUEL):
        heat = draft.filled(base[0], Term(base[0].ref, base[1]))
        term = _sum(term, prices.cost_of(heat, base[0].measure))
    if term:
        draft.add("no_load_cost", term)
        return
    spare = [column for column in draft.unread() if column not in draft.titles.known()]
    spare = [column for column in spare if column in draft.titles.numbers]
    likely = [c for c in spare if re.search(r"load|fix|const|idle|^[a-z]\d?$", c.name.lower())]
    likely = [c for c in likely if not re.search("yr|year|point|pump|partload", c.key)]
    question = f"Is it 0, or {quoted(likely[0].title)}?" if likely else ""
    draft.add("no_load_cost", Term("0", question), "No column was found for it.")


def _per_start(draft: Draft, quantity: str) -> Term | None:
    if (picked := draft.pick(quantity, PLAIN, PER_MW)) is None:
        return None
    term = converted(*picked, PLAIN, PER_MW)
    if draft.titles.numeric("start_fuel"):
        term = draft.filled(picked[0], term)
    return term.times("p_max") if picked[0].is_in(PER_MW) else term


def _start_fuel(draft: Draft, prices: _Prices, quantity: str) -> Term | None:
    per_mw: Dimensions = (-1, 0, 1)
    if (picked := draft.pick(quantity, FUEL, per_mw)) is None or not picked[0].typical:
        return None
    found, doubt = picked
    term = prices.cost_of(draft.filled(found, Term(found.ref, doubt)), found.measure)
    return term.times("p_max") if found.is_in(per_mw) else term
