"""Choose a schedule by each method and judge it on the same draws, within one time limit."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stochuc._errors import InputError, OutOfTimeError
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._schedule import Schedule
from stochuc.methods._method import Method
from stochuc.methods._settings import Progress, Settings
from stochuc.methods._solve import as_method, evaluate, solve, start_run
from stochuc.methods._unit_commitment import ScenarioCommitment
from stochuc.model._template import Template
from stochuc.studies._assessment import without_risk

Contender = Method | str | Schedule


@dataclass(frozen=True, eq=False)
class Entrant:
    """A schedule as it was `chosen`, and its commitment as `judged` on the fresh draws."""

    chosen: Schedule
    judged: Schedule

    @property
    def costs(self) -> Array:
        """That of each draw."""
        return self.judged.scenario_costs.sum(axis=1).to_numpy()


def labelled(
    methods: Sequence[Contender] | Mapping[str, Contender],
) -> dict[str, Method | Schedule]:
    """With the forecast schedule added, if it is not among them."""

    def checked(contender: Contender) -> Method | Schedule:
        return contender if isinstance(contender, Schedule) else as_method(contender)

    if isinstance(methods, Mapping):
        pairs = [(str(label), checked(contender)) for label, contender in methods.items()]
    else:
        listed = [methods] if isinstance(methods, str | Method | Schedule) else methods
        pairs = [(_method_name(contender), contender) for contender in map(checked, listed)]
    if len(contenders := dict(pairs)) < len(pairs):
        raise InputError("Two methods have one name. Label them, as {label: method}.")
    if "forecast" in map(_method_name, contenders.values()):
        return contenders
    if "forecast" in contenders:
        raise InputError("The label 'forecast' is kept for the forecast schedule. Use another.")
    return {"forecast": as_method("forecast"), **contenders}


def baseline_of(contenders: Mapping[str, Method | Schedule]) -> str:
    """The label of the forecast schedule, which savings are measured from."""
    return next(label for label, each in contenders.items() if _method_name(each) == "forecast")


def _method_name(contender: Method | Schedule) -> str:
    return contender.method if isinstance(contender, Schedule) else contender.name


class Contest:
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

    def entrants(self, contenders: Mapping[str, Method | Schedule]) -> dict[str, Entrant]:
        """In the order given, less the methods that found nothing in their time."""
        # The baseline goes first: nothing can be said without it, and it shows how long judging is.
        baseline = baseline_of(contenders)
        order, found = sorted(contenders, key=lambda label: label != baseline), {}
        for position, label in enumerate(order):
            waiting = [contenders[later] for later in order[position:]]
            try:
                chosen = self._chosen(label, contenders[label], self._share(waiting))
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
                found[label] = Entrant(chosen, self._judged(label, chosen))
        return {label: found[label] for label in contenders if label in found}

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

    def _chosen(self, label: str, contender: Method | Schedule, seconds: float) -> Schedule:
        if isinstance(contender, Schedule):
            return contender
        if seconds <= 0:
            raise OutOfTimeError
        settings = self._settings
        schedule = solve(
            self._template,
            self._scenarios,
            contender,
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
            task = ScenarioCommitment(run.choice, run.folding, run.solver, settings.gap, ends_at)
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
