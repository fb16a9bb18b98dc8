"""The report of a schedule or a backtest."""

from os import PathLike
from pathlib import Path

from stochuc._errors import InputError
from stochuc.data._schedule import Schedule
from stochuc.io._files import replace_file
from stochuc.model._template import Template
from stochuc.report._arguments import require_kind
from stochuc.report._sections import backtest_page, schedule_page
from stochuc.studies._prices import Prices
from stochuc.studies.rolling._result import Backtest


def write_report(
    result: Schedule | Backtest,
    path: str | PathLike[str],
    *,
    template: Template | None = None,
    prices: Prices | None = None,
    title: str | None = None,
) -> None:
    """Write one HTML file, which works offline, with the result and every plot that applies.

    Args:
        result: A schedule or a backtest.
        path: The file. An earlier one is replaced only once the new one is whole.
        template: The rules that a schedule was made with. They add the reserve within reach, the
            requirement and the congested lines.
        prices: The schedule's, from `stochuc.prices`. They add prices and profits.
        title: The page's heading, such as the name of the case.

    Raises:
        InputError: The file cannot be written, or the template or prices are of another schedule.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> su.report.write_report(schedule, "report.html", template=case.template())
    """
    require_kind(result, Schedule, Backtest)
    if (suffix := Path(path).suffix.lower()) in (".pdf", ".png", ".docx", ".xlsx", ".csv"):
        raise InputError(f"A report is a web page. Name it .html, not {suffix}.")
    page = report_html(result, template=template, prices=prices, title=title)
    replace_file(Path(path).expanduser(), [page.encode()])


def report_html(
    result: Schedule | Backtest,
    *,
    template: Template | None = None,
    prices: Prices | None = None,
    title: str | None = None,
) -> str:
    require_kind(result, Schedule, Backtest)
    if isinstance(result, Backtest):
        if template is not None or prices is not None:
            raise InputError("A backtest's page uses no template or prices. Leave them out.")
        return backtest_page(result, title or "Backtest").html()
    if prices is not None:
        _require_own_prices(prices, result)
    return schedule_page(result, template, prices, title or "Unit commitment").html()


def _require_own_prices(prices: Prices, schedule: Schedule) -> None:
    require_kind(prices, Prices)
    if (
        set(prices.profits.index) != set(schedule.commitment)
        or len(prices.expected_energy) != len(schedule.commitment)
        or len(prices.scenario_profits) != len(schedule.scenarios)
    ):
        raise InputError(
            "The prices are for other units, periods or scenarios. Pass prices(template, schedule)."
        )
