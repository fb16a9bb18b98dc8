"""The table of thermal units."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array, TableLike, read_only
from stochuc.data._column_names import plain_name
from stochuc.data._limits import MAX_UNITS, refuse_above
from stochuc.data._notebook import shown
from stochuc.data._unit_columns import LIMIT_COLUMNS, ForeignColumns, is_another_name

REQUIRED_COLUMNS = ("p_min", "p_max", "no_load_cost", "marginal_cost")
DEFAULTS = {
    "ramp_up": np.inf,
    "ramp_down": np.inf,
    "startup_ramp": np.inf,
    "shutdown_ramp": np.inf,
    "min_up": 0.0,
    "min_down": 0.0,
    "initial_hours": -np.inf,
    "initial_power": np.nan,
    "hot_start_cost": np.nan,
    "cold_start_cost": np.nan,
    "cold_start_hours": 0.0,
    "shutdown_cost": 0.0,
    "quadratic_cost": 0.0,
    "must_run": 0.0,
    "gives_reserve": 1.0,
}
NUMERIC_COLUMNS = (*REQUIRED_COLUMNS, *DEFAULTS)
FLAG_COLUMNS = ("must_run", "gives_reserve", "fast_start")
# Read only on request, and never added to a table that lacks them.
ON_REQUEST = ("forced_outage_rate", "repair_hours", "fast_start")
_TOLERANCE = 1e-6
YES_NO = {
    **dict.fromkeys(("1", "yes", "y", "true", "on"), 1),
    **dict.fromkeys(("0", "no", "n", "false", "off"), 0),
}

# The column in which a rolling run marks such units.
OUT_BEFORE = "out_before_window"


class Units:
    """Thermal units, one row each, checked and with defaults filled in.

    Args:
        table: A DataFrame, or anything that makes one, with the columns of `units.csv`. Names
            come from a `name` column or from the index. Other columns are kept for rules to use.
        source: What error messages call the table.

    Example:
        >>> import stochuc as su
        >>> coal = {"p_min": 150, "p_max": 455, "no_load_cost": 1000, "marginal_cost": 16.19}
        >>> su.Units([{"name": "coal", **coal}]).assign(min_up=8)["min_up"].tolist()
        [8.0]
    """

    _mapping: tuple[tuple[str, str, str], ...] = ()

    def __init__(self, table: TableLike, *, source: str = "units"):
        self._fill(table, source, None)

    def _fill(
        self,
        table: TableLike,
        source: str,
        rows: Sequence[int] | None,
        advised: Collection[str] = (),
        measures: Mapping[str, str] | None = None,
    ) -> None:
        """`advised` are the columns that the user has been told about, if there was cause."""
        frame = pd.DataFrame(table).copy()
        refuse_above(MAX_UNITS, len(frame), "units", source)
        self._source, self._rows = source, rows
        self._check_layout(frame)
        foreign = ForeignColumns(frame, measures or {})
        unnamed = "name" not in frame and isinstance(frame.index, pd.RangeIndex)
        if missing := ["name"] * unnamed + [c for c in REQUIRED_COLUMNS if c not in frame]:
            others = [str(c) for c in frame if c not in ("name", *NUMERIC_COLUMNS)]
            raise foreign.missing(source, missing, others)
        self._table = self._named(frame)
        known = (*NUMERIC_COLUMNS, *ON_REQUEST)
        absent = [column for column in known if column not in frame]
        for column in self._table:
            if column not in known and column not in advised:
                self._advise(foreign, str(column), absent)
        for column in LIMIT_COLUMNS if measures is not None else ():
            if foreign.holds_shares(column):
                warn(
                    f"{source}: {column} never exceeds 1, and is read as MW. If it is a share of "
                    f"the capacity, multiply it by p_max. If not, call it '{column} (MW)'."
                )
        for column in NUMERIC_COLUMNS:
            self._table[column] = self._numbers(column)
        self._look_over_on_request()
        # Some defaults follow other columns, and must follow them again after `assign`.
        self._given = self._table.copy()
        self._fill_dependent_defaults()
        self._check_consistency()

    @property
    def names(self) -> tuple[str, ...]:
        """The units' names, in the order of every per-unit array."""
        return tuple(self._table.index)

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the table, indexed by name. An absent limit is infinite."""
        return self._table.copy()

    @property
    def mapping(self) -> pd.DataFrame:
        """What was taken for what, by column. It is empty for a table in stochuc's own words."""
        return pd.DataFrame(self._mapping, columns=["column", "formula", "note"]).set_index(
            "column"
        )

    @property
    def initially_on(self) -> Array:
        """Whether each unit runs just before the horizon."""
        return self["initial_hours"] > 0

    @property
    def _initially_in_service(self) -> Array:
        """0 for a unit that the window before left on a forced outage, and else 1."""
        return self[OUT_BEFORE] == 0 if OUT_BEFORE in self else np.ones(len(self), bool)

    def assign(self, **columns: ArrayLike | Mapping[str, object]) -> "Units":
        """A copy with columns added or replaced. A mapping changes only the units it names."""
        table = self._given.copy()
        for column, values in columns.items():
            if column not in table and column not in ON_REQUEST:
                self._advise(ForeignColumns(table, {}), column, (*NUMERIC_COLUMNS, *ON_REQUEST))
            if isinstance(values, Mapping | pd.Series):
                given = dict(values)
                if unknown := [name for name in given if name not in table.index]:
                    raise InputError(f"{column}: there is no unit named {unknown[0]!r}.")
                kept = table[column].to_dict() if column in table else {}
                values = pd.Series(kept | given).reindex(table.index)
            elif np.shape(values) not in ((), (len(self),)):
                raise InputError(
                    f"{column}: there are {np.shape(values)[0]} values for {len(self)} units. "
                    "Give one for each, one for all, or a mapping by name."
                )
            table[column] = values
        units = object.__new__(Units)
        units._fill(table, self._source, self._rows, advised=list(table))
        units._mapping = tuple(row for row in self._mapping if row[0] not in columns)
        return units

    def __getitem__(self, column: str) -> Array:
        if (column := self._spelt(column)) not in self._table:
            raise InputError(
                f"{self._source} has no column {column!r}. Add it to the table, "
                f"or use units.assign({column}=...)."
            )
        return read_only(self._table[column], dtype=None)

    def __setitem__(self, column: str, _: object) -> NoReturn:
        raise InputError(f"Units do not change. Make others with units.assign({column}=...).")

    def __contains__(self, column: str) -> bool:
        return self._spelt(column) in self._table

    def __iter__(self) -> NoReturn:
        raise InputError("Loop over units.names, or over the rows of units.table.")

    def __len__(self) -> int:
        return len(self._table)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Units) and self._table.equals(other._table)

    def __hash__(self) -> int:
        return hash(self.names)

    def __repr__(self) -> str:
        return f"<{len(self)} units, {self['p_max'].sum():,.0f} MW>"

    def _repr_html_(self) -> str:
        return shown(self._table)

    def _spelt(self, column: str) -> str:
        """A file's "Fast Start" is read as fast_start, and a user's rule may ask for either."""
        if column in self._table:
            return column
        alike = (name for name in ON_REQUEST if plain_name(name) == plain_name(str(column)))
        return next((name for name in alike if name in self._table), column)

    def _on_request(self, column: str) -> Array:
        """The checked numbers of a column in `ON_REQUEST`, with 0 where there is none."""
        values = np.nan_to_num(self._numbers(column))
        if column == "forced_outage_rate":
            self._refuse(
                values >= 1,
                lambda u: f"{column} is {u[column]}. Give a share below 1, such as 0.04 for 4%.",
            )
        return values

    def _outage_rates(self) -> tuple[Array, Array]:
        """Each unit's forced outage rate, and its mean time to repair in hours."""
        rates, hours = self._on_request("forced_outage_rate"), self._on_request("repair_hours")
        self._refuse(
            (rates > 0) & (hours == 0),
            lambda _: (
                "there is a forced_outage_rate and no repair_hours. Give the mean time to repair."
            ),
        )
        return rates, hours

    def _look_over_on_request(self) -> None:
        """A fault stops only a run that needs the column: a user's rule may read it otherwise."""
        for column in (column for column in ON_REQUEST if column in self._table):
            try:
                values = self._on_request(column)
            except InputError as error:
                warn(f"{error} Until then, only your own rules can use the column.")
                continue
            cells = self._table[column]
            if column in FLAG_COLUMNS and (cells.dtype.kind not in "biuf" or cells.hasnans):
                self._table[column] = values.astype(int)

    def _check_layout(self, frame: pd.DataFrame) -> None:
        if frame.empty:
            raise InputError(f"{self._source} has no units. Add a row for each unit.")
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"{self._source}: column {twice!r} appears twice. Remove one.")
        if "p_max" not in frame and "p_max" in (*frame.index, *map(str, frame.iloc[:, 0])):
            raise InputError(
                f"{self._source} has a column per unit. Transpose it to a row per unit."
            )

    def _named(self, frame: pd.DataFrame) -> pd.DataFrame:
        if "name" in frame:
            frame = frame.set_index("name")
        names = ["" if pd.isna(name) else str(name) for name in frame.index]
        frame.index = pd.Index(names, name="unit")
        self._table = frame
        empty = np.array([not name.strip() for name in names])
        self._refuse(empty, lambda _: "the name is empty. Fill it in.")
        self._refuse(frame.index.duplicated(), lambda _: "the name is repeated. Rename one.")
        return frame

    def _advise(self, foreign: ForeignColumns, column: str, absent: Sequence[str]) -> None:
        if advice := foreign.advice(column, absent):
            warn(f"{self._source}: no built-in rule reads column {column!r}. {advice}")

    def _numbers(self, column: str) -> Array:
        default = DEFAULTS.get(column, np.nan)
        if column not in self._table:
            return np.full(len(self), default)
        cells = self._table[column]
        if column in FLAG_COLUMNS:
            cells = cells.map(lambda cell: YES_NO.get(str(cell).strip().lower(), cell))
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        empty = cells.isna().to_numpy()
        self._refuse(
            np.isnan(values) & ~empty, lambda u: f"{column} is {u[column]!r}. Give a number."
        )
        if column in REQUIRED_COLUMNS:
            self._refuse(empty, lambda _: f"{column} is empty. Give a number.")
        if not np.isinf(default):
            self._refuse(np.isinf(values), lambda _: f"{column} is infinite. Give a finite number.")
        if column != "initial_hours":
            self._refuse(
                values < 0, lambda u: f"{column} is negative ({u[column]}). Give zero or more."
            )
        if column in FLAG_COLUMNS:
            self._refuse(
                ~empty & ~np.isin(values, (0, 1)),
                lambda u: f"{column} is {u[column]}. Give 0 or 1.",
            )
        return np.where(empty, default, values)

    def _fill_dependent_defaults(self) -> None:
        table = self._table
        hot, cold = table["hot_start_cost"], table["cold_start_cost"]
        table["hot_start_cost"] = hot.fillna(cold).fillna(0.0)
        table["cold_start_cost"] = cold.fillna(hot).fillna(0.0)
        table.loc[~self.initially_on & table["initial_power"].isna(), "initial_power"] = 0.0

    def _check_consistency(self) -> None:
        p_min, p_max, power = self["p_min"], self["p_max"], self["initial_power"]
        self._refuse(
            p_min > p_max,
            lambda u: f"p_min {u.p_min:g} MW is above p_max {u.p_max:g} MW. Correct one of them.",
        )
        self._refuse(
            self["startup_ramp"] < p_min - _TOLERANCE,
            lambda u: (
                f"startup_ramp {u.startup_ramp:g} MW is below p_min {u.p_min:g} MW, "
                "so the unit can never start. Raise it to p_min or more."
            ),
        )
        self._refuse(
            self["shutdown_ramp"] < p_min - _TOLERANCE,
            lambda u: (
                f"shutdown_ramp {u.shutdown_ramp:g} MW is below p_min {u.p_min:g} MW, "
                "so the unit can never stop. Raise it to p_min or more."
            ),
        )
        self._refuse(
            self["initial_hours"] == 0,
            lambda _: "initial_hours is 0. Give the hours on, or minus the hours off.",
        )
        self._refuse(
            ~self.initially_on & (power > _TOLERANCE),
            lambda u: (
                f"initial_power is {u.initial_power:g} MW, but the unit is off. "
                "Give a positive initial_hours, or an initial_power of 0."
            ),
        )
        self._refuse(
            self.initially_on & ((power < p_min - _TOLERANCE) | (power > p_max + _TOLERANCE)),
            lambda u: (
                f"initial_power {u.initial_power:g} MW is outside {u.p_min:g} to "
                f"{u.p_max:g} MW, though the unit is on. Correct it, or leave it empty."
            ),
        )
        self._refuse(
            self["cold_start_cost"] < self["hot_start_cost"],
            lambda u: (
                f"cold_start_cost {u.cold_start_cost:g} is below hot_start_cost "
                f"{u.hot_start_cost:g}. Swap or correct them."
            ),
        )

    def _refuse(self, faulty: Array, explain: Callable[[pd.Series], str]) -> None:
        if faulty.any():
            position = int(np.argmax(faulty))
            row = position + 1 if self._rows is None else self._rows[position]
            unit = self._table.iloc[position]
            whose = f" ({unit.name})" if str(unit.name).strip() else ""
            raise InputError(f"{self._source}, row {row}{whose}: {explain(unit)}")


def units_from_file(
    table: pd.DataFrame,
    source: str,
    rows: Sequence[int],
    measures: Mapping[str, str] | None = None,
    mapping: Sequence[tuple[str, str, str]] = (),
) -> Units:
    """Units whose messages give each one's row in the file, which states these `measures`."""
    units = object.__new__(Units)
    mapped = [row[0] for row in mapping]
    settled = [title for title in table if is_another_name(str(title), mapped)]
    units._fill(table, source, rows, [*mapped, *settled], measures)
    units._mapping = tuple(mapping)
    return units
