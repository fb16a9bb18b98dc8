"""One trajectory of the load, the renewable sources and the series with roles."""

import re
from collections.abc import Collection, Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array, TableLike, read_only
from stochuc.data._column_names import Needed, missing_columns, other_quantity
from stochuc.data._limits import MAX_PERIODS, refuse_above
from stochuc.data._notebook import shown
from stochuc.data._periods import LocalClock, period_length, period_name, with_period_index
from stochuc.data._roles import (
    ROLES,
    SIGNED,
    WITHOUT_CASE_VALUE,
    has_role,
    is_power,
    meant_role,
    role_advice,
    role_of,
)

LOAD = Needed(
    "the demand to be met, in MW",
    "demand total_load system_load total_demand system_demand load_forecast demand_forecast "
    "consumption p_set pd last verbrauch consommation demanda mw",
)
_ROW_NUMBERS = re.compile(r"index|level_\d|unnamed: \d+|hours?|period|snapshot|step", re.IGNORECASE)
_NOT_POWER = re.compile(
    r"(price|cost|reserve|load|demand|export|capacity|actual|temperature|speed)s?(?![a-z])",
    re.IGNORECASE,
)


class Scenario:
    """One trajectory of `load` and of each renewable source, in MW. A forecast is one too.

    A column called `ROLE:NAME` is not power. The roles are `in_service`, `p_max`,
    `marginal_cost`, `inflow`, `limit`, `price` and `data`.

    Args:
        table: A DataFrame, or anything that makes one, with a row per period. Periods are
            labelled by an `hour` or `time` column or by the index, and else counted in hours.
        step_hours: The length of a period. By default, the distance between the labels.
        name: The scenario's label.
        source: What error messages call the table.

    Example:
        >>> import stochuc as su
        >>> su.Scenario({"hour": [0.5, 1.0], "load": [700, 750]}).step_hours
        0.5
    """

    def __init__(
        self,
        table: TableLike,
        *,
        step_hours: float | None = None,
        name: str = "forecast",
        source: str = "forecast",
    ):
        frame = pd.DataFrame(table)
        refuse_above(MAX_PERIODS, len(frame), "periods", source)
        if step_hours is not None and not 0 < step_hours < np.inf:
            raise InputError(f"{source}: step_hours is {step_hours}. Give a positive number.")
        frame = with_period_index(frame, step_hours or 1.0, source)
        if frame.empty:
            raise InputError(f"{source} has no periods. Add a row for each.")
        if "load" not in frame:
            raise missing_columns(source, {"load": LOAD}, list(map(str, frame)))
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"{source}: column {twice!r} appears twice. Remove one.")
        _check_series(frame, source)
        self._name = name
        self._clock: LocalClock | None = None
        # The series that a set of scenarios added to its forecast.
        self._filled: tuple[str, ...] = ()
        self._periods = frame.index
        self._series = tuple(map(str, frame.columns))
        self._step_hours = period_length(frame.index, step_hours, source)
        self._values = read_only(frame.apply(pd.to_numeric, errors="coerce"))
        check_values(self._values[None], self, [source])

    @property
    def name(self) -> str:
        """The scenario's label."""
        return self._name

    @property
    def periods(self) -> pd.Index:
        """The label of each period: an index named `hour` or `time`."""
        return self._periods

    @property
    def series(self) -> tuple[str, ...]:
        """The column names: `load`, the sources and the series with roles."""
        return self._series

    @property
    def step_hours(self) -> float:
        """The length of a period, in hours."""
        return self._step_hours

    @property
    def values(self) -> Array:
        """Periods by series. Power is in MW."""
        return self._values

    @property
    def table(self) -> pd.DataFrame:
        """The values as a labelled table."""
        return pd.DataFrame(self._values, self._periods, list(self._series), copy=True)

    def __getitem__(self, series: str) -> Array:
        if series not in self._series:
            raise InputError(f"There is no series {series!r}. Choose from {list(self._series)}.")
        return self._values[:, self._series.index(series)]

    def __setitem__(self, series: str, _: object) -> NoReturn:
        raise InputError(
            f"A scenario does not change. Make another: Scenario(old.table.assign({series}=...))."
        )

    def __iter__(self) -> NoReturn:
        raise InputError("This is one scenario. Loop over its .series, or the rows of its .table.")

    def __len__(self) -> int:
        return len(self._periods)

    def __repr__(self) -> str:
        return f"<scenario {self._name}: {len(self)} periods, {len(self._series)} series>"

    def _repr_html_(self) -> str:
        return shown(self.table)

    def _with_values(self, values: Array, name: str) -> "Scenario":
        return self._changed(_values=values, _name=name, _filled=())

    def _changed(self, **attributes: object) -> "Scenario":
        other = object.__new__(Scenario)
        vars(other).update(vars(self), **attributes)
        return other

    def _filled_with(self, series: Sequence[str], values: Array) -> "Scenario":
        """With further series, which only its scenarios give. `values` is periods by those."""
        return self._changed(
            _series=(*self._series, *series),
            _values=read_only(np.hstack([self._values, values])),
            _filled=(*self._filled, *series),
        )

    def _without(self, series: Collection[str]) -> "Scenario":
        kept = [at for at, name in enumerate(self._series) if name not in series]
        if len(kept) == len(self._series):
            return self
        return self._changed(
            _series=tuple(self._series[at] for at in kept),
            _values=read_only(self._values[:, kept]),
            _filled=tuple(name for name in self._filled if name not in series),
        )

    @property
    def _own(self) -> "Scenario":
        """Without the filled series for which the case has a value of its own."""
        return self._without([s for s in self._filled if not has_role(s, *WITHOUT_CASE_VALUE)])


def stored_forecast(
    frame: pd.DataFrame, filled: Sequence[str], *, step_hours: float, name: str, source: str
) -> Scenario:
    """A forecast that a result was made on. Its names passed the checks of their day."""
    load = frame[["load"]] if "load" in frame else frame
    forecast = Scenario(load, step_hours=step_hours, name=name, source=source)._changed(
        _series=tuple(map(str, frame)),
        _values=read_only(frame.apply(pd.to_numeric, errors="coerce")),
        _filled=tuple(filled),
    )
    check_values(forecast.values[None], forecast, [source], accepted=forecast.values)
    return forecast


def _check_series(frame: pd.DataFrame, source: str) -> None:
    """A column with no role gives free power, so one that is something else would mislead."""
    for label, kind in frame.dtypes.items():
        name = str(label)
        if _ROW_NUMBERS.fullmatch(name) or pd.api.types.is_timedelta64_dtype(kind):
            raise InputError(
                f"{source}: column {label!r} would count as a renewable source. "
                "Drop it, or rename it to 'hour' if it gives each period's hour."
            )
        if not is_power(name):
            check_role_name(name, source)
        elif (meant := meant_role(name)) and meant[1]:
            raise InputError(
                f"{source}: column {name!r}: {role_advice(name)} If it is a renewable source, "
                "name it without the colon."
            )
        elif meant:
            warn(
                f"{source}: column {name!r} counts as a renewable source, in MW, because "
                f"{role_advice(name)}"
            )
        elif name != "load" and (_NOT_POWER.search(name) or other_quantity(name)):
            warn(
                f"{source}: column {name!r} counts as a renewable source, in MW. If it is none, "
                "remove it."
            )


def check_role_name(series: str, source: str) -> None:
    if (found := role_of(series)) and not found[1].strip():
        raise InputError(
            f"{source}: column {series!r} has no name after its colon. Write it as "
            f"{found[0]}:{ROLES[found[0]]}."
        )


def check_values(
    values: Array, layout: Scenario, places: Sequence[str], *, accepted: Array | None = None
) -> None:
    """`accepted` values pass as they are: a mean of `in_service` lies between 0 and 1."""
    signed = np.array([has_role(name, *SIGNED) for name in layout.series])
    flags = np.array([has_role(name, "in_service") for name in layout.series])
    faulty = ~np.isfinite(values) | ((values < 0) & ~signed)
    if flags.any():
        partial = flags & (values != 0) & (values != 1)
        faulty |= partial if accepted is None else partial & (values != accepted)
    if not faulty.any():
        return
    scenario, period, series = np.unravel_index(np.argmax(faulty), values.shape)
    value = values[scenario, period, series]
    if flags[series]:
        fault, remedy = f"{value:g}", "Give 1 while the unit works and 0 while it is out."
        if 0 < value < 1:
            remedy += f" For a lower ceiling, use p_max:{layout.series[series].partition(':')[2]}."
    elif signed[series]:
        fault, remedy = f"{value:g}", "Give a finite number."
    else:
        fault, remedy = f"{value:g} MW", "Give a finite number, zero or more."
    raise InputError(
        f"{places[int(scenario)]}, {period_name(layout.periods, int(period))}: "
        f"{layout.series[series]} is {'missing or not a number' if np.isnan(value) else fault}. "
        f"{remedy}"
    )
