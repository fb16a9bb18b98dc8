"""`stochuc evaluate`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import stochuc as su
from stochuc._errors import InputError, warn
from stochuc.cli import _inputs, _options, _printing, _saving
from stochuc.cli._progress import progress_display
from stochuc.cli._source import Source
from stochuc.cli._stored import filled_in, stored_settings

_MATCHING = ("history", "model", "history_capacity", "series", "capacity", "scale")
_GIVEN = "Intervals are stated only for fresh draws: leave out --scenarios."


def evaluate(
    context: typer.Context,
    case: _options.CaseName,
    *,
    commitment: Annotated[
        str,
        _options.general(
            "A table of hour, then 1 or 0 for each unit; or a result folder.", metavar="FILE"
        ),
    ],
    out: _options.OutFolder = None,
    as_json: _options.Json = False,
    rules: _options.Rules,
    scenarios: _options.ScenarioFile = None,
    confidence: _options.Confidence = 0.95,
    sampling: _options.Sampling,
    generator: _options.Generator,
    fitting: _options.Fitting,
    day: _options.Day,
    reading: _options.TableReading,
    running: _options.Running,
) -> None:
    """Dispatch a given commitment on given or fresh scenarios.

    Fresh scenarios are independent draws of equal weight, and never those of `solve`. A result
    folder, or a table in one, brings the reserve, prices and errors that it was made with, unless
    you give others.

    Example: stochuc evaluate mine --commitment result --count 2000
    """
    from stochuc.report.terminal._studies import assessment_lines

    path = Path(commitment).expanduser()
    path = path / "commitment.csv" if path.is_dir() else path
    stored = stored_settings(str(path.parent))
    rules, day = filled_in(rules, stored), day if day.given() else filled_in(day, stored)
    if scenarios is None:
        sampling, generator, fitting = _errors_as_stored(stored, sampling, generator, fitting)
    levels = _inputs.levels(rules, confidence)
    system = _inputs.read_case(case, day, reading, commitment)
    template = _inputs.make_template(system, rules, shows_cvar=True)
    on = su.load_commitment(path, system, **_inputs.table_options(reading))
    source = Source(system, sampling, generator, fitting, reading)
    with _saving.claimed(out) as folder:
        with progress_display("scenarios") as progress:
            used = (
                source.draw_alone(sampling.scenario_count)
                if scenarios is None
                else source.read_alone(scenarios)
            )
            options = rules.given("voll", "vrns") | running.given()
            schedule = su.evaluate(template, on, used, progress=progress, **options)
            asked = _inputs.case_settings(case, day, rules, template) | source.settings(scenarios)
            schedule = replace(
                schedule,
                settings={**schedule.settings, **asked, "commitment": commitment},
                notes=(*schedule.notes, *_inputs.unread_columns(case, template), *source.notes),
                seconds=time.monotonic() - context.obj,
            )
            found = su.assess(schedule, **levels)
            if scenarios is not None:
                # A file may hold the very scenarios that the commitment was chosen on.
                found = replace(
                    found, cost_interval=None, loss_of_load_interval=None, notes=(_GIVEN,)
                )
            progress(su.Progress("saving"))
            unsaved = _saving.save_schedule(schedule, template, system.name, folder, running)
        title = "Out of sample" if scenarios is None else "On the given scenarios"
        lines = _printing.schedule_lines(schedule, system.name, assessment_lines(title, found))
        content = schedule.summary() | {"fresh": scenarios is None, "assessment": found.summary()}
        _printing.conclude(content, lines, as_json=as_json, saved_to=out, unsaved=unsaved)


def _errors_as_stored(
    stored: dict[str, Any],
    sampling: _options.Sampling,
    generator: _options.Generator,
    fitting: _options.Fitting,
) -> tuple[_options.Sampling, _options.Generator, _options.Fitting]:
    """Draw as the result was drawn, unless the user describes the errors anew."""
    if sampling.given("history", "model") or generator.given():
        return sampling, generator, fitting
    if file := stored.get("scenario_file"):
        warn(
            f"The result was made on {file}, and is judged on draws of the paper's generator. "
            "Give --scenarios, --history or --error to choose."
        )
    drawn = stored.get("generator", {})
    sampling = filled_in(sampling, drawn, *_MATCHING)
    for name, file in sampling.given("history", "model").items():
        if not Path(file).expanduser().exists():
            raise InputError(
                f"The result was made with --{name} {file}, which is not found from here. "
                f"Give --{name} again."
            )
    return sampling, filled_in(generator, drawn), filled_in(fitting, drawn)
