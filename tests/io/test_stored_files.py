"""Files of format version 1 open in every release. They are synthetic, and never written again.

Each expected value is copied from the file's text, or for arrays from what was saved.
"""

import math
from pathlib import Path

import pandas as pd
import pytest

import stochuc as su

HERE = Path(__file__).parent


def last_row(table):
    return table.iloc[-1].tolist()


def test_a_case_folder_still_opens(notes):
    case = su.load_case(HERE / "case-v1")
    assert case.units.names == ("Süd, 1", "=peak")
    assert case.units.table.to_dict("list") == {
        "p_min": [20, 0],
        "p_max": [100, 50.5],
        "no_load_cost": [7, 0],
        "marginal_cost": [10.125, 40],
        "quadratic_cost": [0.002, 0],
        "ramp_up": [30, math.inf],
        "ramp_down": [35, math.inf],
        "startup_ramp": [25, math.inf],
        "shutdown_ramp": [45, math.inf],
        "min_up": [3, 0],
        "min_down": [2, 0.5],
        "initial_hours": [4, -math.inf],
        "initial_power": [60, 0],
        "hot_start_cost": [80, 5],
        "cold_start_cost": [160, 5],
        "cold_start_hours": [6, 0],
        "shutdown_cost": [9, 0],
        "must_run": [1, 0],
        "gives_reserve": [1, 0],
        "co2": [0.9, 0.45],
        "site": ["001", "NA"],
    }
    assert case.forecast.table.to_dict("list") == {"load": [70, 80.125], "wind_kw": [5, 0]}
    assert case.forecast.periods[0].isoformat() == "2024-02-01T00:00:00+01:00"
    assert case.forecast.step_hours == 0.5
    assert not notes()


def test_a_scenario_file_still_opens(notes):
    scenarios = su.load_scenarios(HERE / "scenarios-v1.csv", su.load_case(HERE / "case-v1"))
    assert scenarios.names == ("007", "mean")
    assert scenarios.probabilities.tolist() == [0.75, 0.25]
    assert scenarios.values.tolist() == [[[71, 4], [82.5, 1]], [[69, 6.125], [78, 0]]]
    assert not notes()


def test_a_result_folder_still_opens():
    schedule = su.load_schedule(HERE / "result-v1")
    assert (schedule.method, schedule.status, schedule.solver) == ("threshold", "feasible", "scip")
    assert (schedule.lower_bound, schedule.gap, schedule.risk_cost) == (1 / 3, None, 0.5)
    assert (schedule.seconds, schedule.rules, schedule.notes) == (1.25, ("A", "B"), ("Süd",))
    assert schedule.settings == {"seed": 0, "gap": 0.0001, "nested": {"list": [1, None]}}
    assert schedule.expected_cost == pytest.approx(1.3136763808824976, rel=1e-12)

    assert list(schedule.commitment) == ["=1+1", "001", "NA", "</script><b>x", "Total"]
    assert schedule.commitment.to_numpy().tolist() == [[0, 1, 1, 0, 0], [1, 1, 1, 0, 1]]
    assert last_row(schedule.commitment_probability)[0] == 0.42268722119765845
    assert last_row(schedule.scenario_costs) == [0.3889214239791038, 0.13509650502241122]
    assert last_row(schedule.bound_history) == [2, 5]
    assert schedule.gamma_sweep.loc[0.01].tolist() == [1.5, 3, True, "NA"]

    scenarios, forecast = schedule.scenarios, schedule.scenarios.forecast
    assert (forecast.name, forecast.step_hours) == ("day ahead", 0.25)
    assert forecast["Wind (MW)"].tolist() == [26.70888466262316, 1.6362359173243803]
    assert scenarios.names == ("mean", "'=x")
    assert scenarios.probabilities.tolist() == [0.9690391519492841, 0.030960848050715944]
    assert last_row(scenarios.table) == [80.76950185803169, 0.2711115168446614]

    assert {name: q.values[-1, -1, -1:].tolist() for name, q in schedule.quantities.items()} == {
        "power": [-0.004454133120083229],
        "available": [1.0039615758421696],
        "reserve_not_served": [],
        "energy_not_served": [-0.6615280218152191],
        "energy_surplus": [0.18851919251246557],
        "../Flow": [-0.7546057912599311],
        "flow": [0.16100957671534466],
        "风": [0.5026828498748657],
    }


def test_a_result_folder_with_arrays_still_opens():
    schedule = su.load_schedule(HERE / "result-arrays-v1")
    power = schedule.quantities["power"]
    assert power.columns == ("A", "B")
    assert power.values.tolist() == [[[30, 0], [40, 10]], [[20, 0], [40, 20]]]
    assert schedule.expected_cost == 95


def test_a_backtest_folder_still_opens():
    backtest = su.load_backtest(HERE.parent / "studies" / "backtest-v1")
    assert (backtest.method, backtest.status) == ("forecast", "complete")
    assert (backtest.seconds, backtest.realised_cost) == (13.057361889000276, 15715.857807024186)
    assert (backtest.settings["start"], backtest.settings["voll"]) == ("2021-03-09", 10_000)
    assert backtest.notes[0] == "Left out of the totals for a gap in the history: 2021-03-10."
    assert backtest.days["note"].to_dict() == {
        pd.Timestamp("2021-03-09"): "",
        pd.Timestamp("2021-03-10"): "The history lacks 24 hours of this day.",
    }
    assert last_row(backtest.costs) == [15715.857807024186, 0, 0, 0, 0, 0, 0]
    assert last_row(backtest.scaling) == ["wind", 0.1, 34.16636231549056, "given scale"]

    tables = {name: getattr(backtest, name) for name in ("commitment", "forecast", "actual")}
    tables |= backtest.quantities
    assert {len(table) for table in tables.values()} == {24}
    assert {name: table.loc["2021-03-09 01:00"].to_dict() for name, table in tables.items()} == {
        "commitment": {"N": 1, "B": 1},
        "forecast": {"load": 71, "wind": 26.464370695749945},
        "actual": {"load": 71, "wind": 26.312558506415918},
        "power": {"N": 44.68744149358408, "B": 0},
        "available": {"N": 44.68744149358408, "B": 0},
        "energy_not_served": {"system": 0},
        "energy_surplus": {"system": 0},
        "injection": {"Generators": 44.68744149358408, "Renewables": 26.312558506415918},
        "offered_reserve": {"Generators": 0},
        "renewable_power": {"wind": 26.312558506415918},
        "reserve_not_served": {"SpinningReserve": 0},
    }
