"""An error model's figures as lines of text."""

from collections.abc import Mapping
from typing import Any

from stochuc.report._facts import Fact
from stochuc.report._text import number, percent, printable
from stochuc.report.terminal._sections import fact_section, note_section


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
    return facts
