"""`stochuc solve`."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import typer

import stochuc as su
from stochuc._errors import InputError, warn
from stochuc._spelling import flag
from stochuc.cli import _console, _inputs, _options, _output, _progress
from stochuc.cli._groups import Group, Options, warn_ignored
from stochuc.cli._rule_files import RuleFiles
from stochuc.cli._source import Source

# Measured on ten-unit with the forecast alone. Scenarios and a long search take more.
_BYTES_PER_UNIT_PERIOD = 50_000


@dataclass(frozen=True)
class Windows(Group):
    window: Annotated[
        float | None,
        _options.choosing(
            "Roll through a long forecast, committing so many hours at a time, with no scenarios.",
            metavar="HOURS",
        ),
    ] = None
    look_ahead: Annotated[
        float | None,
        _options.choosing(
            "For --window: the further hours that each solve sees.", default="0", metavar="HOURS"
        ),
    ] = None


def solve(
    context: typer.Context,
    case: _options.CaseName,
    *,
    out: _options.OutFolder = None,
    as_json: _options.Json = False,
    method: _options.Method = "partition",
    time_limit: _options.TimeLimit = None,
    search: _options.MethodOptions,
    sweep: Annotated[
        bool,
        _options.choosing("For threshold: add cost and risk at the paper's gammas.", "--sweep"),
    ] = False,
    windows: Windows,
    rule_files: _options.RuleFiles = None,
    rules: _options.Rules,
    scenarios: _options.ScenarioFile = None,
    sampling: _options.Sampling,
    generator: _options.Generator,
    reduction: _options.Reduction,
    fitting: _options.Fitting,
    day: _options.Day,
    reading: _options.TableReading,
    running: _options.Running,
) -> None:
    """Make scenarios, choose a commitment, dispatch it and sum up.

    Example: stochuc solve mine --history wind.csv --out result
    """
    began = context.obj
    options = _inputs.solver_options(search, rules, running, time_limit)
    own = RuleFiles(rule_files)
    [chosen] = _inputs.make_methods([method], search, own)
    if sweep and (method != "threshold" or search.gamma == "auto"):
        warn_ignored(["sweep"], "it applies to --method threshold with a fixed gamma")
        sweep = False
    system = _inputs.read_case(case, day, reading, scenarios, sampling.history, own=own)
    template = _inputs.make_template(system, rules)
    if windows.window is not None:
        drawing = sampling.given() | generator.given() | reduction.given() | fitting.given()
        _refuse_scenarios([*["scenarios"] * bool(scenarios), *drawing], method)
        if system.scenarios is not None:
            warn("--window uses no scenarios, so of the case's files only the mean is used.")
        warn_ignored(running.given(), "--window solves one window after another")
        options = {k: v for k, v in options.items() if k not in running.given()} | windows.given()
        asked = _inputs.case_settings(case, day, rules, template, own) | {"time_limit": time_limit}
        return _roll(system, template, options, asked, own, began, out, as_json)
    warn_ignored(windows.given(), "it applies to --window")
    source = Source(system, sampling, generator, fitting, reading, reduction)
    _warn_if_too_large(system)
    with _output.claimed(out) as folder:
        with _progress.progress_display("scenarios") as progress:
            if (
                scenarios is None
                and method == "forecast"
                and not (source.given or source.keeps_own)
            ):
                used, origin = su.ScenarioSet(system.forecast), {"seed": None}
            else:
                used = source.generate() if scenarios is None else source.read_alone(scenarios)
                origin = source.settings(scenarios)
            options |= {"progress": progress, "checkpoint": folder and folder / "checkpoint"}
            to_save = _progress.seconds_to_save(template, used) if folder else 0
            with _progress.time_left(time_limit, began, to_save) as left:
                schedule = su.solve(template, used, chosen, time_limit=left, **options)
            if sweep:
                progress(su.Progress("gamma sweep"))
                left = _progress.seconds_left(time_limit, began)
                schedule = _with_sweep(schedule, template, running, left)
            asked = (
                _inputs.case_settings(case, day, rules, template, own)
                | origin
                | {"time_limit": time_limit}
            )
            schedule = replace(
                schedule,
                settings={**schedule.settings, **asked},
                notes=(
                    *schedule.notes,
                    *own.notes,
                    *_inputs.unread_columns(case, template),
                    *source.notes,
                ),
                seconds=time.monotonic() - began,
            )
            left = _progress.seconds_left(time_limit, began)
            progress(su.Progress("saving"))
            unsaved = _output.save_schedule(schedule, template, system.name, folder, running, left)
        _print(schedule, system.name, source.findings, as_json, out, unsaved)


def _refuse_scenarios(given: list[str], method: str) -> None:
    if given or method not in ("partition", "forecast"):
        raise InputError(
            f"--window commits on the forecast alone, so it takes no "
            f"{flag(given[0]) if given else f'--method {method}'}. Leave that out, or use "
            "`stochuc backtest` to roll with scenarios."
        )


def _roll(
    system: "su.Case",
    template: "su.Template",
    options: Options,
    asked: Options,
    own: RuleFiles,
    began: float,
    out: str | None,
    as_json: bool,
) -> None:
    from stochuc.io.results._backtest import BACKTEST_FILES

    with _output.claimed(out, *BACKTEST_FILES) as folder:
        with _progress.progress_display("windows") as progress:
            options |= {"progress": progress, "checkpoint": folder and folder / "checkpoint"}
            to_save = _output.SECONDS_TO_SAVE if folder else 0
            with _progress.time_left(asked["time_limit"], began, to_save) as left:
                result = su.solve_rolling(template, system.forecast, time_limit=left, **options)
            result = replace(
                result,
                settings={**result.settings, **asked},
                notes=(*result.notes, *own.notes),
                seconds=time.monotonic() - began,
            )
            unsaved = _output.save_backtest(result, system.name, folder, progress)
        _output.conclude_backtest(result, system.name, as_json, out, unsaved)


def _warn_if_too_large(system: "su.Case") -> None:
    """A system that runs out of memory often ends the process without a word, so say it first."""
    periods = len(system.forecast)
    needed = _BYTES_PER_UNIT_PERIOD * periods * len(system.units)
    with suppress(AttributeError, ValueError, OSError):  # Not every system tells.
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if needed > memory / 2 > 0 and periods * system.forecast.step_hours > 48:
            warn(
                f"{periods:,} periods of {len(system.units):,} units need {needed / 1e9:,.1f} GB "
                f"or more, and this machine has {memory / 1e9:,.1f} GB. {_console.TRY_WINDOWS}"
            )


def _with_sweep(
    schedule: "su.Schedule", template: "su.Template", running: _options.Running, left: float
) -> "su.Schedule":
    if schedule.status == "interrupted" or left <= 0:
        warn_ignored(["sweep"], "the run was stopped before it")
        return schedule
    sweep = partial(su.sweep_gamma, template, schedule, **running.given())
    return replace(schedule, gamma_sweep=_output.optional("the sweep", sweep))


def _print(
    schedule: "su.Schedule",
    name: str,
    findings: dict[str, object],
    as_json: bool,
    out: str | None,
    unsaved: str | None,
) -> None:
    from stochuc.report._facts import chosen_gamma

    content = schedule.summary() | findings
    if schedule.method == "threshold":
        content["gamma"] = chosen_gamma(schedule)
    if schedule.gamma_sweep is not None:
        content["gamma_sweep"] = schedule.gamma_sweep.reset_index().to_dict("records")
    lines = _output.schedule_lines(schedule, name)
    _output.conclude(content, lines, as_json=as_json, saved_to=out, unsaved=unsaved)
