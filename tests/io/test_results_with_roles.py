import dataclasses
import json
from pathlib import Path

import pytest

import stochuc as su
from stochuc.report.plots._fans import plot_scenarios

UNITS = {"name": ["G1", "G2"], "p_min": 0, "p_max": 90, "no_load_cost": 0, "marginal_cost": 10}
CASE = su.Case(UNITS, {"load": [50, 70]})
GIVEN = {"in_service:G1": [[1, 1], [1, 1]], "marginal_cost:G2": [[10, 10], [10, 10]]}


def with_roles(given):
    """A plain schedule, under scenarios whose roles are `given`."""
    plain = su.ScenarioSet(CASE.forecast, {"load": [[50, 70], [55, 60]]}, [0.75, 0.25])
    scenarios = su.ScenarioSet(
        CASE.forecast, {"load": plain.values[:, :, 0], **given}, [0.75, 0.25]
    )
    return dataclasses.replace(su.solve(CASE.template(), plain), scenarios=scenarios)


def test_a_result_with_roles_has_version_two_and_the_forecast_of_its_case(tmp_path):
    su.save_schedule(with_roles(GIVEN), tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["format_version"] == 2
    assert "Folder" not in set(su.check_folder(CASE, tmp_path).violations["rule"])
    other = su.Case(UNITS, {"load": [50, 71]})
    assert "Folder" in set(su.check_folder(other, tmp_path).violations["rule"])


def test_a_stored_result_with_roles_still_opens():
    scenarios = su.load_schedule(Path(__file__).with_name("result-roles-v2")).scenarios
    assert scenarios["2"].table.to_dict("list") == {
        "load": [55, 60],
        "in_service:G1": [1, 1],
        "marginal_cost:G2": [10, 10],
        "data:heat": [-4, 8],
    }
    assert scenarios.forecast["data:heat"].tolist() == [-1, 2]
    assert scenarios._own_forecast.series == ("load", "in_service:G1", "data:heat")


def test_a_price_is_plotted_as_one_and_left_out_of_net_load():
    prices = {"price:north": [[-5, 5], [15, 25]]}
    figure = plot_scenarios(su.ScenarioSet(CASE.forecast, prices))
    assert figure.layout.yaxis.title.text == "price:north (per MWh)"
    assert "Forecast" not in [trace.name for trace in figure.data]
    assert plot_scenarios(with_roles(prices)).layout.yaxis.title.text == "load (MW)"


def test_pglib_refuses_a_series_that_it_cannot_hold(tmp_path):
    case = su.Case(UNITS, {"load": [50, 70], "p_max:G1": [80, 60]})
    with pytest.raises(su.InputError, match="the series p_max:G1"):
        su.save_pglib(case, tmp_path / "case.json")
