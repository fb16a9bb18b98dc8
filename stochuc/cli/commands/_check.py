"""`stochuc check`."""

from dataclasses import replace
from typing import Annotated

import typer

import stochuc as su
from stochuc.cli import _inputs, _options, _output
from stochuc.cli._inputs import filled_in, stored_settings
from stochuc.cli._rule_files import RuleFiles


def check(
    case: _options.CaseName,
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="What --out wrote.")],
    *,
    as_json: _options.Json = False,
    reserve: Annotated[
        float | None,
        _options.general(
            "The share of the load to hold it to.", default="what it was made with", metavar="SHARE"
        ),
    ] = None,
    rule_files: _options.RuleFiles = None,
    reliability: _options.Reliability,
    day: _options.Day,
    reading: _options.Reading,
) -> None:
    """Verify a result folder without a solver. Exits with 1 if anything is violated.

    The folder brings the reserve, fast starts and limits that it was made with, unless you give
    others.

    Example: stochuc check mine result
    """
    from stochuc.io.results._check import check_stored

    summary, own = _inputs.stored_summary(folder), RuleFiles(rule_files)
    stored = stored_settings(summary)
    day = day if day.given() else filled_in(day, stored)
    system = _inputs.read_case(case, day, reading, own=own)
    if risk := _inputs.risk_rules(filled_in(_options.Rules(), stored)):
        system = replace(system, rules=(*system.rules, *risk))
    report = check_stored(system, folder, {"reserve": reserve} | reliability.given())
    lacking = own.differences(summary, system.template())
    report = replace(report, notes=(*report.notes, *own.notes, *lacking))
    _output.conclude(report.summary(), _lines(report, folder), as_json=as_json)
    if not report.ok:
        raise typer.Exit(1)


def _lines(report: "su.CheckReport", folder: str) -> list[str]:
    from stochuc.report._text import counted, number
    from stochuc.studies.checker._findings import kind_lines, violation_lines

    if report.ok:
        stated = report.costs["stated"]
        cost, trusted = number(stated.sum()), stated[report.costs["recomputed"].isna()]
        lines = [f"{folder} passes: no violation, and the cost comes to {cost} as stated."]
        if trusted.any():
            lines = [
                f"{folder} passes: no violation of the rules that were checked.",
                f"Of the stated cost of {cost}, {number(stated.sum() - trusted.sum())} was "
                f"recomputed, and {number(trusted.sum())} is taken on trust.",
            ]
    else:
        lines = [f"{folder} fails: {counted(report.count, 'violation')}."]
        lines += [f"  {line}" for line in violation_lines(report)]
    return [*lines, *kind_lines(report), *report.notes]
