"""A system to schedule: units, a forecast, and the rules that come with them."""

from dataclasses import dataclass, replace
from textwrap import shorten

import numpy as np

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.data._notebook import headline, shown
from stochuc.data._roles import as_known, is_power, is_source, role_of
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._units import Units
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Rule
from stochuc.model._soft import Soft, firm
from stochuc.model._template import Template
from stochuc.rules._generators import Generators
from stochuc.rules._min_up_down import MinUpDown
from stochuc.rules._network import Network
from stochuc.rules._power_balance import PowerBalance
from stochuc.rules._ramping import Ramping
from stochuc.rules._renewables import Renewables, sources_among
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._startup_costs import StartupCosts

_BESIDE_THE_UNITS = (MinUpDown, StartupCosts, Ramping, Renewables, PowerBalance, SpinningReserve)
STANDARD_RULES = (Generators, *_BESIDE_THE_UNITS)


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A system to schedule.

    Attributes:
        units: The thermal units, or a table of them.
        forecast: The load and the renewable sources, or a table of them.
        name: What reports call the case.
        rules: Rules that the case brings, such as its network. Each takes the place of the
            standard rule of its kind, if there is one.
        scenarios: Those that the case brings, if it was read from a file for each. The forecast
            is then their weighted mean.
    """

    units: Units
    forecast: Scenario
    name: str = "case"
    rules: tuple[Rule, ...] = ()
    scenarios: ScenarioSet | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError("A case's third argument is its name. Give rules as rules=[...].")
        rules = (self.rules,) if isinstance(self.rules, Rule) else tuple(self.rules)
        object.__setattr__(self, "rules", rules)
        if not isinstance(self.units, Units):
            object.__setattr__(self, "units", Units(self.units))
        if not isinstance(self.forecast, Scenario):
            object.__setattr__(self, "forecast", Scenario(self.forecast))

        spelt = tuple(map(self._as_known, series := self.forecast.series))
        if spelt != series and len(set(spelt)) == len(series):
            object.__setattr__(self, "forecast", self.forecast._changed(_series=spelt))

        units = {name.casefold() for name in self.units.names} - {"load"}
        if twice := [name for name in self.forecast.series if name.casefold() in units]:
            warn(
                f"{twice[0]!r} is both a unit and a column of the forecast, so it gives power "
                "twice. A renewable source belongs in the forecast alone."
            )

    def template(self, *, reserve: float | None = None) -> Template:
        """The paper's formulation, in its tight form, with the case's own rules.

        Args:
            reserve: The spinning reserve as a share of the load, in place of the case's own
                requirement. A case with none of its own holds 0.1.
        """
        template = Template(Generators(self.units), *(kind() for kind in _BESIDE_THE_UNITS))
        swapped = [rule for rule in self.rules if isinstance(firm(rule), STANDARD_RULES)]
        added = [rule for rule in self.rules if not isinstance(firm(rule), STANDARD_RULES)]
        template = template.replace(*swapped) + added
        if reserve is None:
            return template
        held, wanted = template[SpinningReserve], SpinningReserve(reserve)
        return template.replace(replace(held, rule=wanted) if isinstance(held, Soft) else wanted)

    def _as_known(self, series: str) -> str:
        """A series with a role, with the name in it spelt as the case spells it."""
        if (found := role_of(series)) is None or found[0] == "data":
            return series
        if found[0] in ("in_service", "p_max", "marginal_cost"):
            names = [*self.units.names, *self.units._table.get("fuel", ())]
            names += filter(is_source, self.forecast.series if found[0] == "in_service" else ())
        else:
            rules = list(map(firm, self.rules))
            parts = [
                *rules,
                *(line for rule in rules if isinstance(rule, Network) for line in rule.lines),
            ]
            names = [getattr(part, "name", "") for part in parts]
        return as_known(series, {f"{found[0]}:{name}" for name in names})

    @property
    def _floors(self) -> Array:
        """The MW that must be taken of each series, which generated scenarios stay above."""
        horizon, series = Horizon(self.units, self.forecast), self.forecast.series
        floors = np.zeros(self.forecast.values.shape)
        floors[:, [not is_power(name) for name in series]] = -np.inf
        for rule in self.rules:
            for name, least in rule.minimum.items() if isinstance(rule, Renewables) else ():
                if name in series and is_power(name):
                    floors[:, series.index(name)] = horizon.per_period(least)
        return floors

    @property
    def _failing_sources(self) -> dict[str, tuple[float, float]]:
        """By source, its forced outage rate and its mean time to repair in hours."""
        return {
            name: (rate, rule.repair_hours[name])
            for rule in map(firm, self.rules)
            if isinstance(rule, Renewables)
            for name, rate in rule.forced_outage_rate.items()
            if rate
        }

    def __repr__(self) -> str:
        title = "case" if self.name == "case" else f"case {self.name}"
        own = [rule for rule in map(firm, self.rules) if isinstance(rule, Renewables)]
        sources = sources_among(own or [Renewables()], self.forecast.series)
        renewables = ", ".join(sources) if len(sources) <= 3 else len(sources)
        count = "" if self.scenarios is None else f"{len(self.scenarios)} scenarios, "
        return (
            f"<{title}: {len(self.units)} units, {len(self.forecast)} periods, {count}"
            f"peak load {self.forecast['load'].max():,.0f} MW, renewables: {renewables or 'none'}>"
        )

    def _repr_html_(self) -> str:
        labels = shorten(", ".join(rule.label for rule in self.rules), 400)
        return shown(headline(self), self.units._table, f"Rules of its own: {labels or 'none'}")
