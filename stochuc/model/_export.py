"""A problem as an LP or MPS file, its rows and columns named by rule, unit, period and scenario."""

import gzip
import os
import re
import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model._dispatch import Dispatch
from stochuc.model._stage import TEMPLATE, Contribution
from stochuc.model.compiled._canonical import Canonical
from stochuc.solvers._files import lp_lines, mps_lines, word

_FORMATS = {".lp": lp_lines, ".mps": mps_lines}
_NONE = -1


def model_format(path: str | os.PathLike[str]) -> str | None:
    """The file's ending, ".lp" or ".mps", also before ".gz"; or None for any other."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    return suffix if suffix in _FORMATS else None


def write_model(path: str | os.PathLike[str], canonical: Canonical, names: "Names") -> None:
    """Write the file whole, or leave an earlier one as it was."""
    target = Path(path).expanduser()
    lines = _FORMATS[model_format(path) or ""](canonical.program, *names.of(canonical))
    draft = target.with_name(f".stochuc-{secrets.token_hex(4)}.tmp")
    opened = gzip.open if target.suffix.lower() == ".gz" else open
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with opened(draft, "wt", encoding="ascii", newline="\n") as file:
            file.writelines(line + "\n" for line in lines)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Name another file."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


@dataclass(frozen=True)
class _Origin:
    """What a variable or a constraint is called, and in which scenario."""

    stem: str
    scenario: str = ""
    labels: tuple[str, ...] = ()


class Names:
    """Names such as `on(coal,t3)` and `Ramping.2(coal,t3,s1)`, a rule's second constraint.

    Args:
        stages: What the rules gave the commitment, and then each scenario's dispatch.
        constraints: All constraints, by rule, with those that belong to no stage.
        costs: The objective's parts, by rule.
    """

    def __init__(
        self,
        stages: Sequence[Sequence[Contribution]],
        dispatches: Sequence[Dispatch],
        scenarios: Sequence[object],
        constraints: Mapping[str, Sequence[cp.Constraint]],
        costs: Mapping[str, cp.Expression],
    ):
        self._periods, self._constraints = len(dispatches[0].periods), constraints
        self._variables: dict[int, _Origin] = {}
        self._rows: dict[int, _Origin] = {}
        named = _words(scenarios, "s") if len(scenarios) > 1 else [""]
        first = counted = self._number(stages[0], "", Counter(), {})
        for contributions, dispatch, scenario in zip(stages[1:], dispatches, named, strict=True):
            known = {v.id: "headroom" for v in dispatch.available.variables()}
            known |= {v.id: "above_minimum" for v in dispatch.power.variables()}
            known |= {
                total.id: f"total.{word(key)}"
                for key, (total, _) in dispatch._sums.items()
                if isinstance(key, str)
            }
            counted = counted | self._number(contributions, scenario, first.copy(), known)
        rest = [Contribution(rule, list(listed)) for rule, listed in constraints.items()]
        for contribution in (each for each in rest if each.rule in costs):
            contribution.costs.append((contribution.rule, costs[contribution.rule]))
        self._number(rest, "", counted, {})

    def of(self, canonical: Canonical) -> tuple[list[str], list[str]]:
        """The rows' names and the columns'."""
        columns: list[str] = []
        labels, periods = [], []
        for variable in canonical.variables:
            origin = self._variables.get(variable.id) or _Origin(f"auxiliary.{len(columns)}")
            if variable.id not in self._variables and (own := _own_name(variable)):
                origin = _Origin(own)
            for label, period, place in self._entries(variable.shape, origin.labels):
                columns.append(_name(origin, label or place, _period(period)))
                labels.append(label)
                periods.append(period)
        matrix = canonical.program.matrix
        distinct, numbers = np.unique(["", *labels], return_inverse=True)
        # A row is about the one unit that its columns have, and the last of their periods.
        highest = _largest(matrix, numbers[1:])
        lowest = -_largest(matrix, np.where(numbers[1:] > 0, -numbers[1:], -len(distinct)))
        row_labels = distinct[np.where(highest == lowest, highest, 0)]
        row_periods = _largest(matrix, np.array(periods))
        rows = [f"auxiliary({row + 1})" for row in range(matrix.shape[0])]
        for constraint in (c for listed in self._constraints.values() for c in listed):
            own_rows = canonical.rows.get(constraint.id, np.zeros(0, int))
            indices = self._indices(constraint.shape, row_labels[own_rows], row_periods[own_rows])
            for row, index in zip(own_rows, indices, strict=True):
                rows[row] = _name(self._rows[constraint.id], *index)
        return rows, columns

    def _number(
        self,
        contributions: Sequence[Contribution],
        scenario: str,
        counted: Counter[str],
        known: dict[int, str],
    ) -> Counter[str]:
        """Name what has no name yet. `counted` holds how many of each stem there are."""

        def numbered(stem: str) -> str:
            counted[stem] += 1
            return f"{stem}{counted[stem]}"

        labelled = {key: e for e in contributions for key in e.labels}
        # The template's own constraints only close the sums of the rules' variables.
        for contribution in sorted(contributions, key=lambda each: each.rule == TEMPLATE):
            for constraint in contribution.constraints:
                if constraint.id not in self._rows:
                    stem = numbered(f"{word(contribution.rule) or 'Rule'}.")
                    self._rows[constraint.id] = _Origin(stem, scenario)
            recorded = {_bare(x): (name, own) for name, (x, own) in contribution.records.items()}
            parts = [*contribution.constraints, *(cost for _, cost in contribution.costs)]
            for variable in (variable for part in parts for variable in part.variables()):
                if variable.id in self._variables:
                    continue
                owner = labelled.get(variable.id, contribution)
                name, labels = recorded.get(variable.id, ("", ()))
                rule = word(owner.rule) or "Rule"
                stem = _own_name(variable) or known.get(variable.id, "")
                stem = stem or (f"{rule}.{word(name)}" if word(name) else numbered(f"{rule}.x"))
                labels = tuple(_words(owner.labels.get(variable.id, labels), "n"))
                self._variables[variable.id] = _Origin(stem, scenario, labels)
        return counted

    def _entries(
        self, shape: tuple[int, ...], labels: tuple[str, ...]
    ) -> Iterator[tuple[str, int, str]]:
        """Each entry's label, its period, and its place where those do not tell it apart."""
        by_period = len(shape) in (1, 2) and shape[0] == self._periods
        width = shape[1] if len(shape) == 2 else 1
        for position in range(int(np.prod(shape))):
            if not by_period:
                yield "", _NONE, str(position + 1) if shape else ""
                continue
            column, period = divmod(position, self._periods)
            label = labels[column] if len(labels) == width and len(shape) == 2 else ""
            yield label, period, str(column + 1) if width > 1 else ""

    def _indices(
        self, shape: tuple[int, ...], labels: Array, periods: Array
    ) -> list[tuple[str, ...]]:
        """The shortest way to tell a constraint's rows apart."""
        places = np.arange(len(labels))
        if len(labels) != np.prod(shape):
            shape = (len(labels),)
        if not shape:
            return [()]
        if len(shape) == 1 and len(set(labels) - {""}) == len(labels) > 1:
            return [(label,) for label in labels]
        times = [
            _period(int(p)) for p in (places % shape[0] if shape[0] == self._periods else periods)
        ]
        columns = [str(place // shape[0] + 1) if len(places) > shape[0] else "" for place in places]
        units = [label or column for label, column in zip(labels, columns, strict=True)]
        choices: list[list[Iterable[str]]] = [[units, times], [columns, times]]
        if len(shape) == 1:
            choices = [[times]] if shape[0] == self._periods else [[labels, times]]
        for parts in choices:
            if len(set(indices := list(zip(*parts, strict=True)))) == len(labels):
                return indices
        return [(label, str(place + 1)) for label, place in zip(labels, places, strict=True)]


def _name(origin: _Origin, *index: str) -> str:
    parts = ",".join(filter(None, (*index, origin.scenario)))
    return f"{origin.stem}({parts})" if parts else origin.stem


def _period(position: int) -> str:
    return "" if position == _NONE else f"t{position + 1}"


def _words(labels: Sequence[object], prefix: str) -> list[str]:
    """A number gets the prefix, and a label that loses what set it apart gets its position."""
    words = [word(label) for label in labels]
    counts = Counter(words)
    words = [w if w and counts[w] == 1 else f"{w or prefix}@{n}" for n, w in enumerate(words, 1)]
    return [prefix + each if each.isdecimal() else each for each in words]


def _own_name(variable: cp.Variable) -> str:
    """The name that it was given. Alone, a word such as "end" or "free" would be a keyword."""
    name = "" if re.fullmatch(r"var\d+", variable.name()) else word(variable.name())
    return f"{name}.x" if name and not variable.shape else name


def _bare(x: cp.Expression) -> int | None:
    """The id of the variable that `x` is, in whatever shape."""
    while isinstance(x, cp.reshape) or (x.args and _is_new_axis(x)):
        x = x.args[0]
    return x.id if isinstance(x, cp.Variable) else None


def _is_new_axis(x: cp.Expression) -> bool:
    return getattr(x, "key", None) == (slice(None), None)


def _largest(matrix: sp.csr_array, values: Array) -> Array:
    """For each row, the largest of its columns' values. An empty row has `_NONE`."""
    largest, filled = np.full(matrix.shape[0], _NONE), np.diff(matrix.indptr) > 0
    if filled.any():
        largest[filled] = np.maximum.reduceat(values[matrix.indices], matrix.indptr[:-1][filled])
    return largest
