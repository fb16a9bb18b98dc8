"""Write a schedule as a result folder."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np

from stochuc.data._errors import InputError
from stochuc.data._scenario import ScenarioSet
from stochuc.data._schedule import Quantity, Schedule
from stochuc.io.inputs._scenarios import label_columns, scenarios_csv
from stochuc.io.results._folder import RESULT_FILES, claim_folder, foreign_names, write_result
from stochuc.io.results._frames import frame_csv, frame_types
from stochuc.io.tables._table import FilePath
from stochuc.io.tables._writing import csv_chunks

# Past this many values, text takes seconds to write and is too long for a spreadsheet to help.
_MOST_CSV_VALUES = 2_000_000


def save_schedule(
    schedule: Schedule, folder: FilePath, *, extra_files: Mapping[str, str] | None = None
) -> None:
    """Write a schedule as a result folder, which `load_schedule` reads back whole.

    An earlier result in the folder is replaced as a whole, or stays whole if the write fails.
    Other files are never removed or overwritten.

    Args:
        schedule: The result of a run.
        folder: Made if it does not exist.
        extra_files: Text by file name, such as report.html, to be part of the result.

    Raises:
        InputError: The folder cannot be written, another run holds it, or it has someone else's
            file under a name that the result needs.
    """
    scenarios, extra_files = schedule.scenarios, extra_files or {}
    optional = {
        "commitment_probability": schedule.commitment_probability,
        "gamma_sweep": schedule.gamma_sweep,
        "bound_history": schedule.bound_history,
    }
    frames = {
        "commitment": schedule.commitment,
        "expected_output": schedule.expected_output,
        "scenario_costs": schedule.scenario_costs,
        "forecast_used": scenarios.forecast.table,
    } | {name: frame for name, frame in optional.items() if frame is not None}
    files: dict[str, Iterable[bytes]] = {f"{n}.csv": frame_csv(f) for n, f in frames.items()}
    files["scenarios.csv"] = scenarios_csv(scenarios)
    for name, text in extra_files.items():
        if name.lower() in RESULT_FILES and name.lower().endswith(".csv"):
            raise InputError(f"extra_files: {name!r} is one of the result's tables. Rename it.")
        files[name] = [text.encode()]
    with claim_folder(folder, files) as folder:
        taken = foreign_names(folder) | {name.lower() for name in files}
        quantities: dict[str, Any] = {}
        for name, quantity in schedule.quantities.items():
            as_text = quantity.values.size <= _MOST_CSV_VALUES
            file = _free_name(name, ".csv" if as_text else ".npy", taken)
            taken.add(file)
            files[file] = _quantity_csv(quantity, scenarios) if as_text else _npy(quantity)
            quantities[name] = {"file": file, "columns": quantity.columns}
        content = schedule.summary() | {
            "settings": schedule.settings,
            "rules": schedule.rules,
            "forecast_name": scenarios.forecast.name,
            "step_hours": scenarios.forecast.step_hours,
            "tables": {name: frame_types(frame) for name, frame in frames.items()},
            "quantities": quantities,
        }
        write_result(folder, content, files)


def _free_name(quantity: str, suffix: str, taken: set[str]) -> str:
    slug = re.sub(r"[^a-z0-9]+", "_", quantity.lower())[:60].strip("_") or "quantity"
    stem = "dispatch" if quantity == "power" else f"dispatch_{slug}"
    names = (f"{stem}{f'_{number}' if number > 1 else ''}{suffix}" for number in count(1))
    return next(name for name in names if name not in taken)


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
