"""`stochuc evaluate`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import stochuc as su
from stochuc._errors import InputError, warn
from stochuc.cli import _inputs, _options, _output
from stochuc.cli._groups import Options
from stochuc.cli._history import history_files
from stochuc.cli._inputs import filled_in, stored_settings
from stochuc.cli._progress import progress_display
from stochuc.cli._rule_files import RuleFiles
from stochuc.cli._source import Source

if TYPE_CHECKING:
    from stochuc.data._arrays import Array
    from stochuc.io.results._summary import Summary

_MATCHING = ("history", "model", "history_capacity", "series", "capacity", "scale")
_OPTIONS_OF_RULES = {
    "FastStart": "--fast-start, or those units stay off",
    "NonSpinningReserve": "--non-spinning-reserve",
    "ShedLimit": "--max-lolp or --max-eens",
}
_GIVEN = "Intervals are stated only for fresh draws: "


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
    rule_files: _options.RuleFiles = None,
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
    folder, or a table in one, brings the reserve, fast starts, limits, prices, errors and outages
    that it was made with, unless you give others. With a folder, all that its rules decided
    beforehand is held too.

    Example: stochuc evaluate mine --commitment result --count 2000
    """
    from stochuc.report._terminal import assessment_lines

    path = Path(commitment).expanduser()
    is_result = path.is_dir()
    path = path / "commitment.csv" if is_result else path
    summary, own = _inputs.stored_summary(path.parent), RuleFiles(rule_files)
    stored = stored_settings(summary)
    rules, day = filled_in(rules, stored), day if day.given() else filled_in(day, stored)
    if scenarios is None:
        sampling, generator, fitting = _errors_as_stored(stored, sampling, generator, fitting)
    levels = _inputs.levels(rules, confidence)
    system = _inputs.read_case(case, day, reading, commitment, own=own)
    template = _inputs.make_template(system, rules, shows_cvar=True)
    on = su.load_commitment(path, system, **_inputs.table_options(reading))
    differences = own.differences(summary, template) + _lacking(summary, template)
    for difference in differences:
        warn(difference)
    has_decisions = is_result and summary.get("decisions")
    decisions = _decisions(path.parent, template, system) if has_decisions else None
    source = Source(system, sampling, generator, fitting, reading)
    with _output.claimed(out) as folder:
        with progress_display("scenarios") as progress:
            used = (
                source.draw_alone(sampling.scenario_count)
                if scenarios is None
                else source.read_alone(scenarios)
            )
            options = rules.given("voll", "vrns") | running.given()
            schedule = su.evaluate(
                template, on, used, decisions=decisions, progress=progress, **options
            )
            asked = _inputs.case_settings(case, day, rules, template, own) | source.settings(
                scenarios
            )
            notes = [*own.notes, *differences, *_inputs.unread_columns(case, template)]
            schedule = replace(
                schedule,
                settings={**schedule.settings, **asked, "commitment": commitment},
                notes=(*schedule.notes, *notes, *source.notes),
                seconds=time.monotonic() - context.obj,
            )
            found = su.assess(schedule, **levels)
            fresh = scenarios is None and not source.keeps_own
            if not fresh:
                # A file may hold the very scenarios that the commitment was chosen on.
                note = _GIVEN + ("leave out --scenarios." if scenarios else "give --count.")
                found = replace(
                    found, cost_interval=None, loss_of_load_interval=None, notes=(note,)
                )
            progress(su.Progress("saving"))
            unsaved = _output.save_schedule(schedule, template, system.name, folder, running)
        title = "Out of sample" if fresh else "On the given scenarios"
        lines = _output.schedule_lines(schedule, system.name, assessment_lines(title, found))
        content = schedule.summary() | {"fresh": fresh, "assessment": found.summary()}
        _output.conclude(content, lines, as_json=as_json, saved_to=out, unsaved=unsaved)


def _lacking(summary: "Summary", template: "su.Template") -> list[str]:
    """A result that a Python program saved has these rules, and no option that stands for them."""
    made_with = summary.get("rules")
    return [
        f"The result was made with {label}, which this run lacks. Give {flags}."
        for label, flags in _OPTIONS_OF_RULES.items()
        if isinstance(made_with, list) and label in made_with and label not in template
    ]


def _decisions(folder: Path, template: "su.Template", case: "su.Case") -> "dict[str, Array]":
    """What the result's rules decided beforehand, as far as the template has those rules."""
    from stochuc.io.results._load import read_decisions
    from stochuc.model.compiled._compile import compile_rules

    stored = read_decisions(folder)
    made = compile_rules(template.rules, template.units, case.forecast).matrices.decisions
    if unused := [name for name in stored if name not in made]:
        warn(f"No rule here decides the result's {', '.join(unused)}, so that is left out.")
    return {name: values for name, values in stored.items() if name in made}


def _errors_as_stored(
    stored: Options,
    sampling: _options.Sampling,
    generator: _options.Generator,
    fitting: _options.Fitting,
) -> tuple[_options.Sampling, _options.Generator, _options.Fitting]:
    """Draw as the result was drawn, unless the user describes the errors anew."""
    drawn = stored.get("generator", {})
    # Units fail whatever the errors of the weather are.
    sampling = filled_in(sampling, drawn, "forced_outages")
    if sampling.given("history", "model") or generator.given():
        return sampling, generator, fitting
    if file := stored.get("scenario_file"):
        warn(
            f"The result was made on {file}, and is judged on draws of the paper's generator. "
            "Give --scenarios, --history or --error to choose."
        )
    sampling = filled_in(sampling, drawn, *_MATCHING)
    if isinstance(stored_history := drawn.get("history"), str):
        sampling = replace(sampling, history=[stored_history])
    files = [
        ("history", file) for file in (sampling.history and history_files(sampling.history)) or ()
    ]
    for name, file in [*files, *sampling.given("model").items()]:
        if not Path(file).expanduser().exists():
            raise InputError(
                f"The result was made with --{name} {file}, which is not found from here. "
                f"Give --{name} again."
            )
    return sampling, filled_in(generator, drawn), filled_in(fitting, drawn)
