"""The hour that local clocks skip in spring and repeat in autumn."""

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._periods import HOUR


def is_change_day(seconds: Array) -> Array:
    """Whether each time is on a Sunday of the months in which clocks are changed."""
    days = seconds.astype("datetime64[s]").astype("datetime64[D]")
    month = days.astype("datetime64[M]").astype(int) % 12 + 1
    return np.isin(month, (3, 4, 9, 10, 11)) & np.is_busday(days, weekmask="Sun")


def may_be_change(seconds: Array) -> Array:
    """Whether each time is in the small hours of such a day."""
    return is_change_day(seconds) & (seconds % (24 * HOUR) < 4 * HOUR)


def without_clock_changes(seconds: Array, repeat: Array) -> Array:
    """Local times on the clock of the first one, so that they run evenly.

    `repeat` is 1 for a row whose time has occurred before, and else 0.
    """
    times = np.unique(seconds)
    gaps = np.diff(times)
    step = gaps.min(initial=HOUR)
    shift = np.zeros(len(seconds), np.int64)
    if len(gaps) and step != gaps.min():
        return seconds
    for skipped in times[:-1][gaps == step + HOUR] + step:
        if skipped % HOUR == 0 and may_be_change(np.array([skipped]))[0]:
            shift -= HOUR * (seconds > skipped)
    twice = np.unique(seconds[repeat == 1])
    for day in np.unique(twice // (24 * HOUR)):
        hour = twice[twice // (24 * HOUR) == day]
        if len(hour) * step == HOUR == hour[-1] - hour[0] + step and may_be_change(hour).all():
            shift += HOUR * ((seconds > hour[-1]) | ((seconds >= hour[0]) & (repeat == 1)))
    return seconds + shift
