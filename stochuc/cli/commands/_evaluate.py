"""`stochuc evaluate`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import stochuc as su
from stochuc.cli import _inputs, _options, _printing, _saving
from stochuc.cli._progress import progress_display
from stochuc.cli._source import Source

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

    Fresh scenarios are independent draws of equal weight, and never those of `solve`.
    """

    from stochuc.report.terminal._studies import assessment_lines

    levels = _inputs.levels(rules, confidence)
    system = _inputs.read_case(case, day, reading, commitment)
    template = _inputs.make_template(system, rules, shows_cvar=True)
    path = Path(commitment).expanduser()
    path = path / "commitment.csv" if path.is_dir() else path
    on = su.load_commitment(path, system, **_inputs.table_options(reading))
    source = Source(system, sampling, generator, fitting, reading)
    with _saving.claimed(out) as folder:
        with progress_display("scenarios") as progress:
            used = (
                source.draw(sampling.scenario_count)
                if scenarios is None
                else source.read_alone(scenarios)
            )
            options = rules.given("voll", "vrns") | running.given()
            schedule = su.evaluate(template, on, used, progress=progress, **options)
            asked = _inputs.case_settings(case, day, rules) | source.settings(scenarios)
            schedule = replace(
                schedule,
                settings={**schedule.settings, **asked, "commitment": commitment},
                notes=(*schedule.notes, *source.notes),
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
