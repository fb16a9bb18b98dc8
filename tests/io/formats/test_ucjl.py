import copy
import gzip
import json
import re

import pytest

import stochuc as su
from stochuc.cli._app import main
from tests.io.formats.plain_ucjl import plain_optimum, random_files

MW, COST = "Production cost curve (MW)", "Production cost curve ($)"
LINES, LIMIT = "Transmission lines", "Normal flow limit (MW)"
STORE = {"Bus": "b", "Maximum level (MWh)": 9} | {
    f"Maximum {flow} rate (MW)": 5 for flow in ("charge", "discharge")
}


def two_buses(**changes):
    """A at 10 a MWh reaches the 80 MW at bus b over a line of 50 MW. B, there, costs 40.

    Each of the two steps costs 500 + 1,200. A change is a path of keys, joined by "|".
    """

    def unit(bus, price):
        initial = {"Initial status (h)": -1, "Initial power (MW)": 0}
        return {"Type": "Thermal", "Bus": bus, MW: [0, 100], COST: [0, 100 * price], **initial}

    file = {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
        "Buses": {"a": {"Load (MW)": 0}, "b": {"Load (MW)": 80}},
        "Generators": {"A": unit("a", 10), "B": unit("b", 40)},
        LINES: {"ab": {"Source bus": "a", "Target bus": "b", "Susceptance (S)": 9, LIMIT: 50}},
    }
    for path, value in changes.items():
        *parents, key = path.split("|")
        place = file
        for parent in parents:
            place = place.setdefault(parent, {})
        place[key] = copy.deepcopy(value)
    return file


@pytest.fixture
def saved(tmp_path):
    def save(*files):
        paths = [tmp_path / f"s{number}.json" for number in range(1, len(files) + 1)]
        for path, file in zip(paths, files, strict=True):
            path.write_text(json.dumps(file))
        return paths

    return save


def solved(case, method="extensive"):
    scenarios = case.scenarios or case.forecast
    return su.solve(case.template(), scenarios, method, gap=1e-8, solver="highs", jobs=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")
@pytest.mark.parametrize("seed", range(40))
def test_random_files_cost_what_the_documented_problem_costs(saved, seed):
    files = random_files(seed, roles=False)
    case, method = su.load_case(saved(*files)), ("extensive", "partition")[seed % 2]
    if (expected := plain_optimum(files)) is None:
        with pytest.raises(su.InfeasibleError):
            solved(case, method)
    else:
        assert solved(case, method).expected_cost == pytest.approx(expected, rel=1e-6)


def test_costs_are_per_step_and_prices_per_mwh(saved):
    case = su.load_case(saved(two_buses(**{"Parameters|Time step (min)": 30})))
    schedule = solved(case)
    assert schedule.expected_cost == pytest.approx(4 * 1700)
    prices = su.prices(case.template(), schedule, jobs=1).expected_energy
    assert prices.iloc[0].to_dict() == pytest.approx({"a": 20, "b": 80})


def test_a_bus_sheds_only_its_own_load(saved):
    """Shedding costs 20 and a buyer pays 30, so power from nowhere would earn money."""
    buyer = {"Bus": "b", "Revenue ($/MW)": 30, "Demand (MW)": 200}
    changes = {"Parameters|Power balance penalty ($/MW)": 20, "Price-sensitive loads|p": buyer}
    schedule = solved(su.load_case(saved(two_buses(**changes))))
    assert schedule.expected_cost == pytest.approx(2 * (80 * 20 + 50 * (10 - 30)))
    assert schedule.expected_energy_not_served == pytest.approx(160)


def test_a_line_pays_once_for_its_worst_overload(saved):
    """Either line carries all 80 MW once the other is lost, and 40 MW before."""
    line = two_buses()[LINES]["ab"] | {LIMIT: 35, "Emergency flow limit (MW)": 60}
    line["Flow limit penalty ($/MW)"] = 3
    outages = {name: {"Affected lines": [name]} for name in "xy"}
    file = two_buses(**{LINES: {"x": line, "y": line}, "Contingencies": outages})
    assert solved(su.load_case(saved(file))).expected_cost == pytest.approx(2 * (800 + 2 * 20 * 3))


def test_reserve_may_pass_the_shutdown_limit(saved):
    """A gives 20 MW and holds 60 before it stops. B gives the other 60 MW, and then 80."""
    changes = {
        "Reserves|r": {"Type": "Spinning", "Amount (MW)": [60, 0]},
        "Generators|A|Reserve eligibility": ["r"],
        "Generators|A|Shutdown limit (MW)": 20,
        "Generators|A|Commitment status": [None, False],
    }
    cost = solved(su.load_case(saved(two_buses(**changes)))).expected_cost
    assert cost == pytest.approx(20 * 10 + 140 * 40)


def test_a_shutdown_limit_below_the_minimum_rules_out_a_stop(saved):
    """B is needed only in the first step, and then stays at its 20 MW."""
    unit = {MW: [20, 100], COST: [800, 4000], "Shutdown limit (MW)": 15}
    changes = {f"Generators|B|{key}": value for key, value in unit.items()}
    file = two_buses(**changes, **{"Buses|b|Load (MW)": [80, 50]})
    assert solved(su.load_case(saved(file))).expected_cost == pytest.approx(1700 + 800 + 300)


def test_version_0_3_gzipped_needs_no_type(tmp_path):
    file = two_buses(
        **{"Parameters|Version": "0.3", "Generators|A|Type": None, "SOURCE": "made up"}
    )
    (path := tmp_path / "day.json.gz").write_bytes(gzip.compress(json.dumps(file).encode()))
    case = su.load_case(path)
    assert (case.name, case.units.names, case.scenarios) == ("day", ("A", "B"), None)


def test_a_curve_is_made_convex_as_that_tool_makes_it(saved):
    file = two_buses(**{f"Generators|A|{MW}": [0, 40, 100], f"Generators|A|{COST}": [0, 800, 860]})
    with pytest.warns(su.StochucWarning, match="generator 'A'.* made convex"):
        case = su.load_case(saved(file))
    assert case.template()[su.PiecewiseCosts].curves["A"] == [(0, 0), (40, 800), (100, 2000)]


def test_an_outage_that_splits_the_network_is_left_out(saved):
    with pytest.warns(su.StochucWarning, match="loss of 'ab' is left out"):
        case = su.load_case(saved(two_buses(**{"Contingencies|c|Affected lines": ["ab"]})))
    assert not case.template()[su.Network].outages


@pytest.mark.parametrize(
    ("path", "value", "told"),
    [
        ("Parameters|Version", "0.2", "Version is '0.2'"),
        ("Parameters|Version", None, "Version is missing"),
        ("Parameters|Time step (min)", 7, "Time step (min) is 7"),
        ("Parameters|Time horizon (min)", 60, "one positive Time horizon"),
        ("Parameters|Time horizon (h)", 1e12, "periods"),
        ("Parameters|Power balance penalty ($/MW)", [5, 6], "($/MW) changes over time"),
        ("Interfaces", {"i": {}}, "'Interfaces' is not supported"),
        ("Buses|b|Load (MW)", [1, 2, 3], "'b': Load (MW) has 3 values"),
        ("Buses|c|Load (MW)", 1, "no Transmission lines join bus 'c'"),
        ("Generators|A|Maximum daily starts", 1, "'Maximum daily starts' is not supported"),
        ("Generators|A|Type", None, "Type is missing"),
        ("Generators|A|Bus", "z", "Bus 'z' is not in Buses"),
        ("Generators|A|Initial power (MW)", 5, "the unit is off"),
        ("Generators|A|Commitment status", [True], "Commitment status must be"),
        ("Generators|A|Reserve eligibility", ["r"], "Reserve eligibility of 'A' has 'r'"),
        ("Generators|A|Startup costs ($)", [1, 2], "Startup costs ($) has 2 values"),
        (f"Generators|A|{MW}", [100, 0], f"{MW} must rise"),
        ("Reserves|r", {"Type": "flexiramp", "Amount (MW)": 5}, "Type 'flexiramp' is not"),
        ("Storage units|s", STORE | {"Charge efficiency": 0}, "Charge efficiency is 0"),
        ("Contingencies|c|Affected generators", ["A"], "Affected generators is not"),
        ("Contingencies|c|Affected lines", ["ba"], "Affected lines has 'ba'"),
    ],
)
def test_the_rest_is_refused_by_name(saved, path, value, told):
    with pytest.raises(su.InputError, match=rf"s1\.json.*{re.escape(told)}"):
        su.load_case(saved(two_buses(**{path: value})))


def test_a_folder_gives_named_and_weighted_scenarios(saved, tmp_path):
    low = {"Buses|a|Load (MW)": 20, "Buses|b|Load (MW)": 40, "Parameters|Scenario weight": 3}
    saved(two_buses(**{"Parameters|Scenario name": "high"}), two_buses(**low), {"Is on": {}})
    with pytest.warns(su.StochucWarning, match=r"no case is in s3\.json"):
        case = su.load_case(tmp_path)
    assert case.scenarios.names == ("high", "s2")
    assert case.scenarios.probabilities.tolist() == [0.25, 0.75]
    assert case.forecast["load"].tolist() == [65, 65]
    costs = solved(case, "partition").scenario_costs.sum(axis=1)
    assert costs.tolist() == pytest.approx([2 * 1700, 2 * 600])


def test_one_thing_spelt_two_ways_is_no_difference(saved):
    other = {"Buses|b|Load (MW)": [80, 80], "Generators|A|Minimum uptime (h)": 1, "Reserves": {}}
    case = su.load_case(saved(two_buses(), two_buses(**other)))
    assert case.scenarios.values.tolist() == [[[80], [80]]] * 2


@pytest.mark.parametrize(
    ("path", "value", "told"),
    [
        ("Parameters|Power balance penalty ($/MW)", 9, "Power balance penalty ($/MW) is in"),
        ("Parameters|Time horizon (h)", 3, "Time horizon (h) differs"),
        ("Generators|A|Bus", "b", "'A': Bus differs"),
        ("Generators|A|Ramp up limit (MW)", 9, "'A': Ramp up limit (MW) is in"),
        (f"Generators|A|{COST}", [5, 1000], f"'A': {COST} differs"),
        ("Generators|C", two_buses()["Generators"]["A"], "Generators: C is in"),
        (f"{LINES}|ab|Susceptance (S)", 1, "'ab': Susceptance (S) differs"),
        (f"{LINES}|ab|{LIMIT}", None, f"'ab': {LIMIT} is in"),
        ("Contingencies|c|Affected lines", ["ab"], "Contingencies: c is in"),
        ("Buses|a|Load (MW)", -5, "'a': Load (MW) differs"),
    ],
)
def test_a_difference_that_scenarios_cannot_hold_is_refused(saved, path, value, told):
    with pytest.raises(su.InputError, match=rf"{re.escape(told)}.*s[12]\.json and.*s[12]\.json"):
        su.load_case(saved(two_buses(), two_buses(**{path: value})))


def test_a_fault_is_placed_in_its_own_file(saved, pglib):
    with pytest.raises(su.InputError, match=r"s2\.json, Buses 'b': Load \(MW\) is 'x'"):
        su.load_case(saved(two_buses(), two_buses(**{"Buses|b|Load (MW)": "x"})))
    with pytest.raises(su.InputError, match=r"s2\.json is in the format of pglib-uc"):
        su.load_case(saved(two_buses(), pglib))


def egret(north, wind, reserve=0, **unit):
    """Coal at 10 a MWh is in the south, and gas at 40 with the wind, beyond a line of 50 MW."""

    def thermal(bus, price):
        curve = {"data_type": "cost_curve", "values": [[0, 0], [100, 100 * price]]}
        ramps = {"ramp_up_60min": 500, "ramp_down_60min": 500, "initial_status": -1}
        return (
            {"generator_type": "thermal", "bus": bus, "p_min": 0, "p_max": 100}
            | ramps
            | {"p_cost": curve}
        )

    line = {"from_bus": "s", "to_bus": "n", "reactance": 0.1, "rating_long_term": 50}
    load = {"bus": "n", "p_load": {"data_type": "time_series", "values": [north]}}
    source = {"generator_type": "renewable", "bus": "n", "p_max": wind}
    return {
        "system": {"time_keys": ["1"], "reserve_requirement": reserve, "reserve_shortfall_cost": 7},
        "elements": {
            "bus": {"n": {}, "s": {}},
            "branch": {"sn": line},
            "load": {"town": load, "mill": {"bus": "s", "p_load": 30}},
            "generator": {"coal": thermal("s", 10) | unit, "gas": thermal("n", 40), "wind": source},
        },
    }


def test_egret_files_are_one_per_scenario_too(saved):
    case = su.load_case(saved(egret(90, 10, reserve=100), egret(40, 20)))
    assert case.scenarios.probabilities.tolist() == [0.5, 0.5]
    costs = solved(case).scenario_costs.sum(axis=1)
    assert costs.tolist() == pytest.approx([80 * 10 + 30 * 40 + 10 * 7, 50 * 10])
    with pytest.raises(su.InputError, match="generator 'coal': p_min differs between"):
        su.load_case(saved(egret(90, 10), egret(90, 10, p_min=5)))


@pytest.mark.slow
def test_every_command_takes_the_files_or_their_folder(saved, tmp_path, capsys):
    files = list(map(str, saved(two_buses(), two_buses(**{"Buses|b|Load (MW)": 40}))))
    result, table, model = (str(tmp_path / name) for name in ("result", "own.csv", "model.lp"))

    def run(*words):
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    mean = pytest.approx(1700 + 400)
    assert run("solve", *files, "--out", result, "--jobs", "1")["expected_cost"] == mean
    assert run("check", *files, result)["ok"]
    found = run("evaluate", str(tmp_path), "--commitment", result, "--jobs", "1")
    assert (found["expected_cost"], found["fresh"]) == (mean, False)
    assert run("scenarios", *files, "--out", table)["scenarios"] == 2
    drawn = ("--load-error", "0.1", "--fresh", "4", "--foresight", "0", "--jobs", "1")
    assert run("compare", *files, "--method", "extensive", *drawn)["scenarios"] == 2
    assert main(["export", *files, model]) == 0
    assert "on 2 scenarios" in capsys.readouterr().out
    before = (tmp_path / "s2.json").read_text()
    assert main(["export", *files]) == main(["export", str(tmp_path), "--out", files[1]]) == 2
    assert (tmp_path / "s2.json").read_text() == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")
@pytest.mark.parametrize(
    "name",
    [
        *(f"case14{x}" for x in ("", "-fixed-status", "-profiled", "-storage", "-sub-hourly")),
        "ucjl-0.3",
    ],
)
def test_its_own_instances_cost_what_the_documented_problem_costs(shared_data, name):
    path = shared_data / "outside" / "ucjl" / f"{name}.json.gz"
    expected = plain_optimum([json.loads(gzip.decompress(path.read_bytes()))])
    assert solved(su.load_case(path)).expected_cost == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "at_b"), [(1, 50), (2, 60)])
def test_its_stated_prices(shared_data, number, at_b):
    case = su.load_case(shared_data / "outside" / "ucjl" / f"lmp_simple_test_{number}.json.gz")
    prices = su.prices(case.template(), solved(case), jobs=1).expected_energy
    assert prices.iloc[0].to_dict() == pytest.approx({"A": 50, "B": at_b})


@pytest.mark.slow
def test_its_stored_solution_of_two_scenarios(shared_data):
    folder = shared_data / "outside" / "ucjl"
    costs = solved(su.load_case([folder / "s1.json", folder / "s2.json"])).scenario_costs
    production = costs.filter(regex="^(Generators|PiecewiseCosts)").sum(axis=1)
    assert production.tolist() == pytest.approx([39_090.70] * 2, abs=0.01)
    assert costs["StartupCosts.start"].tolist() == pytest.approx([8_000] * 2)
