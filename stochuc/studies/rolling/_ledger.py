"""The windows that are done, joined into the tables of a result."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InfeasibleError, InputError, StochucError
from stochuc.studies.rolling._window import Gap, Settled, Window

_TROUBLES = {
    "shortfall_allowed": "No schedule kept load and reserve firm, so shortfalls were priced in",
    "infeasible": "Left out of the totals, as no schedule or dispatch keeps the rules:",
    "skipped": "Left out of the totals for a gap in the history:",
}
_MOST_NAMED = 5


class Ledger:
    """`index_name` is what the table of days calls its labels."""

    def __init__(self, index_name: str):
        self._index_name = index_name
        self._done: list[tuple[Window | Gap, Settled]] = []
        self._paid: list[tuple[Window, Settled]] = []

    def add(self, window: Window | Gap, settled: Settled) -> None:
        self._done.append((window, settled))
        if isinstance(window, Window) and settled.on is not None:
            self._paid.append((window, settled))

    def __len__(self) -> int:
        return len(self._done)

    @property
    def settled_count(self) -> int:
        return len(self._paid)

    def tables(self) -> dict[str, Any]:
        """The fields of a `Backtest` that hold tables."""
        index = pd.Index([window.label for window, _ in self._done], name=self._index_name)
        days = pd.DataFrame([asdict(settled.row) for _, settled in self._done], index)
        days = days.astype(dict.fromkeys(days.columns.drop(["status", "note"]), float))
        paid = index[days["realised_cost"].notna()]
        costs = pd.DataFrame([dict(settled.costs) for _, settled in self._paid], paid)

        forecasts, commitments = [], []
        recorded: dict[str, list[pd.DataFrame]] = {}
        for window, settled in self._paid:
            periods = window.forecast.periods[: window.kept]
            forecasts.append(window.forecast.table.iloc[: window.kept])
            units = list(settled.quantities["power"].columns)
            commitments.append(pd.DataFrame(settled.on, periods, units))
            for name, quantity in settled.quantities.items():
                table = pd.DataFrame(quantity.values[0], periods, list(quantity.columns))
                recorded.setdefault(name, []).append(table)
        forecast = pd.concat(forecasts)
        actual = np.vstack([window.actual for window, _ in self._paid])
        return {
            "days": days,
            "costs": costs.fillna(0.0).sort_index(axis=1),
            "commitment": pd.concat(commitments),
            "forecast": forecast,
            "actual": pd.DataFrame(actual, forecast.index, forecast.columns),
            "quantities": {name: pd.concat(parts).fillna(0.0) for name, parts in recorded.items()},
        }

    def troubles(self) -> Iterator[str]:
        """A note for each way in which windows fell short, with their names."""
        for status, words in _TROUBLES.items():
            if names := [window.name for window, s in self._done if s.row.status == status]:
                more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
                yield f"{words} {', '.join(names[:_MOST_NAMED])}{more}."

    def why_nothing_settled(self) -> StochucError:
        for window, settled in self._done:
            if settled.row.status == "infeasible":
                return InfeasibleError(f"Nothing was settled. In {window.name}: {settled.row.note}")
        window, settled = self._done[0]
        return InputError(
            f"No day could be tested. On {window.name}: {settled.row.note} Choose other days."
        )
