"""`stochuc scenarios`, and `stochuc fit` for the errors that they are drawn from."""

from typing import Annotated

import typer

import stochuc as su
from stochuc._errors import InputError
from stochuc.cli import _inputs, _options, _output
from stochuc.cli._groups import by_name
from stochuc.cli._history import read_history
from stochuc.cli._progress import progress_display
from stochuc.cli._source import Source, fit_options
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
    _output.refuse_to_overwrite(out, *case, sampling.history, sampling.model)
    source = Source(system, sampling, generator, fitting, reading, reduction)
    with progress_display("scenarios"):
        made = source.generate()
    su.save_scenarios(made, out)
    content: dict[str, object] = {
        "scenarios": len(made),
        "effective_scenarios": made.effective_count,
    }
    content |= source.findings | {"seed": source.settings(None)["seed"], "notes": source.notes}
    size = f"{counted(len(made), 'scenario')} of {counted(len(made.forecast), 'period')}"
    origin = "from its files" if source.keeps_own else f"seed {source.seed}"
    lines = [f"{system.name}: {size}, {origin}", *source.notes]
    _output.conclude(content, lines, as_json=as_json, saved_to=out)


def fit(
    file: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help=f"Forecasts and actual values. {_options.HISTORY_FILES}"
        ),
    ],
    *,
    out: Annotated[
        str | None, _options.general("Save the model as JSON, for --model.", metavar="FILE")
    ] = None,
    as_json: _options.Json = False,
    fitting: _options.Fitting,
    capacity: Annotated[
        list[str] | None,
        _options.fitting(
            "Of the history's plant; or SERIES=MW.",
            "--capacity",
            "--history-capacity",
            default="its peak",
            metavar="MW",
        ),
    ] = None,
    step_minutes: Annotated[
        float | None,
        _options.fitting(
            "Fit at this step: give the case's.", default="the file's own", metavar="NUMBER"
        ),
    ] = None,
    reading: _options.TableReading,
) -> None:
    """Fit an error model to a history, and test it on held-out data.

    Example: stochuc fit wind.csv --forecast Day-ahead --actual Measured --out model.json
    """
    from stochuc.report._terminal import fit_lines

    if step_minutes is not None and not 0 < step_minutes < float("inf"):
        raise InputError(f"--step-minutes is {step_minutes:g}. Give a positive number.")
    if out is not None:
        _output.refuse_to_overwrite(out, file)
    with progress_display("fitting"):
        model = su.fit_errors(
            read_history(file, fitting, reading),
            step_hours=step_minutes and step_minutes / 60,
            capacity=by_name(capacity, "--capacity", float),
            **fit_options(fitting),
        )
    unsaved = None if out is None else _output.save(lambda _: su.save_error_model(model, out), None)
    summary = model.summary()
    source = file[0] + f" and {len(file) - 1:,} more" * (len(file) > 1)
    _output.conclude(
        summary, fit_lines(summary, source), as_json=as_json, saved_to=out, unsaved=unsaved
    )
