"""The report of a schedule or a backtest, as one HTML file that needs no network."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from stochuc._errors import InputError
from stochuc.data._schedule import Schedule, running_probability
from stochuc.io._files import replace_file
from stochuc.methods._limits import broken_limits
from stochuc.model._template import Template
from stochuc.report import _facts
from stochuc.report._facts import Fact, cost_rows
from stochuc.report._text import counted, number, printable
from stochuc.report.plots._backtest import (
    off_scale,
    plot_cost_and_shortfall,
    plot_cumulative_saving,
    plot_daily_costs,
    plot_daily_shortfalls,
    plot_forecast_errors,
)
from stochuc.report.plots._costs import (
    plot_bounds,
    plot_cost_distribution,
    plot_gamma_sweep,
    plot_prices,
)
from stochuc.report.plots._fans import plot_level, plot_scenarios
from stochuc.report.plots._figure import plots_of, require_kind
from stochuc.report.plots._limits import plot_congestion, plot_reserve, rules_limits
from stochuc.report.plots._operation import (
    plot_commitment,
    plot_commitment_probability,
    plot_dispatch,
)
from stochuc.studies._prices import Prices
from stochuc.studies.checker._findings import CheckReport, kind_lines, violation_lines
from stochuc.studies.rolling._result import Backtest

_MOST_ACCOUNTS = 100


@dataclass(frozen=True)
class Section:
    """The first of `rows` is the table's head."""

    title: str
    caption: str = ""
    plot: go.Figure | None = None
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    wide: bool = False

    @cached_property
    def figure(self) -> dict[str, Any] | None:
        return None if self.plot is None else json.loads(self.plot.to_json())


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    facts: Sequence[Fact]
    sections: Sequence[Section]
    caution: str = ""

    def html(self) -> str:
        environment = Environment(
            loader=PackageLoader("stochuc.report", "assets"),
            autoescape=True,
            undefined=StrictUndefined,
            finalize=lambda value: value if isinstance(value, Markup) else printable(value),
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return environment.get_template("page.html").render(
            page=self, version=metadata.version("stochuc"), plotly=Markup(get_plotlyjs())
        )


def run_section(settings: Mapping[str, Any], notes: Iterable[str]) -> Section:
    asked = f"Settings: {_listed(settings) or 'not recorded'}."
    return Section("Notes and settings", notes=[*notes, asked], wide=True)


def _listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} ({_listed(value)})" if isinstance(value, Mapping) else f"{name} {value}"
        for name, value in settings.items()
        if value is not None
    )


def write_report(
    result: Schedule | Backtest,
    path: str | PathLike[str],
    *,
    template: Template | None = None,
    prices: Prices | None = None,
    title: str | None = None,
    check: CheckReport | None = None,
) -> None:
    """Write one HTML file, which works offline, with the result and every plot that applies.

    Args:
        result: A schedule or a backtest.
        path: The file. An earlier one is replaced only once the new one is whole.
        template: The rules that a schedule was made with. They add the reserve within reach, the
            requirement and the congested lines.
        prices: The schedule's, from `stochuc.prices`. They add prices and profits.
        title: The page's heading, such as the name of the case.
        check: The schedule's, from `stochuc.check`. It adds the verdict, and the kind of check that
            each rule got.

    Raises:
        InputError: The file cannot be written, or the template or prices are of another schedule.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> su.report.write_report(schedule, "report.html", template=case.template())
    """
    require_kind(result, Schedule, Backtest)
    if (suffix := Path(path).suffix.lower()) in (".pdf", ".png", ".docx", ".xlsx", ".csv"):
        raise InputError(f"A report is a web page. Name it .html, not {suffix}.")
    page = report_html(result, template=template, prices=prices, title=title, check=check)
    replace_file(Path(path).expanduser(), [page.encode()])


def report_html(
    result: Schedule | Backtest,
    *,
    template: Template | None = None,
    prices: Prices | None = None,
    title: str | None = None,
    check: CheckReport | None = None,
) -> str:
    require_kind(result, Schedule, Backtest)
    if isinstance(result, Backtest):
        if check is not None:
            raise InputError("A backtest's page shows no check. Leave it out.")
        if template is not None or prices is not None:
            raise InputError("A backtest's page uses no template or prices. Leave them out.")
        return backtest_page(result, title or "Backtest").html()
    if prices is not None:
        _require_own_prices(prices, result)
    if check is not None:
        require_kind(check, CheckReport)
    return schedule_page(result, template, prices, title or "Unit commitment", check).html()


def _require_own_prices(prices: Prices, schedule: Schedule) -> None:
    require_kind(prices, Prices)
    if (
        set(prices.profits.index) != set(schedule.commitment)
        or len(prices.expected_energy) != len(schedule.commitment)
        or len(prices.scenario_profits) != len(schedule.scenarios)
    ):
        raise InputError(
            "The prices are for other units, periods or scenarios. Pass prices(template, schedule)."
        )


def schedule_page(
    schedule: Schedule,
    template: Template | None,
    prices: Prices | None,
    title: str,
    check: CheckReport | None = None,
) -> Page:
    stopped = schedule.status in ("time_limit", "interrupted")
    cautions = [f"This is {_facts.STATUS_WORDS[schedule.status]}."] if stopped else []
    cautions += broken_limits(schedule.limits)
    if check is not None and not check.ok:
        cautions.append(f"The check finds {counted(check.count, 'violation')}.")
    return Page(
        title=title,
        subtitle=f"{_facts.subject(schedule)} · {_facts.provenance(schedule)} · "
        f"status {schedule.status}",
        facts=_facts.cost_facts(schedule) + _facts.risk_facts(schedule),
        caution=" ".join(cautions),
        sections=[
            *_operation(schedule, template),
            *_uncertainty(schedule),
            *_costs(schedule),
            *([] if prices is None else _prices(prices, schedule)),
            *_method(schedule),
            *_resources(schedule, template),
            *([] if check is None else [_checks(check)]),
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


def _uncertainty(schedule: Schedule) -> Iterator[Section]:
    if rows := _facts.limit_rows(schedule.limits):
        caption = (
            "The probability of the scenarios in which each rule holds whole. For a limit on a "
            "mean, by how much the mean passes it: a negative amount is room to spare."
        )
        yield Section("Limits across scenarios", caption, rows=rows)
    if rows := _facts.fast_start_rows(schedule):
        yield Section("Fast starts", "These units are committed in each scenario.", rows=rows)
    if rows := _facts.outage_rows(schedule):
        yield Section("Forced outages", "In these scenarios, committed or not.", rows=rows)


def _checks(check: CheckReport) -> Section:
    found = "No violation" if check.ok else counted(check.count, "violation")
    caption = f"{found} of the rules that were checked, from the saved values and without a solver."
    notes = [*violation_lines(check), *kind_lines(check), *check.notes]
    return Section("Checks", caption, notes=notes, wide=True)


def _costs(schedule: Schedule) -> Iterator[Section]:
    if len(schedule.scenarios) > 1:
        yield Section("Cost distribution", "Penalties included.", plot_cost_distribution(schedule))
    rows = [("Part", "Expected cost", "Share"), *_facts.cost_rows(schedule.costs)]
    yield Section("Costs by rule", rows=rows)


def _prices(prices: Prices, schedule: Schedule) -> Iterator[Section]:
    caption = "Marginal prices under the fixed commitment, in the mean over the scenarios."
    yield Section("Prices", " ".join([caption, *prices.notes]), plot_prices(prices))
    accounts = prices.profits[running_probability(schedule).any().reindex(prices.profits.index)]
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
    noun = _facts.row_noun(backtest)
    caution = f"The totals cover only the {noun}s that were settled: see the notes."
    return Page(
        title=title,
        subtitle=_facts.backtest_subject(backtest),
        facts=_facts.total_facts(backtest),
        caution="" if whole else caution,
        sections=[
            *_rivals(backtest),
            Section(
                f"Cost by {noun}", "Settled against what happened.", plot_daily_costs(backtest)
            ),
            Section(
                f"Shortfall by {noun}", "Of load and of reserve.", plot_daily_shortfalls(backtest)
            ),
            Section("Forecast and outcome", plot=plot_forecast_errors(backtest), wide=True),
            Section(
                "Commitment", "A unit is on where it is dark.", plot_commitment(backtest), wide=True
            ),
            Section(
                "Dispatch", "Drag across some days to zoom.", plot_dispatch(backtest), wide=True
            ),
            *_levels(backtest),
            Section(f"{noun}s".capitalize(), rows=_facts.day_rows(backtest.days)),
            Section("Costs by rule", rows=costs),
            run_section(backtest.settings, [*backtest.notes, *troubles]),
        ],
    )


def _rivals(backtest: Backtest) -> Iterator[Section]:
    if not backtest.rivals:
        return
    rows = _facts.rival_rows(backtest)
    yield Section("Rivals", _facts.rival_caption(backtest), rows=rows, wide=True)
    if backtest._savings.empty:
        return
    hidden = ", ".join(off_scale(backtest))
    hint = f" Off the scale until you click the legend: {hidden}." if hidden else ""
    caption = f"Penalties included. Lower and further left is better.{hint}"
    yield Section("Cost against shortfall", caption, plot_cost_and_shortfall(backtest))
    caption = f"Of {backtest.method} against each rival. Below zero, the rival is cheaper.{hint}"
    yield Section("Cumulative saving", caption, plot_cumulative_saving(backtest))
    caption, rows = _facts.decisive_days(backtest)
    yield Section("The days that made the difference", caption, rows=rows, wide=True)


def _day_notes(backtest: Backtest) -> list[tuple[str, str]]:
    notes = backtest.days["note"].dropna()
    return [pair for pair in zip(notes.index.astype(str), notes, strict=True) if pair[1]]
