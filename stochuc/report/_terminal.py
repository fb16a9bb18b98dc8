"""Schedules, studies and error models as lines of text."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.data._schedule import Schedule, running_probability
from stochuc.report import _facts
from stochuc.report._facts import Fact, cost_rows
from stochuc.report._text import aligned, counted, number, percent, printable, shortened, text_width
from stochuc.studies._assessment import Assessment
from stochuc.studies._comparison import Comparison
from stochuc.studies.rolling._result import Backtest

_MOST_SWEEP_ROWS = 25
_MOST_DAYS = 31
# Off, on in some of a cell's periods, on.
BLOCKS, ASCII = "·▒█", ".+#"
_MOST_ROWS = 30
_LONGEST_NAME = 24


def schedule_lines(
    schedule: Schedule, name: str, width: int, marks: str, more: Sequence[str] = ()
) -> list[str]:
    """The answer comes last, where a terminal leaves it in view."""
    status = f"{schedule.status}: {_facts.STATUS_WORDS.get(schedule.status, '')}"
    lines = [
        f"{printable(name)}: {_facts.subject(schedule)}",
        *map(printable, _facts.inputs(schedule)),
        "",
    ]
    lines += grid_lines(running_probability(schedule), width, marks)
    lines += section("Fast starts", aligned(_facts.fast_start_rows(schedule)))
    lines += section("Forced outages", aligned(_facts.outage_rows(schedule)))
    if schedule.gamma_sweep is not None:
        lines += section("Gamma sweep", _sweep(schedule.gamma_sweep, _facts.chosen_gamma(schedule)))
    lines += note_section(schedule.notes)
    lines += section("Costs", aligned(_facts.cost_rows(schedule.costs)))
    lines += fact_section("Risks", _facts.risk_facts(schedule))
    lines += section("Limits across scenarios", aligned(_facts.limit_rows(schedule.limits)))
    lines += more
    lines += fact_section(f"Result ({_facts.provenance(schedule)})", _facts.cost_facts(schedule))
    return lines if schedule.method == "evaluate" else [*lines, f"  Status {status}"]


def _sweep(sweep: pd.DataFrame, chosen: float | None) -> list[str]:
    every = -(-len(sweep) // _MOST_SWEEP_ROWS)
    shown = sweep[[at % every == 0 or gamma == chosen for at, gamma in enumerate(sweep.index)]]
    rows = [
        (
            f"{gamma:.4g}",
            number(row.expected_cost),
            percent(row.reserve_met_probability),
            number(row.expected_reserve_not_served, 3),
            number(row.expected_energy_not_served, 3),
            "chosen" if gamma == chosen else "",
        )
        for gamma, row in shown.iterrows()
    ]
    head = ("gamma", "expected cost", "reserve met", "RNS, MWh", "ENS, MWh", "")
    more = [f"  {len(shown)} of {len(sweep)} rows: --out saves them all"] if every > 1 else []
    return aligned([head, *rows]) + more


def assessment_lines(title: str, found: Assessment) -> list[str]:
    sure = f"with {found.confidence * 100:g}% confidence"
    facts = []
    if found.cost_interval and found.loss_of_load_interval:
        facts += [
            Fact("Expected cost", " to ".join(number(end, 0) for end in found.cost_interval), sure),
            Fact(
                "Chance of load shed", " to ".join(map(percent, found.loss_of_load_interval)), sure
            ),
        ]
    facts += [
        Fact("CVaR", number(found.cvar), f"mean of the dearest {(1 - found.level) * 100:g}%"),
        Fact("Worst cost", number(found.worst_cost)),
        Fact("Time with load shed", f"{number(found.loss_of_load_hours, 3)} h", "expected"),
        Fact("Curtailment", f"{number(found.curtailment, 3)} MWh", "expected"),
    ]
    return fact_section(title, facts) + [f"  {note}" for note in found.notes]


def comparison_lines(comparison: Comparison, name: str) -> list[str]:
    table, first = comparison.table, next(iter(comparison.assessments.values()))
    rows = {
        "": table.index,
        "Expected cost": table["expected_cost"].map(number),
        "  +-": (table["cost_high"] - table["expected_cost"]).map(number),
        "Saving against forecast": table["saving"].map(number),
        "  +- (paired)": (table["saving_high"] - table["saving"]).map(number),
        f"CVaR at {first.level * 100:g}%": table["cvar"].map(number),
        "Chance of load shed": table["loss_of_load_probability"].map(percent),
        "Energy not served, MWh": table["energy_not_served"].map(number),
        "Reserve not served, MWh": table["reserve_not_served"].map(number),
        "Curtailment, MWh": table["curtailment"].map(number),
        **_limit_cells(comparison),
        "Seconds to choose": table["seconds"].map(number),
    }
    lines = [
        f"{name}: judged on the same {first.scenario_count:,} fresh draws, "
        f"with {first.confidence * 100:g}% intervals",
        "",
        *aligned([(title, *cells) for title, cells in rows.items()]),
    ]
    for what, row in comparison.values.iterrows():
        span = f"{number(row.low)} to {number(row.high)}, from {row.draws:,} draws"
        title = f"Value of {what.replace('_', ' ')}: {number(row.value)} ({span})"
        lines += section(title, [f"  For {row.method}: {row.meaning}."])
    return lines


def _limit_cells(comparison: Comparison) -> dict[str, list[str]]:
    cells: dict[str, list[str]] = {}
    for found in comparison.assessments.values():
        for label, _, held, excess, kept in _facts.limit_rows(found.limits)[1:]:
            title = f"{label}, mean past it" if excess else f"{label} holds in"
            cells.setdefault(title, []).append((excess or held) + " (not kept)" * (kept != "yes"))
    return cells


def backtest_lines(backtest: Backtest, name: str) -> list[str]:
    plural, days = f"{_facts.row_noun(backtest)}s", backtest.days
    title = plural.capitalize()
    if len(days) > _MOST_DAYS:
        title = f"The {_MOST_DAYS} dearest {plural} (--out saves them all)"
        days = days.nlargest(_MOST_DAYS, "realised_cost").sort_index()
    return [
        f"{name}: {_facts.backtest_subject(backtest)}",
        *section(title, aligned(_facts.day_rows(days), left=(0, 5))),
        *note_section(backtest.notes),
        *section("Costs", aligned(cost_rows(backtest.costs.sum()))),
        *fact_section("Result", _facts.total_facts(backtest)),
        *section(
            f"Rivals. {_facts.rival_caption(backtest)}",
            aligned(_facts.rival_rows(backtest)) if backtest.rivals else [],
        ),
    ]


def fit_lines(summary: Mapping[str, Any], source: str) -> list[str]:
    """`summary` is that of an error model."""
    names = summary["series"]
    step = f"{summary['step_minutes']:g}"
    lines = [f"{printable(source)}: {summary['rows']:,} rows, fitted in steps of {step} min"]
    for name in names:
        own = {
            key: value[name] if len(names) > 1 and isinstance(value, dict) else value
            for key, value in summary.items()
        }
        lines += fact_section(f"{printable(name)} (kind: {own['kind']})", _series_facts(own))
        lines.append(f"  {own['residual_test']}")
    if summary["energy_score"] is not None:
        scores = [
            Fact("This model", number(summary["energy_score"], 1)),
            Fact("Independent errors", number(summary["energy_score_independent"], 1)),
            Fact("The forecast alone", number(summary["energy_score_forecast"], 1)),
        ]
        lines += fact_section("Energy score on held-out days (MW, lower is better)", scores)
    return lines + note_section(summary["notes"])


def _series_facts(own: Mapping[str, Any]) -> list[Fact]:
    facts = [
        Fact("Mean forecast", number(own["forecast_mean"]), "as read"),
        Fact("Mean actual", number(own["actual_mean"]), "as read"),
        Fact("Bias", number(own["bias"]), "MW, actual less forecast"),
        Fact("Error spread", number(own["error_sd"]), "MW, standard deviation"),
        Fact(
            "phi", number(own["phi"], 4), f"standard error {number(own['phi_standard_error'], 4)}"
        ),
    ]
    facts += [
        Fact(f"{band}% band holds", percent(share, 1), f"held out: {own['held_out']}")
        for band, share in (own["coverage"] or {}).items()
    ]
    if shares := own["coverage_by_time_of_day"]:
        by_hours = ", ".join(f"{hours} h {percent(share, 0)}" for hours, share in shares.items())
        facts.append(Fact("", "", by_hours))
    return facts


def grid_lines(commitment: pd.DataFrame, width: int, marks: str) -> list[str]:
    rows, left_out = _rows(commitment)
    margin = max(text_width(name) for name in ("hour", *(name for name, _ in rows)))
    room, periods = max(width - margin - 4, 24), len(commitment)
    merged, cell = -(-periods // room), min(max(room // periods, 1), 3)
    starts = np.arange(0, periods, merged)

    def line(name: str, cells: str) -> str:
        return f"  {name}{' ' * (margin - text_width(name))}  {cells}".rstrip()

    def drawn(on: Array) -> str:
        states = 1 * (np.minimum.reduceat(on, starts) == 1) + (np.maximum.reduceat(on, starts) > 0)
        return "".join((marks[state] * (cell if state else 1)).ljust(cell) for state in states)

    legend = f"{marks[2]} on, {marks[0]} off"
    if (commitment % 1).any(axis=None):
        legend += f", {marks[1]} in some scenarios"
    if merged > 1:
        legend += f", {marks[1]} both; a mark is {merged} periods"
    labels = _period_labels(commitment.index)[::merged]
    return [
        f"Commitment ({legend})",
        line(str(commitment.index.name), _ruler(labels, cell)),
        *(line(name, drawn(on)) for name, on in rows),
        *([f"  and {counted(left_out, 'more unit')}: --out saves them all"] if left_out else []),
    ]


def _rows(commitment: pd.DataFrame) -> tuple[list[tuple[str, Array]], int]:
    """Each unit's row; or, for many units, one per pattern, and the number of units left out."""
    shares = commitment.to_numpy(dtype=float).T
    on = (np.floor(shares) + np.ceil(shares)) / 2
    names = [shortened(name, _LONGEST_NAME) for name in commitment]
    if len(names) <= _MOST_ROWS:
        return list(zip(names, on, strict=True)), 0
    patterns, first, counts = np.unique(on, axis=0, return_index=True, return_counts=True)
    commonest = np.lexsort((first, -counts))[:_MOST_ROWS]
    rows = [
        (names[first[at]] + (f" +{counts[at] - 1} alike" if counts[at] > 1 else ""), patterns[at])
        for at in sorted(commonest, key=lambda at: -patterns[at].sum())
    ]
    return rows, len(names) - int(counts[commonest].sum())


def _ruler(labels: list[str], cell: int) -> str:
    needed = max(map(len, labels)) + 1
    every = next((n for n in (1, 2, 3, 4, 6, 8, 12) if n * cell >= needed), needed)
    return "".join(label.ljust(every * cell) for label in labels[::every])


def _period_labels(periods: pd.Index) -> list[str]:
    if isinstance(periods, pd.DatetimeIndex):
        return list(periods.strftime("%H:%M"))
    return [f"{label:g}" for label in periods]


def section(title: str, lines: Sequence[str]) -> list[str]:
    return ["", title, *lines] if lines else []


def fact_section(title: str, facts: Iterable[Fact]) -> list[str]:
    return section(title, aligned(facts, left=(0, 2)))


def note_section(notes: Iterable[str]) -> list[str]:
    return section("Notes", [f"  - {printable(note)}" for note in notes])
