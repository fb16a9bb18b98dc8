"""`stochuc export`, which writes a case in another form."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import stochuc as su
from stochuc._errors import InputError
from stochuc.cli import _inputs, _options, _output
from stochuc.cli._console import print_lines
from stochuc.cli._groups import warn_ignored
from stochuc.cli._rule_files import RuleFiles
from stochuc.cli._source import Source


def export(
    case: Annotated[list[str] | None, _options.CASE] = None,
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]",
            help="The file to write: .lp or .mps for the problem, or .json for the case.",
            show_default=False,
        ),
    ] = None,
    *,
    out: Annotated[str | None, _options.general("The same as FILE.", metavar="FILE")] = None,
    rule_files: _options.RuleFiles = None,
    rules: _options.Rules,
    allow_shortfall: Annotated[
        bool, _options.pricing("Price lost load and lacking reserve.", "--allow-shortfall")
    ] = False,
    scenarios: _options.ScenarioFile = None,
    sampling: _options.Sampling,
    generator: _options.Generator,
    reduction: _options.Reduction,
    fitting: _options.Fitting,
    day: _options.Day,
    reading: _options.TableReading,
) -> None:
    """Write the problem as an LP or MPS file, or the case in the pglib-uc format.

    The problem is the forecast's, or with any option on scenarios their extensive form.

    Example: stochuc export mine model.lp --count 20
    """
    from stochuc.model._export import model_format

    case, file = _case_and_file([*(case or ()), *filter(None, [file])])
    if (file is None) == (out is None) or not (target := file or out):
        raise InputError(
            "Name one file to write, as in model.lp, model.mps or --out case.json for pglib-uc."
        )
    if file and model_format(file) is None and not file.lower().endswith(".json"):
        raise InputError(f"{file}: end the name in .lp or .mps, or in .json for pglib-uc.")
    own = RuleFiles(rule_files)
    system = _inputs.read_case(case, day, reading, scenarios, sampling.history, own=own)
    _output.refuse_to_overwrite(
        target, *case, scenarios, sampling.history, sampling.model, *rule_files or ()
    )
    source = Source(system, sampling, generator, fitting, reading, reduction)
    if model_format(target) is None:
        unused = [*source.given, *(name for name in rules.given() if name != "reserve")]
        unused += ["scenarios"] * bool(scenarios) + ["allow_shortfall"] * allow_shortfall
        warn_ignored(unused, "the pglib-uc format holds the case alone")
        template = system.template(reserve=rules.reserve)
        su.save_pglib(replace(system, rules=tuple(template)), target)
        print_lines([f"Wrote {system.name} to {target} in the pglib-uc format.", *own.notes])
        return

    template, prices = _inputs.make_template(system, rules), rules.given("voll", "vrns")
    if allow_shortfall:
        template = template.with_shortfalls(**prices)
    elif su.ShedLimit in template and rules.voll is not None:
        template = template._with_shedding(rules.voll)
        warn_ignored(rules.given("vrns"), "reserve is firm without --allow-shortfall")
    else:
        warn_ignored(prices, "load and reserve are firm without --allow-shortfall")
    if scenarios is not None:
        used = source.read_alone(scenarios)
    else:
        used = (
            source.generate()
            if source.given or source.keeps_own
            else su.ScenarioSet(system.forecast)
        )
    template.extensive_form(used).export(target)
    about = f"{len(used):,} scenario{'s' * (len(used) > 1)}"
    about = about if scenarios or source.given or source.keeps_own else "the forecast"
    print_lines(
        [f"Wrote the problem of {system.name} on {about} to {target}.", *own.notes, *source.notes]
    )


def _case_and_file(words: list[str]) -> tuple[list[str], str | None]:
    """The last word is the file to write, unless it is one of the case's own."""
    from stochuc.io.formats._recognise import holds_scenario

    if not words:
        raise InputError("Missing argument 'CASE'. See 'stochuc export --help'.")
    if len(words) == 1 or holds_scenario(Path(words[-1]).expanduser()):
        return words, None
    return words[:-1], words[-1]
