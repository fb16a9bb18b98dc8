"""The violations that a check finds, and its report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.data._schedule import Schedule

# A hundred times the solvers' feasibility tolerance, and far below anything that matters.
TOLERANCE = 1e-4
_MOST_LISTED = 1_000
_COLUMNS = ("rule", "item", "scenario", "period", "size", "measure", "problem")
_SHOWN = 20
_KINDS = {
    "independent": "Checked independently",
    "own": "Checked by their own check_saved",
    "evaluated": "Checked by evaluating their constraints",
}


class Findings:
    """Each row is one of `CheckReport.violations`."""

    def __init__(self, schedule: Schedule):
        self.count = 0
        self._scenarios = schedule.scenarios.names
        self._periods = schedule.scenarios.forecast.periods.tolist()
        self._found: dict[tuple[str, str], list[dict[str, Any]]] = {}

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [row for rows in self._found.values() for row in rows]

    def note_violation(self, rule: str, problem: str, **details: object) -> None:
        row = {"rule": rule, "problem": problem, **details}
        if row not in (rows := self._found.setdefault((rule, problem), [])):
            rows.append(row)
            self.count += 1

    def flag(
        self,
        rule: str,
        problem: str,
        excess: Array,
        items: Sequence[str] | None = None,
        measure: str = "MW",
        *,
        first_scenario: int | None = None,
        period: int | None = 0,
        tolerance: Array | float = TOLERANCE,
    ) -> None:
        """List where `excess`, as scenarios by periods by items, is positive or no number.

        `period` is that of its first row, or None if it is about the whole horizon.
        """
        # A tolerance in proportion to an infinite value would let anything pass.
        if (kept := excess <= np.nan_to_num(tolerance, posinf=0)).all():
            return
        where = np.flatnonzero(~kept)
        self.count += len(where)
        sizes = np.ravel(excess)[where]
        if len(where) > _MOST_LISTED:
            largest = np.sort(np.argpartition(sizes, -_MOST_LISTED)[-_MOST_LISTED:])
            where, sizes = where[largest], sizes[largest]
        rows = self._found.setdefault((rule, problem), [])
        for size, scenario, row, item in zip(
            sizes, *np.unravel_index(where, excess.shape), strict=True
        ):
            rows.append(
                {
                    "rule": rule,
                    "item": None if items is None else items[item],
                    "scenario": None
                    if first_scenario is None
                    else self._scenarios[first_scenario + scenario],
                    "period": None if period is None else self._periods[period + row],
                    "size": size,
                    "measure": measure,
                    "problem": problem,
                }
            )
        if len(rows) > _MOST_LISTED:
            rows.sort(key=lambda row: -np.nan_to_num(row["size"], nan=np.inf))
            del rows[_MOST_LISTED:]


def tolerance_for(total: Array) -> Array:
    """Rounding errors grow with the size of a sum."""
    return TOLERANCE + 1e-7 * np.abs(total)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CheckReport:
    """The verdict on a schedule. Print it to read the violations.

    Attributes:
        violations: A row each, with the `rule`, the `item` (a unit, bus, line, cost part or
            file), the `scenario`, the `period`, the `size` in its `measure`, and the `problem`.
            What does not apply is missing. Of each problem, the 1,000 largest are listed.
        count: The number of violations, listed or not.
        checked: The labels of the rules that were verified.
        unchecked: The labels of those that could not be, or only in part. Their stated costs are
            trusted.
        kinds: By label, the check that each rule got: "independent" of its formulation, its "own"
            `check_saved`, its constraints "evaluated" at the saved values, or "none".
        reasons: By label, why a rule is unchecked.
        costs: The expected cost by part, as `stated` and as `recomputed`.
        notes: What else limits the verdict.
    """

    violations: pd.DataFrame
    count: int
    checked: tuple[str, ...]
    unchecked: tuple[str, ...]
    costs: pd.DataFrame
    notes: tuple[str, ...] = ()
    kinds: Mapping[str, str] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether nothing that was checked is violated."""
        return not self.count

    def messages(self) -> list[str]:
        """The listed violations in words. One that recurs in several scenarios is said once."""
        return [sentence for sentence, _ in _sentences(self)]

    def summary(self) -> dict[str, Any]:
        """The verdict as JSON values."""
        return {
            "ok": self.ok,
            "count": self.count,
            "violations": [
                {column: _plain(cell) for column, cell in row.items()}
                for row in self.violations.to_dict("records")
            ],
            "checked": list(self.checked),
            "unchecked": list(self.unchecked),
            "kinds": dict(self.kinds),
            "reasons": dict(self.reasons),
            "notes": list(self.notes),
        }

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.ok:
            lines = [f"No violation of the {len(self.checked)} rules that were checked."]
        else:
            lines = [f"{self.count:,} violation{'s' * (self.count > 1)}:", *violation_lines(self)]
        return "\n".join([*lines, *kind_lines(self), *self.notes])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def unchecked_report(labels: tuple[str, ...], reason: str) -> CheckReport:
    return CheckReport(
        violations=violation_table([]),
        count=0,
        checked=(),
        unchecked=labels,
        kinds=dict.fromkeys(labels, "none"),
        reasons=dict.fromkeys(labels, reason),
        costs=pd.DataFrame(columns=["stated", "recomputed"], dtype=float),
    )


def violation_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    cells = [[row.get(column) for column in _COLUMNS] for row in rows]
    return pd.DataFrame(cells, columns=list(_COLUMNS), dtype=object).astype({"size": float})


def violation_lines(report: CheckReport) -> list[str]:
    """The first messages, and how many violations they leave out."""
    shown = _sentences(report)[:_SHOWN]
    left = report.count - sum(count for _, count in shown)
    return [sentence for sentence, _ in shown] + [f"And {left:,} more."] * (left > 0)


def kind_lines(report: CheckReport) -> list[str]:
    """Which rules got each kind of check, and why any got none."""
    groups: dict[tuple[str, str], list[str]] = {(title, ""): [] for title in _KINDS.values()}
    for label in report.checked:
        groups[_KINDS[report.kinds.get(label, "independent")], ""].append(label)
    for label in report.unchecked:
        groups.setdefault(("Not checked", report.reasons.get(label, "")), []).append(label)
    lines = []
    for (title, reason), labels in groups.items():
        more = f" and {len(labels) - _SHOWN:,} more" if len(labels) > _SHOWN else ""
        why = f" {reason[0].upper()}{reason[1:]}." if reason else ""
        lines += [f"{title}: {', '.join(labels[:_SHOWN])}{more}.{why}"] if labels else []
    return lines


def _sentences(report: CheckReport) -> list[tuple[str, int]]:
    """Each sentence, and the number of violations that it stands for."""
    groups: dict[tuple[Any, ...], list[Mapping[Any, Any]]] = {}
    for row in report.violations.to_dict("records"):
        key = (row["rule"], row["item"], row["period"], row["problem"], row["scenario"] is None)
        groups.setdefault(key, []).append(row)
    all_listed = len(report.violations) == report.count
    return [(_sentence(rows, all_listed), len(rows)) for rows in groups.values()]


def _sentence(rows: list[Mapping[str, Any]], all_listed: bool) -> str:
    row = max(rows, key=lambda row: np.nan_to_num(row["size"], nan=np.inf))
    period = row["period"]
    if isinstance(period, pd.Timestamp):
        period = f"{period:%Y-%m-%d %H:%M}"
    elif period is not None:
        period = f"hour {period:g}"
    scenario = None if row["scenario"] is None else f"scenario {row['scenario']}"
    by = "by"
    if scenario and len(rows) > 1:
        others = f"{len(rows) - 1:,}{'' if all_listed else ' or more'}"
        scenario, by = f"{scenario} and {others} other{'s' * (others != '1')}", "by up to"
    place = ", ".join(part for part in (row["rule"], row["item"], scenario, period) if part)
    size = "" if np.isnan(row["size"]) else f" {by} {row['size']:,.6g} {row['measure'] or ''}"
    return f"{place}: {row['problem']}{size.rstrip()}."


def _plain(cell: object) -> object:
    if isinstance(cell, pd.Timestamp):
        return cell.isoformat()
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and not np.isfinite(cell) else cell
