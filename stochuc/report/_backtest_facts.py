"""What the terminal and the page both say of a backtest."""

import pandas as pd

from stochuc.report._facts import Fact
from stochuc.report._text import counted, number
from stochuc.studies.rolling._result import Backtest


def subject(backtest: Backtest) -> str:
    summary = backtest.summary()
    return (
        f"{summary['first_day']} to {summary['last_day']}, {summary['days_settled']:,} of "
        f"{counted(summary['days'], str(backtest.days.index.name))} settled "
        f"({backtest.method} method, {backtest.seconds:,.1f} s, {backtest.status})"
    )


def total_facts(backtest: Backtest) -> list[Fact]:
    def energy(label: str, column: str) -> Fact:
        days = counted(int((backtest.days[column] > 1e-4).sum()), str(backtest.days.index.name))
        return Fact(label, f"{number(backtest.totals[column], 1)} MWh", f"on {days}")

    return [
        Fact("Realised cost", number(backtest.realised_cost, 0), "penalties included"),
        energy("Energy not served", "energy_not_served"),
        energy("Reserve not served", "reserve_not_served"),
        energy("Energy surplus", "energy_surplus"),
        energy("Curtailment", "curtailment"),
        Fact("Starts", number(backtest.totals["starts"], 0)),
    ]


def day_rows(days: pd.DataFrame) -> list[tuple[str, ...]]:
    """The first row is the head."""
    labels = days.index.astype(str)
    rows = [
        (
            label,
            number(day.realised_cost, 0),
            number(day.energy_not_served, 1),
            number(day.reserve_not_served, 1),
            number(day.starts, 0),
            day.status.replace("_", " "),
        )
        for label, day in zip(labels, days.itertuples(), strict=True)
    ]
    head = ("Realised cost", "ENS, MWh", "RNS, MWh", "Starts", "Status")
    return [(str(days.index.name).capitalize(), *head), *rows]
