"""Sizes past which input is refused before memory is spent on it."""

from stochuc._errors import InputError

MAX_UNITS = 10_000
MAX_PERIODS = 10_000
MAX_SCENARIOS = 200_000
MAX_SCENARIO_VALUES = 200_000_000


def refuse_above(limit: int, count: int, what: str, source: str) -> None:
    if count > limit:
        raise InputError(
            f"{source}: {count:,} {what} is past the limit of {limit:,}. Use fewer {what}."
        )


def refuse_oversized_set(scenarios: int, periods: int, series: int, source: str) -> None:
    refuse_above(MAX_SCENARIOS, scenarios, "scenarios", source)
    refuse_above(MAX_PERIODS, periods, "periods", source)
    refuse_above(MAX_SCENARIO_VALUES, scenarios * periods * series, "values", source)
