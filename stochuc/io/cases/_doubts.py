"""What a user's units and forecast, read side by side, suggest was meant otherwise."""

import re
from pathlib import Path

from stochuc._case import Case
from stochuc._errors import warn
from stochuc.io.inputs._scale import TIMES_OFF

_STATUS = re.compile(r"avail|outage|mainten|status|online|in.?service", re.IGNORECASE)
# Over this many periods, a real source is hardly ever exactly 0 or 1 MW throughout.
_MANY_PERIODS = 12


def warn_of_doubts(case: Case, path: Path) -> None:
    for name in case.forecast.series:
        if name != "load" and _is_status(case, name):
            warn(
                f"{path}: the forecast's column {name!r} holds only 1 and 0, and counts as a "
                "renewable source in MW. To take a unit out of service, remove the column and add "
                "the table 'outages', with the columns unit, start and end."
            )
    peak, capacity = case.forecast["load"].max(), case.units["p_max"].sum()
    if peak > TIMES_OFF * capacity > 0:
        warn(
            f"{path}: the load reaches {peak:,.6g}, and the units give {capacity:,.6g} MW in all. "
            "Values are read as MW: if the forecast is in kW, divide it by 1,000 or call its "
            "columns 'load (kW)' and so on."
        )


def _is_status(case: Case, series: str) -> bool:
    values = set(case.forecast[series])
    if not values <= {0, 1}:
        return False
    words = f" {_spaced(series)} "
    names_a_unit = any(f" {_spaced(unit)} " in words for unit in case.units.names)
    switches = len(values) == 2 and len(case.forecast) >= _MANY_PERIODS
    return names_a_unit or switches or bool(_STATUS.search(series))


def _spaced(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))
