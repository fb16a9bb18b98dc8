"""Verify a result folder: that it is as it was written, and that it keeps a case's rules."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc._spelling import either, shell_word
from stochuc.data._schedule import Schedule
from stochuc.io._arguments import FilePath, as_path, require_type
from stochuc.io.cases._load import with_rules
from stochuc.io.cases._reliability import RELIABILITY, with_reliability
from stochuc.io.results._load import StoredResult, read_stored_result
from stochuc.model._rule import Rule
from stochuc.model._template import Template
from stochuc.studies._check import check
from stochuc.studies.checker._findings import (
    TOLERANCE,
    CheckReport,
    Findings,
    unchecked_report,
    violation_table,
)
from stochuc.studies.checker._independent import built_in_rules_lacking

_FOLDER = "Folder"
_HEADLINES = (
    "expected_cost",
    "reserve_met_probability",
    "expected_energy_not_served",
    "expected_energy_surplus",
    "expected_reserve_not_served",
)


def check_folder(
    case: Case, folder: FilePath, *, reserve: float | None = None, rules: Rule | Iterable[Rule] = ()
) -> CheckReport:
    """Verify a result folder against a case, without a solver.

    Beside what `check` finds, it names every table that was edited or lost, figures that do not
    follow from the tables, a forecast that is not the case's, and each built-in rule that the
    result was made with and the case does not bring. Those have the rule "Folder".

    Args:
        case: The case that the result was made for. The fast starts, non-spinning reserve and
            limits that the command line added are in the result's settings, and are added again.
        folder: What `save_schedule` or `stochuc solve --out` wrote.
        reserve: The spinning reserve to hold it to, as a share of the load. By default, the one
            in the result's settings, or else the case's.
        rules: Rules that the result was made with beside the case's. Each takes the place of the
            case's own of its kind and name, or of the standard one.

    Returns:
        The violations, the rules that were and were not checked, and the recomputed costs.

    Raises:
        InputError: The folder holds no readable summary, or is the result of other units.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case, store = su.Case(unit, {"load": [50, 70]}), su.Storage("battery", 20, 10)
        >>> su.save_schedule(su.solve(case.template() + store, case.forecast), "result")
        >>> su.check_folder(case, "result", rules=[store]).ok, su.check_folder(case, "result").ok
        (True, False)
    """
    require_type(case, Case, "a case", "Use load_case")
    case = with_rules(case, rules if isinstance(rules, Iterable) else [rules])
    return check_stored(case, folder, {"reserve": reserve})


def check_stored(case: Case, folder: FilePath, options: Mapping[str, Any]) -> CheckReport:
    """`options` take the place of those that the result was made with, unless they are None."""
    options = {name: value for name, value in options.items() if value is not None}
    stored = read_stored_result(folder)
    rows = [
        {
            "rule": _FOLDER,
            "item": name,
            "problem": _what_became_of(as_path(folder) / name),
        }
        for name in stored.changed
    ]
    edited = "commitment.csv" in stored.changed and (as_path(folder) / "commitment.csv").exists()
    notes: tuple[str, ...] = (_edited_commitment(as_path(folder)),) if edited else ()
    if (schedule := stored.schedule) is None:
        rows.append({"rule": _FOLDER, "problem": str(stored.fault).removesuffix(".")})
        labels = tuple(_template(case, options).rules)
        report = unchecked_report(labels, "the folder holds no whole schedule")
        return replace(report, violations=violation_table(rows), count=len(rows), notes=notes)
    asked = {**schedule.settings, **options}
    numbers = [asked.get(name, 0) for name in ("voll", "vrns")] + [asked.get("reserve") or 0]
    if not all(isinstance(number, int | float) for number in numbers):
        raise InputError(
            f"{folder}: voll, vrns or reserve in summary.json is no number. Restore it."
        )
    if odd := [name for name in RELIABILITY if not isinstance(asked.get(name, 0), int | float)]:
        raise InputError(f"{folder}: {odd[0]} in summary.json is no number. Restore it.")
    template = _template(case, asked)
    report = check(template, schedule)
    if lacking := built_in_rules_lacking(template, report):
        problem = "the result was made with this rule, which the case does not have"
        rows += [{"rule": _FOLDER, "item": label, "problem": problem} for label in lacking]
        notes += (_other_case(schedule),)

    findings = Findings(schedule)
    _compare_forecast(findings, case, schedule)
    _compare_figures(findings, stored, schedule)
    listed = [*rows, *findings.rows, *report.violations.to_dict("records")]
    count = len(rows) + findings.count + report.count
    notes += report.notes
    return replace(report, violations=violation_table(listed), count=count, notes=notes)


def _template(case: Case, settings: Mapping[str, Any]) -> Template:
    asked = {name: settings[name] for name in RELIABILITY if name in settings}
    return with_reliability(case, **asked).template(reserve=settings.get("reserve"))


def _other_case(schedule: Schedule) -> str:
    name = schedule.settings.get("case")
    how = either(python="as rules=[...]", command="in a file, with --rules FILE.py")
    return (
        f"Give the case that the result was made from{f' ({name}, as it was then)' * bool(name)}. "
        f"If rules were added to it, give them {how}."
    )


def _edited_commitment(folder: Path) -> str:
    path, scenarios = folder / "commitment.csv", folder / "scenarios.csv"
    call = either(
        python=f"evaluate(template, load_commitment({str(path)!r}), scenarios)",
        command=f"`stochuc evaluate CASE --commitment {shell_word(path)} "
        f"--scenarios {shell_word(scenarios)}`",
    )
    return (
        "The stored dispatch was made for the commitment as it was written. To dispatch and "
        f"price the edited one, use {call}."
    )


def _what_became_of(path: Path) -> str:
    return "the file differs from what was written" if path.exists() else "the file is missing"


def _compare_forecast(findings: Findings, case: Case, schedule: Schedule) -> None:
    used, own = schedule.scenarios.forecast, case.forecast
    used = used._without([name for name in used._filled if name not in own.series])
    layouts = [(len(f), f.step_hours, set(f.series)) for f in (used, own)]
    if layouts[0] != layouts[1]:
        findings.note_violation(_FOLDER, "the forecast has other periods or series than the case's")
    else:
        error = np.abs(used.values - own.table[list(used.series)].to_numpy())
        findings.flag(_FOLDER, "the forecast differs from the case's", error[None], used.series)


def _compare_figures(findings: Findings, stored: StoredResult, schedule: Schedule) -> None:
    if stored.expected_output is not None:
        stated, mean = stored.expected_output, schedule.expected_output
        error = np.abs(stated.to_numpy(dtype=float) - mean[stated.columns].to_numpy())
        problem = "expected_output.csv differs from the mean of the dispatch"
        findings.flag(_FOLDER, problem, error[None], list(stated.columns))
    for name in _HEADLINES:
        stated, right = stored.summary.get(name), getattr(schedule, name)
        error = abs(stated - right) if isinstance(stated, int | float) else np.nan
        if not error <= TOLERANCE + 1e-9 * abs(right):
            problem = "summary.json differs from what the tables give"
            findings.note_violation(_FOLDER, problem, item=name, size=error)
