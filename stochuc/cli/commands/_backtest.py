"""`stochuc backtest`."""

import time
from dataclasses import dataclass, replace
from typing import Annotated

import typer

import stochuc as su
from stochuc._errors import warn
from stochuc.cli import _inputs, _options, _output, _progress
from stochuc.cli._groups import Group, warn_ignored
from stochuc.cli._history import as_stored, read_history
from stochuc.cli._rule_files import RuleFiles
from stochuc.cli._source import matching_options

_SECONDS_TO_SAVE = 2.0


@dataclass(frozen=True)
class Rolling(Group):
    start: Annotated[
        str | None,
        _options.general(
            "The first day.",
            default="four weeks into the history, or half way if it is short",
            metavar="YYYY-MM-DD",
        ),
    ] = None
    days: Annotated[
        int | None, _options.general("How many.", default="all to the end", metavar="N")
    ] = None
    look_ahead: Annotated[
        float | None,
        _options.general(
            "How much of the next day a commitment sees.", default="6", metavar="HOURS"
        ),
    ] = None
    generator: Annotated[
        str | None,
        _options.sampling(
            "Errors as the past showed them, or the paper's.",
            default="fitted",
            metavar="fitted|paper",
        ),
    ] = None


@dataclass(frozen=True)
class DailyDrawing(_options.Drawing):
    count: Annotated[
        int | None, _options.sampling("The number of scenarios a day.", default="100", metavar="N")
    ] = None


def backtest(
    context: typer.Context,
    case: _options.CaseName,
    *,
    history: Annotated[
        list[str],
        _options.general(f"Forecasts and actual values. {_options.HISTORY_FILES}", metavar="FILE"),
    ],
    rolling: Rolling,
    out: _options.OutFolder = None,
    as_json: _options.Json = False,
    method: _options.Method = "partition",
    time_limit: _options.TimeLimit = None,
    search: _options.MethodOptions,
    rule_files: _options.RuleFiles = None,
    rules: _options.Rules,
    drawing: DailyDrawing,
    columns: _options.Columns,
    day: _options.Day,
    reading: _options.TableReading,
    running: _options.Running,
) -> None:
    """Schedule day by day from the past alone, and settle against what happened.

    Example: stochuc backtest mine --history wind.csv --start 2020-03-01 --days 7
    """
    from stochuc.io.results._backtest import BACKTEST_FILES, write_backtest
    from stochuc.report._terminal import backtest_lines

    began = context.obj
    options = _inputs.solver_options(search, rules, running, time_limit)
    options |= rolling.given() | matching_options(drawing) | drawing.given("count", "seed")
    own = RuleFiles(rule_files)
    [chosen] = _inputs.make_methods([method], search, own)
    if method == "forecast":
        unused = drawing.given("count", "seed") | rolling.given("generator")
        warn_ignored(unused, "--method forecast draws no scenarios")
    system = _inputs.read_case(case, day, reading, history, own=own)
    if system.scenarios is not None:
        warn("A backtest draws its own scenarios, so of the case's files only the mean is used.")
    options["template"] = _inputs.make_template(system, rules)
    record = read_history(history, columns, reading)
    with _output.claimed(out, *BACKTEST_FILES) as folder:
        with _progress.progress_display("fitting") as progress:
            options |= {"progress": progress, "checkpoint": folder and folder / "checkpoint"}
            with _progress.time_left(time_limit, began, _SECONDS_TO_SAVE if folder else 0) as left:
                result = su.backtest(system, record, method=chosen, time_limit=left, **options)
            asked = _inputs.case_settings(case, day, rules, options["template"], own)
            asked |= columns.given() | drawing.given("series", "capacity", "scale")
            result = replace(
                result,
                settings={
                    **result.settings,
                    **asked,
                    **as_stored(history),
                    "time_limit": time_limit,
                },
                notes=(*result.notes, *own.notes, *record.notes),
                seconds=time.monotonic() - began,
            )
            unsaved = None
            if folder is not None:
                progress(su.Progress("saving"))
                unsaved = _output.save(
                    lambda report: write_backtest(result, folder, report),
                    _output.report_page(result, title=f"Backtest of {system.name}"),
                )
        lines = backtest_lines(result, system.name)
        _output.conclude(result.summary(), lines, as_json=as_json, saved_to=out, unsaved=unsaved)
