"""The pages of a schedule and of a backtest: the answer, and then the evidence."""

from collections.abc import Iterator

import pandas as pd

from stochuc.data._schedule import Schedule
from stochuc.model._template import Template
from stochuc.report import _backtest_facts, _facts
from stochuc.report._facts import cost_rows
from stochuc.report._page import Page, Section, run_section
from stochuc.report._text import number
from stochuc.report.plots._backtest import (
    plot_daily_costs,
    plot_daily_shortfalls,
    plot_forecast_errors,
)
from stochuc.report.plots._commitment import plot_commitment, plot_commitment_probability
from stochuc.report.plots._costs import plot_bounds, plot_cost_distribution, plot_gamma_sweep
from stochuc.report.plots._dispatch import plot_dispatch
from stochuc.report.plots._fans import plot_level, plot_scenarios
from stochuc.report.plots._figure import plots_of
from stochuc.report.plots._limits import plot_congestion, plot_reserve, rules_limits
from stochuc.report.plots._prices import plot_prices
from stochuc.studies._prices import Prices
from stochuc.studies.rolling._result import Backtest

_MOST_ACCOUNTS = 100


def schedule_page(
    schedule: Schedule, template: Template | None, prices: Prices | None, title: str
) -> Page:
    stopped = schedule.status in ("time_limit", "interrupted")
    return Page(
        title=title,
        subtitle=f"{_facts.subject(schedule)} · {_facts.provenance(schedule)} · "
        f"status {schedule.status}",
        facts=_facts.cost_facts(schedule) + _facts.risk_facts(schedule),
        caution=f"This is {_facts.STATUS_WORDS[schedule.status]}." if stopped else "",
        sections=[
            *_operation(schedule, template),
            *_costs(schedule),
            *([] if prices is None else _prices(prices, schedule)),
            *_method(schedule),
            *_resources(schedule, template),
            run_section(
                {**schedule.settings, "rules": " + ".join(schedule.rules) or None}, schedule.notes
            ),
        ],
    )


def _operation(schedule: Schedule, template: Template | None) -> Iterator[Section]:
    commitment, dispatch = plot_commitment(schedule), plot_dispatch(schedule)
    dispatch.layout.height = max(dispatch.layout.height, commitment.layout.height)
    yield Section("Commitment", "A unit is on where it is dark.", commitment)
    yield Section("Dispatch", "The mean over the scenarios.", dispatch)
    yield Section("Scenarios", "What the schedule was dispatched on.", plot_scenarios(schedule))
    reserve = (
        "What the dispatch set aside. The running units may be able to give more."
        if template is None
        else "What the running units could add, within their capacities and ramps."
    )
    yield Section("Reserve margin", reserve, plot_reserve(schedule, template=template))


def _costs(schedule: Schedule) -> Iterator[Section]:
    if len(schedule.scenarios) > 1:
        yield Section("Cost distribution", "Penalties included.", plot_cost_distribution(schedule))
    rows = [("Part", "Expected cost", "Share"), *_facts.cost_rows(schedule.costs)]
    yield Section("Costs by rule", rows=rows)


def _prices(prices: Prices, schedule: Schedule) -> Iterator[Section]:
    caption = "Marginal prices under the fixed commitment, in the mean over the scenarios."
    yield Section("Prices", " ".join([caption, *prices.notes]), plot_prices(prices))
    accounts = prices.profits[schedule.commitment.any().reindex(prices.profits.index)]
    others = prices.resource_profits
    accounts = pd.concat([accounts, others[others.any(axis=1)]])
    caption = (
        "Expected, for the units and resources that run. "
        "The make-whole payment covers each scenario's loss."
    )
    if len(accounts) > _MOST_ACCOUNTS:
        caption += f" These {_MOST_ACCOUNTS} of {len(accounts):,} have the highest costs."
        accounts = accounts.nlargest(_MOST_ACCOUNTS, "cost")
    revenue = accounts["energy_revenue"] + accounts["reserve_revenue"]
    money = accounts.assign(revenue=revenue)[["revenue", "cost", "profit", "make_whole"]]
    rows = [(name, *(number(amount, 0) for amount in row)) for name, row in money.iterrows()]
    head = ("Unit", "Revenue", "Cost", "Profit", "Make-whole")
    yield Section("Profits", caption, rows=[head, *rows])


def _method(schedule: Schedule) -> Iterator[Section]:
    if schedule.commitment_probability is not None:
        caption = "In each scenario's own unit commitment. From gamma up, a unit is committed."
        yield Section("Commitment probabilities", caption, plot_commitment_probability(schedule))
    if schedule.gamma_sweep is not None:
        caption = "Each point is a gamma. A lower one commits more units."
        yield Section("The gamma trade-off", caption, plot_gamma_sweep(schedule))
    if schedule.bound_history is not None and len(schedule.bound_history):
        yield Section("Bounds", "The optimum lies between the two.", plot_bounds(schedule))


def _resources(schedule: Schedule, template: Template | None) -> Iterator[Section]:
    yield from _levels(schedule)
    if template is not None and rules_limits(template, schedule)._flows:
        caption = "The lines that come nearest to their limits, in the mean over the scenarios."
        yield Section("Congested lines", caption, plot_congestion(schedule, template=template))


def _levels(result: Schedule | Backtest) -> Iterator[Section]:
    for quantity, plot in plots_of(result).items():
        if plot.kind == "level":
            figure, wide = plot_level(result, quantity), isinstance(result, Backtest)
            yield Section(plot.title, "At the end of each period.", figure, wide=wide)


def backtest_page(backtest: Backtest, title: str) -> Page:
    whole = backtest.status == "complete" and len(backtest.costs) == len(backtest.days)
    costs = [("Part", "Realised cost", "Share"), *cost_rows(backtest.costs.sum())]
    troubles = [f"{day}: {note}" for day, note in _day_notes(backtest)]
    return Page(
        title=title,
        subtitle=_backtest_facts.subject(backtest),
        facts=_backtest_facts.total_facts(backtest),
        caution="" if whole else "The totals cover only the days that were settled: see the notes.",
        sections=[
            Section("Cost by day", "Settled against what happened.", plot_daily_costs(backtest)),
            Section("Shortfall by day", "Of load and of reserve.", plot_daily_shortfalls(backtest)),
            Section("Forecast and outcome", plot=plot_forecast_errors(backtest), wide=True),
            Section(
                "Commitment", "A unit is on where it is dark.", plot_commitment(backtest), wide=True
            ),
            Section(
                "Dispatch", "Drag across some days to zoom.", plot_dispatch(backtest), wide=True
            ),
            *_levels(backtest),
            Section("Days", rows=_backtest_facts.day_rows(backtest.days)),
            Section("Costs by rule", rows=costs),
            run_section(backtest.settings, [*backtest.notes, *troubles]),
        ],
    )


def _day_notes(backtest: Backtest) -> list[tuple[str, str]]:
    notes = backtest.days["note"].dropna()
    return [pair for pair in zip(notes.index.astype(str), notes, strict=True) if pair[1]]
