"""The page of a backtest."""

from stochuc.report import _backtest_facts
from stochuc.report._facts import cost_rows
from stochuc.report._page import Page, Section, run_section
from stochuc.report.plots._backtest import (
    plot_daily_costs,
    plot_daily_shortfalls,
    plot_forecast_errors,
)
from stochuc.report.plots._commitment import plot_commitment
from stochuc.report.plots._dispatch import plot_dispatch
from stochuc.studies.rolling._result import Backtest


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
            Section("Days", rows=_backtest_facts.day_rows(backtest.days)),
            Section("Costs by rule", rows=costs),
            run_section(backtest.settings, [*backtest.notes, *troubles]),
        ],
    )


def _day_notes(backtest: Backtest) -> list[tuple[str, str]]:
    notes = backtest.days["note"].dropna()
    return [pair for pair in zip(notes.index.astype(str), notes, strict=True) if pair[1]]
