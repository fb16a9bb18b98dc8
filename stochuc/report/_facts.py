"""What the terminal and the page both say of a schedule or a backtest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochuc._case import STANDARD_RULES
from stochuc.data._arrays import Array
from stochuc.data._roles import has_role, is_power
from stochuc.data._schedule import SHORTFALL_TOLERANCE, Schedule, committed, fast_starts
from stochuc.methods.threshold._vote import cheapest_gamma
from stochuc.report._text import counted, number, percent
from stochuc.studies.rolling._result import Backtest

_MOST_NAMES = 5
_MOST_UNITS = 12
_DECISIVE_DAYS = 10
_STANDARD_LABELS = {kind.__name__ for kind in STANDARD_RULES}
STATUS_WORDS = {
    "optimal": "the wanted gap is proved",
    "feasible": "not proved to be the cheapest",
    "time_limit": "the best found within the time limit",
    "interrupted": "the best found before the run was stopped",
}


class Fact(NamedTuple):
    label: str
    value: str
    remark: str = ""


def subject(schedule: Schedule) -> str:
    periods, units = schedule.commitment.shape
    scenarios = schedule.scenarios
    minutes = scenarios.forecast.step_hours * 60
    span = counted(periods, "period") + f" of {minutes:g} min"
    count = counted(len(scenarios), "scenario")
    if scenarios.effective_count < len(scenarios) - 0.05:
        count += f" (effectively {scenarios.effective_count:,.1f})"
    return (
        f"{counted(units, 'unit')}, {counted(periods, 'hour') if minutes == 60 else span}, {count}"
    )


def inputs(schedule: Schedule) -> list[str]:
    """What is easily got wrong without any error: what gave power, the reserve, the errors."""
    used, settings = schedule.quantities.get("renewable_power"), schedule.settings
    lines = [f"Renewables: {_listed(() if used is None else used.columns)}."]
    if isinstance(share := settings.get("reserve_share"), int | float):
        lines[0] += f" Spinning reserve: {100 * share:g}% of the load."
    if roles := [name for name in schedule.scenarios.forecast.series if not is_power(name)]:
        lines.append(f"Series that are not power: {_listed(roles)}.")
    if added := [rule for rule in schedule.rules if rule not in _STANDARD_LABELS]:
        lines.append(f"Further rules: {_listed(added)}.")
    if file := settings.get("scenario_file"):
        lines.append(f"Scenarios: from {file}.")
    elif isinstance(drawn := settings.get("generator"), dict):
        kind = "errors of the stated size" if drawn.get("proportional") else "the paper's generator"
        record = drawn.get("history") or drawn.get("model")
        record = _listed(record) if isinstance(record, list) else record
        outages = ", with forced outages" if drawn.get("forced_outages") else ""
        lines.append(f"Scenarios: {f'errors as in {record}' if record else kind}{outages}.")
    return lines


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return (", ".join(names[:_MOST_NAMES]) or "none") + more


def provenance(schedule: Schedule) -> str:
    method = "given commitment" if schedule.method == "evaluate" else f"{schedule.method} method"
    if (gamma := chosen_gamma(schedule)) is not None:
        method += f", gamma {gamma:.4g}"
    return f"{method}, {schedule.solver}, {schedule.seconds:,.1f} s"


def chosen_gamma(schedule: Schedule) -> float | None:
    gamma = schedule.settings.get("gamma")
    if gamma != "auto":
        return gamma
    if schedule.gamma_sweep is None:
        return None
    return cheapest_gamma(schedule.gamma_sweep, schedule.settings["reserve_probability"])[0]


def cost_facts(schedule: Schedule) -> list[Fact]:
    facts = [Fact("Expected cost", number(schedule.expected_cost), "penalties included")]
    if schedule.risk_cost:
        facts.append(Fact("Objective", number(schedule.objective), "with the risk premium"))
    if schedule.method == "evaluate":
        return facts
    bound = "" if schedule.lower_bound is None else f"lower bound {number(schedule.lower_bound)}"
    if schedule.gap is not None:
        return [*facts, Fact("Proved gap", percent(schedule.gap, 4), bound)]
    return [*facts, Fact("Proved gap", "none", bound)]


def risk_facts(schedule: Schedule) -> list[Fact]:
    shed = schedule.quantities["energy_not_served"].values.sum(axis=2) > SHORTFALL_TOLERANCE
    any_shed = float(schedule.scenarios.probabilities @ shed.any(axis=1))
    facts = [
        Fact("Reserve met", percent(schedule.reserve_met_probability), "of scenario-periods"),
        Fact(
            "Reserve not served",
            f"{number(schedule.expected_reserve_not_served, 3)} MWh",
            "expected",
        ),
        Fact("Load shed", percent(any_shed), "chance, in any period"),
        Fact(
            "Energy not served", f"{number(schedule.expected_energy_not_served, 3)} MWh", "expected"
        ),
    ]
    if (surplus := schedule.expected_energy_surplus) > SHORTFALL_TOLERANCE:
        facts.append(Fact("Energy surplus", f"{number(surplus, 3)} MWh", "expected"))
    return facts


def limit_rows(limits: pd.DataFrame | None) -> list[tuple[str, ...]]:
    """The first row is the head, as in the two tables below. Each is empty if it does not apply."""
    if limits is None:
        return []
    rows = [
        (
            str(label),
            "on average" if pd.isna(row.probability) else f"in {percent(row.probability)}",
            percent(row.held),
            number(row.mean_excess, 3) if pd.isna(row.probability) else "",
            "yes" if row.kept else "NO",
        )
        for label, row in limits.iterrows()
    ]
    return [("Limit", "Must hold", "Holds in", "Mean past it", "Kept"), *rows]


def fast_start_rows(schedule: Schedule) -> list[tuple[str, ...]]:
    if not (names := fast_starts(schedule)):
        return []
    on = committed(schedule, names) > 0.5
    return _event_rows(schedule, names, on, ("Unit", "Chance of running", "Expected hours on"))


def outage_rows(schedule: Schedule) -> list[tuple[str, ...]]:
    series = schedule.scenarios.forecast.series
    flags = [at for at, name in enumerate(series) if has_role(name, "in_service")]
    names = [series[at].partition(":")[2] for at in flags]
    out = 1 - schedule.scenarios.values[:, :, flags]
    return _event_rows(schedule, names, out, ("Unit", "Chance of an outage", "Expected hours out"))


def _event_rows(
    schedule: Schedule, names: Sequence[str], happens: Array, head: tuple[str, ...]
) -> list[tuple[str, ...]]:
    """The units with the most hours, and how many that leaves out."""
    weights, step = schedule.scenarios.probabilities, schedule.scenarios.forecast.step_hours
    chance, hours = weights @ happens.any(axis=1), step * weights @ happens.sum(axis=1)
    shown = np.argsort(-hours, kind="stable")[:_MOST_UNITS]
    rows: list[tuple[str, ...]] = [(names[n], percent(chance[n]), number(hours[n])) for n in shown]
    if len(names) > len(shown):
        rows.append((f"and {len(names) - len(shown):,} more", "", ""))
    return [head, *rows] if rows else []


def cost_rows(costs: pd.Series) -> list[tuple[str, str, str]]:
    """The parts that cost anything, dearest first, with their share of the total."""
    total = costs.sum()
    costs = costs[costs.abs() >= 0.005].sort_values(ascending=False)
    return [
        (str(part), number(cost), percent(cost / total if total else None, 1))
        for part, cost in costs.items()
    ]


def row_noun(backtest: Backtest) -> str:
    """What a row of `days` is. A window is labelled by its first hour or time."""
    return "day" if backtest.days.index.name == "day" else "window"


def backtest_subject(backtest: Backtest) -> str:
    summary = backtest.summary()
    return (
        f"{summary['first_day']} to {summary['last_day']}, {summary['days_settled']:,} of "
        f"{counted(summary['days'], row_noun(backtest))} settled "
        f"({backtest.method} method, {backtest.seconds:,.1f} s, {backtest.status})"
    )


def total_facts(backtest: Backtest) -> list[Fact]:
    noun = row_noun(backtest)
    preposition = "on" if noun == "day" else "in"

    def energy(label: str, column: str) -> Fact:
        days = counted(int((backtest.days[column] > 1e-4).sum()), noun)
        return Fact(label, f"{number(backtest.totals[column], 1)} MWh", f"{preposition} {days}")

    return [
        Fact("Realised cost", number(backtest.realised_cost, 0), "penalties included"),
        energy("Energy not served", "energy_not_served"),
        energy("Reserve not served", "reserve_not_served"),
        energy("Energy surplus", "energy_surplus"),
        energy("Curtailment", "curtailment"),
        Fact("Starts", number(backtest.totals["starts"], 0)),
    ]


def rival_caption(backtest: Backtest) -> str:
    return (
        f"What {backtest.method} saves a day against each, on the "
        f"{counted(len(backtest._savings), 'day')} that all settled."
    )


def rival_rows(backtest: Backtest) -> list[tuple[str, ...]]:
    """The first row is the head."""
    rows: list[tuple[str, ...]] = [
        ("Schedule", "Realised cost", "ENS, MWh", "RNS, MWh", "Saving", "95% interval")
    ]
    for name, row in backtest.comparison().iterrows():
        span = f"{number(row.saving_low, 0)} to {number(row.saving_high, 0)}"
        rows.append(
            (
                str(name),
                number(row.realised_cost, 0),
                number(row.energy_not_served, 1),
                number(row.reserve_not_served, 1),
                "" if pd.isna(row.saving) else number(row.saving, 0),
                "" if pd.isna(row.saving_low) else span,
            )
        )
    return rows


def decisive_days(backtest: Backtest) -> tuple[str, list[tuple[str, ...]]]:
    """A caption, and the days on which the method differed most from its strongest real rival."""
    savings = backtest._savings
    real = savings.drop(columns="foresight", errors="ignore")
    name = str((savings if real.empty else real).sum().idxmin())
    saving, other = savings[name], backtest.rivals[name]
    days = saving.abs().nlargest(_DECISIVE_DAYS).index
    head = ("Day", "Saving", "ENS, MWh", "Rival's ENS", "RNS, MWh", "Rival's RNS")
    rows = [
        (
            f"{day:%Y-%m-%d}",
            number(saving[day], 0),
            *(
                number(table.loc[day, column], 1)
                for column in ("energy_not_served", "reserve_not_served")
                for table in (backtest.days, other)
            ),
        )
        for day in days
    ]
    caption = (
        f"Against {name}. These days make {number(saving[days].sum(), 0)} of the whole saving of "
        f"{number(saving.sum(), 0)}."
    )
    return caption, [head, *rows]


def day_rows(days: pd.DataFrame) -> list[tuple[str, ...]]:
    """The first row is the head."""
    labels = days.index.astype(str)
    rows = [
        (
            label,
            number(day.realised_cost, 0),
            number(day.energy_not_served, 1),
            number(day.reserve_not_served, 1),
            number(day.starts, 0),
            day.status.replace("_", " "),
        )
        for label, day in zip(labels, days.itertuples(), strict=True)
    ]
    head = ("Realised cost", "ENS, MWh", "RNS, MWh", "Starts", "Status")
    return [(str(days.index.name).capitalize(), *head), *rows]
