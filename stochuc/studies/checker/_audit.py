"""What a rule's check works with: the tables of some scenarios, and ways to flag and charge."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochuc.data._arrays import Array
from stochuc.studies.checker._books import Books, Entry


class NotRecordedError(Exception):
    """The schedule lacks a table that a rule's check needs."""


class Audit:
    """The commitment, or the dispatch of a block of scenarios.

    Arrays are scenarios by periods by items. The commitment's have one row for all scenarios.
    """

    def __init__(self, books: Books, block: slice | None = None):
        self.books = books
        self._first = None if block is None else block.start
        self.block = slice(None) if block is None else block
        self.injections: list[tuple[Array, Sequence[Any]]] = []
        self.offers: list[Array] = []

    def recorded(self, name: str, columns: Sequence[str] | None = None) -> Array:
        quantity = self.books.schedule.quantities.get(name)
        if quantity is None:
            raise NotRecordedError(f"the schedule has no table {name!r}")
        values = quantity.values[self.block]
        if columns is None or tuple(columns) == quantity.columns:
            return values
        positions = {column: at for at, column in enumerate(quantity.columns)}
        if missing := [column for column in columns if column not in positions]:
            raise NotRecordedError(f"the schedule's table {name!r} has no column {missing[0]!r}")
        return values[:, :, [positions[column] for column in columns]]

    def imbalance(self, name: str) -> tuple[Array, list[str]]:
        """The energy not served or in surplus, and its buses.

        A user's own energy requirement has a column there too, which is no part of the balance.
        """
        schedule, values = self.books.schedule, self.recorded(name)
        columns = schedule.quantities[name].columns
        buses = [at for at, column in enumerate(columns) if column not in schedule.rules]
        return values[:, :, buses], [columns[at] for at in buses]

    @property
    def power(self) -> Array:
        return self.recorded("power", self.books.names)

    @property
    def available(self) -> Array:
        return self.recorded("available", self.books.names)

    def series(self, names: Sequence[str]) -> Array:
        scenarios = self.books.schedule.scenarios
        known = {name: at for at, name in enumerate(scenarios.forecast.series)}
        if missing := [name for name in names if name not in known]:
            raise NotRecordedError(f"the schedule's scenarios have no series {missing[0]!r}")
        return scenarios.values[self.block][:, :, [known[name] for name in names]]

    def require(
        self,
        entry: Entry,
        problem: str,
        excess: Array,
        items: Sequence[str] | None = None,
        measure: str = "MW",
        **options: Any,
    ) -> None:
        """A limit that holds even where the rule is soft."""
        self.books.findings.flag(
            entry.label, problem, excess, items, measure, first_scenario=self._first, **options
        )

    def limit(
        self,
        entry: Entry,
        problem: str,
        excess: Array,
        items: Sequence[str] | None = None,
        measure: str = "MW",
        *,
        part: str = "shortfall",
        **options: Any,
    ) -> None:
        """A limit that a soft rule may pass, at its price."""
        if entry.price is None:
            self.require(entry, problem, excess, items, measure, **options)
        else:
            hours = self.books.hours if measure == "MW" else 1.0
            self.charge(entry, part, entry.price * hours * np.maximum(excess, 0))

    def charge(self, entry: Entry, part: str, money: Array, at_most: Array | None = None) -> None:
        name = f"{entry.label}.{part}" if part else entry.label
        books = self.books
        ends = books.costs.setdefault(name, np.zeros((2, len(books.unit_costs))))
        total = money.sum(axis=(1, 2))
        ends[0, self.block] += total
        ends[1, self.block] += total if at_most is None else at_most.sum(axis=(1, 2))

    def charge_units(self, entry: Entry, part: str, money: Array) -> None:
        """A cost that the units bear. It has a column for each."""
        by_unit = money.sum(axis=1, keepdims=True)
        self.books.unit_costs[self.block] += by_unit[:, 0]
        self.charge(entry, part, by_unit)

    def inject(self, entry: Entry, power: Array, buses: Sequence[Any]) -> None:
        if entry.applied:
            self.injections.append((power, buses))

    def trusted(self, name: str) -> Array:
        """The sum of a table's columns for the rules whose own check did not supply them."""
        if not (others := self.books.recorded_by_others(name)):
            return np.zeros((1, 1, 1))
        return self.recorded(name, others).sum(axis=2, keepdims=True)
