"""A program as text in the LP or the free MPS format, as SCIP, HiGHS, Gurobi and CPLEX read it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import Program

_LONGEST_WORD = 40
# Readers limit the length of a line.
_TERMS_PER_LINE = 2
# A reader would take these for the start of a number.
_LIKE_A_NUMBER = re.compile(r"[\d.]|inf|nan|e[\de]", re.IGNORECASE)


def word(text: object) -> str:
    """The text in characters that both formats allow in a name. It may be empty."""
    letters = (c for c in unicodedata.normalize("NFKD", str(text)) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9.]+", "_", "".join(letters)).strip("_")[:_LONGEST_WORD]


def lp_lines(program: Program, rows: Sequence[str], columns: Sequence[str]) -> Iterator[str]:
    """`rows` and `columns` are the names, made of `word`s, commas and round brackets."""
    program, rows, senses, limits, columns = _prepared(program, rows, columns)
    matrix = program.matrix
    yield "Minimize"
    # A column must be named in a row or here.
    listed = np.flatnonzero((program.cost != 0) | (np.diff(matrix.tocsc().indptr) == 0))
    yield " cost:" + _sum(program.cost[listed], listed, columns)
    yield "Subject To"
    for row, (name, sense, limit) in enumerate(zip(rows, senses, limits, strict=True)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = _sum(matrix.data[entries], matrix.indices[entries], columns)
        yield f" {name}:{terms} {sense.strip('=')}= {_number(limit)}"
    for number, (radius, *sides) in enumerate(program.cones, 1):
        squares = "\n   + ".join(f"{columns[side]} ^2" for side in sides)
        yield f" cone({number}): [ {squares}\n   - {columns[radius]} ^2 ] <= 0"
    yield "Bounds"
    for name, lower, upper in zip(columns, program.lower, program.upper, strict=True):
        if lower == upper:
            yield f" {name} = {_number(lower)}"
        elif upper < np.inf:
            yield f" {_number(lower)} <= {name} <= {_number(upper)}"
        elif lower != 0:
            yield f" {name} free" if lower == -np.inf else f" {name} >= {_number(lower)}"
    if program.integer.any():
        yield "Generals"
        yield from (f" {columns[column]}" for column in np.flatnonzero(program.integer))
    yield "End"


def mps_lines(program: Program, rows: Sequence[str], columns: Sequence[str]) -> Iterator[str]:
    """The names are as for `lp_lines`."""
    program, rows, senses, limits, columns = _prepared(program, rows, columns)
    yield from ("NAME stochuc", "ROWS", " N  cost")
    for name, sense in zip(rows, senses, strict=True):
        yield f" {'LEG'['<=>'.index(sense)]}  {name}"
    yield from (f" L  cone({number + 1})" for number in range(len(program.cones)))
    yield "COLUMNS"
    matrix, marked = sp.csc_array(program.matrix), False
    for column, name in enumerate(columns):  # The last is continuous, and closes a marker.
        if program.integer[column] != marked:
            marked = not marked
            yield f"    MARKER  'MARKER'  '{'INTORG' if marked else 'INTEND'}'"
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        if program.cost[column] or entries.start == entries.stop:
            yield f"    {name}  cost  {_number(program.cost[column])}"
        for row, entry in zip(matrix.indices[entries], matrix.data[entries], strict=True):
            yield f"    {name}  {rows[row]}  {_number(entry)}"
    yield "RHS"
    yield from (f"    RHS  {rows[row]}  {_number(limits[row])}" for row in np.flatnonzero(limits))
    yield "BOUNDS"
    # Both are always stated, since readers differ in what they assume of an integer column.
    for name, lower, upper in zip(columns, program.lower, program.upper, strict=True):
        if lower == upper:
            yield f" FX BOUND  {name}  {_number(lower)}"
        elif lower == -np.inf and upper == np.inf:
            yield f" FR BOUND  {name}"
        else:
            yield (
                f" LO BOUND  {name}  {_number(lower)}" if lower > -np.inf else f" MI BOUND  {name}"
            )
            yield f" UP BOUND  {name}  {_number(upper)}" if upper < np.inf else f" PL BOUND  {name}"
    for number, (radius, *sides) in enumerate(program.cones, 1):
        yield f"QCMATRIX  cone({number})"
        yield from (f"    {columns[side]}  {columns[side]}  1" for side in sides)
        yield f"    {columns[radius]}  {columns[radius]}  -1"
    yield "ENDATA"


def _prepared(
    program: Program, rows: Sequence[str], columns: Sequence[str]
) -> tuple[Program, list[str], Array, Array, list[str]]:
    """With one-sided rows and distinct names, and with the constant as the cost of a last column.

    Readers differ in how they take a constant.
    """
    kept, senses, limits = program.one_sided_rows()
    program = program.keeping_rows(kept).adding_columns(np.array([program.offset]))
    program = replace(program.fixing(np.array([-1]), np.ones(1)), offset=0.0)
    program.matrix.sum_duplicates()
    names = _distinct(rows[row] for row in kept), _distinct([*columns, "constant"])
    return program, names[0], senses, limits, names[1]


def _distinct(names: Iterable[str]) -> list[str]:
    distinct, seen = [], dict[str, int]()
    for name in names:
        name = "_" + name if _LIKE_A_NUMBER.match(name) else name
        seen[name] = seen.get(name, 0) + 1
        distinct.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return distinct


def _sum(entries: Array, used: Array, columns: Sequence[str]) -> str:
    terms = [
        ("\n  " if place and not place % _TERMS_PER_LINE else "")
        + f" {'-' if entry < 0 else '+'} {'' if abs(entry) == 1 else _number(abs(entry)) + ' '}"
        + columns[column]
        for place, (entry, column) in enumerate(zip(entries.tolist(), used.tolist(), strict=True))
    ]
    return "".join(terms) or f" 0 {columns[-1]}"


def _number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")
