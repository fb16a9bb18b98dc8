"""`stochuc init`, which starts a case from a built-in one or from a user's own tables."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar, cast

import typer

import stochuc as su
from stochuc._errors import warn
from stochuc._spelling import flag, shell_word
from stochuc.cli import _options
from stochuc.cli._console import print_lines
from stochuc.cli._groups import Group, by_name, number, warn_ignored
from stochuc.cli._history import read_history

if TYPE_CHECKING:
    from stochuc.io.cases._start import Start

_LEGEND = """
units.csv has a row per unit. Only the first five columns are needed.
  name
  p_min, p_max                  MW while running
  no_load_cost, marginal_cost   per hour of running, and per MWh
  ramp_up, ramp_down            MW per hour
  startup_ramp, shutdown_ramp   the most MW in the first and last period of a run
  min_up, min_down              hours
  initial_hours                 hours on before the first period; if off, negative
  initial_power                 MW just before the first period
  hot_start_cost                per start, within min_down + cold_start_hours off
  cold_start_cost               per start after that
  shutdown_cost                 per stop
  quadratic_cost                per hour, times MW squared
  must_run, gives_reserve       1 or 0

forecast.csv has a row per period: hour or time, then load. Every other column
is a renewable source, in MW.

Optional tables go beside them: storage, outages, cost_curves, startup_costs,
trajectories, combined_cycles, fast_starts, non_spinning_reserve, sources, buses
and lines. See "Further tables" in docs/files.md.

"""


_UNITS, _SERIES = "From a table of units", "The forecast"


@dataclass(frozen=True)
class _Answers(Group):
    fuels: Annotated[
        str | None,
        _options.option(
            _UNITS, "A table of fuel prices.", default="one beside the units", metavar="FILE"
        ),
    ] = None
    set: Annotated[
        list[str] | None,
        _options.option(
            _UNITS, "A line of the mapping, as in 'fuel_price = 3.5'. Repeatable.", metavar="LINE"
        ),
    ] = None
    accept: Annotated[
        bool, _options.option(_UNITS, "Accept what each question proposes.", "--accept")
    ] = False


@dataclass(frozen=True)
class _Series(Group):
    load: Annotated[
        str | None,
        _options.option(
            _SERIES, "A table of the load by period, and of any wind and sun.", metavar="FILE"
        ),
    ] = None
    column: Annotated[
        list[str] | None,
        _options.option(
            _SERIES,
            "Its column for the load; or SERIES=COL. COL+COL is a sum. Repeatable.",
            default="found by name",
            metavar="COL",
        ),
    ] = None
    history: Annotated[
        list[str] | None,
        _options.option(
            _SERIES, f"Take the forecasts of this record. {_options.HISTORY_FILES}", metavar="FILE"
        ),
    ] = None
    date: Annotated[
        str | None,
        _options.option(
            _SERIES, "The day to take.", default="the first whole one", metavar="YYYY-MM-DD"
        ),
    ] = None
    hours: Annotated[
        int | None,
        _options.option(_SERIES, "How many hours to take.", default="24", metavar="N"),
    ] = None
    peak: Annotated[
        list[str] | None,
        _options.option(
            _SERIES, "Scale the load to this peak; or SERIES=MW. Repeatable.", metavar="MW"
        ),
    ] = None


def init(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="Made if it does not exist.")],
    *,
    source: Annotated[
        str,
        _options.general(
            "Your own table of units, in any words; or a case to copy.",
            "--from",
            default="ten-unit",
            metavar="TABLE|CASE",
        ),
    ] = "ten-unit",
    answers: _Answers,
    series: _Series,
    columns: _options.Columns,
    reading: _options.TableReading,
) -> None:
    """Write a case to edit, or make one of your own tables.

    A table of units is copied as it is, beside a mapping that says what is taken for what.

    Example: stochuc init mine --from generators.csv --load demand.csv
    """
    from stochuc.io._arguments import as_path
    from stochuc.io.cases._start import Start, is_unit_table
    from stochuc.io.mapping._lines import once_each, parse_line
    from stochuc.io.tables._options import ReadOptions
    from stochuc.io.tables._read import find_table

    if (
        not (series.history or series.load)
        and columns.forecast
        and Path(columns.forecast[0]).is_file()
    ):
        # Elsewhere --forecast names a history's column, but here it is a likely word for the file.
        series, columns = replace(series, load=columns.forecast[0]), replace(columns, forecast=None)
    if not series.history:
        warn_ignored(columns.given(), "there is no --history")
    if not series.load:
        warn_ignored(series.given("column"), "there is no --load")
    draft = _Forecast(series, columns, replace(reading, sheet=None))
    solve = f"stochuc solve {shell_word(folder)}"
    options = ReadOptions(**reading.given())
    if not is_unit_table(as_path(source), options):
        warn_ignored(answers.given() | reading.given("sheet"), f"{source} is a whole case")
        day = {} if series.load or series.history else series.given("date", "hours")
        case = su.load_case(source, **reading.given("decimal", "date_order", "encoding"), **day)
        if series.load or series.history or series.peak:
            case = replace(case, forecast=draft.read(case.units["p_max"].sum(), case.forecast))
        su.save_case(case, folder)
        done = [f"Wrote {case.name} to {folder}.", *_LEGEND.splitlines(), *draft.lines()]
        print_lines([*done, f"Edit them, then run: {solve}{draft.flags}"])
        return
    if not (series.load or series.history):
        warn_ignored(series.given("date", "hours"), "there is no --load or --history")
    given = once_each(parse_line(line, "--set") for line in answers.set or ())
    start = Start.read(as_path(source), options, answers.fuels, given, accept=answers.accept)
    if answers.fuels and not any(Path(answers.fuels).name in line.note for line in start.lines):
        warn_ignored(["fuels"], "no price was taken from it")
    # The folder may have a forecast already, as it has where the table is its own.
    own = as_path(folder).is_dir() and find_table(as_path(folder), "forecast") is not None
    own = own and (start.lies_in(as_path(folder)) or not start.may_replace(as_path(folder)))
    keeps = own and not (series.load or series.history or series.peak)
    start.write(as_path(folder), None if keeps else draft.read(start.capacity))
    out = shell_word(Path(folder, "result"))
    command = f"{solve}{draft.flags or ' --method forecast'} --out {out}"
    print_lines(
        [
            *_written(start, folder),
            *draft.lines(),
            *f"{_next_step(start, folder)}{command}".split("\n"),
        ]
    )


def _written(start: "Start", folder: str) -> list[str]:
    units = start.units
    size = f", as {len(units):,} units of {start.capacity:,.0f} MW in all" if units else ""
    return [
        f"Wrote {folder}. It reads {start.path.name} like this{size}:",
        "",
        *start.summary,
        "",
    ]


def _next_step(start: "Start", folder: str) -> str:
    from stochuc.io.mapping._lines import MAPPING_FILE

    file = Path(folder) / MAPPING_FILE
    if start.fault:
        warn(f"The case does not run yet. {start.fault}")
    if any(not line.formula for line in start.lines):
        return f"In {file}, fill in or confirm each line with a ?, and delete the ?. Then run: "
    if any(line.in_doubt for line in start.lines):
        return (
            "If each line with a ? is right, repeat this command with --accept. If not, correct "
            f"it in {file}, and delete the ?.\nThen run: "
        )
    return f"Correct {file}, then run: " if start.fault else "Run: "


class _Forecast:
    """The new case's forecast. `flags` let a run draw on the same history."""

    def __init__(self, series: _Series, columns: _options.Columns, reading: _options.TableReading):
        self._series, self._columns, self._reading = series, columns, reading
        self._notes: list[str] = []
        self.flags = ""

    def lines(self) -> list[str]:
        wrapped = (
            textwrap.wrap(note, 96, initial_indent="  ", subsequent_indent="  ")
            for note in self._notes
        )
        return ["forecast.csv:", *(row for rows in wrapped for row in rows), ""] * bool(self._notes)

    def read(self, capacity: float | None, own: "su.Scenario | None" = None) -> "su.Scenario":
        from stochuc.io._arguments import as_path
        from stochuc.io.cases._one_day import as_forecast, forecasts_of, one_day, read_loads
        from stochuc.io.tables._options import ReadOptions

        series, notes, tables = self._series, self._notes, []
        drawn: tuple[str, ...] = ()
        if series.load:
            chosen = _by_series(series.column, "--column", str)
            options = ReadOptions(**self._reading.given())
            tables.append(read_loads(as_path(series.load), options, chosen, notes))
        if series.history:
            history = read_history(series.history, self._columns, self._reading)
            tables.append(forecasts_of(history, next(iter(tables), None), notes))
            drawn = history.series
        day = one_day(tables, series.date, series.hours, notes) if tables else own and own.table
        peaks = _by_series(series.peak, "--peak", number)
        forecast, ratios = as_forecast(day, capacity, peaks, notes)
        net = 2 * forecast["load"] - forecast.values.sum(axis=1)
        if capacity and net.max() > capacity:
            warn(
                f"The load less the renewables reaches {net.max():,.0f} MW, and the units give "
                f"{capacity:,.0f} MW. Start again with --peak MW to scale it, or solve with "
                "--allow-shortfall."
            )
        if series.history:
            words = [word for file in series.history for word in ("--history", file)]
            for name, value in (self._columns.given() | self._reading.given()).items():
                for each in value if isinstance(value, list) else [value]:
                    words += [flag(name)] if each is True else [flag(name), each]
            words += [word for name in drawn for word in ("--scale", f"{name}={ratios[name]:.6g}")]
            self.flags = " " + " ".join(map(shell_word, words))
        return forecast


T = TypeVar("T")


def _by_series(values: list[str] | None, option: str, convert: Callable[[str], T]) -> dict[str, T]:
    """A bare value is the load's."""
    named = [value if "=" in value else f"load={value}" for value in values or ()]
    return cast(dict[str, T], by_name(named, option, convert) or {})
