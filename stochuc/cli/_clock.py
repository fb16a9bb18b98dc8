"""The time limit of a whole command, of which the search gets a share."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import stochuc as su
from stochuc._errors import OutOfTimeError


def seconds_left(limit: float | None, began: float) -> float:
    return math.inf if limit is None else limit - (time.monotonic() - began)


@contextmanager
def time_left(limit: float | None, began: float, kept_back: float) -> Iterator[float | None]:
    """The seconds that a search may take, if `kept_back` are wanted after it."""
    if limit is None:
        yield None
        return
    left = seconds_left(limit, began)
    too_late = OutOfTimeError(
        f"No schedule was found within the time limit of {limit:g} s, of which "
        f"{limit - left:.1f} s went before the search. One may exist: allow more time, or use "
        "fewer scenarios."
    )
    if left <= 0:
        raise too_late
    try:
        yield left - min(kept_back, left / 4)
    except OutOfTimeError:
        # The library's message would quote the time that was left as the limit.
        raise too_late from None


def seconds_to_price(schedule: su.Schedule) -> float:
    """A rough guess, in which compiling the model counts as 30 dispatches."""
    return 1e-5 * (len(schedule.scenarios) + 30) * schedule.commitment.size


def seconds_to_save(template: su.Template, scenarios: su.ScenarioSet) -> float:
    """About how long the report and the files take, which the search must leave."""
    values = len(scenarios) * len(scenarios.forecast) * len(template.units)
    return 1.5 + 2e-6 * min(values, 2_000_000)
