"""`stochuc export`."""

from dataclasses import replace
from typing import Annotated

import stochuc as su
from stochuc.cli import _inputs, _options, _saving
from stochuc.cli._console import print_lines


def export(
    case: _options.CaseName,
    *,
    out: Annotated[str, _options.general("The JSON file to write.", metavar="FILE")],
    reserve: _options.Reserve = None,
    day: _options.Day,
    reading: _options.Reading,
) -> None:
    """Write a case of hourly periods in the pglib-uc format, which other tools read.

    Example: stochuc export mine --out mine.json
    """
    system = _inputs.read_case(case, day, reading)
    _saving.refuse_to_overwrite(out, case)
    su.save_pglib(replace(system, rules=tuple(system.template(reserve=reserve))), out)
    print_lines([f"Wrote {system.name} to {out} in the pglib-uc format."])
