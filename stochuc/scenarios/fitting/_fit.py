"""From a history to an error model."""

from collections.abc import Mapping
from numbers import Integral

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._history import History
from stochuc.scenarios._inputs import Sizes, by_series, listed, sizes_by_series
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.fitting._autoregression import MOST_LAGS
from stochuc.scenarios.fitting._dependence import matching_correlation
from stochuc.scenarios.fitting._fit_series import fit_series
from stochuc.scenarios.fitting._readings import at_step, capacity_of, kind_of, readings_of
from stochuc.scenarios.fitting._summary import describe, summarise
from stochuc.scenarios.fitting._validation import HeldOut, held_out


def fit_errors(
    history: History,
    *,
    step_hours: float | None = None,
    order: int | str = 1,
    capacity: Sizes = None,
    kind: str | Mapping[str, str] | None = None,
    validate: bool = True,
) -> ErrorModel:
    """Fit the errors, actual less forecast, of every series of a history together.

    Args:
        history: From `load_history`, or made from two tables.
        step_hours: The step to fit at: pass the case's. By default, the history's own. A step
            that the history cannot be averaged to gives way to the nearest that it can.
        order: The order of the AR process, from 1 to 8, or "bic" to choose it for each series.
        capacity: Installed MW, by name if there are several series. By default, the record's
            highest value. A load has none.
        kind: "wind", "solar" or "load", by name if there are several series. By default it is
            told from the name, or else from the values. Any bounded source counts as wind.
        validate: Whether to measure coverage and the energy score on held-out data.

    Raises:
        InputError: The record is too short, or its actual values are constant.
    """
    if not isinstance(history, History):
        raise InputError(
            f"Expected a history, and got {type(history).__name__}. "
            "Pass the result of load_history, or History(forecast, actual)."
        )
    if order != "bic" and not (isinstance(order, Integral) and 1 <= int(order) <= MOST_LAGS):
        raise InputError(
            f"{option('order')} is {order!r}. Give a whole number from 1 to {MOST_LAGS}, or 'bic'."
        )
    kinds = by_series(kind, history.series, "kind")
    sizes = sizes_by_series(capacity, history.series, "capacity")
    notes = list(history.notes)
    stepped, step = at_step(history, step_hours, notes)
    record = readings_of(stepped, step, notes)
    fits = []
    for readings in record:
        size = sizes.get(readings.name)
        its_kind = kind_of(readings, kinds.get(readings.name), size, notes, len(record) == 1)
        try:
            ceiling = capacity_of(readings, its_kind, size, notes)
            fits.append(fit_series(readings, its_kind, ceiling, order))
        except InputError as error:
            raise InputError(f"{history.source}: {error}") from None
    if exact := [fit.part.name for fit in fits if fit.process is None]:
        notes.append(
            f"The error of {listed(exact)} never changes, so its scenarios will not vary. "
            "Check that forecast and actual are different columns."
        )
        warn(f"{history.source}: {notes[-1]}")
    parts = tuple(fit.part for fit in fits)
    correlation = matching_correlation([fit.expansion for fit in fits])
    tested = held_out(record, parts, stepped.times, step) if validate else HeldOut()
    if validate and tested.split is None:
        notes.append("The record is too short to hold half of it out, so coverage is untested.")
    figures = [describe(readings, fit) for readings, fit in zip(record, fits, strict=True)]
    return ErrorModel(parts, correlation, step, summarise(history, step, figures, tested, notes))
