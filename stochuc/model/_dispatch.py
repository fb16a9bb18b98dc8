"""The second stage: what each unit gives in one scenario."""

import difflib
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp
from cvxpy.atoms.affine.wraps import nonneg_wrap

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.data._roles import ROLES, is_signed, is_source, outages_of_sources, role_of
from stochuc.data._scenario import Scenario
from stochuc.model._commitment import Commitment
from stochuc.model._stage import Contribution, Stage, as_labels


class States(NamedTuple):
    on: cp.Expression
    start: cp.Expression
    stop: cp.Expression


class Dispatch(Stage):
    """One scenario's second stage, as a `DispatchRule` sees it. Power is in MW.

    Attributes:
        power: Each unit's output, as periods by units.
        available: The output each unit could reach in the period: power plus upward reserve.
        load: The scenario's load in each period.
        sources: The names of the scenario's other series that are power.
        buses: The network's buses, or the one bus "system".
        in_service: 0 while a unit is out, by its series `in_service:UNIT`, and else 1. `on` is 0
            then, and a unit that returns has a `start`.
        trip: 1 in the first period that a running unit is out. That is no `stop`.
        planned: `on`, `start` and `stop` as they were committed, whatever fails.
    """

    def __init__(self, commitment: Commitment, data: cp.Expression):
        units, forecast = commitment.units, commitment._forecast
        super().__init__(units, forecast, commitment._rules)
        self._commitment, self._data, self._model = commitment, data, commitment._model
        self._asked: set[str] = set()
        self.load = self.series("load")
        self.sources = tuple(filter(is_source, forecast.series))
        self.planned = States(commitment.on, commitment.start, commitment.stop)
        self.on, self.start, self.stop, self.trip, self.in_service = self._with_outages()

        # Counting from the minimum output saves a row per unit and period.
        span = units["p_max"] - units["p_min"]
        above_minimum = self.variable(units.names, upper=span)
        headroom = self.variable(units.names, upper=span * units["gives_reserve"])
        self.power = cp.multiply(self.on, units["p_min"]) + above_minimum
        self.available = self.power + headroom
        self.record("power", self.power, units.names)
        self.record("available", self.available, units.names)
        self._hours_since = dict(commitment._hours_since)
        self._initial_states = commitment._initial_states | {id(self.power): units["initial_power"]}
        for planned, actual in zip(self.planned, (self.on, self.start, self.stop), strict=True):
            for known in (self._hours_since, self._initial_states):
                known |= {id(actual): known[id(planned)]} if id(planned) in known else {}
        if self.on is not self.planned.on:
            for state in (id(self.on), id(self.power)):
                self._initial_states[state] = (
                    self._initial_states[state] * units._initially_in_service
                )

        shares = [found for rule in self._rules if (found := rule.load_by_bus()) is not None]
        if len(shares) > 1:
            raise InputError("Two rules bring buses, and a template has one network. Remove one.")
        self._load_shares = shares[0] if shares else pd.Series({"system": 1.0})
        self._networked = bool(shares)
        self.buses = tuple(map(str, self._load_shares.keys()))

    @property
    def energy(self) -> cp.Expression:
        """Each unit's MWh, as periods by units."""
        return self.power * self.step_hours

    @property
    def supply(self) -> cp.Expression:
        """All that the rules inject, as periods by buses."""
        supply = self.total("supply", (len(self.periods), len(self.buses)))
        if self._networked:
            self._own.labels[supply.id] = tuple(f"bus {bus}" for bus in self.buses)
        return supply

    @property
    def demand(self) -> cp.Expression:
        """The load, as periods by buses."""
        shares = self._load_shares
        shares = self.per_period(shares) if shares.ndim == 2 else shares.to_numpy(dtype=float)
        return cp.multiply(self.load[:, None] @ np.ones((1, len(self.buses))), shares)

    @property
    def reserve(self) -> cp.Expression:
        """All the upward reserve that the rules offer, in each period."""
        return self.total("reserve", (len(self.periods),))

    def series(self, names: str | Sequence[str], default: Any = None) -> cp.Expression:
        """The scenario's values of one series, or of several as periods by names.

        `default` stands in for one series that the scenarios lack: a number, or one per period.
        A source is 0 while its `in_service` is.
        """
        known, listed = self._forecast.series, as_labels(names)
        self._asked.update(listed)
        if isinstance(names, str) and names not in known and default is not None:
            return cp.Constant(self.per_period(default))
        if lacking := [name for name in listed if name not in known]:
            raise InputError(f"the forecast has no series {lacking[0]!r}. It has {list(known)}.")
        at = known.index(names) if isinstance(names, str) else list(map(known.index, listed))
        if isinstance(self._data, cp.Constant) and not self._data.is_nonneg():
            signed = (self._data.value[:, at] < 0).any()
        else:
            signed = any(map(is_signed, listed))
        # Whether a rule is convex may rest on the sign.
        values = self._data[:, at]
        failing, flags = outages_of_sources(listed, known)
        if failing:
            self._asked.update(known[flag] for flag in flags)
            placing = sp.eye_array(len(listed), format="csr")[failing]
            own = self._data[:, [known.index(listed[n]) for n in failing]]
            lost = cp.multiply(1 - self._data[:, flags], own) @ placing
            values = values - (lost[:, 0] if isinstance(names, str) else lost)
        return values if signed or values.is_nonneg() else nonneg_wrap(values)

    def with_role(self, role: str, names: Sequence[str]) -> tuple[Array, cp.Expression]:
        """Which of `names` have a series `role:NAME`, by position, and those series as columns."""
        wanted, known = [f"{role}:{name}" for name in names], set(self._forecast.series)
        self._asked.update(wanted)
        found = np.flatnonzero([name in known for name in wanted])
        if not len(found):
            return found, cp.Constant(np.zeros((len(self.periods), 1)))
        return found, self.series([wanted[at] for at in found])

    def shared(self, name: str) -> cp.Expression:
        """A first-stage decision that a rule passed to `units.share`."""
        if name not in self._commitment._shared:
            raise InputError(f"no rule shares a decision named {name!r}.")
        return self._commitment._shared[name]

    def inject(self, power: cp.Expression, bus: Any = None) -> None:
        """Add power to the balance; negative power is drawn from it.

        `power` has a row per period. `bus` is one name, or one for each column, and matters only
        where the template has a network.
        """
        power = self._by_period(power)
        width = power.shape[1]
        places = [bus] * width if np.ndim(bus) == 0 else list(bus)
        if len(places) != width:
            raise InputError(f"it injects {width} columns of power at {len(places)} buses.")
        columns = np.zeros(width, int)
        if self._networked:
            columns = pd.Index(self.buses).get_indexer([str(place) for place in places])
            if (columns < 0).any():
                place = places[int(np.argmin(columns))]
                raise InputError(
                    "the template has a network, and it names no bus. Give it one with bus=."
                    if pd.isna(place)
                    else f"the network has no bus {place!r}."
                )
        entries = (np.ones(width), (np.arange(width), columns))
        self.contribute("supply", power @ sp.csr_array(entries, shape=(width, len(self.buses))))
        self._record_by_rule("injection", power)

    def offer_reserve(self, power: cp.Expression) -> None:
        """Add upward reserve, with a row per period, to what `SpinningReserve` counts."""
        self.contribute("reserve", cp.sum(self._by_period(power), axis=1))
        self._record_by_rule("offered_reserve", self._by_period(power))

    def contribute(self, key: Hashable, term: cp.Expression) -> None:
        if key in self._commitment._totals_read:
            raise InputError(
                f"it adds to {key!r} in a scenario, and a commitment rule reads that total, which "
                "is before any scenario is known. Read the total in a DispatchRule."
            )
        super().contribute(key, term)

    def record(
        self, name: str, x: cp.Expression, columns: str | Sequence[str] | None = None
    ) -> None:
        """Keep a linear expression with a row per period, for `schedule.dispatch(name)`.

        Rules that record under one name share a table.
        """
        x = self._by_period(x)
        if columns is None:
            columns = [name] if x.shape[1] == 1 else [str(n + 1) for n in range(x.shape[1])]
        if len(labels := as_labels(columns)) != x.shape[1]:
            raise InputError(
                f"it records {x.shape[1]} columns of {name!r} with {len(labels)} labels."
            )
        if not x.is_affine():
            raise InputError(f"what it records as {name!r} is not linear. Give it a variable.")
        if name in self._contribution.records:
            raise InputError(f"it records {name!r} twice. Record it once, or under two names.")
        self._contribution.records[name] = (x, labels)

    def _with_outages(self) -> tuple[cp.Expression, ...]:
        """`on`, `start`, `stop`, `trip` and `in_service`."""
        on, start, stop = self.planned
        failing, working = self.with_role("in_service", self.units.names)
        if not len(failing):
            return on, start, stop, cp.Constant(np.zeros(on.shape)), cp.Constant(np.ones(on.shape))
        placing = sp.eye_array(len(self.units), format="csr")[failing]
        worked = self.previous(working, self.units._initially_in_service[failing])
        staying = cp.multiply(working, worked)

        def part(share: cp.Expression, x: cp.Expression) -> cp.Expression:
            return cp.multiply(share, x[:, failing]) @ placing

        return (
            on - part(1 - working, on),
            start - part(1 - staying, start) + part(working - staying, on),
            stop - part(1 - staying, stop),
            part(worked - staying, self.previous(on, self.units.initially_on)),
            1 - (1 - working) @ placing,
        )

    def _close(self) -> Contribution:
        for series in self._forecast.series:
            if series in self._asked or (found := role_of(series)) is None:
                continue
            role, whose = found[0], ROLES[found[0]].lower()
            names = sorted(n.partition(":")[2] for n in self._asked if n.startswith(f"{role}:"))
            if role == "data" or not names:
                warn(f"No rule reads the series {series!r}, so it has no effect.")
                continue
            near = difflib.get_close_matches(found[1], names, 5, 0)
            whose += {"marginal_cost": " or fuel", "in_service": " or source"}.get(role, "")
            raise InputError(
                f"The series {series!r} names no {whose} "
                f"of the case. Correct it: the nearest are {', '.join(near)}."
            )
        return super()._close()

    def _sum(
        self, key: Hashable, shape: tuple[int, ...]
    ) -> tuple[cp.Variable, list[cp.Expression]]:
        if key not in self._sums and key in self._commitment._sums:
            total, terms = self._commitment._sums[key]
            super()._sum(key, total.shape)[1].extend(terms)
        return super()._sum(key, shape)

    def _record_by_rule(self, name: str, power: cp.Expression) -> None:
        """Keep each rule's total, so that the checker can allow for the rules it does not know."""
        records, total = self._contribution.records, cp.sum(power, axis=1)[:, None]
        if name in records:
            total = total + records[name][0]
        records[name] = (total, (self._contribution.rule,))

    def _by_period(self, x: Any) -> cp.Expression:
        x = cp.Expression.cast_to_const(x)
        if x.ndim not in (1, 2) or x.shape[0] != len(self.periods):
            raise InputError(
                f"it gives shape {x.shape}. Give {len(self.periods)} rows, one a period."
            )
        return x if x.ndim == 2 else x[:, None]


def scenario_parameter(forecast: Scenario, kind: type[cp.Parameter] = cp.Parameter) -> cp.Parameter:
    """Stands for the values of any scenario around the forecast."""
    return kind(forecast.values.shape, nonneg=not any(map(is_signed, forecast.series)))
