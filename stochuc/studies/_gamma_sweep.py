"""The trade-off between cost and reserve that gamma sets."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import pandas as pd

from stochuc._errors import InputError
from stochuc.data._schedule import Schedule, require_same_units
from stochuc.methods._settings import Settings, shortfall_prices
from stochuc.methods._solve import start_run
from stochuc.methods.threshold._vote import sweep_rows
from stochuc.model._template import Template

_PAPER_GAMMAS = (0.0001, 0.001, *(n / 100 for n in range(1, 11)), 0.2, 0.3, 0.4, 0.5)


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
