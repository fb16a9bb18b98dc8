"""What the studies are given: schedules and methods."""

from typing import Any

from stochuc.data._errors import InputError
from stochuc.data._schedule import Schedule
from stochuc.methods._method import Method
from stochuc.methods._solve import METHODS


def as_method(method: Method | str) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"There is no method {method!r}. Use {', '.join(METHODS)}.")
    return METHODS[method]()


def shortfall_prices(schedule: Schedule) -> dict[str, Any]:
    """The `voll` and `vrns` that the schedule was dispatched at, where it states them."""
    return {name: schedule.settings[name] for name in ("voll", "vrns") if name in schedule.settings}
