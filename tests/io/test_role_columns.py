import pytest

import stochuc as su

UNITS = "name,p_min,p_max,no_load_cost,marginal_cost,fuel\nG1,0,90,0,10,gas\nG2,0,90,0,20,oil\n"


def case_with(tmp_path, forecast="hour,load,wind\n1,50,5\n2,70,6\n", units=UNITS):
    (tmp_path / "units.csv").write_text(units)
    (tmp_path / "forecast.csv").write_text(forecast)
    return su.load_case(tmp_path)


def scenarios_in(tmp_path, text, case):
    (tmp_path / "given.txt").write_text(text)
    return su.load_scenarios(tmp_path / "given.txt", case)


def test_a_forecast_converts_each_role_by_its_own_unit(tmp_path):
    head = "hour,load,In Service : g1,P max:G2 (kW),MARGINAL_COST:GAS ($/MWh),data:heat_kw (MWh)"
    with pytest.warns(su.StochucWarning, match="is in kW") as caught:
        case = case_with(tmp_path, f"{head}\n0.5,50,yes,80000,-5,7\n1,70,0,70000,9,-8\n")
    assert len(caught) == 1
    assert case.forecast.table.to_dict("list") == {
        "load": [50, 70],
        "in_service:G1": [1, 0],
        "p_max:G2": [80, 70],
        "marginal_cost:gas": [-5, 9],
        "data:heat_kw": [7, -8],
    }
    assert "renewables: none" in repr(case)
    su.save_case(case, tmp_path / "saved")
    assert su.load_case(tmp_path / "saved").forecast.table.equals(case.forecast.table)


def test_a_scenario_file_adds_roles_and_keeps_those_of_the_forecast(tmp_path):
    case = case_with(tmp_path, "hour,load,p_max:G1\n1,50,80\n2,70,60\n")
    text = "scenario;hour;in_service:g2;price:DE\na;1;1;-1,5\na;2;1;2\nb;1;off;3,5\nb;2;1;4\n"
    scenarios = scenarios_in(tmp_path, text, case)
    assert scenarios["b"].values.tolist() == [[50, 80, 0, 3.5], [70, 60, 1, 4]]
    assert scenarios.forecast["price:DE"].tolist() == [1, 3]
    su.save_scenarios(scenarios, tmp_path / "again.csv")
    again = su.load_scenarios(tmp_path / "again.csv", case)
    assert again.table.equals(scenarios.table)
    assert again._own_forecast.series == ("load", "p_max:G1", "in_service:G2")


@pytest.mark.parametrize(
    ("title", "cell", "message"),
    [
        ("in_service:G1", "0.5", "scenario a, hour 2: in_service:G1 is 0.5"),
        ("in_service:G1", "", "row 3: in_service:G1 is empty"),
        ("price:DE", "high", "row 3: price:DE is 'high'"),
        ("outage:G1", "1", "Did you mean 'in_service:G1'"),
        ("marginal_cost:gas ($/MMBtu)", "3", "is a price of fuel"),
    ],
)
def test_a_faulty_column_is_named(tmp_path, title, cell, message):
    with pytest.raises(su.InputError, match=message):
        scenarios_in(tmp_path, f"scenario,hour,{title}\na,1,1\na,2,{cell}\n", case_with(tmp_path))


def test_outage_columns_of_the_units_are_read_in_any_style(tmp_path):
    head = (
        "name,p_min,p_max,no_load_cost,marginal_cost,Forced Outage Rate (%),repair_hours,Fast Start"
    )
    units = case_with(tmp_path, units=f"{head}\nG1,0,90,0,10,4,50,yes\nG2,0,90,0,20,0,,\n").units
    assert units["forced_outage_rate"].tolist() == [0.04, 0]
    assert units["fast_start"].tolist() == units["Fast Start"].tolist() == [1, 0]
    assert "fast_start" not in su.load_case("ten-unit").units
