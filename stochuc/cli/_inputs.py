"""The case, its template and the method that the options, or a stored result, ask for."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, TypeVar

import stochuc as su
from stochuc._errors import InputError
from stochuc._spelling import spelling_flags
from stochuc.cli._groups import Group, Options, warn_ignored
from stochuc.cli._options import (
    Day,
    MethodOptions,
    Reading,
    Rules,
    Running,
    TableReading,
)
from stochuc.cli._rule_files import RuleFiles

if TYPE_CHECKING:
    from stochuc.io.results._summary import Summary

_TEXT_OPTIONS = ("decimal", "date_order", "encoding")


def read_case(
    names: list[str], day: Day, reading: Reading, *tables: object, own: RuleFiles | None = None
) -> su.Case:
    """`tables` are the command's other files, which the reading options may be meant for."""
    options = reading.given(*_TEXT_OPTIONS)
    case = su.load_case(names, rules=own.tables if own else (), **options, **day.given())
    if not any(tables):
        if not Path(names[0]).expanduser().exists():
            warn_ignored(options, "a built-in case is used, and no table is read")
        if isinstance(reading, TableReading):
            warn_ignored(reading.given("sheet"), "a case's sheets are found by their names")
    return own.added_to(case) if own else case


def table_options(reading: TableReading) -> Options:
    return reading.given(*_TEXT_OPTIONS, "sheet")


def make_template(case: su.Case, rules: Rules, *, shows_cvar: bool = False) -> su.Template:
    from stochuc.io.cases._reliability import RELIABILITY, with_reliability

    case = with_reliability(case, **rules.given(*RELIABILITY))
    if not (rules.cvar_weight or shows_cvar):
        warn_ignored(rules.given("cvar_level"), "CVaR has no weight without --cvar-weight")
    return case.template(reserve=rules.reserve) + risk_rules(rules)


def risk_rules(rules: Rules) -> list[su.Rule]:
    level = {} if rules.cvar_level is None else {"level": rules.cvar_level}
    return [su.CVaR(weight=rules.cvar_weight, **level)] if rules.cvar_weight else []


def make_methods(names: Sequence[str], search: MethodOptions, own: RuleFiles) -> list[su.Method]:
    methods = [own.method(name) for name in names]
    options = search.given("gamma", "reserve_probability")
    if "threshold" not in names:
        warn_ignored(options, "only --method threshold has a gamma")
    elif search.gamma != "auto":
        warn_ignored(search.given("reserve_probability"), "it applies to --gamma auto")
        options = {} if search.gamma is None else {"gamma": _gamma(search.gamma)}
    return [
        su.Threshold(**options) if name == "threshold" else method
        for name, method in zip(names, methods, strict=True)
    ]


def solver_options(
    search: MethodOptions, rules: Rules, running: Running, limit: float | None = None
) -> Options:
    """Checked here, so that a slip does not wait for the scenarios."""
    from stochuc.methods._settings import Settings

    options = search.given("gap", "solver", "allow_shortfall") | rules.given("voll", "vrns")
    options |= running.given() | search.given("solver_log")
    if search.solver_option:
        options["solver_options"] = _solver_options(search.solver_option)
    Settings(**options, time_limit=limit)
    return options


def levels(rules: Rules, confidence: float) -> Options:
    """For `assess` and `compare`, checked before the work."""
    from stochuc.studies._assessment import check_levels

    level = 0.95 if rules.cvar_level is None else rules.cvar_level
    with spelling_flags(level="--cvar-level"):
        check_levels(level, confidence)
    return {"level": level, "confidence": confidence}


def _solver_options(pairs: list[str]) -> dict[str, bool | int | float | str]:
    options: dict[str, bool | int | float | str] = {}
    for pair in pairs:
        key, _, text = (part.strip() for part in pair.partition("="))
        if not key or not text:
            raise InputError(f"--solver-option is {pair!r}. Give KEY=VALUE, as in threads=2.")
        if key in options:
            raise InputError(f"--solver-option gives {key} twice. Keep one.")
        options[key] = {"true": True, "false": False}.get(text.lower(), text)
        for number in (float, int):
            with suppress(ValueError):
                options[key] = number(text)
    return options


def _gamma(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"--gamma is {text!r}. Give a probability such as 0.01, or auto."
        ) from None


def case_settings(
    names: list[str], day: Day, rules: Rules, template: su.Template, own: RuleFiles
) -> dict[str, object]:
    """What a result folder keeps, to make the template again."""
    from stochuc.io.cases._reliability import RELIABILITY
    from stochuc.model._soft import firm

    name = names[0] if len(names) == 1 else names
    settings = {"case": name, "reserve": rules.reserve} | day.given() | own.settings()
    settings |= rules.given(*RELIABILITY)
    held = firm(template[su.SpinningReserve])
    if isinstance(held, su.SpinningReserve) and held.fraction:
        settings["reserve_share"] = held.fraction
    return settings | (rules.given("cvar_weight", "cvar_level") if rules.cvar_weight else {})


def unread_columns(names: list[str], template: su.Template) -> list[str]:
    """A note on the columns of a user's own table of units that no rule of the command reads."""
    from stochuc.data._units import NUMERIC_COLUMNS, ON_REQUEST
    from stochuc.model._soft import firm

    path = Path(names[0]).expanduser()
    if not (path.suffix.lower() == ".xlsx" or (path.is_dir() and any(path.glob("units.*")))):
        return []
    if not all(type(firm(rule)).__module__.startswith("stochuc.") for rule in template):
        return []  # A user's rule may read any.
    read = {*NUMERIC_COLUMNS, *ON_REQUEST, "fuel", *(["bus"] if su.Network in template else [])}
    read |= set(template.units.mapping.index)
    for rule in map(firm, template):
        read |= {value for value in vars(rule).values() if isinstance(value, str)}
        read |= {"zone"} if getattr(rule, "zone", None) is not None else set()
    unread = [repr(column) for column in template.units.table if column not in read]
    unread[12:] = [f"and {len(unread) - 12:,} more"] * (len(unread) > 12)
    return [f"No rule reads these columns of the units: {', '.join(unread)}."] if unread else []


G = TypeVar("G", bound=Group)
_KINDS: dict[str, type | UnionType] = {
    **{"date": str, "hours": int, "generator": dict, "fast_start": bool},
    **dict.fromkeys(("non_spinning_reserve", "max_lolp", "max_eens"), int | float),
    **dict.fromkeys(("reserve", "voll", "vrns", "cvar_weight", "cvar_level"), int | float),
}


def stored_summary(folder: str | Path) -> Summary:
    """Empty for anything but a result's folder. Reading the result says what is wrong with it."""
    from stochuc.io.results._folder import current_file
    from stochuc.io.results._summary import SUMMARY, read_summary

    try:
        return read_summary(current_file(Path(folder).expanduser(), SUMMARY))
    except InputError:
        return {}


def stored_settings(summary: Summary) -> Options:
    if not isinstance(settings := summary.get("settings"), dict):
        return {}
    # A default that rose with the case's costs is found again, and is not the user's word.
    defaults = settings.get("default_prices")
    defaults = defaults if isinstance(defaults, list) else []
    # The file may have been edited, and only the check can say so.
    return {
        name: value
        for name, value in settings.items()
        if isinstance(value, _KINDS.get(name, object)) and name not in defaults
    }


def filled_in(group: G, stored: Options, *names: str) -> G:
    """The group, with stored values for the options, or those among `names`, not given now."""
    given = group.given()
    wanted = names or [field.name for field in fields(group)]
    return replace(group, **{n: stored[n] for n in wanted if n in stored and n not in given})
