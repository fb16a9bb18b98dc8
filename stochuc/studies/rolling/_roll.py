"""Take windows in turn, saving each as it is settled."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from stochuc._errors import InputError, OutOfTimeError, RuleError, warning_once
from stochuc._interrupt import was_interrupted
from stochuc.data._scenario import Scenario
from stochuc.data._schedule import Plot
from stochuc.methods._checkpoint import Checkpoint
from stochuc.methods._method import Method
from stochuc.methods._settings import Progress, Settings
from stochuc.methods._solve import as_method, start_run
from stochuc.model._hooks import carried, method_hook
from stochuc.model._horizon import Horizon
from stochuc.model._rule import RiskRule
from stochuc.model._soft import firm
from stochuc.model._template import Template, declared_plots
from stochuc.model._window import Past
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.model.compiled._risk import premium_of
from stochuc.studies.rolling._result import Backtest, Ledger
from stochuc.studies.rolling._settlement import commit_and_settle
from stochuc.studies.rolling._window import MissingDay, Row, Rules, Settled, WindowData, WindowRules


class Roll:
    """One rolling run.

    Args:
        horizon: The forecast whose periods the data of a template's rules refer to.
        step: What messages call a window: "day" or "window".
    """

    def __init__(
        self, rules: Rules, horizon: Scenario, method: Method | str, settings: Settings, step: str
    ):
        self._began = time.monotonic()
        if not isinstance(rules, Template) and not callable(rules):
            raise InputError(f"Expected a template, and got {rules!r}. Pass case.template().")
        self.method, self._settings, self._step = as_method(method), settings, step
        self._rules, self._horizon = rules, horizon
        self._past, self._resumed = Past(), 0
        self._warned: set[str] = set()
        self._stateless: set[str] = set()
        self._plots: dict[str, Plot] = {}

    def run(
        self, windows: Iterable[WindowData | MissingDay], total: int, index_name: str
    ) -> Backtest:
        ledger, settings = Ledger(index_name), self._settings
        status, report = "complete", settings.progress or (lambda _: None)
        try:
            report(Progress(f"{self._step}s", 0, total))
            for window in windows:
                if was_interrupted():  # a dispatch puts Ctrl-C off until it is done
                    raise KeyboardInterrupt
                # What holds of the case would otherwise be said again for every window.
                with warning_once(self._warned):
                    ledger.add(window, self._advance(window))
                report(Progress(f"{self._step}s", len(ledger), total))
        except KeyboardInterrupt:
            status = "interrupted"
        except OutOfTimeError:
            status = "time_limit"
        if not ledger.settled_count:
            raise self._nothing_settled(ledger, status)
        asked = settings.affecting_the_answer() | self.method._settings
        return Backtest(
            method=self.method.name,
            status=status,
            **ledger.tables(),
            plots=self._plots,
            seconds=time.monotonic() - self._began,
            settings=asked | ledger.highest_prices() | {"time_limit": settings.time_limit},
            notes=tuple(self._notes(ledger, total)),
        )

    def _advance(self, window: WindowData | MissingDay) -> Settled:
        if isinstance(window, MissingDay):
            return Settled(Row(status="skipped", note=window.reason))
        deadline = self._began + (self._settings.time_limit or np.inf)
        try:
            rules = WindowRules(self._rules, self._horizon, window, self._past)
            checkpoint = self._checkpoint(rules)
            if saved := checkpoint.load("day"):
                settled = Settled.from_arrays(saved)
                self._resumed += 1
            else:
                settled = commit_and_settle(rules, self.method, self._settings, deadline)
                checkpoint.save("day", **settled.as_arrays())
        except RuleError as error:
            raise RuleError(
                f"{error} This is in {window.name}, with {len(window.forecast)} periods. A rule "
                "of your own names its data by period in `by_period`. Or pass a function that "
                "makes the template from each window's forecast."
            ) from error
        if settled.on is not None:
            kept = Horizon(rules.template.units, window.outcome(window.kept))
            self._past.add(kept, settled.on, settled.quantities)
            self._plots |= declared_plots(rules.template)
            self._stateless.update(_without_state(rules.template))
        return settled

    def _checkpoint(self, rules: WindowRules) -> Checkpoint:
        """The compiled model holds the rules and the state that the earlier windows left."""
        if self._settings.checkpoint is None:
            return Checkpoint(None, "")
        window, template = rules.window, rules.template
        with start_run(template, window.forecast, self._settings) as run:
            matrices, beyond = run.priced.matrices, list[object]()
            # The forecast alone does not show all that these two kinds of rule do.
            if run.risk is not None:
                beyond.append(premium_of(run.risk, np.arange(100.0) ** 2, np.full(100, 0.01)))
            if (recompile := run.priced.recompile) is not None:
                beyond.append(CompiledModel(recompile(window.outcome(len(run.periods)).values)))
            if matrices.decisions:  # a day that was saved without them is of no use
                beyond.append(list(matrices.decisions))
            if rules.has_interim_targets:
                with start_run(rules.made(leeway=1), window.forecast, self._settings) as eased:
                    beyond += [eased.priced, window.remaining]
            return run.checkpoint(
                "window",
                window.name,
                window.actual,
                window.filled_hours,
                [self.method.name, self.method._settings],
                [run.units.names, matrices.costs.names, list(template.rules)],
                {name: record.names for name, record in matrices.records.items()},
                run.priced,
                *window.basis,
                *beyond,
            )

    def _nothing_settled(self, ledger: Ledger, status: str) -> BaseException:
        if status == "interrupted":
            return KeyboardInterrupt()
        if status == "time_limit":
            return OutOfTimeError(
                f"No {self._step} was settled within the time limit of "
                f"{self._settings.time_limit:g} s. Allow more time, or use fewer scenarios."
            )
        return ledger.why_nothing_settled()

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


def _without_state(template: Template) -> Iterator[str]:
    """The labels of the user's rules that say nothing about windows. A risk rule need not."""
    for label, rule in template.rules.items():
        kind = type(rule := firm(rule))
        declared = carried(rule) is not None or method_hook(rule, "for_window")
        if not (declared or kind.__module__.startswith("stochuc.") or isinstance(rule, RiskRule)):
            yield label
