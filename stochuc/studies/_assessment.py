"""A schedule's cost and risks: out of sample, with intervals, and against gamma."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._roles import has_role
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._schedule import SHORTFALL_TOLERANCE, Schedule, limits_summary, require_same_units
from stochuc.methods._settings import Settings, shortfall_prices
from stochuc.methods._solve import evaluate, start_run
from stochuc.methods.threshold._vote import sweep_rows
from stochuc.model._rule import RiskRule
from stochuc.model._template import Template
from stochuc.studies.checker._totals import tail_mean

# With fewer draws that shed load, the mean of the costs is far from normally distributed.
_FEW_EVENTS = 10
Interval = tuple[float, float]
_PAPER_GAMMAS = (0.0001, 0.001, *(n / 100 for n in range(1, 11)), 0.2, 0.3, 0.4, 0.5)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment:
    """A schedule's cost and risks. Energies are expected MWh over the horizon.

    Attributes:
        scenario_count: How many the figures rest on.
        expected_cost: Penalties included.
        cost_interval: Student's interval for it. None unless the scenarios are two or more,
            equally weighted, and not those that the schedule was chosen on.
        confidence: That of the intervals.
        cvar: The mean cost of the dearest 1 - `level` of the probability.
        level: That of the CVaR.
        worst_cost: The dearest scenario's.
        loss_of_load_probability: The LOLP: that load is shed in any period.
        loss_of_load_interval: Its exact binomial interval, where `cost_interval` has one.
        loss_of_load_hours: The LOLE: the expected hours in which load is shed.
        energy_not_served: Load shed.
        energy_surplus: What could be neither used nor turned down.
        reserve_not_served: Reserve lacking.
        reserve_met_probability: The weighted share of scenario-periods that lack no reserve.
        curtailment: Renewable energy that was available and not used.
        notes: What limits these figures.
        scenario_costs: Each scenario's total.
        limits: As `Schedule.limits`, on these scenarios. They are dispatched together, at the least
            cost that keeps the limits, so `kept` says whether the commitment can keep one.
    """

    scenario_count: int
    expected_cost: float
    cost_interval: Interval | None
    confidence: float
    cvar: float
    level: float
    worst_cost: float
    loss_of_load_probability: float
    loss_of_load_interval: Interval | None
    loss_of_load_hours: float
    energy_not_served: float
    energy_surplus: float
    reserve_not_served: float
    reserve_met_probability: float
    curtailment: float
    notes: tuple[str, ...]
    scenario_costs: pd.Series
    limits: pd.DataFrame | None = None

    def summary(self) -> dict[str, Any]:
        """Everything but `scenario_costs`, as JSON values."""
        names = [f.name for f in fields(self) if f.name not in ("scenario_costs", "limits")]
        values = {name: getattr(self, name) for name in names} | limits_summary(self.limits)
        values = {"scenarios": values.pop("scenario_count")} | values
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}

    def __repr__(self) -> str:
        spread = ""
        if self.cost_interval is not None:
            half = self.cost_interval[1] - self.expected_cost
            spread = f" +- {half:,.2f} ({self.confidence * 100:g}% confidence)"
        return "\n".join(
            [
                f"Mean cost of {self.scenario_count:,} scenarios: "
                f"{self.expected_cost:,.2f}{spread}",
                f"CVaR at {self.level * 100:g}%: {self.cvar:,.2f}",
                f"Loss-of-load probability (LOLP): {self.loss_of_load_probability:.2%}",
                f"Energy not served: {self.energy_not_served:,.3f} MWh",
                f"Reserve not served: {self.reserve_not_served:,.3f} MWh",
                f"Curtailment: {self.curtailment:,.3f} MWh",
                *(
                    f"{label}: holds in {row.held:.2%}, and is {'kept' if row.kept else 'not kept'}"
                    for label, row in ([] if self.limits is None else self.limits.iterrows())
                ),
                *self.notes,
            ]
        )


def assess(
    schedule: Schedule,
    *,
    template: Template | None = None,
    fresh: ScenarioSet | None = None,
    level: float = 0.95,
    confidence: float = 0.95,
    jobs: int | None = None,
    scheduler: Any = None,
) -> Assessment:
    """The cost and risks of a schedule: out of sample on `fresh`, or else on its own scenarios.

    Args:
        schedule: From `solve` or `evaluate`.
        template: The rules to dispatch `fresh` under, at the schedule's VOLL and VRNS.
        fresh: Independent draws, as from `draw_scenarios`.
        level: The CVaR is the mean cost of the dearest 1 - level of the probability.
        confidence: That of the intervals.
        jobs: As for `solve`.
        scheduler: As for `solve`.

    Returns:
        The expected cost with its interval, the CVaR, the loss-of-load probability (LOLP), and the
        expected energy not served (EENS).

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> fresh = su.ScenarioSet(case.forecast, [[[40], [60]], [[60], [70]]])
        >>> round(su.assess(schedule, template=case.template(), fresh=fresh).expected_cost)
        1150
    """
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"Expected a schedule, and got {type(schedule).__name__}. Solve first, and then call "
            "assess(schedule, template=..., fresh=...)."
        )
    check_levels(level, confidence)
    if (template is None) != (fresh is None):
        raise InputError("To assess out of sample, give both template= and fresh=.")
    if template is None or fresh is None:
        return assessment_of(schedule, schedule, level, confidence)
    prices = shortfall_prices(schedule)
    judged = evaluate(
        without_risk(template), schedule, fresh, jobs=jobs, scheduler=scheduler, **prices
    )
    found = assessment_of(judged, schedule, level, confidence)
    notes = [*found.notes, *judged.notes]
    if differing := sorted(set(schedule.rules) ^ set(template.rules)):
        notes.append(
            "The schedule was made under other rules than it is judged by: "
            f"only one of the two templates has {', '.join(differing)}."
        )
    return replace(found, notes=tuple(notes))


def without_risk(template: Template) -> Template:
    """A premium changes no dispatch, and may be written for the scenarios of the choice alone."""
    return template.without(RiskRule) if RiskRule in template else template


def assessment_of(
    schedule: Schedule, chosen: Schedule, level: float, confidence: float
) -> Assessment:
    """`schedule` is the commitment of `chosen`, dispatched on the scenarios to judge it by."""
    scenarios, weights = schedule.scenarios, schedule.scenarios.probabilities
    costs = schedule.scenario_costs.sum(axis=1).rename("cost")
    short = schedule.quantities["energy_not_served"].values.sum(axis=2) > SHORTFALL_TOLERANCE
    shedding, seen = int(short.any(axis=1).sum()), _count_seen(chosen, scenarios)
    sampled = seen < len(scenarios) and is_sample(scenarios)
    return Assessment(
        scenario_count=len(scenarios),
        expected_cost=schedule.expected_cost,
        cost_interval=mean_interval(costs.to_numpy(), confidence) if sampled else None,
        confidence=confidence,
        cvar=tail_mean(costs.to_numpy(), weights, level),
        level=level,
        worst_cost=float(costs.max()),
        loss_of_load_probability=float(weights @ short.any(axis=1)),
        loss_of_load_interval=share_interval(shedding, len(costs), confidence) if sampled else None,
        loss_of_load_hours=float(weights @ short.sum(axis=1)) * scenarios.forecast.step_hours,
        energy_not_served=schedule.expected_energy_not_served,
        energy_surplus=schedule.expected_energy_surplus,
        reserve_not_served=schedule.expected_reserve_not_served,
        reserve_met_probability=schedule.reserve_met_probability,
        curtailment=float(weights @ curtailment(schedule)),
        notes=(*_caveats(scenarios, seen, shedding), *_on_limits_and_roles(schedule, chosen, seen)),
        limits=schedule.limits,
        scenario_costs=costs,
    )


def check_levels(level: float, confidence: float) -> None:
    if not 0 <= level < 1:
        raise InputError(f"{option('level')} is {level}. Give 0 to below 1, as in 0.95.")
    if not 0 < confidence < 1:
        raise InputError(
            f"{option('confidence')} is {confidence}. Give a share between 0 and 1, as in 0.95."
        )


def curtailment(schedule: Schedule) -> Array:
    """MWh in each scenario."""
    if "renewable_power" not in schedule.quantities:
        return np.zeros(len(schedule.scenarios))
    return schedule._total("curtailment").sum(axis=1) * schedule.scenarios.forecast.step_hours


def _count_seen(chosen: Schedule, scenarios: ScenarioSet) -> int:
    """How many of the scenarios the schedule was chosen on."""
    if chosen.method in ("evaluate", "forecast"):
        return 0
    known = {values.tobytes() for values in chosen.scenarios.values}
    return sum(values.tobytes() in known for values in scenarios.values)


def _caveats(scenarios: ScenarioSet, seen: int, shedding: int) -> Iterator[str]:
    if seen == len(scenarios):
        yield "These are the scenarios that the schedule was chosen on, which flatter it."
        return
    if seen:
        yield (
            f"The schedule was chosen on {seen:,} of the {len(scenarios):,} draws, which flatter "
            "it. Draw with another seed."
        )
    if not is_sample(scenarios):
        yield "An interval needs two or more independent, equally weighted scenarios."
    elif 0 < shedding < _FEW_EVENTS:
        yield (
            f"Only {shedding} of the draws shed load, at a high price, so the cost's interval is "
            "rough. Use more draws."
        )


def _on_limits_and_roles(schedule: Schedule, chosen: Schedule, seen: int) -> Iterator[str]:
    if schedule.limits is not None and seen < len(schedule.scenarios):
        yield (
            "The draws are dispatched together, at the least cost that keeps the limits across "
            "them. A limit that is kept is one that the commitment can keep, if the operator knows "
            "on which days to give way."
        )
    own, judged = chosen.scenarios, schedule.scenarios
    varying = np.ptp(own.values, axis=0).any(axis=0)
    named = [name for name, varies in zip(own.forecast.series, varying, strict=True) if varies]
    if lacking := [name for name in named if name not in judged.forecast.series]:
        more = f" and {len(lacking) - 1:,} more" * (len(lacking) > 1)
        outages = any(has_role(name, "in_service") for name in lacking)
        yield (
            f"The schedule was chosen against {lacking[0]}{more}, which these draws lack."
            + f" Draw them with {option('forced_outages', True)}." * outages
        )


def is_sample(scenarios: ScenarioSet) -> bool:
    return len(scenarios) > 1 and bool(np.allclose(scenarios.probabilities * len(scenarios), 1))


def mean_interval(sample: Array, confidence: float) -> Interval:
    """Student's."""
    from scipy.special import stdtrit

    error = sample.std(ddof=1) / np.sqrt(len(sample))
    half = stdtrit(len(sample) - 1, (1 + confidence) / 2) * error
    return float(sample.mean() - half), float(sample.mean() + half)


def share_interval(events: int, count: int, confidence: float) -> Interval:
    """Clopper and Pearson's, which still says something when nothing happened."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(events, count - events + 1, tail) if events else 0.0
    high = betaincinv(events + 1, count - events, 1 - tail) if events < count else 1.0
    return float(low), float(high)


def sweep_gamma(
    template: Template,
    schedule: Schedule,
    gammas: Iterable[float] = _PAPER_GAMMAS,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
) -> pd.DataFrame:
    """Cost and risk for each gamma, as in the paper's Tables 7-9, with no new unit commitments.

    `reserve_met_probability` weighs the scenarios; `reserve_met_share` counts them equally, as
    the paper does.

    Args:
        template: The rules that `schedule` was made with.
        schedule: A result of the threshold method.
        gammas: The thresholds to try.
        jobs: As for `solve`.
        scheduler: As for `solve`.

    Returns:
        A row per gamma, with the expected cost and the risks of the commitment that it gives.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast, "threshold")
        >>> su.sweep_gamma(case.template(), schedule, [0.1, 0.5])["expected_cost"].round().tolist()
        [1200.0, 1200.0]
    """
    if not isinstance(schedule, Schedule) or schedule.commitment_probability is None:
        raise InputError("A gamma sweep needs a schedule made with method=Threshold().")
    listed: list[Any] = list(gammas) if isinstance(gammas, Iterable) else []
    if not listed or not all(isinstance(g, Real) and 0 < float(g) <= 1 for g in listed):
        raise InputError(
            f"gammas is {listed or gammas!r}. Give a list of probabilities above 0 and up to 1."
        )
    settings = Settings(jobs=jobs, scheduler=scheduler, **shortfall_prices(schedule))
    with start_run(template, schedule.scenarios, settings) as run:
        require_same_units(run.units, schedule)
        probability = schedule.commitment_probability[list(run.units.names)].to_numpy()
        return pd.DataFrame(sweep_rows(run, probability, listed)).set_index("gamma")
