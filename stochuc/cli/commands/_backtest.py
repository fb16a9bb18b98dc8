"""`stochuc backtest`."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

import stochuc as su
from stochuc._errors import InputError, warn
from stochuc.cli import _inputs, _options, _output, _progress
from stochuc.cli._groups import Group, warn_ignored
from stochuc.cli._history import as_stored, read_history
from stochuc.cli._rule_files import RuleFiles
from stochuc.cli._source import matching_options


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
    forced_outages: _options.ForcedOutages = False
    hourly: Annotated[
        bool,
        _options.general(
            "Settle period by period, knowing the present and a forecast of the rest.", "--hourly"
        ),
    ] = False
    rivals: Annotated[
        list[str] | None,
        _options.general(
            "Settle these too, on the same days: all, or any of forecast, reserve-share, "
            "reserve-quantile, paper, partition and foresight. A reserve rule is tuned, unless it "
            "is given as in reserve-share=0.1.",
            metavar="NAME,NAME",
        ),
    ] = None
    tuning_days: Annotated[
        int | None,
        _options.general(
            "The days before the start on which the reserve rules are tuned.",
            default="28, or half of the past",
            metavar="N",
        ),
    ] = None
    time_of_day: _options.TimeOfDay = False
    reserve_margin: Annotated[
        float | None,
        _options.general(
            "A further spinning reserve that the method plans, as a share of the load. The "
            "settlement does not ask for it.",
            default="0",
            metavar="SHARE",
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
    from stochuc.io.results._backtest import BACKTEST_FILES

    began = context.obj
    options = _inputs.solver_options(search, rules, running, time_limit)
    options |= rolling.given() | matching_options(drawing) | drawing.given("count", "seed")
    own = RuleFiles(rule_files)
    [chosen] = _inputs.make_methods([method], search, own)
    if method == "forecast" and not rolling.rivals:
        unused = drawing.given("count") | ({} if rolling.forced_outages else drawing.given("seed"))
        unused |= rolling.given("generator")
        warn_ignored(unused, "--method forecast draws no scenarios")
    record = None
    if not day.given() and _is_rts(case):
        record = read_history(history, columns, reading)
        system, day = _rts_case(case, record, rolling, reading, own)
    else:
        system = _inputs.read_case(case, day, reading, history, own=own)
    if system.scenarios is not None:
        warn("A backtest draws its own scenarios, so of the case's files only the mean is used.")
    options["template"] = _inputs.make_template(system, rules)
    record = read_history(history, columns, reading) if record is None else record
    with _output.claimed(out, *BACKTEST_FILES) as folder:
        with _progress.progress_display("fitting") as progress:
            options |= {"progress": progress, "checkpoint": folder and folder / "checkpoint"}
            with _progress.time_left(
                time_limit, began, _output.SECONDS_TO_SAVE if folder else 0
            ) as left:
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
            unsaved = _output.save_backtest(result, f"Backtest of {system.name}", folder, progress)
        _output.conclude_backtest(result, system.name, as_json, out, unsaved)


def _is_rts(case: list[str]) -> bool:
    from stochuc.io.cases._load import rts_tables

    return len(case) == 1 and rts_tables(Path(case[0]).expanduser()) is not None


def _rts_case(
    case: list[str],
    record: "su.History",
    rolling: Rolling,
    reading: _options.TableReading,
    own: RuleFiles,
) -> tuple["su.Case", _options.Day]:
    """The RTS-GMLC tables over every day that the run needs, and the options that read those."""
    from stochuc.studies.rolling._backtest import LOOK_AHEAD_HOURS
    from stochuc.studies.rolling._calendar import Calendar
    from stochuc.studies.rolling._rivals import named_rivals, tuning_dates

    calendar = Calendar(record, 1.0)
    dates = calendar.chosen(rolling.start, rolling.days)
    rivals = named_rivals(rolling.rivals or ())
    if any(rival.needs_tuning for rival in rivals):
        dates = tuning_dates(calendar, dates[0], rivals, rolling.tuning_days).append(dates)

    def read(ahead: int) -> tuple["su.Case", _options.Day]:
        day = _options.Day(f"{dates[0]:%Y-%m-%d}", 24 * len(dates) + ahead)
        return _inputs.read_case(case, day, reading, record, own=own), day

    ahead = LOOK_AHEAD_HOURS if rolling.look_ahead is None else rolling.look_ahead
    try:
        return read(math.ceil(ahead) if 0 <= ahead <= 24 * 7 else 0)
    except InputError:  # The tables may end with the last day. Any other fault shows again.
        return read(0)
