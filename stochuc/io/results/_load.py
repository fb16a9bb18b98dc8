"""Read a result folder back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import either
from stochuc.data._arrays import Array, read_only
from stochuc.data._scenario import stored_forecast
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._schedule import Quantity, Schedule
from stochuc.io._arguments import FilePath, as_path
from stochuc.io.results._folder import current_file, current_summary
from stochuc.io.results._frames import (
    ColumnReader,
    decisions_from,
    edited_columns,
    read_frame,
    written_columns,
)
from stochuc.io.results._summary import (
    SUMMARY,
    Summary,
    damaged,
    file_digest,
    is_edited,
    not_as_written,
    stored_limits,
    stored_plots,
)

# The positions of the scenario and the period, in a table with a row for each pair.
_LABELS = [0, 1]
_ALWAYS_RECORDED = (
    "power",
    "available",
    "energy_not_served",
    "energy_surplus",
    "reserve_not_served",
)


@dataclass(frozen=True)
class StoredResult:
    """A result folder as it is now, for checking.

    Attributes:
        schedule: With every edit in it, such as 0.5 or NaN in the commitment. None if an edit left
            a table that no longer fits the others: `fault` then says which, and why.
        summary: summary.json as stored.
        expected_output: expected_output.csv as stored. None when `schedule` is.
        changed: The tables, and summary.json, that are missing or differ from what was written.
        fault: Why there is no schedule.
    """

    schedule: Schedule | None
    summary: Summary
    expected_output: pd.DataFrame | None
    changed: tuple[str, ...]
    fault: str | None = None


def load_schedule(folder: FilePath) -> Schedule:
    """Read a schedule back from a result folder.

    Args:
        folder: What `save_schedule` or `stochuc solve --out` wrote.

    Returns:
        The schedule as it was saved, with every float exact.

    Raises:
        InputError: There is no result, it is from a newer release, or a table is missing, damaged
            or edited. `load_commitment` reads an edited commitment.csv.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> su.save_schedule(su.solve(case.template(), case.forecast), "result")
        >>> round(su.load_schedule("result").expected_cost)
        1200
    """
    reader = _Reader(folder)
    if reader.changed:
        raise not_as_written(current_file(reader.folder, reader.changed[0]))
    return reader.schedule()


def read_stored_result(folder: FilePath) -> StoredResult:
    """Read a result even if it was edited. Only an unusable summary.json raises InputError."""
    reader = _Reader(folder)
    try:
        schedule = reader.schedule()
        expected_output = reader.frame("expected_output", like=schedule.commitment)
    except InputError as error:
        return StoredResult(None, reader.summary, None, reader.changed, str(error))
    return StoredResult(schedule, reader.summary, expected_output, reader.changed)


def read_decisions(folder: FilePath) -> dict[str, Array]:
    """The first-stage decisions of a result as they are now, like its commitment.csv."""
    return _Reader(folder).decisions()


class _Reader:
    def __init__(self, folder: FilePath):
        self.folder = as_path(folder)
        self.summary = summary = current_summary(self.folder)
        if "quantities" not in summary and not is_edited(summary):
            remedy = either(
                python="Read it with load_backtest.",
                command="Give a folder that solve or evaluate wrote.",
            )
            raise InputError(f"{folder} holds a backtest, not a schedule. {remedy}")
        with self._reading(SUMMARY):
            tables = [f"{name}.csv" for name in (*summary["tables"], "scenarios")]
            tables += [quantity["file"] for quantity in summary["quantities"].values()]
            digests = {name: summary["files"][name] for name in tables}
        changed = [n for n in tables if file_digest(current_file(self.folder, n)) != digests[n]]
        self.changed = (*changed, SUMMARY) if is_edited(summary) else tuple(changed)

    def schedule(self) -> Schedule:
        summary = self.summary
        with self._reading(SUMMARY):
            scenarios = self._scenarios()
            names = dict.fromkeys([*summary["quantities"], *_ALWAYS_RECORDED])
            quantities = {name: self._quantity(name, scenarios) for name in names}
            periods, units = scenarios.forecast.periods, list(quantities["power"].columns)
            costs = self.frame("scenario_costs")
            with self._reading("scenario_costs.csv"):
                _require_rows(len(costs), len(scenarios))
            bounds = {key: summary[key] for key in ("lower_bound", "gap")}
            optional = ("commitment_probability", "gamma_sweep", "bound_history")
            return Schedule(
                method=summary["method"],
                status=summary["status"],
                commitment=self.frame("commitment", like=pd.DataFrame(0, periods, units)),
                decisions=self.decisions(),
                scenarios=scenarios,
                scenario_costs=costs,
                quantities=quantities,
                limits=stored_limits(summary),
                plots=stored_plots(summary),
                risk_cost=float(summary["risk_cost"]),
                solver=summary["solver"],
                seconds=float(summary["seconds"]),
                rules=tuple(summary["rules"]),
                settings=dict(summary["settings"]),
                notes=tuple(summary["notes"]),
                **{key: None if value is None else float(value) for key, value in bounds.items()},
                **{name: self.frame(name) for name in optional if name in summary["tables"]},
            )

    def decisions(self) -> dict[str, Array]:
        if not (shapes := self.summary.get("decisions")):
            return {}
        with self._reading("decisions.csv"):
            return decisions_from(self.frame("decisions"), shapes)

    def frame(self, name: str, like: pd.DataFrame | None = None) -> pd.DataFrame:
        """A stored table. If it was edited, it must still have the labels of `like`."""
        file = f"{name}.csv"
        with self._reading(file) as path:
            frame = read_frame(path, self.summary["tables"][name], self._column_reader(path))
            if like is None or file not in self.changed:
                return frame
            _require_rows(len(frame), len(like))
            if set(frame.index) != set(like.index):
                raise ValueError("its periods are not the forecast's")
            columns = _positions(list(frame.columns), list(like.columns))
            return frame.loc[like.index].iloc[:, columns]

    def _scenarios(self) -> ScenarioSet:
        forecast = stored_forecast(
            self.frame("forecast_used"),
            self.summary.get("roles", {}).get("not_in_forecast", ()),
            step_hours=self.summary["step_hours"],
            name=self.summary["forecast_name"],
            source=str(self.folder / "forecast_used.csv"),
        )
        with self._reading("scenarios.csv") as path:
            titles, columns = self._column_reader(path)(path, _LABELS)
            names = columns[0][:: len(forecast)]
            _require_rows(len(columns[0]), len(names) * len(forecast))
            series = [columns[3 + at] for at in _positions(titles[3:], list(forecast.series))]
            return ScenarioSet(
                forecast,
                np.column_stack(series).reshape(len(names), *forecast.values.shape),
                columns[2][:: len(forecast)],
                names=list(names),
                source=str(path),
            )

    def _quantity(self, name: str, scenarios: ScenarioSet) -> Quantity:
        entry = self.summary["quantities"][name]
        names = [str(column) for column in entry["columns"]]
        shape = (len(scenarios), len(scenarios.forecast), len(names))
        with self._reading(entry["file"]) as path:
            if path.suffix == ".npy":
                # Mapping the file shows a false shape before memory is spent on it.
                values = np.asarray(np.lib.format.open_memmap(path, mode="r"))
                if values.shape != shape:
                    raise ValueError(f"it has shape {values.shape}, and should have {shape}")
            else:
                titles, columns = self._column_reader(path)(path, _LABELS)
                _require_rows(len(columns[0]), shape[0] * shape[1])
                values = np.array([columns[2 + at] for at in _positions(titles[2:], names)]).T
            return Quantity(read_only(values.reshape(shape)), tuple(names))

    def _column_reader(self, path: Path) -> ColumnReader:
        return edited_columns if path.name in self.changed else written_columns

    @contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        path = current_file(self.folder, name)
        try:
            yield path
        except InputError:
            raise
        except KeyError as error:
            raise damaged(self.folder / SUMMARY, f"it lacks {error}") from None
        except (OSError, ValueError, TypeError, IndexError, AttributeError, EOFError) as error:
            raise damaged(path, str(error)) from None


def _require_rows(found: int, wanted: int) -> None:
    if found != wanted:
        raise ValueError(f"it has {found:,} rows, and should have {wanted:,}")


def _positions(found: list[str], wanted: list[str]) -> list[int]:
    """Where each wanted column is among those found."""
    if found == wanted:
        return list(range(len(found)))
    if sorted(found) != sorted(wanted):
        odd = sorted(set(found) ^ set(wanted)) or found
        raise ValueError(f"column {odd[0]!r} was added, removed or renamed")
    return [found.index(name) for name in wanted]
