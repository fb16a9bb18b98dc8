"""Write a case as pglib-uc JSON."""

import json
import math
from typing import TypeVar

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc._spelling import either
from stochuc.data._roles import is_power
from stochuc.io._arguments import FilePath, path_to_write, require_type
from stochuc.io._files import replace_file
from stochuc.io.formats._builder import NOISE, Pairs, over_range
from stochuc.io.formats._pglib import COLUMNS
from stochuc.model._horizon import TIME_TOLERANCE, Horizon
from stochuc.model._rule import Rule
from stochuc.model._soft import Soft
from stochuc.model._template import Template
from stochuc.rules._generators import Generators
from stochuc.rules._min_up_down import MinUpDown
from stochuc.rules._piecewise import PiecewiseCosts
from stochuc.rules._power_balance import PowerBalance
from stochuc.rules._ramping import Ramping
from stochuc.rules._renewables import Renewables, sources_among
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._startup_costs import StartupCosts

R = TypeVar("R", bound=Rule)
_HELD = (
    *(Generators, MinUpDown, StartupCosts, Ramping),
    *(Renewables, PowerBalance, SpinningReserve, PiecewiseCosts),
)


def save_pglib(case: Case, path: FilePath) -> None:
    """Write a case as a pglib-uc JSON file with the same optimum.

    Args:
        case: The case. Its reserve is written as the MW that its forecast calls for.
        path: The file. An earlier one is replaced only once the new one is whole.

    Raises:
        InputError: The case has something that the format cannot hold, which is named.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit | {"initial_hours": 5, "initial_power": 50}, {"load": [50, 70]})
        >>> su.save_pglib(case, "case.json")
        >>> su.load_case("case.json").forecast["load"].tolist()
        [50.0, 70.0]
    """
    require_type(case, Case, "a case", "Use load_case")
    target = path_to_write(path, "a pglib-uc case is", ".json")
    template, forecast = case.template(), case.forecast
    if others := [rule for rule in template if type(rule) not in _HELD]:
        labels = [f"Soft({r.label})" if isinstance(r, Soft) else r.label for r in others]
        remedy = either(python="the case's rules", command="a copy of the case's files")
        raise _cannot_hold(", ".join(labels), f"Leave that out of {remedy}")
    if roles := [name for name in forecast.series if not is_power(name)]:
        raise _cannot_hold(f"the series {roles[0]}", "Leave it out of the forecast")
    if forecast.step_hours != 1:
        raise _cannot_hold(f"periods of {forecast.step_hours:g} hours", "Use hourly periods")
    horizon, reserve = Horizon(template.units, forecast), _rule(template, SpinningReserve)
    needed = reserve.fraction * forecast["load"] + horizon.per_period(reserve.mw)
    if needed.any() and _rule(template, Ramping).reserve_before_stop:
        raise _cannot_hold("reserve past the shutdown ramp", "Unset reserve_before_stop")
    if needed.any() and not (gives := template.units["gives_reserve"]).all():
        name = template.units.names[gives.argmin()]
        raise _cannot_hold(f"a unit that gives no reserve, as {name}", "Set gives_reserve to 1")
    document = {
        "time_periods": len(forecast),
        "demand": forecast["load"].tolist(),
        "reserves": needed.tolist(),
        "thermal_generators": {
            name: _thermal(str(name), unit, template, len(forecast))
            for name, unit in template.units.table.iterrows()
        },
        "renewable_generators": _renewables(case, _rule(template, Renewables), horizon),
    }
    replace_file(target, [json.dumps(document, allow_nan=False).encode(), b"\n"])


def _rule(template: Template, kind: type[R]) -> R:
    return next(rule for rule in template if isinstance(rule, kind))


def _thermal(name: str, unit: pd.Series, template: Template, count: int) -> dict[str, object]:
    if unit.shutdown_cost:
        raise _cannot_hold(f"the shutdown_cost of {name}", "Set it to 0")
    for limit, rate in (("startup_ramp", "ramp_up"), ("shutdown_ramp", "ramp_down")):
        most = unit.p_min + unit[rate]
        if (
            not _rule(template, Ramping).across_starts
            and min(unit[limit], unit.p_max) > most + NOISE
        ):
            raise _cannot_hold(
                f"the {limit} of {name}, which is above p_min + {rate}",
                f"Lower it to {most:g} MW"
                + either(python=", or give the case Ramping(across_starts=True)", command=""),
            )
    # The format has no infinity, and no limit above p_max can bind.
    fields = {
        key: float(unit.p_max if np.isinf(unit[column]) else unit[column])
        for key, column in COLUMNS.items()
    }
    up, down = _whole(unit.min_up), max(_whole(unit.min_down), 1)
    tiers = _tiers(name, unit, _rule(template, StartupCosts), down)
    on, hours = unit.initial_hours > 0, abs(unit.initial_hours)
    hours = max(up, tiers[-1][0], count) if np.isinf(hours) else hours
    if abs(hours - round(hours)) > TIME_TOLERANCE:
        raise _cannot_hold(f"the initial_hours of {name}", "Round it to whole hours")
    return {
        "name": name,
        "must_run": int(unit.must_run),
        **fields,
        "time_up_minimum": max(up, 1),
        "time_down_minimum": down,
        "unit_on_t0": int(on),
        "time_up_t0": round(hours) if on else 0,
        "time_down_t0": 0 if on else round(hours),
        "power_output_t0": _initial_power(name, unit),
        "startup": [{"lag": lag, "cost": cost} for lag, cost in tiers],
        "piecewise_production": [
            {"mw": mw, "cost": cost} for mw, cost in _curve(name, unit, template)
        ],
    }


def _initial_power(name: str, unit: pd.Series) -> float:
    if not np.isnan(unit.initial_power):
        return float(unit.initial_power)
    # An unknown output can be written as one that leaves the first hour just as free.
    power = max(unit.p_min, unit.p_max - unit.ramp_up)
    if power > min(unit.p_min + unit.ramp_down, unit.shutdown_ramp) + NOISE:
        raise _cannot_hold(f"the unknown initial_power of {name}", "Give it")
    return float(power)


def _tiers(name: str, unit: pd.Series, rule: StartupCosts, min_down: int) -> Pairs:
    cold_from = unit.min_down + unit.cold_start_hours + 2 * TIME_TOLERANCE
    given = rule.tiers.get(name, [(0, unit.hot_start_cost), (cold_from, unit.cold_start_cost)])
    by_lag = {min_down: float(given[0][1])}
    by_lag |= {max(_whole(lag), min_down): float(cost) for lag, cost in given[1:]}
    tiers = list(by_lag.items())
    return [tier for n, tier in enumerate(tiers) if not n or tier[1] != tiers[n - 1][1]]


def _curve(name: str, unit: pd.Series, template: Template) -> Pairs:
    chords = _rule(template, Generators).segments if unit.quadratic_cost else 1
    ends = np.unique(np.linspace(unit.p_min, unit.p_max, chords + 1))
    given = (
        _rule(template, PiecewiseCosts).curves.get(name)
        if PiecewiseCosts in map(type, template)
        else None
    )
    bends, extra = np.array(over_range([(0, 0)] if given is None else given, *ends[[0, -1]])).T
    mw = np.union1d(bends, ends)
    cost = np.interp(mw, bends, extra) + np.interp(mw, ends, unit.quadratic_cost * ends**2)
    cost += unit.no_load_cost + unit.marginal_cost * mw
    if (np.diff(np.diff(cost) / np.diff(mw)) < -NOISE).any():
        raise _cannot_hold(f"the cost curve of {name}, which is not convex", "Make it convex")
    return list(zip(mw.tolist(), cost.tolist(), strict=True))


def _renewables(case: Case, rule: Renewables, horizon: Horizon) -> dict[str, object]:
    for setting in ("curtailment_cost", "marginal_cost"):
        given = getattr(rule, setting)
        if any(map(np.any, [given] if np.isscalar(given) else given.values())):
            raise _cannot_hold(f"the sources' {setting}", "Leave it out of Renewables")
    sources: dict[str, object] = {}
    for name in sources_among([rule], case.forecast.series):
        most = case.forecast[name]
        floor, share = (horizon.per_period(d.get(name, 0)) for d in (rule.minimum, rule.must_take))
        sources[name] = {
            "name": name,
            "power_output_minimum": np.maximum(floor, share * most).tolist(),
            "power_output_maximum": most.tolist(),
        }
    return sources


def _whole(hours: float) -> int:
    return math.ceil(hours - TIME_TOLERANCE)


def _cannot_hold(what: str, remedy: str) -> InputError:
    return InputError(f"pglib-uc cannot hold {what}. {remedy}. Nothing was written.")
