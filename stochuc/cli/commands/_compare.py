"""`stochuc compare`."""

from typing import Annotated, get_args

import stochuc as su
from stochuc.cli import _inputs, _options, _printing
from stochuc.cli._groups import warn_ignored
from stochuc.cli._progress import progress_display
from stochuc.cli._source import Source
from stochuc.data._errors import InputError


def compare(
    case: _options.CaseName,
    *,
    as_json: _options.Json = False,
    method: Annotated[
        list[str] | None,
        _options.choosing(
            "A method to set beside forecast. Repeatable.",
            default="threshold and partition",
            metavar="NAME",
        ),
    ] = None,
    search: _options.Search,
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
    """Choose a schedule by several methods, and judge them all on the same fresh draws."""
    from stochuc.report.terminal._sections import note_section
    from stochuc.report.terminal._studies import comparison_lines

    names = list(dict.fromkeys(["forecast", *(method or ["threshold", "partition"])]))
    _refuse_slips(names, fresh, foresight)
    options, levels = (
        _inputs.solver_options(search, rules, running),
        _inputs.levels(rules, confidence),
    )
    methods = _inputs.make_methods(names, search)
    system = _inputs.read_case(case, day, reading, scenarios, sampling.history)
    template = _inputs.make_template(system, rules, shows_cvar=True)
    source = Source(system, sampling, generator, fitting, reading, reduction)
    with progress_display("scenarios") as progress:
        if scenarios is not None:
            unused = sampling.given("count") | reduction.given()
            warn_ignored(unused, f"the methods choose on {scenarios}")
        used = source.generate() if scenarios is None else source.read(scenarios)
        draws, schedules = source.draw(fresh), []
        if len(draws) < 2:
            raise InputError("Nothing varies, so there is nothing to compare. Try --load-error.")
        for chosen in methods:
            schedules.append(su.solve(template, used, chosen, progress=progress, **options))
            if schedules[-1].status == "interrupted":
                raise KeyboardInterrupt
        progress(su.Progress("fresh draws"))
        comparison = su.compare(
            template, used, draws, schedules, foresight_draws=foresight, **levels, **options
        )
    notes = source.notes + [
        f"{label}: {note}"
        for label, schedule in comparison.schedules.items()
        for note in (*schedule.notes, *comparison.assessments[label].notes)
    ]
    content = comparison.summary() | {"scenarios": len(used), "fresh": len(draws), "notes": notes}
    lines = comparison_lines(comparison, system.name) + note_section(notes)
    _printing.conclude(content, lines, as_json=as_json)


def _refuse_slips(names: list[str], fresh: int, foresight: int) -> None:
    known = get_args(_options.MethodName)
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"There is no method {unknown[0]!r}. Use {', '.join(known)}.")
    if fresh < 2:
        raise InputError(f"--fresh is {fresh}. Give 2 or more.")
    if foresight < 0 or foresight == 1:
        raise InputError(f"--foresight is {foresight}. Give 2 or more, or 0 for none.")
