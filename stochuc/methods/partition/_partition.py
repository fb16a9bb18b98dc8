"""The adaptive partition method: a proved schedule from a few mean scenarios."""

import time
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from stochuc._errors import InfeasibleError, NoScheduleError, warn
from stochuc.data._arrays import Array
from stochuc.methods._bounds import Bounds, Candidate
from stochuc.methods._diagnosis import no_schedule
from stochuc.methods._extensive import Extensive
from stochuc.methods._first_stage import first_stage_of
from stochuc.methods._make_schedule import Verdict
from stochuc.methods._method import BuiltInMethod
from stochuc.methods._run import RunState
from stochuc.methods._settings import GAP_TOLERANCE, Progress
from stochuc.methods._unit_commitment import split_counts
from stochuc.methods.partition._effort import MOST_REPAIRS, MOST_RISK_GROUPS, MOST_UNSERVED, Effort
from stochuc.methods.partition._master import Master
from stochuc.methods.partition._moves import Moves, MoveSearch, completed_start
from stochuc.methods.partition._relaxation import Relaxation
from stochuc.methods.workers._backlog import KeepsFailingError
from stochuc.methods.workers._workers import Workers
from stochuc.model.compiled._risk import premium_slopes
from stochuc.search._milp import solve_program
from stochuc.solvers._backends import is_large
from stochuc.solvers._program import Outcome, Status

_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Partition(BuiltInMethod):
    """Solves the same problem as `Extensive`, and proves it, with a few scenarios' worth of model.

    The extensive form on the means of groups of scenarios gives a lower bound, and dispatching
    its first stage in every scenario gives an upper one. Benders cuts and finer groups close the
    gap.
    """

    name = "partition"

    def _verdict(self, run: RunState) -> Verdict:
        if len(run.scenarios) > 1 and run.choice.recompile is None:
            return _Loop(run).verdict()
        if len(run.scenarios) > 1:
            reason = run.choice.reason
            run.note(f"{reason}, so the extensive form was solved instead of a partition.")
            warn(run.notes[-1])
        return Extensive()._verdict(run)


class _Loop:
    """The master has alike units aggregated into counts for as long as that is tight enough."""

    def __init__(self, run: RunState):
        self._run = run
        self._by_unit = Master(run, run.choice.matrices)
        self._master = (
            Master(run, run.aggregation.model.matrices) if run.aggregation else self._by_unit
        )
        self._bounds = Bounds(run, lambda: self._master.group)
        self._effort = Effort(run, self._bounds)
        self._suspects: list[int] = []

    def _close_gap(self) -> Status:
        """The algorithm. Everything below it is one of its steps."""
        bounds, effort = self._bounds, self._effort
        bounds.resume(self._master.regroup)
        if not bounds.are_closed:
            relaxation, status = self._relax()
            if status == "infeasible":
                return status
            if effort.uses_heuristics:
                self._search_beside(relaxation)
        while not bounds.are_closed:
            if time.monotonic() >= self._run.search_deadline:
                return "time_limit"
            effort.round += 1

            # 1. The master gives a lower bound and a first stage.
            outcome, settled = self._solve_master()
            bounds.raise_lower(outcome.bound)
            is_cut_short = outcome.status == "time_limit" and not settled
            if bounds.are_closed or (outcome.x is None and is_cut_short):
                continue
            if outcome.x is None:
                return outcome.status

            # 2. Its dispatch in every scenario gives an upper bound.
            candidate = self._dispatch(outcome)
            if outcome.status == "interrupted":
                return "interrupted"
            if bounds.are_closed or (settled and self._is_extensive_form):
                break

            # 3. Cuts keep the master from offering that again, and finer groups where they fail.
            progress = self._cut(outcome, candidate)
            self._refine(outcome, candidate, progress, settled)
        return "optimal"

    def verdict(self) -> Verdict:
        run, bounds = self._run, self._bounds
        try:
            run.compile_ahead()
            status = self._close_gap()
        except KeyboardInterrupt:
            run.workers.close()
            status = "interrupted"
        except NoScheduleError as error:
            if isinstance(error, InfeasibleError | KeepsFailingError) or bounds.best is None:
                raise
            run.note(f"The search ended early. {error}")
            status = "optimal"
        hopeless = status == "unbounded" or (status == "infeasible" and bounds.upper == np.inf)
        if bounds.best is None or hopeless:
            raise no_schedule(run, status, self._suspects[-4:])
        if len(bounds.best.unserved):
            run.note(
                "The run stopped before it found a commitment that keeps load and reserve firm. "
                f"This one falls short in {len(bounds.best.unserved)} scenarios."
            )
        # Only the bounds say what is proved, whatever a solver's tolerances let it conclude.
        stopped = status in ("time_limit", "interrupted")
        proved = status if stopped else "optimal" if bounds.are_closed else "feasible"
        return Verdict(bounds.best.evaluation, proved, bounds.lower, bound_history=bounds.history)

    @property
    def _is_extensive_form(self) -> bool:
        return self._master is self._by_unit and self._master.is_exact

    def _relax(self) -> tuple[Relaxation, Status]:
        self._run.report(Progress("relaxation"))
        effort, (tolerance, deadline) = self._effort, self._effort.relaxation
        relaxation = Relaxation(
            self._master, self._run.settings.gap, tolerance, effort.uses_heuristics
        )
        status = relaxation.solve(deadline).status
        self._bounds.raise_lower(relaxation.bound)
        return relaxation, status

    def _search_beside(self, relaxation: Relaxation) -> None:
        """Raise the bound here, while the workers look for schedules, for as long as that pays.

        A large master is too slow to be solved afresh in each round.
        """
        run, bounds, effort = self._run, self._bounds, self._effort
        moves, growing = Moves(self._master.matrices.shape[0]), True
        # A small system's moves are over before a worker has started.
        workers = run.workers if is_large(run.choice.matrices.program) else Workers(1)

        def goes_on() -> bool:
            return not bounds.are_closed and time.monotonic() < run.search_deadline

        def grow() -> bool:
            more = relaxation.grow(bounds.upper, run.search_deadline)
            bounds.raise_lower(relaxation.bound)
            return more

        if (whole := relaxation.dive(run.search_deadline)) is not None:
            self._try(whole, relaxation, moves)
        while goes_on() and relaxation.x is not None and (growing or not moves.are_used_up):
            if effort.has_stalled():
                return
            taken = moves.take(workers.spare, np.isfinite(bounds.upper))
            names, found = ["a search for schedules"] * len(taken), []
            with closing(workers.beside(self._move_search(relaxation), taken, names)) as work:
                waited = False
                for result in work:
                    if result is not None:
                        found.append(result[1])
                    elif bounds.are_closed:
                        return
                    elif growing and goes_on():
                        growing, waited = grow(), True
                    else:
                        time.sleep(_POLL_SECONDS)
            best = min(found, key=lambda outcome: outcome.objective)
            if best.x is not None and not bounds.are_closed:
                sample = relaxation.sample
                self._try(best, relaxation, moves)
                growing |= len(relaxation.sample.weights) > len(sample.weights)
            if growing and not waited and goes_on():
                growing = grow()

    def _move_search(self, relaxation: Relaxation) -> MoveSearch:
        assert relaxation.x is not None
        search = replace(self._effort.move, shape=self._master.matrices.shape)
        ends_at, relaxed = time.time() + search.seconds_left, relaxation.x[: search.on_columns]
        program, bound = relaxation.program, self._bounds.lower
        return MoveSearch(program, self._run.solver, search, ends_at, relaxed, bound, self._best)

    def _try(self, outcome: Outcome, relaxation: Relaxation, moves: Moves) -> None:
        """Dispatch a move's solution, unless its cuts show that it cannot win."""
        master, bounds, x = self._master, self._bounds, outcome.x
        assert x is not None
        upper, deadline, least = bounds.upper, self._run.search_deadline, None
        if np.isfinite(upper):
            least = outcome.objective + master.cut_off(x, relaxation.sample, deadline)
            if least >= upper and self._effort.is_dispatch_slow:
                return
        if (candidate := self._dispatch(outcome)) is None or bounds.are_closed:
            return
        if bounds.upper < upper:
            moves.succeeded()
        if len(candidate.unserved):
            self._require_serving(x, candidate)
            if outcome.objective < upper:
                moves.failed = x, candidate.failing_periods
        elif not np.isfinite(candidate.cost):
            self._require_limits(x, candidate)
        else:
            master.limit_prices = candidate.evaluation.limits.prices
            if least is None:
                least = outcome.objective + master.cut_off(x, relaxation.sample, deadline)
            if self._effort.is_sample_too_coarse(least, candidate.cost):
                size = 4 * len(relaxation.sample.weights)
                relaxation.sample = master.sampler.clustered(self._features(candidate), size)

    def _solve_master(self) -> tuple[Outcome, bool]:
        """Its outcome, and whether another search would get no nearer to the run's own gap."""
        run, master = self._run, self._master
        program, search = master.program, replace(self._effort.master, shape=master.matrices.shape)
        if (best := self._best) is not None:
            search = replace(search, start=completed_start(program, best, search))
        outcome = solve_program(program, run.solver, search)
        if outcome.status == "unbounded" and not self._is_extensive_form:
            # On means, or without its cones and integers, a bounded problem can be unbounded.
            self._master = self._by_unit
            self._master.regroup(np.arange(len(run.scenarios)))
            return self._solve_master()
        is_close = search.gap <= max(run.settings.gap, GAP_TOLERANCE)
        # A limit among the user's solver options would end the next search just as early.
        gave_up = outcome.status == "time_limit" and search.seconds_left > 1 and not search.quick
        return outcome, is_close and (outcome.status == "optimal" or gave_up)

    @property
    def _best(self) -> Array | None:
        """The best commitment so far, as the master's leading columns."""
        run, master, best = self._run, self._master, self._bounds.best
        if best is None or not np.isfinite(best.cost):
            return None
        first = best.evaluation.first
        if run.aggregation is not None and master is not self._by_unit:
            first = run.aggregation.summing @ first
        return first[: master.matrices.derived_columns]

    def _dispatch(self, outcome: Outcome) -> Candidate | None:
        """Dispatch a master's solution in every scenario, and keep it if it is the best."""
        run, by_unit, x = self._run, self._by_unit, outcome.x
        if run.aggregation is not None and self._master is not by_unit:
            search = self._effort.split
            split = split_counts(by_unit.program, run.aggregation, outcome, run.solver, search)
            if split.status == "interrupted" and split.x is None:
                raise KeyboardInterrupt
            x = split.x
        if x is None:
            return None
        return self._bounds.consider(first_stage_of(by_unit.matrices, x, lambda: by_unit.program))

    def _cut(self, outcome: Outcome, candidate: Candidate | None) -> bool:
        """Add Benders cuts at the master's solution. Returns whether they move it enough."""
        master, x, effort = self._master, outcome.x, self._effort
        assert x is not None
        if candidate is not None:
            master.limit_prices = candidate.evaluation.limits.prices
        sample = master.sampler.clustered(self._features(candidate), effort.sample_size)
        understated = master.cut_off(x, sample, self._run.search_deadline)
        progress = effort.is_progress(understated, outcome.objective)
        if candidate is None or np.isfinite(candidate.cost):
            return progress
        if not len(candidate.unserved):
            return self._require_limits(x, candidate) or progress
        if (progress := self._require_serving(x, candidate)) and effort.uses_heuristics:
            self._repair(x, candidate)
        return progress

    def _refine(
        self, outcome: Outcome, candidate: Candidate | None, progress: bool, settled: bool
    ) -> None:
        """Make the master itself finer, where neither cuts nor a closer search would do."""
        master, bounds, effort = self._master, self._bounds, self._effort
        if candidate is not None and np.isfinite(candidate.cost) and self._split_by_risk(candidate):
            return
        coarse = outcome.objective - bounds.lower < bounds.upper - outcome.objective
        if not (settled or (coarse and not progress)):
            return
        if master is not self._by_unit and (not progress or master.is_exact):
            # Counts hide a ramp limit that binds here, so go on with the units themselves.
            self._by_unit.regroup(master.group)
            self._master = self._by_unit
            self._relax()
        elif effort.is_done_with_cuts_alone if progress else not master.add_tangents():
            unserved = np.zeros(0, int) if candidate is None else candidate.unserved
            master.refine(self._features(candidate), unserved[:MOST_UNSERVED])
        bounds.save()

    def _features(self, candidate: Candidate | None) -> Array:
        """Scenarios whose duals are alike lose nothing by being merged."""
        if candidate is None:
            return self._master.sampler.stress
        return candidate.evaluation.dispatched.sensitivity

    def _split_by_risk(self, candidate: Candidate) -> bool:
        """Part the scenarios that a risk rule weighs most from the rest. Cuts cannot do that."""
        run, group = self._run, self._master.group
        if run.risk is None or group.max() + 1 >= MOST_RISK_GROUPS:
            return False
        costs = candidate.evaluation.dispatched.costs.sum(axis=1)
        slopes = premium_slopes(run.risk, costs, run.scenarios.probabilities)
        self._master.regroup(2 * group + (slopes > (slopes.min() + slopes.max()) / 2 + 1e-9))
        return bool(self._master.group.max() > group.max())

    def _require_serving(self, x: Array, candidate: Candidate) -> bool:
        master, unserved = self._master, candidate.unserved[:MOST_UNSERVED]
        self._suspects += [int(n) for n in unserved[:1] if n not in self._suspects]
        deadline = self._run.search_deadline
        added = master.require_serving(x[master.matrices.first], unserved, deadline)
        if master is not self._by_unit:
            added |= self._by_unit.require_serving(candidate.evaluation.first, unserved, deadline)
        return added

    def _require_limits(self, x: Array, candidate: Candidate) -> bool:
        """Cut off a first stage that cannot keep a chance limit in enough scenarios."""
        master, added = self._master, False
        for number, broken in candidate.evaluation.limits.unkeepable.items():
            first, deadline = x[master.matrices.first], self._run.search_deadline
            added |= master.require_chance(first, number, broken[: 5 * MOST_UNSERVED], deadline)
        return added

    def _repair(self, x: Array, candidate: Candidate) -> None:
        """Serve every scenario by adding units, and by any change near the periods that fail."""
        master, groups = self._master, self._master.group
        periods, units = master.matrices.shape
        failing = np.zeros(periods, bool)
        for _ in range(MOST_REPAIRS):
            failing |= candidate.failing_periods
            # Cuts mend one pattern of starts and stops at a time; a whole dispatch mends all.
            master.refine(self._features(candidate), candidate.unserved)
            program, kept = master.program, np.flatnonzero(~np.tile(failing, units))
            lower = program.lower.copy()
            lower[kept] = np.round(x[kept])
            narrowed = replace(program, lower=lower)
            outcome = solve_program(narrowed, self._run.solver, self._effort.repair)
            if outcome.status == "interrupted":
                raise KeyboardInterrupt
            if outcome.x is None or (repaired := self._dispatch(outcome)) is None:
                break
            if not len(repaired.unserved):
                features, size = self._features(repaired), self._effort.sample_size
                sample = master.sampler.clustered(features, size)
                master.cut_off(outcome.x, sample, self._run.search_deadline)
                break
            candidate = repaired
            self._require_serving(outcome.x, candidate)
        master.regroup(groups)
