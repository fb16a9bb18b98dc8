"""`stochuc scenarios`."""

from typing import Annotated

import stochuc as su
from stochuc.cli import _inputs, _options, _printing, _saving
from stochuc.cli._progress import progress_display
from stochuc.cli._source import Source
from stochuc.report._text import counted


def scenarios(
    case: _options.CaseName,
    *,
    out: Annotated[str, _options.general("The CSV file to write.", metavar="FILE")],
    as_json: _options.Json = False,
    sampling: _options.Sampling,
    generator: _options.Generator,
    reduction: _options.Reduction,
    fitting: _options.Fitting,
    day: _options.Day,
    reading: _options.TableReading,
) -> None:
    """Generate, filter, reduce and weigh scenarios, and write them.

    Example: stochuc scenarios mine --count 50 --out scenarios.csv
    """
    system = _inputs.read_case(case, day, reading, sampling.history)
    _saving.refuse_to_overwrite(out, case, sampling.history, sampling.model)
    source = Source(system, sampling, generator, fitting, reading, reduction)
    with progress_display("scenarios"):
        made = source.generate()
    su.save_scenarios(made, out)
    content: dict[str, object] = {
        "scenarios": len(made),
        "effective_scenarios": made.effective_count,
    }
    content |= source.findings | {"seed": source.seed, "notes": source.notes}
    size = f"{counted(len(made), 'scenario')} of {counted(len(made.forecast), 'period')}"
    lines = [f"{system.name}: {size}, seed {source.seed}", *source.notes]
    _printing.conclude(content, lines, as_json=as_json, saved_to=out)
