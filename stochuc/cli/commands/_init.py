"""`stochuc init`."""

import shlex
from typing import Annotated

import typer

import stochuc as su
from stochuc.cli import _options
from stochuc.cli._console import print_lines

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
sources, buses and lines. See "Your own tables" in docs/formats.md.

"""


def init(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="Made if it does not exist.")],
    *,
    source: Annotated[
        str, _options.general("The case to copy.", "--from", default="ten-unit", metavar="CASE")
    ] = "ten-unit",
) -> None:
    """Write a case to edit: units.csv and forecast.csv.

    Example: stochuc init mine
    """
    case = su.load_case(source)
    su.save_case(case, folder)
    print_lines(
        [
            f"Wrote {case.name} to {folder}.",
            *_LEGEND.splitlines(),
            f"Edit them, then run: stochuc solve {shlex.quote(folder)}",
        ]
    )
