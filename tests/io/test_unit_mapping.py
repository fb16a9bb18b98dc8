"""Tables of units in other people's words. All are synthetic, in the layouts of public ones."""

import ast
import re

import pytest

import stochuc as su

PLAIN = "Plant,Pmax,Pmin,Cost\nA,200,50,20\nB,100,10,30"
GENX = (
    "Resource,Existing_Cap_MW,Cap_Size,THERM,Fuel,Heat_Rate_MMBTU_per_MWh,Var_OM_Cost_per_MWh,"
    "Start_Cost_per_MW,Start_Fuel_MMBTU_per_MW,Up_Time,Ramp_Up_Percentage,Min_Power,Min_Cap_MW\n"
    "ccgt,400,200,1,gas,7,2,50,2,6,0.5,0.4,0\n"
    "planned,0,300,1,gas,6,2,50,2,6,0.5,0.4,0\n"
    "farm,90,1,0,None,0,0,0,0,0,1,0,0"
)
PLEXOS = (
    "Generator Name,Max Capacity (MW),Heat Rate Base (MMBTU/hr),Heat Rate Inc Band 1 (BTU/kWh),"
    "Heat Rate Inc Band 2 (BTU/kWh),Load Point Band 1 (MW),Load Point Band 2 (MW),"
    "Max Ramp Up (MW/min),Min Stable Level (MW),Start Cost ($),VO&M Charge ($/MWh),Rating\n"
    "CC NG 01,100,50,7000,9000,60,100,2,20,300,1,90\n"
    "CT Oil 01,50,10,10000,,50,,5,5,40,2,"
)


def refusal(path, **options):
    with pytest.raises(su.InputError) as error:
        su.load_units(path, **options)
    return str(error.value)


def answered(path):
    """The units, read with the mapping that the refusal offers for pasting."""
    offered = re.search(r"mapping=(\{.*\})", refusal(path))[1]
    return su.load_units(path, mapping=ast.literal_eval(offered))


@pytest.mark.parametrize(
    ("title", "value", "column", "expected"),
    [
        ("MUT", 4, "min_up", 4),
        ("Min Down Time Hr", 3, "min_down", 3),
        ("MinUpTimeMinutes", 90, "min_up", 1.5),
        ("Ramp Rate MW/Min", 2, "ramp_down", 120),
        ("ramp_up_mw_per_min", 2, "ramp_up", 120),
        ("Ramp up (MW/15 min)", 10, "ramp_up", 40),
        ("Ramp %/min", 1, "ramp_up", 120),
        ("Ramp (% of capacity per hour)", 40, "ramp_up", 80),
        ("RU", 70, "ramp_up", 70),
        ("Start Cost (k$)", 2, "hot_start_cost", 2000),
        ("Start_cost_per_MW", 3, "hot_start_cost", 600),
        ("Start-up cost EUR/kW", 0.05, "cold_start_cost", 10_000),
        ("No Load Cost $/h", 70, "no_load_cost", 70),
        ("Initial Status", -3, "initial_hours", -3),
        ("EFOR (%)", 5, "forced_outage_rate", 0.05),
        ("Must Run", "yes", "must_run", 1),
    ],
)
def test_a_usual_name_is_read_in_its_unit(title, value, column, expected, write, notes):
    units = su.load_units(write(f"Plant,Pmax,Pmin,Cost,{title}\nA,200,50,20,{value}"))
    assert units[column][0] == pytest.approx(expected)
    assert re.search(f'= "{re.escape(title)}"', notes())
    assert column in units.mapping.index or column == "cold_start_cost"


@pytest.mark.parametrize(
    ("titles", "values", "expected"),
    [
        ("Heat Rate (Btu/kWh),Fuel Price ($/MMBtu),VOM", "9000,3,2", 29),
        ("heat_rate,fuel_cost", "9,3", 27),
        ("Heat rate (kJ/kWh),Fuel price (EUR/GJ)", "8000,5", 40),
        ("Heat rate (GJ/MWh),Fuel price ($/MMBtu)", "10.5505585,3", 30),
        ("Efficiency (%),Fuel price (EUR/GJ)", "36,5", 50),
        ("fuel_cost_usd_per_mwh,vom_usd_per_mwh", "30,2", 32),
        ("Heat Rate,Fuel Price,Var O&M", "9,3,", 27),
        ("Variable cost (ct/kWh)", "4", 40),
    ],
)
def test_the_marginal_cost_is_worked_out(titles, values, expected, write, notes):
    units = su.load_units(write(f"Unit,Pmax,Pmin,{titles}\nA,200,50,{values}"))
    assert units["marginal_cost"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "curve",
    [
        "a,b,c\n400,100,0.002,15,800",
        "a,b,c\n400,100,800,15,0.002",
        "c ($/h),a ($/MWh),b ($/MW²h)\n400,100,800,15,0.002",
        "a (MBtu/h),b (MBtu/MWh),c (MBtu/MW2h),Fuel price ($/MBtu)\n400,100,400,7.5,0.001,2",
    ],
)
def test_a_curve_is_read_in_either_order_and_units_get_names(curve, write, notes):
    units = su.load_units(write(f"Pmax,Pmin,{curve}"))
    costs = [units[c][0] for c in ("no_load_cost", "marginal_cost", "quadratic_cost")]
    assert (units.names, costs) == (("G1",), [800, 15, 0.002])


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("Pmax,Pmin,a,b,c\n10,2,0.5,15,0.2", "Sources differ"),
        ("Pmax,Pmin,a,b,c,Fuel price\n400,90,500,8,0.002,2", "Is the curve in fuel"),
        ("Pmax,Min_Power,Cost\n400,0.4,20", "a share of p_max"),
        ("Pmax,Pmin,Cost,Other\n10,1,20,3", '(?s)in MW.*p_min += "Pmin"\n.*Not read.*"Other"'),
        ("Pmax,Pmin,Cost\n30,40,20", "in % of p_max"),
        ("Pmax,Pmin,Cost,Ramp\n400,90,20,5", "MW/min"),
        ("Pmax,Pmin,Cost,Ramp\n400,90,20,0", "no limit"),
        ("Pmax,Pmin,Cost,Ramp_Up_Percentage\n400,90,20,3.5", "with 1 for all"),
        ("Pmax,Pmin,Cost,MUT (periods)\n400,90,20,4", "unknown"),
        ("Pmax,Pmin,Cost,status\n400,90,20,1", "in\\W+service"),
        ("Pmax,Pmin,Cost,VOM\n400,90,20,2", "whole cost"),
        ("Pmax,Pmin,Cost,Fixed cost\n400,90,20,2", "each hour of running"),
        ("Pmax,Pmin,Cost,no_laod_cost\n400,90,20,2", "no_laod_cost"),
        ("Pmax,Capacity,Pmin,Cost\n400,420,90,20", 'or "Capacity"'),
        ("Pmax,Lower,Cost\n400,90,20", "Is it 0 MW"),
        ("Pmax,Pmin,Heat rate,Fuel cost\n400,90,9,30", "a price of heat"),
        ("Pmax,Pmin,Heat rate (GJ/MWh),Fuel price (EUR/MWh)\n400,90,7.2,30", "a price of heat"),
        ("Pmax,Pmin,a,b,c\n400,90,0.002,15,0", 'quadratic_cost = "a"'),
        ("Pmax,Pmin,Heat rate\n400,90,9", "price per MMBtu"),
        ("Name,Pmax,Pmin,Cost\nWind 1,400,0,0\nWindsor,50,0,9", "1 row. Leave"),
    ],
)
def test_what_is_in_doubt_is_asked(text, question, write):
    assert re.search(question, refusal(write(text)))


@pytest.mark.parametrize(
    "fuels", ["Fuel,Cost_per_MMBtu\nNone,0\ngas,3", "Time_Index,gas,None\n0,0.05,0\n1,2,0\n2,4,0"]
)
def test_a_genx_table_is_priced_by_the_fuels_beside_it(fuels, write, notes):
    write(fuels, "Fuels_data.csv")
    units = answered(write(GENX))
    assert units.names == ("ccgt_1", "ccgt_2")
    expected = {"p_max": 200, "p_min": 80, "ramp_up": 100, "min_up": 6, "marginal_cost": 23}
    assert units.table.iloc[1][list(expected)].to_dict() == expected
    assert units["hot_start_cost"][0] == (50 + 2 * 3) * 200


def test_bands_of_heat_rates_are_a_cost_curve(write, tmp_path, notes):
    write(PLEXOS, "units.csv")
    write("Type,Fue price ($/MMBTU)\nNatural Gas,4\nOil,20", "fuels.csv")
    write("hour,load\n1,80", "forecast.csv")
    case = su.load_case(tmp_path)
    schedule = su.solve(case.template(reserve=0), case.forecast, jobs=1)
    assert schedule.expected_cost == pytest.approx(300 + 4 * (50 + 60 * 7 + 20 * 9) + 80)
    assert "only marginal_cost" not in notes()
    assert su.load_units(tmp_path / "units.csv")["marginal_cost"].tolist() == [29, 202]
    assert "only marginal_cost" in notes()


def test_a_table_with_a_column_per_unit_is_turned(write, notes):
    rows = ",Unit 1,Unit 2\nPmax (GW),0.4,0.1\nPmin,90,20\nCost,16,25\nMUT,8,3"
    units = su.load_units(write(rows))
    assert units.names == ("Unit 1", "Unit 2") and "a column per unit" in notes()
    assert units.table[["p_max", "min_up"]].to_numpy().tolist() == [[400, 8], [100, 3]]


def test_prices_may_be_given_by_fuel(write, notes):
    path = write("Unit,Pmax,Pmin,Fuel,Efficiency\nA,90,9,GAS,0.5\nB,90,9,Coal,0.4")
    assert "where fuel is Coal" in refusal(path, fuels={"gas": 30})
    assert su.load_units(path, fuels={"gas": 30, "coal": 10})["marginal_cost"].tolist() == [60, 25]


def test_a_count_for_all_does_not_make_a_unit_of_a_wind_farm(write, notes):
    path = write("Type,Pmax,Pmin,Cost\nCoal,90,9,20\nWind,50,0,0\nGas,70,7,30")
    assert "has wind" in refusal(path, mapping={"count": 2})
    counts = [2, '0 where "Type" has wind', "1 where row is 4"]
    assert su.load_units(path, mapping={"count": counts}).names == ("Coal_1", "Coal_2", "Gas")


def test_a_table_in_stochucs_words_is_read_as_it_is(write, notes):
    write("Fuel,price\ngas,3", "fuels.csv")
    head = "name,p_min,p_max,no_load_cost,marginal_cost,MUT,count"
    units = su.load_units(write(f"{head}\nWind,5,90,0,20,4,3"))
    assert (units.names, units["min_up"][0], units["MUT"][0]) == (("Wind",), 0, 4)
    assert units.mapping.empty


def test_a_mapping_file_takes_factors_constants_and_other_columns(write, notes):
    table = write(PLAIN, "units.csv")
    lines = (
        'name = Plant\nP_MAX = "Pmax" / 2  # derated\np_min = “Pmin” * p_max / 100\n'
        'marginal_cost = 9 where name is b\nmarginal_cost = max("Cost", 25)\nno_load_cost = 7'
    )
    write(lines, "units_mapping.txt")
    found = su.load_units(table).table[["p_max", "p_min", "marginal_cost", "no_load_cost"]]
    assert found.to_numpy().tolist() == [[100, 50, 25, 7], [50, 5, 9, 7]]
    assert not notes()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("? min_up = 3", "Line 4: delete the \\?"),
        ("min_up =", "Line 4: write a value"),
        ("min_up 3", "line 4: 'min_up 3' cannot be read"),
        ("min_up = 1,5", "line 4.*decimal point"),
        ("min_up = __import__('os').getpid()", "line 4.*cannot be read"),
        ("min_up = 9 ** 9 ** 9", "line 4.*cannot be read"),
        ('min_up = "Cots"', 'Did you mean "Cost"'),
        ("min_up = min_down\nmin_down = min_up", "min_up needs min_down needs min_up"),
        ("min_up = 3 where name is C", "fits no unit"),
        ("no_load_cost = 1", "line 4.*line 3 too"),
        ("count = 1.5", "whole number"),
        ("count = 0", "every row out"),
        ("count = 1e9", "past the limit"),
        ('p_min = "Pmin" * 9', "(?s)row 2 \\(A\\): p_min 450.*line 4"),
        ('shutdown_cost = "Cost" + "Extra"', "empty in row 3"),
        ("band_1_from = 5", "no line for band_1_cost"),
    ],
)
def test_a_faulty_mapping_is_refused_with_its_line(line, message, write, notes):
    table = write("Plant,Pmax,Pmin,Cost,Extra\nA,200,50,20,1\nB,100,10,30,")
    file = write(f'name = "Plant"\nmarginal_cost = "Cost"\nno_load_cost = 0\n{line}', "map.txt")
    assert re.search(message, refusal(table, mapping=file))


@pytest.mark.parametrize("read", [su.load_case, su.load_units])
@pytest.mark.parametrize(
    ("name", "text", "called"),
    [
        ("case3.m", "% three buses\nfunction mpc = case3\nmpc.baseMVA = 100;", "MATPOWER"),
        ("case3.txt", "mpc.gen = [\n1 40 0\n];", "MATPOWER"),
        ("case3.mat", "MATLAB 5.0 MAT-file\0\0", "MATPOWER"),
        ("grid.raw", "0, 100.00, 33, 0, 1, 60.00\n\n\n1,'A',138.0", "PSS/E"),
    ],
)
def test_a_power_flow_case_is_named(read, name, text, called, write):
    with pytest.raises(su.InputError, match=f"{called} case.*init NEW --from TABLE"):
        read(write(text, name))
