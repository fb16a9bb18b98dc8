"""A page of facts, plots and tables as one HTML file that needs no network."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from stochuc.report._facts import Fact
from stochuc.report._text import printable


@dataclass(frozen=True)
class Section:
    """The first of `rows` is the table's head."""

    title: str
    caption: str = ""
    plot: go.Figure | None = None
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    wide: bool = False

    @cached_property
    def figure(self) -> dict[str, Any] | None:
        return None if self.plot is None else json.loads(self.plot.to_json())


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    facts: Sequence[Fact]
    sections: Sequence[Section]
    caution: str = ""

    def html(self) -> str:
        environment = Environment(
            loader=PackageLoader("stochuc.report", "assets"),
            autoescape=True,
            undefined=StrictUndefined,
            finalize=lambda value: value if isinstance(value, Markup) else printable(value),
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return environment.get_template("page.html").render(
            page=self, version=metadata.version("stochuc"), plotly=Markup(get_plotlyjs())
        )


def run_section(settings: Mapping[str, Any], notes: Iterable[str]) -> Section:
    asked = f"Settings: {_listed(settings) or 'not recorded'}."
    return Section("Notes and settings", notes=[*notes, asked], wide=True)


def _listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} ({_listed(value)})" if isinstance(value, Mapping) else f"{name} {value}"
        for name, value in settings.items()
        if value is not None
    )
