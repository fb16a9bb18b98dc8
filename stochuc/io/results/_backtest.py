"""A backtest as a result folder."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from stochuc.data._errors import InputError
from stochuc.io.results._folder import current_file, write_result
from stochuc.io.results._frames import frame_csv, frame_types, read_frame
from stochuc.io.results._summary import SUMMARY, damaged, file_digest, is_edited, read_summary
from stochuc.io.tables._table import FilePath
from stochuc.studies.rolling._result import Backtest

_TABLES = {
    "days": "days.csv",
    "costs": "day_costs.csv",
    "commitment": "commitment.csv",
    "forecast": "forecast_used.csv",
    "actual": "actual.csv",
    "scaling": "scaling.csv",
}
# For `claim_folder`, before the run.
BACKTEST_FILES = (*_TABLES.values(), "dispatch.csv", "report.html")


def save_backtest(
    backtest: Backtest, folder: FilePath, *, extra_files: Mapping[str, str] | None = None
) -> None:
    """Write a backtest as a result folder, which `load_backtest` reads back whole.

    An earlier result in the folder is replaced as a whole, or stays whole if the write fails.

    Args:
        backtest: From `backtest` or `solve_rolling`.
        folder: Made if it does not exist.
        extra_files: Text by file name, such as report.html, to be part of the result.

    Raises:
        InputError: The folder cannot be written, another run holds it, or it has someone else's
            file under a name that the result needs.
    """
    frames = {file: getattr(backtest, field) for field, file in _TABLES.items()}
    frames = {file: frame for file, frame in frames.items() if frame is not None}
    quantities = {}
    for number, (name, frame) in enumerate(backtest.quantities.items()):
        slug = re.sub(r"[^a-z0-9]+", "_", name.lower())[:60].strip("_")
        file = "dispatch.csv" if name == "power" else f"dispatch_{slug}.csv"
        quantities[name] = f"dispatch-{number}.csv" if file in frames else file
        frames[quantities[name]] = frame
    files: dict[str, Iterable[bytes]] = {file: frame_csv(frame) for file, frame in frames.items()}
    for name, text in (extra_files or {}).items():
        if name.lower() in files:
            raise InputError(f"extra_files: {name!r} is one of the result's tables. Rename it.")
        files[name] = [text.encode()]
    layout = {
        "tables": {file: frame_types(frame) for file, frame in frames.items()},
        "quantities": quantities,
    }
    write_result(
        folder, backtest.summary() | {"settings": backtest.settings, "backtest": layout}, files
    )


def load_backtest(folder: FilePath) -> Backtest:
    """Read a backtest back from a result folder.

    Args:
        folder: What `save_backtest` or `stochuc backtest --out` wrote.

    Raises:
        InputError: There is no backtest, it is from a newer release, or a table is missing,
            damaged or edited.
    """
    root = Path(folder).expanduser()
    if not (path := current_file(root, SUMMARY)).exists():
        raise InputError(f"{folder} has no {SUMMARY}. Give the folder that --out wrote.")
    if is_edited(summary := read_summary(path)):
        raise damaged(path, "it is not what was written")
    if "backtest" not in summary:
        raise InputError(f"{folder} holds no backtest. Use load_schedule for a schedule.")
    frames: dict[str, pd.DataFrame] = {}
    for name, digest in summary["files"].items():
        if types := summary["backtest"]["tables"].get(name):
            if file_digest(file := current_file(root, name)) != digest:
                cause = "it is not what was written" if file.exists() else "the file is missing"
                raise damaged(file, cause)
            frames[name] = read_frame(file, types, edited=False)
    tables = {field: frames.get(file) for field, file in _TABLES.items()}
    return Backtest(
        **tables | {"days": frames["days.csv"].fillna({"note": ""})},
        quantities={name: frames[file] for name, file in summary["backtest"]["quantities"].items()},
        method=summary["method"],
        status=summary["status"],
        seconds=summary["seconds"],
        settings=summary["settings"],
        notes=tuple(summary["notes"]),
    )
