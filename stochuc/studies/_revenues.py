"""What the units are paid for energy and reserve. Money is as scenarios by units."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.model._soft import firm
from stochuc.model._template import Template
from stochuc.rules._reserve import Reserve
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.studies.checker._books import Books


def energy_revenue(books: Books, prices: Array, buses: Sequence[str]) -> Array:
    """`prices` are as scenarios by periods by `buses`."""
    places = np.zeros(len(books.names), int)
    if len(buses) > 1:
        places = pd.Index(buses).get_indexer([str(bus) for bus in books.units["bus"]])
    power = books.schedule.quantities["power"]
    sold = [
        (prices[:, :, bus] * power.values[:, :, power.columns.index(name)]).sum(axis=1)
        for name, bus in zip(books.names, places, strict=True)
    ]
    return books.hours * np.column_stack(sold)


def reserve_revenue(books: Books, template: Template, duals: Mapping[str, Array]) -> Array:
    """Each requirement pays its own dual, as scenarios by periods, for the MW that it counts."""

    def paid(name: str, price: Array) -> Array:
        quantity = books.schedule.quantities[name]
        order = pd.Index(quantity.columns).get_indexer(books.names)
        return books.hours * np.einsum("st,stu->su", price, quantity.values)[:, order]

    money = np.zeros(books.unit_costs.shape)
    for label, dual in duals.items():
        rule = firm(template.rules[label])
        if isinstance(rule, SpinningReserve):
            money += paid("available", dual) - paid("power", dual)
        elif isinstance(rule, Reserve):
            money += paid(f"reserve_{rule.name}", dual)
            for better in dict.fromkeys(rule.includes):
                money += paid(f"reserve_{better}", dual) * books.in_zone(rule.zone)
    return money
