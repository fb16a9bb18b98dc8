"""Take windows in turn, saving each as it is settled."""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from stochuc._errors import (
    InputError,
    OutOfTimeError,
    RuleError,
    StochucWarning,
    warn,
    warning_once,
)
from stochuc._interrupt import was_interrupted
from stochuc.data._scenario import Scenario
from stochuc.data._schedule import Plot
from stochuc.data._units import Units
from stochuc.methods._checkpoint import Checkpoint
from stochuc.methods._method import Method
from stochuc.methods._run import RunState
from stochuc.methods._settings import Progress, Settings
from stochuc.methods._solve import start_run
from stochuc.methods.workers._workers import Workers
from stochuc.model._hooks import carried, method_hook
from stochuc.model._rule import RiskRule
from stochuc.model._soft import firm
from stochuc.model._template import Template, declared_plots
from stochuc.model._window import Past
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.model.compiled._risk import premium_of
from stochuc.studies.rolling._result import Backtest, Ledger
from stochuc.studies.rolling._settlement import commit_and_settle
from stochuc.studies.rolling._window import MissingDay, Row, Rules, Settled, WindowData, WindowRules


@dataclass(frozen=True, eq=False)
class Strategy:
    """One way to schedule. `window` makes its data from a window's label."""

    name: str
    method: Method
    window: Callable[[Any], WindowData | MissingDay]


@dataclass(frozen=True, eq=False)
class _Done:
    """A settled window, with what the run needs of its rules."""

    settled: Settled
    units: Units | None = None
    was_saved: bool = False
    plots: dict[str, Plot] = field(default_factory=dict)
    stateless: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Roll:
    """A rolling run. Several strategies take each window together, so they stop at the same one.

    Args:
        horizon: The forecast whose periods the data of a template's rules refer to.
        step: What messages call a window: "day" or "window".
    """

    def __init__(self, rules: Rules, horizon: Scenario, settings: Settings, step: str):
        self._began = time.monotonic()
        if not isinstance(rules, Template) and not callable(rules):
            raise InputError(f"Expected a template, and got {rules!r}. Pass case.template().")
        self._rules, self._horizon, self._settings, self._step = rules, horizon, settings, step
        self._resumed = 0
        self._warned: set[str] = set()
        self._stateless: set[str] = set()
        self._plots: dict[str, Plot] = {}

    def run(
        self, strategies: Sequence[Strategy], labels: Sequence[Any], index_name: str
    ) -> Backtest:
        """The result of the first strategy. The others are its rivals."""
        self._resumed, settings = 0, self._settings
        status, ledgers = self.settle(strategies, labels, index_name, f"{self._step}s")
        if not (ledger := ledgers[0]).settled_count:
            raise self.stopped(status) or ledger.why_nothing_settled()
        rivals = {each.name: own for each, own in zip(strategies[1:], ledgers[1:], strict=True)}
        asked = settings.affecting_the_answer() | strategies[0].method._settings
        return Backtest(
            method=strategies[0].method.name,
            status=status,
            **ledger.tables(),
            rivals={name: own.days() for name, own in rivals.items()},
            plots=self._plots,
            seconds=time.monotonic() - self._began,
            settings=asked | ledger.highest_prices() | {"time_limit": settings.time_limit},
            notes=(
                *self._notes(ledger, len(labels)),
                *(f"{name}: {note}" for name, own in rivals.items() for note in own.troubles()),
            ),
        )

    def settle(
        self, strategies: Sequence[Strategy], labels: Sequence[Any], index_name: str, stage: str
    ) -> tuple[str, list[Ledger]]:
        """How the run ended, and each strategy's windows. `stage` is for the progress display."""
        ledgers, pasts = [Ledger(index_name) for _ in strategies], [Past() for _ in strategies]
        report, workers = self._settings.progress or (lambda _: None), Workers(self._settings.jobs)
        try:
            report(Progress(stage, 0, len(labels)))
            for number, label in enumerate(labels, 1):
                if was_interrupted():  # a dispatch puts Ctrl-C off until it is done
                    raise KeyboardInterrupt
                # What holds of the case would otherwise be said again for every window.
                with warning_once(self._warned):
                    windows = [strategy.window(label) for strategy in strategies]
                    answers = self._advance(strategies, windows, pasts, workers)
                self._resumed += answers[0].was_saved
                for window, done, past, ledger in zip(
                    windows, answers, pasts, ledgers, strict=True
                ):
                    self._enter(window, done, past)
                    ledger.add(window, done.settled)
                report(Progress(stage, number, len(labels)))
        except KeyboardInterrupt:
            return "interrupted", ledgers
        except OutOfTimeError:
            return "time_limit", ledgers
        finally:
            workers.close()
        return "complete", ledgers

    def stopped(self, status: str) -> BaseException | None:
        """The error of a run that ended so, with nothing to show."""
        if status == "time_limit":
            return OutOfTimeError(
                f"No {self._step} was settled within the time limit of "
                f"{self._settings.time_limit:g} s. Allow more time, or use fewer scenarios."
            )
        return KeyboardInterrupt() if status == "interrupted" else None

    def _advance(
        self,
        strategies: Sequence[Strategy],
        windows: Sequence[WindowData | MissingDay],
        pasts: Sequence[Past],
        workers: Workers,
    ) -> list[_Done]:
        settings = replace(self._settings, progress=None)
        # A cluster's workers may not see the checkpoints, so it serves one strategy at a time.
        is_parallel = len(strategies) > 1 and settings.jobs != 1 and settings.scheduler is None
        if is_parallel:
            folder = settings.checkpoint and Path(settings.checkpoint).expanduser().absolute()
            settings = replace(settings, jobs=1, checkpoint=folder)
        left = self._began + (settings.time_limit or np.inf) - time.monotonic()
        steps = list(zip((each.method for each in strategies), windows, pasts, strict=True))
        task = _Step(self._rules, self._horizon, settings, steps, time.time() + left, os.getpid())
        if not is_parallel:
            return [task(number) for number in range(len(steps))]
        names = [f"{each.name}, on {windows[0].name}" for each in strategies]
        found = dict(workers.map(task, range(len(steps)), names, long=True))
        for message in (message for done in found.values() for message in done.warnings):
            warn(message)
        return [found[number] for number in range(len(steps))]

    def _enter(self, window: WindowData | MissingDay, done: _Done, past: Past) -> None:
        if isinstance(window, WindowData) and done.units and (on := done.settled.on) is not None:
            past.add(done.units, window.outcome(window.kept), on, done.settled.quantities)
            self._plots |= done.plots
            self._stateless.update(done.stateless)

    def _notes(self, ledger: Ledger, total: int) -> Iterator[str]:
        if self._resumed:
            yield f"Resumed with {self._resumed} saved {self._step}s."
        if len(ledger) < total:
            yield f"The run stopped after {len(ledger)} of {total} {self._step}s."
        yield from ledger.troubles()
        if ledger.settled_count > 1 and self._stateless:
            yield (
                f"Each {self._step} starts {', '.join(sorted(self._stateless))} afresh. If a rule "
                "of your own keeps a level, count or total over time, give it `carries` or "
                "`for_window`; if not, `carries = {}` says so."
            )


@dataclass(frozen=True, eq=False)
class _Step:
    """One window of each strategy, as a task. `ends_at` is on the clock of `time.time`."""

    rules: Rules
    horizon: Scenario
    settings: Settings
    steps: Sequence[tuple[Method, WindowData | MissingDay, Past]]
    ends_at: float
    parent: int

    def __call__(self, number: int) -> _Done:
        method, window, past = self.steps[number]
        if isinstance(window, MissingDay):
            return _Done(Settled(Row(status="skipped", note=window.reason)))
        # A worker hands its warnings back, where they are shown once.
        said, is_worker = set[str](), os.getpid() != self.parent
        with (
            warnings.catch_warnings(action="ignore", category=StochucWarning)
            if is_worker
            else nullcontext(),
            warning_once(said) if is_worker else nullcontext(),
        ):
            try:
                done = self._settled(WindowRules(self.rules, self.horizon, window, past), method)
            except RuleError as error:
                raise RuleError(
                    f"{error} This is in {window.name}, with {len(window.forecast)} periods. A "
                    "rule of your own names its data by period in `by_period`. Or pass a function "
                    "that makes the template from each window's forecast."
                ) from error
        return replace(done, warnings=tuple(sorted(said)))

    def _settled(self, rules: WindowRules, method: Method) -> _Done:
        settings, deadline = self.settings, time.monotonic() + self.ends_at - time.time()
        forecast = rules.lean(rules.window.forecast)
        with start_run(rules.planning(0, settings), forecast, settings) as run:
            checkpoint = _checkpoint(rules, method, run)
        if saved := checkpoint.load("day"):
            settled = Settled.from_arrays(saved)
        else:
            settled = commit_and_settle(rules, method, settings, deadline, run)
            checkpoint.save("day", **settled.as_arrays())
        template = rules.template
        plots, stateless = declared_plots(template), tuple(_without_state(template))
        return _Done(settled, template.units, bool(saved), plots, stateless)


def _checkpoint(rules: WindowRules, method: Method, run: RunState) -> Checkpoint:
    """The run's compiled model holds the rules and the state that the earlier windows left."""
    if run.settings.checkpoint is None:
        return Checkpoint(None, "")
    window, forecast = rules.window, run.scenarios.forecast
    matrices, beyond = run.priced.matrices, list[object]()
    # The forecast alone does not show all that these two kinds of rule do.
    if run.risk is not None:
        beyond.append(premium_of(run.risk, np.arange(100.0) ** 2, np.full(100, 0.01)))
    if (recompile := run.priced.recompile) is not None:
        outcome = window.outcome(len(run.periods)).table[list(forecast.series)]
        beyond.append(CompiledModel(recompile(outcome.to_numpy())))
    if matrices.decisions:  # a day that was saved without them is of no use
        beyond.append(list(matrices.decisions))
    if rules.has_interim_targets:
        with start_run(rules.made(leeway=1), forecast, run.settings) as eased:
            beyond += [eased.priced, window.remaining]
    if matrices.limits:
        beyond.append([(limit.label, limit.probability) for limit in matrices.limits])
    if window.views is not None:
        beyond.append(window.views)
    return run.checkpoint(
        "window",
        window.name,
        window.actual,
        window.filled_hours,
        [method.name, method._settings],
        [run.units.names, matrices.costs.names, list(run.template.rules)],
        {name: record.names for name, record in matrices.records.items()},
        run.priced,
        *window.basis,
        *beyond,
    )


def _without_state(template: Template) -> Iterator[str]:
    """The labels of the user's rules that say nothing about windows. A risk rule need not."""
    for label, rule in template.rules.items():
        kind = type(rule := firm(rule))
        declared = carried(rule) is not None or method_hook(rule, "for_window")
        if not (declared or kind.__module__.startswith("stochuc.") or isinstance(rule, RiskRule)):
            yield label
