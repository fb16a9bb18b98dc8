"""The other ways to schedule that a backtest is compared with."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.methods._method import Method
from stochuc.methods._solve import as_method
from stochuc.scenarios._inputs import require_whole
from stochuc.studies.rolling._calendar import Calendar
from stochuc.studies.rolling._days import Days, Drawing, Margin
from stochuc.studies.rolling._roll import Strategy

# What each reserve rule is tuned over: a further share of the load, or a quantile of the error.
LEVELS = {
    "reserve-share": (0.0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5),
    "reserve-quantile": (0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995),
}
RIVALS = ("forecast", *LEVELS, "paper", "partition", "foresight")
_TUNING_DAYS = 28


@dataclass(frozen=True)
class Rival:
    """`level` is a reserve rule's, or None while that is to be tuned."""

    name: str
    kind: str
    level: float | None = None

    @property
    def needs_tuning(self) -> bool:
        return self.kind in LEVELS and self.level is None

    def candidates(self) -> list["Rival"]:
        return [Rival(f"{self.kind}={level:g}", self.kind, level) for level in LEVELS[self.kind]]

    def strategy(self, days: Days, drawing: Drawing) -> Strategy:
        method = "forecast"
        days = replace(days, drawing=None, foresight=self.kind == "foresight")
        if self.level is not None:
            days = replace(days, margin=Margin(self.kind == "reserve-quantile", self.level))
        elif self.kind == "paper":
            method, days = "threshold", replace(days, drawing=replace(drawing, generator="paper"))
        elif self.kind == "partition":
            method, days = "partition", replace(days, drawing=replace(drawing, generator="fitted"))
        return Strategy(self.name, as_method(method), days.window)


def named_rivals(given: str | Iterable[str]) -> list[Rival]:
    """From names, which commas may separate, or "all"."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, Iterable) or isinstance(texts, Mapping):
        raise InputError(f"{option('rivals')} is {given!r}. Give a list of names, or 'all'.")
    names = [name.strip() for text in texts for name in str(text).split(",")]
    names = [each for name in names for each in (RIVALS if name == "all" else [name])]
    return [_rival(name) for name in dict.fromkeys(names)]


def rivals_of(
    given: str | Iterable[str], method: Method, generator: str, has_margin: bool
) -> list[Rival]:
    """Those that are named, and that differ from the method."""
    own = {
        "forecast": method == as_method("forecast"),
        "partition": method == as_method("partition") and generator == "fitted",
        "paper": method == as_method("threshold") and generator == "paper",
    }
    named = named_rivals(given)
    if (
        not (rivals := [rival for rival in named if has_margin or not own.get(rival.kind)])
        and named
    ):
        raise InputError(f"The rival {named[0].name!r} is the method itself. Choose another.")
    return [replace(r, name=f"{r.name} (rival)") if r.name == method.name else r for r in rivals]


def _rival(name: str) -> Rival:
    kind, is_fixed, text = name.partition("=")
    if kind not in RIVALS:
        raise InputError(f"There is no rival {kind!r}. Use all, or {', '.join(RIVALS)}.")
    if not is_fixed:
        return Rival(name, kind)
    if kind not in LEVELS:
        raise InputError(f"The rival {kind!r} has no level. Leave out '={text}'.")
    try:
        level = float(text)
    except ValueError:
        level = -1
    if not 0 <= level < 1:
        raise InputError(
            f"The level of {kind} is {text!r}. Give 0 or more and less than 1, as in "
            f"{kind}={LEVELS[kind][3]:g}, or leave it out to have it tuned."
        )
    return Rival(name, kind, level)


def tuning_dates(
    calendar: Calendar, start: pd.Timestamp, rivals: Sequence[Rival], count: int | None
) -> pd.DatetimeIndex:
    """The days just before the start. The first of the history has no past, so it is never one."""
    past = calendar.dates[calendar.dates < start]
    if not any(rival.needs_tuning for rival in rivals):
        if count is not None:
            warn(f"{option('tuning_days')} is ignored: no rival is tuned.")
        return past[:0]
    if count is None:
        count = max(min(_TUNING_DAYS, len(past) // 2), 1)
    require_whole(count, "tuning_days")
    if count >= len(past):
        raise InputError(
            f"The reserve is tuned on {count} days before {start:%Y-%m-%d}, and only "
            f"{len(past) - 1} have a past to fit on. Give a later {option('start')}, fewer "
            f"{option('tuning_days')}, or a level, as in reserve-share=0.1."
        )
    return past[-count:]


def tuned(rivals: Sequence[Rival], costs: pd.DataFrame) -> Iterator[tuple[Rival, str]]:
    """Each rival at its cheapest level, with a note. `costs` are days by candidates."""
    if (costs := costs.dropna()).empty:
        raise InputError(
            "No day before the start could be settled, so the reserve cannot be tuned. Give more "
            f"{option('tuning_days')}, or a level, as in reserve-share=0.1."
        )
    for rival in rivals:
        means = {each.level: costs[each.name].mean() for each in rival.candidates()}
        best = min(means, key=means.__getitem__)
        tried = "; ".join(f"{level:g}: {cost:,.0f}" for level, cost in means.items())
        edge = " A higher level may be cheaper still." * (best == LEVELS[rival.kind][-1])
        yield (
            replace(rival, level=best),
            f"{rival.name} is tuned to {best:g}, on {len(costs)} days from "
            f"{costs.index[0]:%Y-%m-%d}. The mean cost a day at each level was {tried}.{edge}",
        )
