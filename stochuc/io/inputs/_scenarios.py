"""The scenario file: a row per scenario and period."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._column_names import Needed, misspelt
from stochuc.data._limits import refuse_oversized_set
from stochuc.data._periods import LocalClock, period_name
from stochuc.data._roles import as_known, is_power, meant_role, role_advice
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._scenario_tables import with_roles
from stochuc.io._arguments import FilePath, path_to_write, require_type
from stochuc.io._files import replace_file
from stochuc.io.inputs._forecast import note_odd_scale
from stochuc.io.inputs._periods import (
    PERIOD_NAMES,
    keep_for_values,
    read_periods,
    same_periods,
    step_hours,
)
from stochuc.io.inputs._role_columns import role_series, role_values
from stochuc.io.tables._names import PROBABILITY_KEYS, SUMMARY_LABEL, OwnName, folded, key_of
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._writing import csv_chunks

_SCENARIO = Needed(
    "the name of each row's scenario", "scenario_id scenario_name scen member sample draw path"
)


def load_scenarios(
    path: FilePath,
    case: Case | Scenario,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> ScenarioSet:
    """Read scenarios: `scenario`, `hour` or `time`, optionally `probability`, then series in MW.

    Args:
        path: A CSV file, other delimited text or an .xlsx workbook.
        case: The case, or its forecast. A series that the file leaves out keeps its forecast.
            A series with a role, such as `in_service:G1`, need not be in the forecast.
        decimal: "point" or "comma", where the numbers leave it open.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
        encoding: The text encoding, where it is not Unicode.
        sheet: A workbook's sheet, by name or 1-based position.

    Returns:
        The scenarios in MW, on the forecast's periods. Without `probability`, equally weighted.

    Raises:
        InputError: The file cannot be read, is ambiguous, or does not fit the forecast.

    Example:
        >>> import pathlib, stochuc as su
        >>> _ = pathlib.Path("two.csv").write_text("scenario,hour,wind\\nlow,1,10\\nhigh,1,50")
        >>> forecast = su.Scenario({"load": [100], "wind": [25]})
        >>> su.load_scenarios("two.csv", forecast).mean()["wind"].tolist()
        [30.0]
    """
    require_type(case, (Case, Scenario), "a case or its forecast", "Use load_case or load_forecast")
    forecast = case.forecast if isinstance(case, Case) else case
    table = read_table(
        path,
        ReadOptions(decimal, date_order, encoding, sheet),
        expected=("scenario", "probability", *PERIOD_NAMES, *forecast.series),
        text=("scenario",),
        usual_sheet="scenarios",
    )
    keep_for_values(table, forecast.series)
    _refuse_column_per_scenario(table, forecast)
    table.require_all({"scenario": _SCENARIO}, known=forecast.series)
    scenario, probability = table.require("scenario"), table.find(*PROBABILITY_KEYS)
    _drop_summary_row(table, scenario, len(forecast))
    row_names = table.text(scenario)
    table.refuse(row_names == "", scenario, "but each row needs its scenario. Fill it in")
    codes, names = pd.factorize(row_names)
    for column in table.columns:
        if name := role_series(column):
            # Two units may differ in letter case alone, so the case has the first say.
            by_case = isinstance(case, Case) and name.partition(":")[2] in case.units.names
            name = case._as_known(name) if isinstance(case, Case) else name
            column.name = name if by_case else as_known(name, forecast.series)
    forecast = with_roles(forecast, (column.name for column in table.columns), table.source)
    refuse_oversized_set(len(names), len(forecast), len(forecast.series), table.source)
    others = [column for column in table.columns if column not in (scenario, probability)]
    labels, clock, columns = read_periods(table, others, codes)
    if labels is None:
        raise InputError(f"{table.source}: column 'hour' is missing. Add it, or a 'time' column.")
    periods = _period_positions(table, labels, clock, codes, names, forecast)
    if (np.diff(codes * len(forecast) + periods) < 0).any() and all(map(str.isdecimal, names)):
        # Shuffled rows say nothing of the scenarios' order, and their numbers do.
        order = np.argsort([float(name) for name in names], kind="stable")
        codes, names = np.argsort(order)[codes], names[order]
    values = np.tile(forecast.values, (len(names), 1, 1))
    for series, column in _series_columns(table, columns, forecast.series):
        if is_power(name := forecast.series[series]):
            read = table.power(column, forecast.step_hours)
            note_odd_scale(table, column, read, forecast["load"], forecast.values[:, series])
        else:
            read = role_values(table, column, name, forecast.step_hours)
        values[codes, periods, series] = read
    weights = _probabilities(table, probability, codes, len(names)) if probability else None
    table.report()
    return ScenarioSet(forecast, values, weights, names=list(names), source=table.source)


def save_scenarios(scenarios: Scenario | ScenarioSet, path: FilePath) -> None:
    """Write scenarios as CSV that `load_scenarios` reads back exactly.

    Args:
        scenarios: The set, or a single scenario.
        path: The file. An earlier one is replaced only once the new one is whole.

    Example:
        >>> import stochuc as su
        >>> forecast = su.Scenario({"load": [100]})
        >>> su.save_scenarios(su.ScenarioSet(forecast, {"load": [[90], [120]]}), "loads.csv")
        >>> su.load_scenarios("loads.csv", forecast).values.ravel().tolist()
        [90.0, 120.0]
    """
    path = path_to_write(path, "scenarios are", ".csv")
    replace_file(path, scenarios_csv(as_scenario_set(scenarios)))


def scenarios_csv(scenarios: ScenarioSet) -> Iterator[bytes]:
    forecast = scenarios.forecast
    values = scenarios.values.reshape(-1, len(forecast.series))
    return csv_chunks(
        [
            *label_columns(scenarios),
            ("probability", np.repeat(scenarios.probabilities, len(forecast))),
            *zip(map(OwnName, forecast.series), values.T, strict=True),
        ]
    )


def label_columns(scenarios: ScenarioSet) -> list[tuple[str, ArrayLike]]:
    """The first two columns of a table with a row per scenario and period."""
    periods = scenarios.forecast.periods
    scenario, period = np.divmod(np.arange(len(scenarios) * len(periods)), len(periods))
    return [
        ("scenario", pd.Categorical.from_codes(scenario, scenarios.names)),
        (str(periods.name), periods[period]),
    ]


def _refuse_column_per_scenario(table: Table, forecast: Scenario) -> None:
    if table.find("scenario", *_SCENARIO.usual_names.split()) or len(table) > len(forecast):
        return
    labels, _, columns = read_periods(table, table.columns)
    known = set(map(key_of, (*forecast.series, *PROBABILITY_KEYS)))
    columns = [column for column in columns if not role_series(column)]
    members = [column.title for column in columns if not column.is_text and column.key not in known]
    if labels is None or len(members) < 2:
        return
    raise InputError(
        f"{table.source}: column 'scenario' is missing, and there seems to be a column per "
        f"scenario ({members[0]!r}, {members[1]!r}{', ...' * (len(members) > 2)}). Stack them "
        f"under the header scenario,{labels.name},SERIES: the {len(forecast)} rows of "
        f"{members[0]!r}, then those of {members[1]!r}, each row with its scenario's name and its "
        f"{labels.name}. For SERIES, put the one that they give, out of "
        f"{list(forecast.series[:20])}."
    )


def _drop_summary_row(table: Table, scenario: Column, periods: int) -> None:
    """A scenario may be called "mean", so only a single row that is left over is dropped."""
    if len(table) % periods == 1 < len(table):
        label = table.text(scenario)[-1]
        if SUMMARY_LABEL.fullmatch(label):
            table.notes.append(f"skipped row {table.rows[-1]} below the data ({label!r}).")
            table.keep_rows(np.arange(len(table) - 1))


def _period_positions(
    table: Table,
    labels: pd.Index,
    clock: LocalClock | None,
    codes: Array,
    names: Array,
    forecast: Scenario,
) -> Array:
    """Each row's position among the forecast's periods."""
    positions, distinct = pd.factorize(labels, sort=True)
    distinct = distinct.rename(labels.name)
    if (again := pd.Index(codes * len(distinct) + positions).duplicated()).any():
        at = int(np.argmax(again))
        raise InputError(
            f"{table.source}, row {table.rows[at]}: scenario {names[codes[at]]} has "
            f"{period_name(labels, at)} twice. Give each period once."
        )
    lengths = np.bincount(codes)
    if (lengths != len(forecast)).any():
        code = int(np.argmax(lengths != len(forecast)))
        absent = np.setdiff1d(np.arange(len(distinct)), positions[codes == code])
        lacks = ""
        if len(absent) and lengths[code] < len(forecast):
            lacks = f" (it lacks {period_name(distinct, int(absent[0]))})"
        raise InputError(
            f"{table.source}: scenario {names[code]} has {lengths[code]} periods{lacks}, and the "
            f"forecast has {len(forecast)}. Give every scenario a row for each period."
        )
    if len(distinct) != len(forecast):
        at = int(np.argmin(np.bincount(positions)[positions]))
        raise InputError(
            f"{table.source}, row {table.rows[at]}: scenario {names[codes[at]]} has "
            f"{period_name(labels, at)}, which others lack. Give all scenarios the same periods."
        )
    clock = None if clock is None else clock[np.unique(positions, return_index=True)[1]]
    if (matched := same_periods(table, distinct, clock, forecast)) is not None:
        return np.asarray(matched[positions])
    _match_by_order(table, distinct, forecast)
    return np.asarray(positions)


def _match_by_order(table: Table, periods: pd.Index, forecast: Scenario) -> None:
    counted = periods.equals(pd.RangeIndex(1, len(periods) + 1))
    first = forecast.periods[0]
    from_midnight = first == first.normalize() if isinstance(first, pd.Timestamp) else first <= 1
    if counted and from_midnight and forecast.step_hours == 1:
        return
    step = step_hours(table, periods)
    if len(periods) > 1 and not counted and not np.isclose(step, forecast.step_hours):
        raise InputError(
            f"{table.source}: the periods are {step * 60:g} minutes long, and the forecast's are "
            f"{forecast.step_hours * 60:g}. Give scenarios at the forecast's step."
        )
    table.notes.append(
        f"the periods were matched to the forecast's by their order, so {period_name(periods, 0)} "
        f"is its {period_name(forecast.periods, 0)}."
    )


def _series_columns(
    table: Table, columns: list[Column], series: Sequence[str]
) -> list[tuple[int, Column]]:
    """The position in the forecast of each column that gives a series."""
    found, unknown = [], []
    for column in columns:
        matches = (
            [at for at, name in enumerate(series) if name == column.name and not is_power(name)]
            or [at for at, name in enumerate(series) if name in (column.title, column.name)]
            or [at for at, name in enumerate(series) if folded(name) == folded(column.name)]
            or [at for at, name in enumerate(series) if key_of(name) == column.key]
        )
        if len(matches) == 1:
            found.append((matches[0], column))
        else:
            unknown.append(column)
    table.refuse_repeated([series[at] for at, _ in found])
    absent = [*set(series) - {series[at] for at, _ in found}, "probability"]
    for column in unknown:
        if column.is_text and not meant_role(column.name):
            table.skip(column, "holds no numbers")
            continue
        near = [name for name in sorted(absent) if misspelt(column.name, name)]
        remedy = role_advice(column.name) if ":" in column.name else "Rename or remove it."
        raise InputError(
            f"{table.source}: column {column.title!r} is not a series of the forecast, which has "
            f"{list(series[:20])}. " + (f"Rename it if you meant {near[0]!r}." if near else remedy)
        )
    if not found:
        raise InputError(f"{table.source} has no series. Add any of {list(series[:20])}.")
    return found


def _probabilities(table: Table, column: Column, codes: Array, count: int) -> Array | None:
    """One per scenario, which may be written in each of its rows or in just one."""
    given = table.numbers(column) / (100 if column.unit == "%" else 1)
    if np.isnan(given).all():
        table.skip(column, "is empty, so the scenarios have equal weights")
        return None
    rows = np.flatnonzero(~np.isnan(given))[::-1]
    weights = np.full(count, np.nan)
    weights[codes[rows]] = given[rows]
    table.refuse(np.isnan(weights)[codes], column, "but other scenarios have one. Fill it in")
    table.refuse(
        ~np.isnan(given) & ~np.isclose(given, weights[codes], rtol=1e-9, atol=0),
        column,
        "but an earlier row of that scenario differs. Give each scenario one probability",
    )
    return weights
