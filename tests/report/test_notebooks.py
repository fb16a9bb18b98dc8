import os
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

import stochuc as su
from tests.report.schedules import synthetic_schedule

NOTEBOOKS = Path(__file__).parents[2] / "examples/notebooks"
NAME = "<b>$x$&amp;"
PLOTS = [name for name in su.report.__all__ if name.startswith("plot_")]


class Shown(HTMLParser):
    def __init__(self, value):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(value._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts += [text.strip()] * bool(text.strip())


@pytest.fixture(scope="module")
def objects():
    units = {"name": [NAME], "p_min": 0, "p_max": 90, "no_load_cost": 0, "marginal_cost": 10}
    forecast = {"load": [50, 70], f"{NAME} wind": [10, 20]}
    store = su.Storage(NAME, 20, 10)
    case = su.Case(units | {f"{NAME} column": NAME}, forecast, NAME, [store])
    scenarios = su.ScenarioSet(case.forecast, {f"{NAME} wind": [[0, 20], [8, 40]]}, [0.25, 0.75])
    template = case.template()
    return {
        "case": case,
        "units": case.units,
        "forecast": case.forecast,
        "template": template,
        "scenarios": scenarios,
        "schedule": su.solve(template, scenarios),
    }


@pytest.mark.parametrize("name", ["case", "units", "forecast", "template", "scenarios", "schedule"])
def test_an_object_shows_as_a_table_in_which_names_stay_text(objects, name):
    shown = Shown(objects[name])
    tags = {tag for tag, _ in shown.tags}
    assert "table" in tags and "b" not in tags
    assert any(NAME in text for text in shown.texts)
    assert shown.tags[0] == ("div", {"class": "tex2jax_ignore mathjax_ignore"})


def test_scenarios_show_their_weighted_mean_and_their_range(objects):
    # The mean is 0.25 * 10 + 0.75 * 24.
    assert Shown(objects["scenarios"]).texts[-5:] == ["15", "20.5", "0", "40", "20"]


def test_a_large_schedule_shows_in_part():
    assert len(synthetic_schedule(900, 2, 96)._repr_html_()) < 50_000


def test_every_plot_is_a_method_of_what_it_draws(objects):
    owners = (su.Schedule, su.Backtest, su.ScenarioSet, su.Prices)
    assert [name for name in PLOTS if not any(hasattr(owner, name) for owner in owners)] == []
    schedule, template = objects["schedule"], objects["template"]
    drawn = schedule.plot_reserve(template=template)
    assert drawn == su.report.plot_reserve(schedule, template=template) != schedule.plot_reserve()
    assert objects["scenarios"].plot_scenarios(series="load").data[-1].y.tolist() == [50, 70]


def test_plotly_is_not_imported_until_something_is_drawn():
    code = "import stochuc, sys; stochuc.Schedule; print('plotly' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["first_schedule", "own_rule", "download_to_backtest"])
def test_a_notebook_runs_in_jupyter_and_shows_tables_and_plots(name, tmp_path, monkeypatch):
    jupytext, nbclient = pytest.importorskip("jupytext"), pytest.importorskip("nbclient")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("PLOTLY_RENDERER", raising=False)
    notebook = jupytext.read(NOTEBOOKS / f"{name}.py")
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    data = [output.get("data", {}) for output in outputs]
    assert sum("<table" in each.get("text/html", "") for each in data) >= 2
    assert sum("application/vnd.plotly.v1+json" in each for each in data) >= 2
