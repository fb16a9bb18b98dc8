"""A schedule as lines of text."""

from collections.abc import Sequence

import pandas as pd

from stochuc.data._schedule import Schedule
from stochuc.report import _facts
from stochuc.report._text import aligned, number, percent, printable
from stochuc.report.terminal._grid import grid_lines
from stochuc.report.terminal._sections import fact_section, note_section, section

_MOST_SWEEP_ROWS = 25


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
    lines += grid_lines(schedule.commitment, width, marks)
    if schedule.gamma_sweep is not None:
        lines += section("Gamma sweep", _sweep(schedule.gamma_sweep, _facts.chosen_gamma(schedule)))
    lines += note_section(schedule.notes)
    lines += section("Costs", aligned(_facts.cost_rows(schedule.costs)))
    lines += fact_section("Risks", _facts.risk_facts(schedule))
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
