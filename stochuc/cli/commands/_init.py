"""`stochuc init`."""

import shlex
from typing import Annotated

import typer

import stochuc as su
from stochuc.cli import _options
from stochuc.cli._console import print_lines


def init(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="Made if it does not exist.")],
    *,
    source: Annotated[
        str, _options.general("The case to copy.", "--from", default="ten-unit", metavar="CASE")
    ] = "ten-unit",
) -> None:
    """Write a case to edit: units.csv and forecast.csv."""
    case = su.load_case(source)
    su.save_case(case, folder)
    print_lines(
        [
            f"Wrote {case.name} to {folder}: units.csv has a row per unit, and forecast.csv a row "
            "per period.",
            f"Edit them, then run: stochuc solve {shlex.quote(folder)}",
        ]
    )
