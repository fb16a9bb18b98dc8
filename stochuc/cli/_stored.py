"""The options that a result folder was made with, for the commands that go on from it."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from stochuc._errors import InputError
from stochuc.cli._groups import Group

G = TypeVar("G", bound=Group)
_KINDS: dict[str, Any] = {"date": str, "hours": int, "generator": dict} | dict.fromkeys(
    ("reserve", "voll", "vrns", "cvar_weight", "cvar_level"), int | float
)


def stored_settings(folder: str) -> dict[str, Any]:
    """Empty for anything but a schedule's folder. Reading the result says what is wrong with it."""
    from stochuc.io.results._folder import current_file
    from stochuc.io.results._summary import SUMMARY, read_summary

    try:
        settings = read_summary(current_file(Path(folder).expanduser(), SUMMARY)).get("settings")
    except InputError:
        return {}
    if not isinstance(settings, dict):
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


def filled_in(group: G, stored: dict[str, Any], *names: str) -> G:
    """The group, with stored values for the options, or those among `names`, not given now."""
    given = group.given()
    wanted = names or [field.name for field in fields(group)]
    return replace(group, **{n: stored[n] for n in wanted if n in stored and n not in given})
