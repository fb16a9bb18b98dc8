"""The adaptive partition method: a proved schedule from a few mean scenarios."""

import time
from dataclasses import dataclass, replace

import numpy as np

from stochuc._errors import InfeasibleError, NoScheduleError, warn
from stochuc.data._arrays import Array
from stochuc.data._scenario_set import net_load
from stochuc.methods._bounds import Bounds, Candidate
from stochuc.methods._diagnosis import no_schedule
from stochuc.methods._extensive import Extensive
from stochuc.methods._first_stage import first_stage_of
from stochuc.methods._make_schedule import Verdict
from stochuc.methods._method import BuiltInMethod
from stochuc.methods._run import RunState
from stochuc.methods._settings import GAP_TOLERANCE
from stochuc.methods._unit_commitment import split_counts
from stochuc.methods.partition._master import Master
from stochuc.methods.workers._backlog import KeepsFailingError
from stochuc.model._stage import TEMPLATE
from stochuc.model.compiled._risk import premium_slopes
from stochuc.search._milp import solve_program
from stochuc.solvers._backends import is_large
from stochuc.solvers._program import Outcome, Search, Status

# Cuts alone close the gap slowly in the end; past this many rounds the groups are split as well.
_ROUNDS_OF_CUTS = 3
_QUICK_ROUNDS = 2
_REPAIRS = 3
_MOST_RISK_GROUPS = 4
_MOST_UNSERVED = 20
_FIRST_SAMPLE = 400


@dataclass(frozen=True)
class Partition(BuiltInMethod):
    """Solves the same problem as `Extensive`, and proves it, with a few scenarios' worth of model.

    The extensive form on the means of groups of scenarios gives a lower bound, and dispatching
    its commitment in every scenario gives an upper one. Cuts and finer groups close the gap.
    """

    name = "partition"

    def _verdict(self, run: RunState) -> Verdict:
        if len(run.scenarios) > 1 and (obstacle := _obstacle(run)):
            run.notes.append(
                f"{obstacle}, so the extensive form was solved instead of a partition."
            )
            warn(run.notes[-1])
        elif len(run.scenarios) > 1:
            return _Search(run).choose()
        return Extensive()._verdict(run)


def _obstacle(run: RunState) -> str:
    """Why a group's mean would not bound its cost, or give no duals to refine by."""
    model = run.choice
    dispatch = model.matrices.dispatch_program
    if model.recompile is not None:
        return model.reason
    for columns, fault in (
        (np.flatnonzero(dispatch.integer), "has integer variables in the dispatch"),
        (np.concatenate([np.zeros(0, int), *dispatch.cones]), "is quadratic in the dispatch"),
    ):
        if len(columns):
            rows = model.matrices.first_rows + dispatch.matrix[:, columns].tocoo().row
            owner = model.matrices.rules[model.matrices.row_rule[rows].max(initial=0)]
            # A variable that is only injected shows in none of its rule's own rows.
            return f"A rule {fault}" if owner.label == TEMPLATE else f"Rule {owner.label} {fault}"
    return ""


class _Search:
    def __init__(self, run: RunState):
        self._run, self._gap = run, run.settings.gap
        self._full = Master(run, run.choice)
        self._master = self._full if run.folding is None else Master(run, run.folding.model)
        self._large = is_large(run.choice.matrices.program)
        self._bounds = Bounds(run, lambda: self._master.group)
        self._suspects: list[int] = []

    def choose(self) -> Verdict:
        run, bounds = self._run, self._bounds
        try:
            status = self._close_gap()
        except KeyboardInterrupt:
            run.workers.close()
            status = "interrupted"
        except NoScheduleError as error:
            if isinstance(error, InfeasibleError | KeepsFailingError) or bounds.best is None:
                raise
            run.notes.append(f"The search ended early. {error}")
            status = "optimal"
        if bounds.best is None or (
            status in ("infeasible", "unbounded") and bounds.upper == np.inf
        ):
            raise no_schedule(run, status, self._suspects[-4:])
        if len(bounds.best.unserved):
            run.notes.append(
                "The run stopped before it found a commitment that keeps load and reserve firm. "
                f"This one falls short in {len(bounds.best.unserved)} scenarios."
            )
        # Only the bounds say what is proved, whatever a solver's tolerances let it conclude.
        stopped = status in ("time_limit", "interrupted")
        verdict = status if stopped else "optimal" if bounds.are_closed else "feasible"
        return Verdict(bounds.best.evaluation, verdict, bounds.lower, bound_history=bounds.history)

    @property
    def _deadline(self) -> float:
        return self._run.search_deadline

    def _close_gap(self) -> Status:
        self._run.compile_ahead()
        self._bounds.resume(self._master.regroup)
        if self._bounds.are_closed:
            return "optimal"
        relaxed = self._master.relax(max(self._gap, 1e-4) / 10, self._share_of_time(0.25))
        # Without its cones and integers, or on means, a bounded problem can be unbounded.
        if relaxed.status == "infeasible":
            return relaxed.status
        self._bounds.raise_lower(relaxed.bound)
        rounds = 0
        while not self._bounds.are_closed:
            if time.monotonic() >= self._deadline:
                return "time_limit"
            rounds += 1
            master, search = self._master, self._next_search(rounds)
            outcome = solve_program(master.program, self._run.solver, search)
            self._bounds.raise_lower(outcome.bound)
            if self._bounds.are_closed:
                break
            if outcome.status == "unbounded" and not (master.is_exact and master is self._full):
                self._master = self._full
                self._full.regroup(np.arange(len(master.group)))
                continue
            if outcome.x is None and outcome.status != "time_limit":
                return outcome.status
            if outcome.x is None:
                continue
            candidate = self._admit(outcome)
            if outcome.status == "interrupted":
                return "interrupted"
            settled = outcome.status == "optimal" and search.gap <= max(self._gap, GAP_TOLERANCE)
            if settled and master is self._full and master.is_exact:
                break
            if not self._bounds.are_closed:
                self._tighten(outcome, candidate, rounds, settled)
        return "optimal"

    def _next_search(self, rounds: int) -> Search:
        master, gap = self._master, self._gap / 20
        if self._large:
            # Early masters only show where cuts are needed, so they need not be solved well.
            gap = max(self._gap / 2, min(self._bounds.gap / 2, 0.01 / rounds))
        search = Search(gap=gap, deadline=self._deadline, shape=master.matrices.shape)
        if self._large:
            quick = rounds <= _QUICK_ROUNDS
            search = replace(search, deadline=self._share_of_time(0.7), quick=quick)
        if self._bounds.best is None or not np.isfinite(self._bounds.upper):
            return search
        if self._gap > 1e-6:
            enough = self._bounds.upper - self._gap * abs(self._bounds.upper) * (1 - 1e-6)
            search = replace(search, sufficient_bound=enough)
        first = self._in_master(self._bounds.best.evaluation.first)
        commitment = np.arange(master.matrices.derived_columns)
        start = solve_program(
            master.program.fixing(commitment, np.round(first[commitment])),
            search=Search(deadline=self._deadline),
        )
        return replace(search, start=start.x)

    def _share_of_time(self, share: float) -> float:
        left = self._deadline - time.monotonic()
        spent = time.monotonic() - self._run.began
        return self._deadline if left < 0.3 * spent else time.monotonic() + share * left

    def _in_master(self, first: Array) -> Array:
        folding = self._run.folding
        return first if folding is None or self._master is self._full else folding.summing @ first

    def _admit(self, outcome: Outcome) -> Candidate | None:
        """Dispatch a master's solution in every scenario, and keep it if it is the best."""
        run, x = self._run, outcome.x
        assert x is not None
        if self._master is not self._full:
            assert run.folding is not None
            search = Search(gap=max(self._gap / 20, 1e-6), deadline=run.deadline)
            split = split_counts(self._full.program, run.folding, outcome, run.solver, search)
            if split.status == "interrupted" and split.x is None:
                raise KeyboardInterrupt
            if split.x is None:
                return None
            x = split.x
        chosen = first_stage_of(self._full.matrices, x, lambda: self._full.program)
        return self._bounds.consider(chosen)

    def _tighten(
        self, outcome: Outcome, candidate: Candidate | None, rounds: int, settled: bool
    ) -> None:
        """Change the master so that it does not offer this solution at this price again."""
        master, x, deadline = self._master, outcome.x, self._deadline
        assert x is not None
        features, unserved = net_load(self._run.scenarios), np.zeros(0, int)
        if candidate is not None:
            features = candidate.evaluation.dispatched.sensitivity
            unserved = candidate.unserved[:_MOST_UNSERVED]
            self._suspects += [int(n) for n in unserved[:1] if n not in self._suspects]
        sample = master.sample(features, _FIRST_SAMPLE * 4 ** (rounds - 1))
        understated = master.cut_off(x, sample, deadline)
        progress = understated > max(self._gap / 10, 1e-7) * abs(outcome.objective)
        if candidate is not None and len(unserved):
            progress = self._require_serving(x, candidate)
            if progress and self._large:
                self._repair(x, candidate)
        if candidate is not None and np.isfinite(candidate.cost) and self._split_by_risk(candidate):
            return
        # Where neither cuts nor a closer search can halve the gap, the master itself is too coarse.
        coarse = (
            not progress
            and outcome.objective - self._bounds.lower < self._bounds.upper - outcome.objective
        )
        if not (settled or coarse):
            return
        if master is not self._full and (not progress or master.is_exact):
            # Counts hide a ramp limit that binds here, so go on with the units themselves.
            self._full.regroup(master.group)
            self._master = self._full
            self._full.relax(max(self._gap, 1e-4) / 10, self._share_of_time(0.25))
        elif not progress or rounds >= _ROUNDS_OF_CUTS * (3 if self._large else 1):
            master.refine(features, unserved)
        self._bounds.save()

    def _split_by_risk(self, candidate: Candidate) -> bool:
        """Part the scenarios that a risk rule weighs most from the rest. Cuts cannot do that."""
        run, group = self._run, self._master.group
        if run.risk is None or group.max() + 1 >= _MOST_RISK_GROUPS:
            return False
        costs = candidate.evaluation.dispatched.costs.sum(axis=1)
        slopes = premium_slopes(run.risk, costs, run.scenarios.probabilities)
        self._master.regroup(2 * group + (slopes > (slopes.min() + slopes.max()) / 2 + 1e-9))
        return bool(self._master.group.max() > group.max())

    def _repair(self, x: Array, candidate: Candidate) -> None:
        """Serve every scenario by adding units, and by any change near the periods that fail."""
        master, groups = self._master, self._master.group
        periods, units = master.matrices.shape
        failing = np.zeros(periods, bool)
        for _ in range(_REPAIRS):
            failing |= candidate.failing_periods
            # Cuts mend one pattern of starts and stops at a time; a whole dispatch mends all.
            master.refine(candidate.evaluation.dispatched.sensitivity, candidate.unserved)
            program, kept = master.program, np.flatnonzero(~np.tile(failing, units))
            lower = program.lower.copy()
            lower[kept] = np.round(x[kept])
            search = Search(
                gap=max(self._gap / 4, 1e-4), deadline=self._share_of_time(0.2), quick=True
            )
            outcome = solve_program(replace(program, lower=lower), self._run.solver, search)
            if outcome.status == "interrupted":
                raise KeyboardInterrupt
            if outcome.x is None or (repaired := self._admit(outcome)) is None:
                break
            if not len(repaired.unserved):
                features = repaired.evaluation.dispatched.sensitivity
                master.cut_off(outcome.x, master.sample(features, _FIRST_SAMPLE), self._deadline)
                break
            candidate = repaired
            self._require_serving(outcome.x, candidate)
        master.regroup(groups)

    def _require_serving(self, x: Array, candidate: Candidate) -> bool:
        master, unserved = self._master, candidate.unserved[:_MOST_UNSERVED]
        added = master.require_serving(x[master.matrices.first], unserved, self._deadline)
        if master is not self._full:
            first = candidate.evaluation.first
            added |= self._full.require_serving(first, unserved, self._deadline)
        return added
