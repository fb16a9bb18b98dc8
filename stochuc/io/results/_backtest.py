"""A backtest as a result folder."""

import pandas as pd

from stochuc._errors import InputError
from stochuc.io._arguments import FilePath, as_path, require_type
from stochuc.io.results._folder import claim_folder, current_file, current_summary, write_result
from stochuc.io.results._frames import frame_csv, frame_types, read_frame, written_columns
from stochuc.io.results._save import Contents
from stochuc.io.results._summary import (
    SUMMARY,
    file_digest,
    is_edited,
    not_as_written,
    plots_entry,
    stored_plots,
)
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
BACKTEST_FILES = tuple(_TABLES.values())


def save_backtest(backtest: Backtest, folder: FilePath) -> None:
    """Write a backtest as a result folder, which `load_backtest` reads back whole.

    An earlier result in the folder is replaced as a whole, or stays whole if the write fails.
    A file of it that was edited is kept under another name. Other files are never removed or
    overwritten.

    Args:
        backtest: From `backtest` or `solve_rolling`.
        folder: Made if it does not exist.

    Raises:
        InputError: The folder cannot be written, another run holds it, or it has someone else's
            file under a name that the result needs.

    Example:
        >>> import pathlib, stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> rolled = su.solve_rolling(case.template(), case.forecast, window=1)
        >>> su.save_backtest(rolled, "result")
        >>> pathlib.Path("result/days.csv").exists()
        True
    """
    require_type(backtest, Backtest, "a backtest", "Pass the result of backtest or solve_rolling")
    write_backtest(backtest, folder, None)


def write_backtest(backtest: Backtest, folder: FilePath, report: str | None) -> None:
    """`report` is a page of HTML, which is then replaced together with the tables."""
    frames = {file: getattr(backtest, field) for field, file in _TABLES.items()}
    frames = {file: frame for file, frame in frames.items() if frame is not None}
    tables = {file: frame_csv(frame, file) for file, frame in frames.items()}
    with claim_folder(folder, tables) as folder:
        contents, quantities = Contents(folder, tables), {}
        if report is not None:
            contents.add_report(report)
        for name, frame in backtest.quantities.items():
            file = contents.add_quantity(name, ".csv", frame_csv(frame))
            quantities[name], frames[file] = file, frame
        decisions = {}
        for name, frame in backtest.decisions.items():
            file = contents.add_quantity(f"decided {name}", ".csv", frame_csv(frame))
            decisions[name], frames[file] = file, frame
        rivals = {}
        for name, frame in backtest.rivals.items():
            file = contents.add_table(f"days {name}", ".csv", frame_csv(frame))
            rivals[name], frames[file] = file, frame
        types = {file: frame_types(frame) for file, frame in frames.items()}
        summary = backtest.summary() | {
            "settings": backtest.settings,
            "backtest": {"tables": types, "quantities": quantities},
            **plots_entry(backtest.plots),
        }
        if decisions:
            summary["decisions"] = decisions
        if rivals:
            summary["rivals"] = list(rivals.items())
        write_result(folder, summary, contents.files)


def load_backtest(folder: FilePath) -> Backtest:
    """Read a backtest back from a result folder.

    Args:
        folder: What `save_backtest` or `stochuc backtest --out` wrote.

    Returns:
        The backtest as it was saved.

    Raises:
        InputError: There is no backtest, it is from a newer release, or a table is missing,
            damaged or edited.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> rolled = su.solve_rolling(case.template(), case.forecast, window=1)
        >>> su.save_backtest(rolled, "result")
        >>> round(su.load_backtest("result").realised_cost)
        1200
    """
    root = as_path(folder)
    if is_edited(summary := current_summary(root)):
        raise not_as_written(current_file(root, SUMMARY))
    if "backtest" not in summary:
        raise InputError(f"{folder} holds no backtest. Use load_schedule for a schedule.")
    frames: dict[str, pd.DataFrame] = {}
    for name, types in summary["backtest"]["tables"].items():
        if file_digest(path := current_file(root, name)) != summary["files"][name]:
            raise not_as_written(path)
        frames[name] = read_frame(path, types, written_columns)
    tables = {field: frames.get(file) for field, file in _TABLES.items()}
    return Backtest(
        **tables | {"days": frames["days.csv"].fillna({"note": ""})},
        quantities={name: frames[file] for name, file in summary["backtest"]["quantities"].items()},
        decisions={name: frames[file] for name, file in summary.get("decisions", {}).items()},
        rivals={n: frames[file].fillna({"note": ""}) for n, file in summary.get("rivals", ())},
        plots=stored_plots(summary),
        method=summary["method"],
        status=summary["status"],
        seconds=summary["seconds"],
        settings=summary["settings"],
        notes=tuple(summary["notes"]),
    )
