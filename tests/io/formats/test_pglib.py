import gzip
import json
from dataclasses import replace

import numpy as np
import pytest

import stochuc as su
from stochuc.io.formats import _json_file


def source(least, most):
    return {"power_output_minimum": least, "power_output_maximum": most}


def test_ramps_bind_across_a_start(pglib, load_json, optimum):
    case = load_json(pglib)
    assert optimum(case) == pytest.approx((30 + 50) * 10 + (50 + 30) * 50)
    by_the_paper = replace(case, rules=(su.SpinningReserve(0),))
    assert optimum(by_the_paper) == pytest.approx((60 + 80) * 10 + 20 * 50)


@pytest.mark.slow
@pytest.mark.parametrize(("hours_off", "cost"), [(2, 7), (3, 70), (5, 70), (6, 300)])
def test_a_start_is_priced_by_the_true_time_off(pglib, load_json, optimum, hours_off, cost):
    tiers = [{"lag": 1, "cost": 7}, {"lag": 3, "cost": 70}, {"lag": 6, "cost": 300}]
    pglib["thermal_generators"]["A"] |= {"startup": tiers, "time_down_t0": hours_off}
    assert optimum(load_json(pglib)) == pytest.approx(4800 + cost)


def test_an_initial_output_below_the_minimum_still_limits_the_ramp(pglib, load_json, optimum):
    pglib["thermal_generators"]["A"] |= {"unit_on_t0": 1, "time_up_t0": 3, "power_output_t0": 5}
    assert optimum(load_json(pglib)) == pytest.approx((25 + 45) * 10 + (55 + 35) * 50)


def test_a_must_take_source_follows_its_scenario(pglib, load_json):
    pglib["renewable_generators"] = {"hydro": source([20, 20], [20, 20])}
    case = load_json(pglib)
    values = np.array([[[80, 5], [80, 5]], [[80, 70], [80, 70]]])
    schedule = su.solve(case.template(), su.ScenarioSet(case.forecast, values), gap=0, jobs=1)
    dry, wet = (30 + 50) * 10 + (45 + 25) * 50, 2 * 10 * 10
    assert schedule.expected_cost == pytest.approx((dry + wet) / 2)
    assert case.template()[su.Renewables].must_take == {"hydro": 1}


def test_scenarios_work_on_a_library_day(shared_data, check_scenarios):
    folder = shared_data / "outside" / "pglib-uc"
    case = su.load_case(folder / "rts-2020-07-06.json")
    assert len(su.load_scenarios(folder / "rts-2020-07-06-scenarios-50.csv", case)) == 50
    check_scenarios(case, solve=False)


def test_a_renewable_floor_keeps_a_unit_out(pglib, load_json, optimum):
    pglib["renewable_generators"] = {"wind": source([75, 75], [76, 76])}
    assert optimum(load_json(pglib)) == pytest.approx(2 * 4 * 50)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "gzip"])
def test_json_opens_however_it_was_saved(pglib, load_json, tmp_path, encoding):
    text = "\r\n" + json.dumps(pglib, indent=1)
    path = tmp_path / "no suffix"
    path.write_bytes(gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding))
    assert su.load_case(path).units == load_json(pglib).units


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"renewable_generators": {}}', '"renewable_gen', "cut short"),
        ("[80, 80]", "[80]", "demand has 1 values"),
        ("[80, 80]", "[80, NaN]", "demand, value 2, is nan"),
        ("[80, 80]", '[80, "80"]', "Give a number"),
        ("[80, 80]", "[80, -1]", "Give 0 or more"),
        ("[80, 80]", "[80, 1" + "0" * 400 + "]", "finite"),
        ("[80, 80]", "[" * 100_000, "nested too deeply"),
        ('"B"', '"A"', "'A' appears twice"),
        ('"must_run": 0', '"must_run": 0, "fuel_limit": 3', "'A': 'fuel_limit' is not supported"),
        ('"time_periods": 2', '"time_periods": 2, "storage": 1', "'storage' is not supported"),
        ('"time_periods": 2', '"time_periods": 1e9', "past the limit"),
        ('"ramp_up_limit": 20, ', "", "ramp_up_limit is missing"),
        ('{"mw": 100, "cost": 1000}', '{"mw": 90, "cost": 900}', "spans 10 to 90"),
    ],
    ids=lambda value: value[:25],
)
def test_damage_is_named(pglib, tmp_path, old, new, message):
    path = tmp_path / "case.json"
    path.write_text(json.dumps(pglib).replace(old, new, 1))
    with pytest.raises(su.InputError, match=f"case.json.*{message}"):
        su.load_case(path)


def test_damaged_and_oversized_archives_are_refused(pglib, tmp_path, monkeypatch):
    path = tmp_path / "case.json.gz"
    path.write_bytes(gzip.compress(json.dumps(pglib).encode())[:-20])
    with pytest.raises(su.InputError, match="damaged gzip"):
        su.load_case(path)
    monkeypatch.setattr(_json_file, "MAX_JSON_BYTES", 100_000)
    path.write_bytes(gzip.compress(b" " * 1_000_000))
    with pytest.raises(su.InputError, match="more than the limit"):
        su.load_case(path)


@pytest.mark.parametrize("document", [{"a": 1}, [1, 2]])
def test_other_json_is_not_a_case(load_json, document):
    with pytest.raises(su.InputError, match=r"not a case|expected an object"):
        load_json(document)


@pytest.mark.parametrize("name", ["rts-2020-07-06", "ca-2014-09-01", "ferc-2015-01-01-hw"])
def test_a_library_case_is_written_as_it_was_read(shared_data, tmp_path, name):
    path = shared_data / "outside" / "pglib-uc" / f"{name}.json"
    su.save_pglib(su.load_case(path), tmp_path / "copy.json")
    given, written = (json.loads(p.read_text()) for p in (path, tmp_path / "copy.json"))
    for key in ("time_periods", "demand", "reserves", "renewable_generators"):
        assert written[key] == given[key]
    assert list(written["thermal_generators"]) == list(given["thermal_generators"])
    for label, unit in given["thermal_generators"].items():
        copy = written["thermal_generators"][label]
        curves = [
            np.array([[p["mw"], p["cost"]] for p in u.pop("piecewise_production")]).T
            for u in (unit, copy)
        ]
        assert np.interp(curves[0][0], *curves[1]) == pytest.approx(curves[0][1], abs=1e-3)
        tiers = copy.pop("startup")
        for tier in unit.pop("startup"):
            assert [t["cost"] for t in tiers if t["lag"] <= tier["lag"]][-1] == tier["cost"]
        assert copy == unit


def test_a_case_of_tables_keeps_its_optimum_when_written(tmp_path, optimum):
    units = {
        "name": ["base", "peak"],
        "p_min": [20, 10],
        "p_max": [100, 60],
        "no_load_cost": [100, 300],
        "marginal_cost": [10, 30],
        "quadratic_cost": [0.02, 0],
        "initial_hours": [4, -2],
        "min_down": [1, 1.5],
        "hot_start_cost": [0, 50],
        "cold_start_cost": [0, 200],
        "cold_start_hours": [0, 1],
    }
    case = su.Case(units, {"load": [60, 130, 70, 60, 140], "wind": [5, 0, 9, 0, 3]})
    su.save_pglib(case, tmp_path / "case.json")
    assert optimum(su.load_case(tmp_path / "case.json")) == pytest.approx(optimum(case))


def test_what_the_format_cannot_hold_is_refused(pglib, load_json, tmp_path):
    case = load_json(pglib)
    for changed, message in (
        (replace(case, rules=(*case.rules, su.Storage("pond", 10, 5))), r"Storage\(pond\)"),
        (replace(case, rules=()), "startup_ramp of A"),
        (replace(case, units=case.units.assign(shutdown_cost=1)), "shutdown_cost of A"),
        (replace(case, forecast=su.Scenario({"load": [1, 2]}, step_hours=0.5)), "0.5 hours"),
    ):
        with pytest.raises(su.InputError, match=message):
            su.save_pglib(changed, tmp_path / "out.json")
    assert not (tmp_path / "out.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "least", "most"),
    [("06-09", 3_721_776, 3_722_264), ("07-06", 3_728_654, 3_729_196)],
)
def test_a_library_day_respects_the_known_bounds(shared_data, day, least, most):
    case = su.load_case(shared_data / "outside" / "pglib-uc" / f"rts-2020-{day}.json")
    schedule = su.solve(case.template(), case.forecast, gap=0.003, time_limit=120)
    assert least <= schedule.expected_cost <= most * 1.0031
    assert schedule.lower_bound <= most


@pytest.mark.parametrize("text", ["// a remark\n{}", '{"time_periods": 2,}'])
def test_a_slip_in_the_json_is_placed(text, tmp_path):
    (tmp_path / "case.json").write_text(text)
    with pytest.raises(su.InputError, match=r"line 1, column \d+: not valid JSON.*Correct it"):
        su.load_case(tmp_path / "case.json")


def points(*pairs):
    return {"piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in pairs]}


def tiers(*pairs):
    return {"startup": [{"lag": lag, "cost": cost} for lag, cost in pairs]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (points((10, 100), (60, 900), (100, 1000)), "convex hull"),
        (points((0, 0), (100, 1000)), "begins below power_output_minimum"),
        (tiers((2, 10), (3, 700)), "first startup lag is above"),
        (tiers((1, 10), (5, 700)), "restart within"),
        (tiers((1, 10), (2, 700)) | {"time_down_t0": 0}, "time_down_t0 of 0"),
        (tiers((1, 10), (3, 700)), None),
        (tiers((2, 10), (5, 10)), None),
        (points((10, 100), (60, 500), (100, 1000)), None),
    ],
)
def test_a_departure_from_the_librarys_model_is_warned_of(pglib, load_json, notes, changes, words):
    pglib |= {"time_periods": 4, "demand": [80] * 4, "reserves": [0] * 4}
    pglib["thermal_generators"]["A"] |= changes
    load_json(pglib)
    assert words in notes() if words else not notes()


def test_shedding_gives_no_reserve_and_can_still_be_written(pglib, load_json, tmp_path):
    pglib["thermal_generators"]["load_shed"] = pglib["thermal_generators"].pop("B")
    case = load_json(pglib)
    su.save_pglib(case, tmp_path / "copy.json")
    assert list(su.load_case(tmp_path / "copy.json").units["gives_reserve"]) == [1, 0]
