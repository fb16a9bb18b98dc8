"""Assessments, comparisons and backtests as lines of text."""

from stochuc.report import _backtest_facts
from stochuc.report._facts import Fact, cost_rows
from stochuc.report._text import aligned, number, percent
from stochuc.report.terminal._sections import fact_section, note_section, section
from stochuc.studies._assessment import Assessment
from stochuc.studies._comparison import Comparison
from stochuc.studies.rolling._result import Backtest

_MOST_DAYS = 31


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


def backtest_lines(backtest: Backtest, name: str) -> list[str]:
    title, days = "Days", backtest.days
    if len(days) > _MOST_DAYS:
        title = f"The {_MOST_DAYS} dearest days (--out saves them all)"
        days = days.nlargest(_MOST_DAYS, "realised_cost").sort_index()
    return [
        f"{name}: {_backtest_facts.subject(backtest)}",
        *section(title, aligned(_backtest_facts.day_rows(days), left=(0, 5))),
        *note_section(backtest.notes),
        *section("Costs", aligned(cost_rows(backtest.costs.sum()))),
        *fact_section("Result", _backtest_facts.total_facts(backtest)),
    ]
