"""`stochuc compare`."""

from pathlib import Path
from typing import Annotated

import typer

import stochuc as su
from stochuc._errors import InputError, warn
from stochuc.cli import _inputs, _options, _output, _progress
from stochuc.cli._groups import warn_ignored
from stochuc.cli._rule_files import RuleFiles
from stochuc.cli._source import Source


def compare(
    context: typer.Context,
    case: _options.CaseName,
    *,
    out: Annotated[str | None, _options.general("Save the table as CSV.", metavar="FILE")] = None,
    as_json: _options.Json = False,
    method: Annotated[
        list[str] | None,
        _options.choosing(
            "A method to set beside forecast. Repeatable.",
            default="threshold and partition",
            metavar="NAME",
        ),
    ] = None,
    time_limit: _options.TimeLimit = None,
    search: _options.MethodOptions,
    rule_files: _options.RuleFiles = None,
    rules: _options.Rules,
    scenarios: _options.ScenarioFile = None,
    fresh: Annotated[
        int, _options.sampling("The draws to judge on.", default="1,000", metavar="N")
    ] = 1_000,
    foresight: Annotated[
        int,
        _options.sampling(
            "How many of them are solved alone, for the value of perfect information.",
            default="30",
            metavar="N",
        ),
    ] = 30,
    confidence: _options.Confidence = 0.95,
    sampling: _options.Sampling,
    generator: _options.Generator,
    reduction: _options.Reduction,
    fitting: _options.Fitting,
    day: _options.Day,
    reading: _options.TableReading,
    running: _options.Running,
) -> None:
    """Choose a schedule by several methods, and judge them all on the same fresh draws.

    Example: stochuc compare mine --history wind.csv --count 50
    """
    from stochuc.report._terminal import comparison_lines, note_section

    names = list(dict.fromkeys(["forecast", *(method or ["threshold", "partition"])]))
    _refuse_slips(fresh, foresight)
    options = _inputs.solver_options(search, rules, running, time_limit)
    options |= _inputs.levels(rules, confidence) | {"foresight_draws": foresight}
    own = RuleFiles(rule_files)
    methods = dict(zip(names, _inputs.make_methods(names, search, own), strict=True))
    system = _inputs.read_case(case, day, reading, scenarios, sampling.history, own=own)
    if out is not None:
        _output.refuse_to_overwrite(
            out, *case, scenarios, sampling.history, sampling.model, *rule_files or ()
        )
    template = _inputs.make_template(system, rules, shows_cvar=True)
    source = Source(system, sampling, generator, fitting, reading, reduction)
    with _progress.progress_display("scenarios") as progress:
        # Options on the errors describe the draws to judge on.
        brought = None if sampling.given("count") or reduction.given() else system.scenarios
        if scenarios is not None or brought is not None:
            origin = scenarios or "the case's own scenarios"
            unused = sampling.given("count") | reduction.given()
            warn_ignored(unused, f"the methods choose on {origin}")
            if not (sampling.given("history", "model") or generator.given()):
                warn(
                    f"The methods choose on {origin}, and are judged on draws of the paper's "
                    "generator, which may be unlike them. Give --history, or --error with "
                    "--proportional."
                )
        used = (brought or source.generate()) if scenarios is None else source.read(scenarios)
        if len(draws := source.draw(fresh)) < 2:
            raise InputError("Nothing varies, so there is nothing to compare. Try --load-error.")
        with _progress.time_left(time_limit, context.obj, 0) as left:
            comparison = su.compare(
                template, used, draws, methods, time_limit=left, progress=progress, **options
            )
    notes = [*own.notes, *_inputs.unread_columns(case, template), *source.notes, *comparison.notes]
    unsaved = None if out is None else _output.save(lambda _: _write(comparison, out), None)
    content = comparison.summary() | {"scenarios": len(used), "fresh": len(draws), "notes": notes}
    lines = comparison_lines(comparison, system.name) + note_section(notes)
    _output.conclude(content, lines, as_json=as_json, saved_to=out, unsaved=unsaved)


def _write(comparison: "su.Comparison", out: str) -> None:
    from stochuc.io._files import replace_file
    from stochuc.io.tables._writing import csv_chunks, frame_columns

    replace_file(Path(out).expanduser(), csv_chunks(frame_columns(comparison.table)))


def _refuse_slips(fresh: int, foresight: int) -> None:
    if fresh < 2:
        raise InputError(f"--fresh is {fresh}. Give 2 or more.")
    if foresight < 0 or foresight == 1:
        raise InputError(f"--foresight is {foresight}. Give 2 or more, or 0 for none.")
