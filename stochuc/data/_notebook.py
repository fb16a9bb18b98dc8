"""How objects show themselves in a notebook, and offer their plots as methods."""

from collections.abc import Callable
from html import escape
from types import MethodType
from typing import Any

import pandas as pd

import stochuc

_MOST_ROWS, _MOST_COLUMNS = 30, 48


class Html(str):
    """Markup in which users' text is escaped already."""


def shown(*parts: str | pd.DataFrame | pd.Series) -> Html:
    """Paragraphs and tables. The classes keep MathJax from reading $ signs as a formula."""
    return Html(f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_html, parts))}</div>')


def headline(value: object) -> str:
    return repr(value).removeprefix("<").removesuffix(">")


def _html(part: str | pd.DataFrame | pd.Series) -> str:
    if isinstance(part, str):
        return part if isinstance(part, Html) else f"<p>{escape(part)}</p>"
    is_series = isinstance(part, pd.Series)
    return str(
        pd.DataFrame(part).to_html(
            header=not is_series,
            max_rows=_MOST_ROWS,
            max_cols=_MOST_COLUMNS,
            float_format=_number,
        )
    )


def _number(value: float) -> str:
    return f"{value:z.4g}" if abs(value) < 100 else f"{value:,.2f}".removesuffix(".00")


class PlotMethod:
    """A method that is the function of the same name in `stochuc.report`.

    That package lies above the objects that it draws, and plotly is slow to import. So the
    function is looked up among the public names, on first use.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Callable[..., Any]:
        function: Callable[..., Any] = getattr(stochuc.report, self._name)
        return function if instance is None else MethodType(function, instance)
