"""The check that a plot or a page was given the kind of thing that it draws."""

from stochuc._errors import InputError

# By name, so that a plot imports only the classes that it uses.
_WHERE_FROM = {
    "Schedule": "a schedule, from solve, evaluate or load_schedule",
    "Backtest": "a backtest, from backtest, solve_rolling or load_backtest",
    "Template": "a template, such as case.template()",
    "Prices": "prices, from prices(template, schedule)",
}


def require_kind(value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = "; or ".join(_WHERE_FROM[kind.__name__] for kind in kinds)
        raise InputError(f"Got {type(value).__name__}. Pass {wanted}.")
