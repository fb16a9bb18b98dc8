"""Write a schedule as a result folder."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path

import numpy as np

from stochuc._errors import warn
from stochuc.data._roles import is_power
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._schedule import Quantity, Schedule
from stochuc.io._arguments import FilePath, require_type
from stochuc.io.inputs._scenarios import label_columns, scenarios_csv
from stochuc.io.results._folder import claim_folder, foreign_names, write_result
from stochuc.io.results._frames import decisions_frame, frame_csv, frame_types
from stochuc.io.results._summary import plots_entry
from stochuc.io.tables._writing import csv_chunks

# Past this many values, text takes seconds to write and is too long for a spreadsheet to help.
_MOST_CSV_VALUES = 2_000_000
_REPORT = "report.html"


def save_schedule(schedule: Schedule, folder: FilePath) -> None:
    """Write a schedule as a result folder, which `load_schedule` reads back whole.

    An earlier result in the folder is replaced as a whole, or stays whole if the write fails.
    A file of it that was edited is kept under another name. Other files are never removed or
    overwritten.

    Args:
        schedule: The result of a run.
        folder: Made if it does not exist.

    Raises:
        InputError: The folder cannot be written, another run holds it, or it has someone else's
            file under a name that the result needs.

    Example:
        >>> import pathlib, stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> su.save_schedule(su.solve(case.template(), case.forecast), "result")
        >>> pathlib.Path("result/commitment.csv").read_text().split()
        ['hour,G', '1,1', '2,1']
    """
    require_type(schedule, Schedule, "a schedule", "Pass the result of solve or evaluate")
    write_schedule(schedule, folder, None)


def write_schedule(schedule: Schedule, folder: FilePath, report: str | None) -> None:
    """`report` is a page of HTML, which is then replaced together with the tables."""
    scenarios = schedule.scenarios
    optional = {
        "commitment_probability": schedule.commitment_probability,
        "gamma_sweep": schedule.gamma_sweep,
        "bound_history": schedule.bound_history,
        "decisions": decisions_frame(schedule.decisions),
    }
    frames = {
        "commitment": schedule.commitment,
        "expected_output": schedule.expected_output,
        "scenario_costs": schedule.scenario_costs,
        "forecast_used": scenarios.forecast.table,
    } | {name: frame for name, frame in optional.items() if frame is not None}
    tables = {f"{name}.csv": frame_csv(frame, f"{name}.csv") for name, frame in frames.items()}
    tables["scenarios.csv"] = scenarios_csv(scenarios)
    with claim_folder(folder, tables) as folder:
        contents, quantities = Contents(folder, tables), {}
        if report is not None:
            contents.add_report(report)
        for name, quantity in schedule.quantities.items():
            if quantity.values.size <= _MOST_CSV_VALUES:
                file = contents.add_quantity(name, ".csv", _quantity_csv(quantity, scenarios))
            else:
                file = contents.add_quantity(name, ".npy", _npy(quantity))
            quantities[name] = {"file": file, "columns": quantity.columns}
        summary = schedule.summary() | {
            "settings": schedule.settings,
            "rules": schedule.rules,
            "forecast_name": scenarios.forecast.name,
            "step_hours": scenarios.forecast.step_hours,
            "tables": {name: frame_types(frame) for name, frame in frames.items()},
            "quantities": quantities,
            **plots_entry(schedule.plots),
        }
        if schedule.decisions:
            summary["decisions"] = {name: x.shape for name, x in schedule.decisions.items()}
        if not all(map(is_power, scenarios.forecast.series)):
            summary["roles"] = {"not_in_forecast": scenarios.forecast._filled}
        write_result(folder, summary, contents.files)


def _quantity_csv(quantity: Quantity, scenarios: ScenarioSet) -> Iterator[bytes]:
    rows = len(scenarios) * len(scenarios.forecast)
    values = np.asarray(quantity.values, float).reshape(rows, len(quantity.columns))
    yield from csv_chunks(
        [*label_columns(scenarios), *zip(map(str, quantity.columns), values.T, strict=True)]
    )


def _npy(quantity: Quantity) -> Iterator[bytes]:
    header = io.BytesIO()
    shape = quantity.values.shape
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    yield header.getvalue()
    for scenario in quantity.values:
        yield scenario.astype("<f8").tobytes()


def _slug(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", title.lower())[:60].strip("_")


class Contents:
    """What is to be written into a claimed folder.

    The `tables` have fixed names, by which readers find them. What is added later gives way.
    """

    def __init__(self, folder: Path, tables: Mapping[str, Iterable[bytes]]):
        self.files = dict(tables)
        self._folder, self._foreign = folder, foreign_names(folder)

    def add_quantity(self, quantity: str, suffix: str, chunks: Iterable[bytes]) -> str:
        """Returns the file's name, for the summary to record."""
        stem = "dispatch" if quantity == "power" else f"dispatch_{_slug(quantity) or 'quantity'}"
        return self._add(stem, suffix, chunks)

    def add_table(self, title: str, suffix: str, chunks: Iterable[bytes]) -> str:
        return self._add(_slug(title), suffix, chunks)

    def add_report(self, page: str) -> None:
        if (name := self._add("report", ".html", [page.encode()])) != _REPORT:
            warn(
                f"{self._folder / _REPORT} is not part of an earlier result, and is left as it is. "
                f"This result's report is {name}."
            )

    def _add(self, stem: str, suffix: str, chunks: Iterable[bytes]) -> str:
        names = (f"{stem}_{n}{suffix}" if n > 1 else stem + suffix for n in count(1))
        name = next(name for name in names if name not in self._foreign and name not in self.files)
        self.files[name] = chunks
        return name
