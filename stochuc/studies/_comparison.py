"""Methods side by side: each chooses a schedule, and all are judged on the same fresh draws."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stochuc._errors import InputError, OutOfTimeError
from stochuc.data._arrays import Array
from stochuc.data._notebook import shown
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Schedule
from stochuc.methods._limits import broken_limits
from stochuc.methods._method import Method
from stochuc.methods._settings import Progress, RunOptions, Settings, takes_run_options
from stochuc.methods._solve import as_method, evaluate, solve, start_run
from stochuc.methods._unit_commitment import ScenarioCommitment
from stochuc.methods.threshold._threshold import Threshold
from stochuc.model._soft import AcrossScenarios, ShedLimit
from stochuc.model._template import Template
from stochuc.studies._assessment import (
    Assessment,
    assessment_of,
    check_levels,
    is_sample,
    mean_interval,
    without_risk,
)

MethodOrSchedule = Method | str | Schedule
_STOCHASTIC = ("partition", "extensive")
_RISKS = (
    "cvar",
    "loss_of_load_probability",
    "energy_not_served",
    "reserve_not_served",
    "curtailment",
)


@dataclass(frozen=True, eq=False)
class _OutOfSample:
    """A schedule as it was `chosen`, and its commitment as `judged` on the fresh draws."""

    chosen: Schedule
    judged: Schedule

    @property
    def costs(self) -> Array:
        """That of each draw."""
        return self.judged.scenario_costs.sum(axis=1).to_numpy()


def _labelled(
    methods: Sequence[MethodOrSchedule] | Mapping[str, MethodOrSchedule],
) -> dict[str, Method | Schedule]:
    """With the forecast schedule added, if it is not among them."""

    def checked(method: MethodOrSchedule) -> Method | Schedule:
        return method if isinstance(method, Schedule) else as_method(method)

    if isinstance(methods, Mapping):
        pairs = [(str(label), checked(method)) for label, method in methods.items()]
    else:
        listed = [methods] if isinstance(methods, str | Method | Schedule) else methods
        pairs = [(_method_name(method), method) for method in map(checked, listed)]
    if len(by_label := dict(pairs)) < len(pairs):
        raise InputError("Two methods have one name. Label them, as {label: method}.")
    if "forecast" in map(_method_name, by_label.values()):
        return by_label
    if "forecast" in by_label:
        raise InputError("The label 'forecast' is kept for the forecast schedule. Use another.")
    return {"forecast": as_method("forecast"), **by_label}


def _baseline_of(by_label: Mapping[str, Method | Schedule]) -> str:
    """The label of the forecast schedule, which savings are measured from."""
    return next(label for label, each in by_label.items() if _method_name(each) == "forecast")


def _method_name(method: Method | Schedule) -> str:
    return method.method if isinstance(method, Schedule) else method.name


class _TimedRuns:
    """Each search gets an equal share of the time that is left, and passes on what it spares."""

    def __init__(
        self,
        template: Template,
        scenarios: Scenario | ScenarioSet,
        fresh: ScenarioSet,
        foresight_draws: int,
        settings: Settings,
    ):
        self._template, self._scenarios, self._fresh = template, scenarios, fresh
        self._foresight_draws, self._settings = min(foresight_draws, len(fresh)), settings
        self._deadline = time.monotonic() + (settings.time_limit or np.inf)
        self._seconds_to_judge = 0.0
        self.notes: list[str] = []

    def out_of_sample(self, by_label: Mapping[str, Method | Schedule]) -> dict[str, _OutOfSample]:
        """In the order given, less the methods that found nothing in their time."""
        # The baseline goes first: nothing can be said without it, and it shows how long judging is.
        baseline = _baseline_of(by_label)
        order, found = sorted(by_label, key=lambda label: label != baseline), {}
        for position, label in enumerate(order):
            waiting = [by_label[later] for later in order[position:]]
            try:
                chosen = self._chosen(label, by_label[label], self._share(waiting))
            except OutOfTimeError:
                if label == baseline:
                    raise OutOfTimeError(
                        "No forecast schedule was found in its share of the time limit of "
                        f"{self._settings.time_limit:g} s. Allow more time."
                    ) from None
                self.notes.append(
                    f"{label} is left out: it found no schedule in its share of the time limit."
                )
            else:
                found[label] = _OutOfSample(chosen, self._judged(label, chosen))
        return {label: found[label] for label in by_label if label in found}

    def costs_with_foresight(self) -> Array:
        """A lower bound on the cost of each of the first draws, for as many as there is time."""
        wanted = self._foresight_draws
        bounds = np.full(wanted, np.nan)
        if wanted and (left := self._deadline - time.monotonic()) > 0:
            with suppress(OutOfTimeError):
                for position, bound in self._least_costs(self._fresh[:wanted], left):
                    bounds[position] = bound
        # To keep whichever draws were done would favour those that are easy to solve.
        done = int(np.cumprod(np.isfinite(bounds)).sum())
        if done < wanted:
            self.notes.append(
                f"The time limit left {done} of the {wanted} draws for the value of perfect "
                "information" + ("." if done > 1 else ", so it is left out.")
            )
        return bounds[:done]

    def _share(self, waiting: Sequence[Method | Schedule]) -> float:
        left = self._deadline - time.monotonic() - self._seconds_to_judge * len(waiting)
        searches = sum(isinstance(each, Method) for each in waiting) + (self._foresight_draws > 0)
        return left / max(searches, 1)

    def _chosen(self, label: str, method: Method | Schedule, seconds: float) -> Schedule:
        if isinstance(method, Schedule):
            return method
        if seconds <= 0:
            raise OutOfTimeError
        settings = self._settings
        schedule = solve(
            self._template,
            self._scenarios,
            method,
            time_limit=seconds if seconds < np.inf else None,
            jobs=settings.jobs,
            scheduler=settings.scheduler,
            progress=self._progress_of(label),
            **settings.affecting_the_answer(),
        )
        if schedule.status == "interrupted":
            raise KeyboardInterrupt
        if schedule.status == "time_limit":
            self.notes.append(f"{label}: the time limit ended its search. This is its best so far.")
        return schedule

    def _judged(self, label: str, chosen: Schedule) -> Schedule:
        settings = self._settings
        judged = evaluate(
            without_risk(self._template),
            chosen,
            self._fresh,
            voll=settings.voll,
            vrns=settings.vrns,
            jobs=settings.jobs,
            scheduler=settings.scheduler,
            progress=self._progress_of(f"{label} on the fresh draws"),
        )
        self._seconds_to_judge = judged.seconds
        return judged

    def _least_costs(self, draws: ScenarioSet, seconds: float) -> Iterator[tuple[int, float]]:
        """Shortfalls are priced, as they are for the schedules that these bound."""
        limit = seconds if seconds < np.inf else None
        settings = replace(self._settings, allow_shortfall=True, time_limit=limit)
        ends_at = time.time() + seconds
        with start_run(self._template, draws, settings) as run:
            run.report(Progress("perfect information", 0, len(draws)))
            task = ScenarioCommitment(
                run.choice, run.aggregation, run.solver, settings.gap, ends_at
            )
            names = [f"the unit commitment of draw {name}" for name in draws.names]
            solving = run.workers.map(task, list(draws.values), names, long=True)
            for done, (position, solved) in enumerate(solving, 1):
                if solved.status == "interrupted":
                    raise KeyboardInterrupt
                if solved.status != "time_limit":
                    yield position, solved.bound
                run.report(Progress("perfect information", done, len(draws)))

    def _progress_of(self, what: str) -> Callable[[Progress], None] | None:
        if (report := self._settings.progress) is None:
            return None
        return lambda step: report(replace(step, stage=f"{what}: {step.stage}"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Schedules judged on the same draws.

    Attributes:
        table: A row per method: its `expected_cost` (`cost_low` to `cost_high`), its `saving`
            against the forecast schedule (`saving_low` to `saving_high`, paired draw by draw),
            the risks of an `Assessment`, and the `seconds` that choosing it took. Each limit across
            scenarios adds `held:LABEL`, `mean_excess:LABEL` and `kept:LABEL`, on the draws.
        values: Rows "stochastic_solution" (VSS) and "perfect_information" (EVPI), with the `value`,
            its interval from `low` to `high`, the `draws`, the `method` that it is measured
            from, and its `meaning`. The first needs the method "partition" or "extensive".
        schedules: By label, as they were chosen.
        assessments: By label, on the fresh draws.
        notes: What limits these figures, with each schedule's and assessment's own notes.
    """

    table: pd.DataFrame
    values: pd.DataFrame
    schedules: Mapping[str, Schedule]
    assessments: Mapping[str, Assessment]
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Both tables and the notes as JSON values."""
        return {
            "methods": self.table.to_dict("index"),
            "values": self.values.to_dict("index"),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        lines = [
            f"Value of {name.replace('_', ' ')}: {row.value:,.2f} "
            f"({row.low:,.2f} to {row.high:,.2f}), {row.meaning}."
            for name, row in self.values.iterrows()
        ]
        table = self.table.T.to_string(float_format="{:,.3f}".format)
        return "\n".join([table, *lines, *self.notes])

    def _repr_html_(self) -> str:
        return shown(self.table.T, self.values, *self.notes)


@takes_run_options("checkpoint")
def compare(
    template: Template,
    scenarios: Scenario | ScenarioSet,
    fresh: ScenarioSet,
    methods: Sequence[MethodOrSchedule] | Mapping[str, MethodOrSchedule] = (
        "forecast",
        "threshold",
        "partition",
    ),
    *,
    foresight_draws: int = 30,
    level: float = 0.95,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Choose a schedule by each method on `scenarios`, and judge them all on `fresh`.

    Args:
        template: The rules.
        scenarios: What the methods choose on.
        fresh: Independent, equally weighted draws, as from `draw_scenarios`.
        methods: Methods, their names, or finished schedules; in a mapping, by label. The
            forecast schedule is added if it is not among them.
        foresight_draws: How many of the draws get a unit commitment of their own, for the value
            of perfect information. 0 leaves it out.
        level: As for `assess`.
        confidence: As for `assess`.
        **options: See `RunOptions`. The `time_limit` is shared between the methods and the draws
            with foresight, and the notes say what it cut short. A schedule that is in hand is
            always judged on every draw. Each stage of `progress` begins with the method's label.

    Returns:
        Each method's cost and risks out of sample, the value of the stochastic solution (VSS), and
        the expected value of perfect information (EVPI).

    Raises:
        NoScheduleError: The time ran out before the forecast schedule was found.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> fresh = su.ScenarioSet(case.forecast, [[[40], [60]], [[60], [70]]])
        >>> found = su.compare(case.template(), case.forecast, fresh, "forecast", foresight_draws=0)
        >>> round(found.table.loc["forecast", "expected_cost"])
        1150
    """
    check_levels(level, confidence)
    if not is_sample(fresh := as_scenario_set(fresh)):
        raise InputError("fresh must be two or more equally weighted draws. Use draw_scenarios.")
    if not isinstance(foresight_draws, Integral) or foresight_draws < 0 or foresight_draws == 1:
        raise InputError(f"foresight_draws is {foresight_draws!r}. Give 2 or more, or 0 for none.")
    settings = Settings(**options)
    by_label = _labelled(methods)
    runs = _TimedRuns(template, scenarios, fresh, foresight_draws, settings)
    notes: list[str] = []
    if any(isinstance(rule, AcrossScenarios | ShedLimit) for rule in template):
        for label in [label for label, each in by_label.items() if isinstance(each, Threshold)]:
            del by_label[label]
            notes.append(
                f"{label} is left out: it solves each scenario alone, and so cannot keep a limit "
                "across scenarios."
            )
    results = runs.out_of_sample(by_label)
    foresight = runs.costs_with_foresight()

    baseline = results[_baseline_of(by_label)].costs
    assessments, rows = {}, {}
    for label, result in results.items():
        assessments[label] = assessment_of(result.judged, result.chosen, level, confidence)
        rows[label] = _row(result, assessments[label], baseline)
        # The table has how the limits fare on the draws.
        judged = [n for n in result.judged.notes if n not in broken_limits(result.judged.limits)]
        own = dict.fromkeys([*result.chosen.notes, *judged])
        notes += [f"{label}: {note}" for note in (*own, *assessments[label].notes)]
    return Comparison(
        table=pd.DataFrame.from_dict(rows, orient="index").rename_axis("method"),
        values=_values(results, baseline, foresight, confidence),
        schedules={label: result.chosen for label, result in results.items()},
        assessments=assessments,
        notes=(*runs.notes, *notes),
    )


def _row(result: _OutOfSample, assessment: Assessment, baseline: Array) -> dict[str, float]:
    saving = baseline - result.costs
    cost_low, cost_high = mean_interval(result.costs, assessment.confidence)
    saving_low, saving_high = mean_interval(saving, assessment.confidence)
    return {
        "expected_cost": float(result.costs.mean()),
        "cost_low": cost_low,
        "cost_high": cost_high,
        "saving": float(saving.mean()),
        "saving_low": saving_low,
        "saving_high": saving_high,
        **{risk: getattr(assessment, risk) for risk in _RISKS},
        **{
            f"{column}:{label}": float(row[column])
            for label, row in ([] if assessment.limits is None else assessment.limits.iterrows())
            for column in ("held", "mean_excess", "kept")
        },
        "seconds": result.chosen.seconds,
    }


def _values(
    results: Mapping[str, _OutOfSample], baseline: Array, foresight: Array, confidence: float
) -> pd.DataFrame:
    def row(sample: Array, label: str, meaning: str) -> list[object]:
        low, high = mean_interval(sample, confidence)
        return [float(sample.mean()), low, high, len(sample), label, meaning]

    rows = {}
    stochastic = [label for label, each in results.items() if each.chosen.method in _STOCHASTIC]
    best = stochastic[0] if stochastic else min(results, key=lambda n: results[n].costs.mean())
    costs = results[best].costs
    if stochastic:
        meaning = "an estimate of its saving against the forecast schedule"
        rows["stochastic_solution"] = row(baseline - costs, best, meaning)
    if len(foresight) > 1:
        meaning = "an estimate of an upper bound, from each draw's proved least cost"
        rows["perfect_information"] = row(costs[: len(foresight)] - foresight, best, meaning)
    columns = ["value", "low", "high", "draws", "method", "meaning"]
    return pd.DataFrame(list(rows.values()), list(rows), columns)
