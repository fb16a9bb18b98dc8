"""Many readings of a side become one, and the forecasts are joined with the actual values."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._periods import HOUR, row_steps, usual_step
from stochuc.io.inputs.history._files import SIDES, how_to_name_sides, some_of
from stochuc.io.inputs.history._readings import Reading
from stochuc.io.tables._options import keyword
from stochuc.io.tables._times import DAY

_PERIOD = ["time", "turn"]
_WHAT = {"forecast": "forecasts", "actual": "actual values"}


@dataclass(frozen=True)
class Repeats:
    """Which of several values for one time to keep. The fields are `load_history`'s arguments."""

    overlap: str | None
    lead_hours: float | None


def joined(
    readings: dict[str, list[Reading]], repeats: Repeats, source: str, notes: list[str]
) -> pd.DataFrame:
    """A column for each side, by `time` and `turn`, in the periods that have both."""
    sides = {side: _merged(readings[side], side, repeats, notes) for side in SIDES}
    forecast, actual = sides.values()
    means = {
        "forecast": _averaged(forecast, actual, "forecast", notes),
        "actual": _averaged(actual, forecast, "actual", notes),
    }
    both = pd.concat(means, axis=1, join="inner").sort_index()
    told = {side: _describe(readings[side]) for side in SIDES}
    if both.empty:
        spans = [
            f"The {_WHAT[side]} ({told[side]}) run {_span(rows['time'])} at steps of "
            f"{_minutes(rows['step'])} minutes."
            for side, rows in sides.items()
        ]
        raise InputError(
            f"{source}: no period has both a forecast and an actual value. {' '.join(spans)} "
            f"Give files of the same days, and check {keyword('time_zone')}."
        )
    seconds = both.index.get_level_values("time").to_numpy()
    together = {r.pick.table for r in readings["forecast"]} == {
        r.pick.table for r in readings["actual"]
    }
    first = _titles(readings["forecast"]) if together else told["forecast"]
    notes.append(
        f"joined the forecasts ({first}) with the actual values ({told['actual']}): "
        f"{len(both):,} periods {_span(seconds)}."
    )
    for side, other in (SIDES, SIDES[::-1]):
        if len(alone := means[side].index.difference(both.index)):
            notes.append(
                f"left out {len(alone):,} of the {_WHAT[side]}, "
                f"{_span(alone.get_level_values('time'))}, whose periods have no {_WHAT[other]}."
            )
    _note_gaps(seconds, notes)
    if not together:
        _check_match(both, notes)
    return both


def _merged(readings: list[Reading], side: str, repeats: Repeats, notes: list[str]) -> pd.DataFrame:
    """One row for each period, in order, with its `step`."""
    # The first file is the one that begins first, whatever the order in which they were given.
    readings = sorted(
        readings, key=lambda r: (r.rows["time"].min(), r.rows["time"].max(), r.source)
    )
    rows = pd.concat([r.rows.assign(file=at) for at, r in enumerate(readings)], ignore_index=True)
    if rows.duplicated(_PERIOD).any():
        rows = _without_repeats(rows, readings, side, repeats, notes)
    elif side == "forecast" and repeats.lead_hours is not None:
        rows = _in_time(rows, readings, repeats.lead_hours, notes)
    rows = rows.sort_values(_PERIOD)
    seconds = rows["time"].to_numpy()
    steps = row_steps(seconds)
    # Some meters report between their usual times too.
    phase = pd.Series(seconds % min(steps.min(), HOUR))
    stray = (phase != phase.mode()[0]).to_numpy()
    if 0 < stray.mean() < 0.5:
        notes.append(
            f"left out {stray.sum():,} {_WHAT[side]} between the regular times, the first at "
            f"{pd.Timestamp(seconds[stray][0], unit='s')}."
        )
        rows, steps = rows[~stray], row_steps(seconds[~stray])
    return rows.assign(step=steps)


def _without_repeats(
    rows: pd.DataFrame, readings: list[Reading], side: str, repeats: Repeats, notes: list[str]
) -> pd.DataFrame:
    values = rows.groupby(_PERIOD)["value"]
    low, high = values.transform("min"), values.transform("max")
    differ = ~np.isclose(low, high, rtol=1e-6, atol=0)
    count = len(rows[differ].drop_duplicates(_PERIOD))
    dated, keep = bool(rows["issued"].notna().all()), repeats.overlap
    if side == "forecast" and (repeats.lead_hours is not None or (dated and count and not keep)):
        rows, keep = _in_time(rows, readings, repeats.lead_hours or 0, notes), keep or "last"
    elif not count:
        copies = rows.duplicated(_PERIOD).sum()
        notes.append(f"{copies:,} {_WHAT[side]} are given twice and agree, so each counts once.")
    elif keep or dated:
        keep = keep or "last"
        notes.append(
            f"the {_WHAT[side]} disagree in {count:,} periods, and those that "
            f"{'were issued' if dated else 'come'} {keep} were kept."
        )
    else:
        raise _disagreement(rows[differ], count, readings, side)
    rows = rows.sort_values("issued", kind="stable") if dated else rows
    return rows.drop_duplicates(_PERIOD, keep=keep or "last")


def _in_time(
    rows: pd.DataFrame, readings: list[Reading], lead_hours: float, notes: list[str]
) -> pd.DataFrame:
    """The forecasts that a day-ahead commitment could have known."""
    if (undated := rows["issued"].isna()).any():
        raise InputError(
            f"{readings[rows['file'][undated].iloc[0]].source} does not say when each forecast was "
            f"issued, so {option('lead_hours')} cannot be kept to. Leave it out."
        )
    early = rows[rows["issued"] <= rows["time"] // DAY * DAY - lead_hours * HOUR]
    periods, kept = (len(each.drop_duplicates(_PERIOD)) for each in (rows, early))
    when = f"{lead_hours:g} hours or more before" if lead_hours else "before"
    if not kept:
        raise InputError(
            f"{readings[0].source}: no forecast was issued {when} its day began. To take them "
            f"whenever they were issued, give {option('overlap', 'first')} or "
            f"{option('overlap', 'last')}{', alone' * bool(lead_hours)}."
        )
    notes.append(
        f"of the forecasts for each time, the last that was issued {when} its day began was kept"
        + (f", and {periods - kept:,} periods have none" if kept < periods else "")
        + f". Choose others with {keyword('lead_hours')} or {keyword('overlap')}."
    )
    return early.sort_values("issued", kind="stable").drop_duplicates(_PERIOD, keep="last")


def _disagreement(rows: pd.DataFrame, count: int, readings: list[Reading], side: str) -> InputError:
    same = rows[rows["time"] == rows["time"].min()]
    first, other = same.iloc[0], same[same["value"] != same["value"].iloc[0]].iloc[0]
    places = [f"{row['value']:g} in {readings[int(row['file'])].source}" for row in (first, other)]
    why = "forecasts that were made again" if side == "forecast" else "revised"
    return InputError(
        f"The {_WHAT[side]} disagree in {count:,} periods: {_when(first['time'])} has "
        f"{' and '.join(places)}. If they are {why}, keep the latest with "
        f"{option('overlap', 'last')} or the earliest with {option('overlap', 'first')}. If the "
        f"files are of different things, choose with {keyword('region')}, or give "
        f"{how_to_name_sides()}."
    )


def _averaged(rows: pd.DataFrame, other: pd.DataFrame, side: str, notes: list[str]) -> pd.Series:
    """The means over the other side's periods, where those are longer."""
    seconds, own = rows["time"].to_numpy(), rows["step"].to_numpy()
    beside = np.maximum(np.searchsorted(other["time"], seconds, "right") - 1, 0)
    theirs, their_start = other["step"].to_numpy()[beside], other["time"].to_numpy()[beside]
    steps = np.lcm(own, theirs)
    if (steps == own).all():
        return rows.set_index(_PERIOD)["value"]
    anchor = np.where(steps == own, seconds, np.where(steps == theirs, their_start, 0))
    into = (seconds - anchor) % steps
    # A reading that straddles two periods belongs to neither.
    shares = own / steps * (into % own == 0)
    parts = rows.assign(time=seconds - into, value=rows["value"] * shares, share=shares)
    sums = parts.groupby(_PERIOD)[["value", "share"]].sum()
    whole = np.isclose(sums["share"], 1)
    lacking = f" Left out {(~whole).sum():,} periods that lack a reading." * (not whole.all())
    notes.append(
        f"the {_WHAT[side]} were averaged from {_minutes(own[steps > own])} to "
        f"{_minutes(steps[steps > own])} minutes.{lacking}"
    )
    return (sums["value"] / sums["share"])[whole]


def _note_gaps(seconds: Array, notes: list[str]) -> None:
    gaps = np.diff(seconds) - row_steps(seconds)[:-1]
    # A local clock skips an hour each spring.
    if (long := gaps > HOUR).any():
        at = int(np.argmax(gaps))
        notes.append(
            f"gaps of more than an hour: {long.sum():,}. The longest lies between "
            f"{_when(seconds[at])} and {_when(seconds[at + 1])}."
        )


def _check_match(both: pd.DataFrame, notes: list[str]) -> None:
    """Nothing in two files proves that they are of one thing, or on one clock."""
    forecast, actual = both.mean()
    if abs(forecast - actual) > 0.25 * max(abs(forecast), abs(actual)):
        notes.append(
            f"the forecasts average {forecast:,.0f} MW and the actual values {actual:,.0f} MW. "
            "Check that they are of the same region and in the same unit."
        )
    once = both.droplevel("turn")[both.index.get_level_values("turn") == 0]
    step = usual_step(once.index.to_numpy())
    if len(once) < 48 or step > HOUR:
        return

    def spread(shift: int) -> float:
        errors = once["actual"].reindex(once.index + shift).to_numpy() - once["forecast"]
        return float(errors.std()) if errors.count() > len(once) / 2 else np.inf

    shifts = sorted({0, step, -step, *range(-12 * HOUR, 13 * HOUR, HOUR)}, key=abs)
    if spread(best := min(shifts, key=spread)) < 0.8 * spread(0):
        notes.append(
            f"the errors' standard deviation would fall from {spread(0):,.4g} to "
            f"{spread(best):,.4g} MW if the actual values were {abs(best) / 60:g} minutes "
            f"{'earlier' if best > 0 else 'later'}. If the files' clocks differ, give "
            f"{keyword('time_zone')}. If one side's times end their periods, give "
            f"{keyword('ending')}."
        )


def _titles(readings: list[Reading]) -> str:
    return some_of([repr(r.pick.table.label(r.pick.column)) for r in readings], 3)


def _describe(readings: list[Reading]) -> str:
    sources = sorted({reading.source for reading in readings})
    names = [Path(source).name for source in sources]
    files = f"{len(names):,} tables, {names[0]} to {names[-1]}" if names[2:] else some_of(sources)
    return f"{_titles(readings)} in {files}"


def _when(second: float) -> str:
    return f"{pd.Timestamp(second, unit='s'):%Y-%m-%d %H:%M}"


def _span(seconds: Array) -> str:
    first, last = _when(seconds.min()), _when(seconds.max())
    return f"at {first}" if first == last else f"from {first} to {last}"


def _minutes(steps: Array) -> str:
    return " or ".join(f"{step / 60:g}" for step in np.unique(steps))
