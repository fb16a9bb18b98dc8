"""Take windows in turn, saving each as it is settled."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache, partial
from typing import Any

import numpy as np

from stochuc._errors import InputError, OutOfTimeError, RuleError
from stochuc._interrupt import was_interrupted
from stochuc.data._scenario import Scenario
from stochuc.methods._checkpoint import Checkpoint
from stochuc.methods._method import Method
from stochuc.methods._settings import Progress, Settings
from stochuc.methods._solve import as_method, start_run
from stochuc.model._horizon import Horizon
from stochuc.model._template import Template
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.model.compiled._risk import premium_of
from stochuc.studies._own_rules import hindsight_notes, lost_state_notes, own_rules
from stochuc.studies.rolling._ledger import Ledger
from stochuc.studies.rolling._result import Backtest
from stochuc.studies.rolling._retiming import retimed
from stochuc.studies.rolling._settlement import commit_and_settle
from stochuc.studies.rolling._state import State, state_after
from stochuc.studies.rolling._window import Gap, Row, Settled, Window

Rules = Template | Callable[[Scenario], Template]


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
        self._state, self._resumed = State(), 0
        self._warned: set[str] = set()
        self._own_rules: set[str] = set()
        self._hindsight: list[str] | None = None

    def run(self, windows: Iterable[Window | Gap], total: int, index_name: str) -> Backtest:
        ledger, settings = Ledger(index_name), self._settings
        status, report = "complete", settings.progress or (lambda _: None)
        try:
            report(Progress(f"{self._step}s", 0, total))
            for window in windows:
                if was_interrupted():  # a dispatch puts Ctrl-C off until it is done
                    raise KeyboardInterrupt
                with self._warning_once():
                    ledger.add(window, self._advance(window))
                report(Progress(f"{self._step}s", len(ledger), total))
        except KeyboardInterrupt:
            status = "interrupted"
        except OutOfTimeError:
            status = "time_limit"
        if not ledger.settled_count:
            raise self._nothing_settled(ledger, status)
        asked = settings.affecting_the_answer() | asdict(self.method)
        return Backtest(
            method=self.method.name,
            status=status,
            **ledger.tables(),
            seconds=time.monotonic() - self._began,
            settings=asked | {"time_limit": settings.time_limit},
            notes=tuple(self._notes(ledger, total)),
        )

    def _advance(self, window: Window | Gap) -> Settled:
        if isinstance(window, Gap):
            return Settled(Row(status="skipped", note=window.reason))
        template_for = cache(partial(self._template, window))
        deadline = self._began + (self._settings.time_limit or np.inf)
        try:
            checkpoint = self._checkpoint(window, template_for(len(window.forecast)))
            if saved := checkpoint.load("day"):
                settled = Settled.from_arrays(saved)
                self._resumed += 1
            else:
                settled = commit_and_settle(
                    window, template_for, self.method, self._settings, deadline
                )
                checkpoint.save("day", **settled.as_arrays())
        except RuleError as error:
            raise RuleError(
                f"{error} This is in {window.name}, with {len(window.forecast)} periods. For a "
                "rule of your own with data by period, pass a function that makes the template "
                "from each window's forecast."
            ) from error
        if settled.on is not None:
            template, hours = template_for(window.kept), window.forecast.step_hours
            self._state = state_after(template, settled.on, settled.quantities, hours)
            self._note_own_rules(window, template)
        return settled

    def _note_own_rules(self, window: Window, template: Template) -> None:
        self._own_rules.update(own_rules(template))
        as_forecast = np.array_equal(window.actual, window.forecast.values[: window.kept])
        if self._hindsight is None and not as_forecast:
            self._hindsight = hindsight_notes(template, window.outcome(window.kept))

    def _template(self, window: Window, periods: int) -> Template:
        table = window.forecast.table.iloc[:periods]
        if isinstance(self._rules, Template):
            horizon = Horizon(self._rules.units, self._horizon)
            positions = window.positions[:periods]
            template = Template(*(retimed(r, horizon, positions, table.index) for r in self._rules))
        else:
            template = self._rules(Scenario(table, step_hours=window.forecast.step_hours))
            if not isinstance(template, Template):
                raise InputError(f"The function for the template returned {template!r}.")
        return self._state.applied_to(template)

    def _checkpoint(self, window: Window, template: Template) -> Checkpoint:
        """The compiled model holds the rules and the state that the earlier windows left."""
        if self._settings.checkpoint is None:
            return Checkpoint(None, "")
        with start_run(template, window.forecast, self._settings) as run:
            matrices, beyond = run.priced.matrices, list[Any]()
            # The forecast alone does not show all that these two kinds of rule do.
            if run.risk is not None:
                beyond.append(premium_of(run.risk, np.arange(100.0) ** 2, np.full(100, 0.01)))
            if (recompile := run.priced.recompile) is not None:
                beyond.append(CompiledModel(recompile(window.outcome(len(run.periods)).values)))
            return run.checkpoint(
                "window",
                window.name,
                window.actual,
                window.filled_hours,
                [self.method.name, asdict(self.method)],
                [run.units.names, matrices.costs.names, list(template.rules)],
                {name: record.names for name, record in matrices.records.items()},
                run.priced,
                *window.basis,
                *beyond,
            )

    @contextmanager
    def _warning_once(self) -> Iterator[None]:
        """What holds of the case would otherwise be said again for every window."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
        for each in caught:
            if str(each.message) not in self._warned:
                self._warned.add(str(each.message))
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)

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
        if ledger.settled_count > 1:
            yield from lost_state_notes(self._own_rules, self._step)
        yield from self._hindsight or ()
