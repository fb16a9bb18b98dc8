"""Which units run when."""

import pandas as pd
import plotly.graph_objects as go

from stochuc._errors import InputError
from stochuc.data._schedule import Schedule
from stochuc.report._arguments import require_kind
from stochuc.report.plots._figure import BLUE, PALE, with_gaps
from stochuc.report.plots._heatmap import heatmap
from stochuc.studies.rolling._result import Backtest

_MOST_IN_THEIR_OWN_ORDER = 30
_OFF_TO_ON = ((0, PALE), (1, BLUE))


def plot_commitment(result: Schedule | Backtest) -> go.Figure:
    """Units by periods, dark where a unit runs. Over 30 units are sorted by their hours on.

    Returns:
        A Plotly figure with a heat map of the units' status.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> figure = su.report.plot_commitment(schedule)
    """
    require_kind(result, Schedule, Backtest)
    table = with_gaps(result.commitment[_order(result.commitment)])
    title = "Unit" if table.shape[1] <= _MOST_IN_THEIR_OWN_ORDER else "Units, by hours on"
    return heatmap(table, title, "on: %{z}", _OFF_TO_ON)


def plot_commitment_probability(schedule: Schedule) -> go.Figure:
    """How likely each unit is to run in a scenario's own unit commitment: eq. 28.

    Returns:
        A Plotly figure with a heat map of the probabilities.

    Raises:
        InputError: The schedule is not from the threshold method.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast, "threshold")
        >>> figure = su.report.plot_commitment_probability(schedule)
    """
    require_kind(schedule, Schedule)
    if schedule.commitment_probability is None:
        raise InputError("Only a schedule made with method=Threshold() has such probabilities.")
    table = schedule.commitment_probability[_order(schedule.commitment)]
    # A probability of 1% may commit a unit, so it must not look like none.
    colours = ((0, PALE), (1e-6, "#c4def0"), (1, BLUE))
    return heatmap(table, "Unit", "probability %{z:.2%}", colours, "Probability of running")


def _order(commitment: pd.DataFrame) -> list[str]:
    if commitment.shape[1] <= _MOST_IN_THEIR_OWN_ORDER:
        return list(commitment)
    keys = pd.DataFrame({"idle": -commitment.sum(), "first": commitment.to_numpy().argmax(axis=0)})
    return list(keys.sort_values(["idle", "first"]).index)
