import copy
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.io.formats.random_cases import egret_case


def series(values):
    return {"data_type": "time_series", "values": np.asarray(values).tolist()}


def random_system(seed, count=6):
    """Synthetic: three buses in a loop, and a fourth on a spur, with most of what is read."""
    rng = np.random.default_rng(seed)
    buses = list("abcd")

    def thermal(number):
        low, high = float(rng.integers(10, 30)), float(rng.integers(70, 130))
        down, status = int(rng.integers(1, 3)), float(rng.choice([-4, -2.6, -1, 1, 3]))
        mw = [low + 5, (low + high) / 2, high - 5]
        heat = np.cumsum(np.diff(mw, prepend=0) * np.sort(rng.uniform(5, 12, 3)))
        powers = dict(enumerate(rng.uniform(0.2, 1, 3) * [200, 40, 0.1]))
        costs = [
            {
                "p_cost": {
                    "data_type": "cost_curve",
                    "cost_curve_type": "polynomial",
                    "values": powers,
                }
            },
            {
                "p_fuel": {"data_type": "fuel_curve", "values": np.c_[mw, heat].tolist()},
                "fuel_cost": series(rng.uniform(2, 4, count)) if seed % 2 else 3.0,
                "non_fuel_no_load_cost": 40.0,
            },
        ][number % 2]
        extras = [
            {"startup_capacity": low + 30, "shutdown_capacity": low + 20},
            {"fixed_commitment": series([None] * (count - 1) + [int(rng.integers(2))])},
            {"p_max": series(high - rng.integers(0, 15, count)), "startup_capacity": low + 5},
            {"initial_p_output": low - 4, "non_fuel_startup_cost": 25.0},
        ][number]
        return {
            "generator_type": "thermal",
            "bus": buses[number],
            "p_min": low,
            "p_max": high,
            "ramp_up_60min": float(rng.integers(30, 60)),
            "ramp_down_60min": float(rng.integers(30, 60)),
            "min_up_time": int(rng.integers(1, 3)),
            "min_down_time": down,
            "initial_status": status,
            "initial_p_output": low + 25 if status > 0 else 0.0,
            "startup_cost": [[down, 50.0], [down + 2, 180.0]],
            "shutdown_cost": float(rng.integers(0, 30)),
            **costs,
            **extras,
        }

    def branch(start, end, **extras):
        return {
            "from_bus": start,
            "to_bus": end,
            "branch_type": "line",
            "reactance": rng.uniform(0.05, 0.2),
            "rating_long_term": rng.uniform(50, 90),
            "rating_emergency": rng.uniform(70, 100),
            **extras,
        }

    transformer = {
        "branch_type": "transformer",
        "transformer_tap_ratio": 1.3,
        "transformer_phase_shift": 0.0,
    }
    spread = {"data_type": "load_distribution_factor", "values": {"a": 0.3, "b": 0.7}}
    ramps = {f"ramp_{w}_{s}_60min": 100.0 for w in ("up", "down") for s in ("input", "output")}
    wind = rng.uniform(10, 40, count)
    return {
        "system": {
            "time_keys": [str(n) for n in range(count)],
            "time_period_length_minutes": [60, 60, 30][seed % 3],
            "baseMVA": 100.0,
            "reference_bus": "a",
            "reference_bus_angle": 0.0,
            "load_mismatch_cost": 400.0,
            "reserve_requirement": series(rng.uniform(5, 30, count)),
        },
        "elements": {
            "bus": {bus: {"base_kv": 100.0} for bus in buses},
            "load": {
                "town": {"bus": "c", "p_load": series(rng.uniform(60, 110, count))},
                "spread": {"bus": spread, "p_load": series(rng.uniform(50, 100, count))},
                "spur": {"bus": "d", "p_load": series(rng.uniform(-10, 20, count))},
                "works": {
                    "bus": "b",
                    "p_load": 15.0,
                    "p_price": series(rng.uniform(10, 60, count)),
                },
                "closed": {"bus": "b", "p_load": 500.0, "in_service": False},
            },
            "generator": {f"g{n}": thermal(n) for n in range(4)}
            | {
                "wind": {
                    "generator_type": "renewable",
                    "bus": "b",
                    "p_min": series(wind / 4),
                    "p_max": series(wind),
                    "p_cost": 3.0,
                }
            },
            "branch": {
                "ab": branch("a", "b", violation_penalty=15.0),
                "bc": branch("b", "c", **transformer),
                "ca": branch("c", "a"),
                "cd": branch("c", "d"),
            },
            "dc_branch": {"tie": {"from_bus": "a", "to_bus": "d", "rating_long_term": 8.0}},
            "interface": {
                "cut": {
                    "lines": ["bc", "ca"],
                    "line_orientation": [1, -1],
                    "minimum_limit": -30.0,
                    "maximum_limit": 30.0,
                    "violation_penalty": 6.0,
                }
            },
            "contingency": {"lose ca": {"branch_contingency": "ca"}},
            "storage": {
                "pond": {
                    "bus": "c",
                    "energy_capacity": 40.0,
                    "max_charge_rate": 15.0,
                    "max_discharge_rate": 20.0,
                    "charge_efficiency": 0.9,
                    "retention_rate_60min": 0.97,
                    "initial_state_of_charge": 1.0,
                    "end_state_of_charge": 0.4,
                    "discharge_cost": 1.0,
                    **ramps,
                }
            },
        },
    }


def egret_optimum(path):
    warnings.simplefilter("ignore")  # Egret's own; the notes fixture restores the filters.
    models = pytest.importorskip("egret.models.unit_commitment")
    from egret.data.model_data import ModelData
    from pyomo.contrib.solver.common.base import LegacySolverWrapper

    # Pyomo's HiGHS interface takes neither of the warm starts that Egret tries.
    solve = LegacySolverWrapper.solve
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LegacySolverWrapper, "solve", lambda *a, warmstart=0, **k: solve(*a, **k))
        solved = models.solve_unit_commitment(
            ModelData.read(str(path)),
            "highs",
            mipgap=0,
            solver_tee=False,
            solver_options={"mip_rel_gap": 0},
            ptdf_options={"pre_lp_iteration_limit": 0, "lp_iteration_limit": 0},
        )
    return solved.data["system"]["total_cost"], solved


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 5, *range(6, 14)])
def test_a_random_system_has_egrets_optimum(seed, load_json, tmp_path, optimum):
    case = load_json(random_system(seed))
    expected, solved = egret_optimum(tmp_path / "case.json")
    assert optimum(case) == pytest.approx(expected, rel=1e-6)
    solved.write(str(tmp_path / "solved.json.gz"))
    # Egret's results went to per-unit values and back, so their last digits differ.
    pd.testing.assert_frame_equal(
        su.load_case(tmp_path / "solved.json.gz").units.table, case.units.table, rtol=1e-12
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, *range(4, 40)])
def test_a_small_case_of_any_kind_has_egrets_optimum(seed, load_json, tmp_path, optimum, notes):
    case = load_json(egret_case(seed))
    if "the costs may differ" in notes():
        pytest.skip("the reader warns that Egret departs from this file's data")
    assert optimum(case) == pytest.approx(egret_optimum(tmp_path / "case.json")[0], rel=1e-6)


def two_units(minutes=60, **changes):
    """A at 10 and B at 50, for 60 MW in three periods. `changes` are to A."""

    def unit(price):
        return {
            "generator_type": "thermal",
            "bus": "a",
            "p_min": 0,
            "p_max": 100,
            "ramp_up_60min": 500,
            "ramp_down_60min": 500,
            "initial_status": 5,
            "initial_p_output": 30,
            "p_cost": {"data_type": "cost_curve", "values": [[0, 0], [100, 100 * price]]},
        }

    return {
        "system": {"time_keys": [1, 2, 3], "time_period_length_minutes": minutes, "baseMVA": 100},
        "elements": {
            "bus": {"a": {}},
            "load": {"town": {"bus": "a", "p_load": 60}},
            "generator": {"A": unit(10) | changes, "B": unit(50)},
        },
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "from_a"),
    [
        ({"in_service": None}, 0),
        # It starts at p_min and half its ramp: 5 + 10 MW, or an hour later 40 + 10 MW.
        ({"initial_status": -5, "ramp_up_60min": 20, "p_min": series([5, 40, 5])}, 50 + 60),
        ({"p_min": series([5, 5, 70]), "shutdown_capacity": series([90, 25, 90])}, 60 + 25),
    ],
)
def test_nulls_and_limits_by_period_mean_what_they_do_in_egret(load_json, optimum, changes, from_a):
    assert optimum(load_json(two_units(**changes))) == pytest.approx(180 * 50 - 40 * from_a)


TIERS = {"min_down_time": 1, "startup_cost": [[1, 10], [2, 500], [5, 900]]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"initial_status": -0.4, **TIERS}, "charges a cold start"),
        ({"minutes": 120, **TIERS}, "round to one period"),
        ({"initial_shutdown_capacity": 20}, "cannot stop in the first period"),
        ({"initial_status": -1, **TIERS}, None),
        ({"initial_shutdown_capacity": 40}, None),
    ],
)
def test_a_departure_from_egret_is_warned_of(load_json, notes, changes, words):
    load_json(two_units(**changes))
    assert words in notes() if words else not notes()


@pytest.mark.parametrize("needed", [0, 5])
def test_shedding_gives_reserve_only_where_egret_would_count_it(load_json, notes, needed):
    document = two_units(fuel="Load shedding")
    document["system"]["reserve_requirement"] = needed
    assert list(load_json(document).units["gives_reserve"]) == [bool(needed), 1]
    assert ("yet counts as reserve" if needed else "gives no reserve") in notes()


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("tiny_uc_9", 52_800),
        pytest.param("tiny_uc_tc_3", 486_110.333, marks=pytest.mark.slow),
        ("tiny_uc_tc_4", 486_110.333),
    ],
)
def test_a_small_instance_has_its_published_optimum(shared_data, optimum, name, cost):
    case = su.load_case(shared_data / "outside" / "egret" / f"{name}.json")
    assert optimum(case) == pytest.approx(cost, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("test_case_1", 4_201_915.01, 4_201_915.02),
        ("test_case_2", 5_454_367.76, 5_454_367.77),
        ("test_case_3", 5_999_272.36, 5_999_272.37),
        ("rts-network-2020-08-20", 2_046_428, 2_047_385),
    ],
)
def test_a_large_instance_brackets_its_published_optimum(shared_data, name, least, most):
    case = su.load_case(shared_data / "outside" / "egret" / f"{name}.json")
    schedule = su.solve(case.template(), case.forecast, gap=0.001, time_limit=180)
    assert least <= schedule.expected_cost <= most * 1.0011
    assert schedule.lower_bound <= most


@pytest.mark.slow
def test_outages_cost_what_they_do_in_egret(shared_data, load_json, tmp_path, optimum):
    def first_hours(value):
        if isinstance(value, dict):
            return {key: first_hours(inner) for key, inner in value.items()}
        return value[:5] if isinstance(value, list) and len(value) == 24 else value

    text = (shared_data / "outside" / "egret" / "test_scuc_masked.json").read_text()
    document = first_hours(json.loads(text))
    secure = optimum(load_json(document))
    assert secure == pytest.approx(egret_optimum(tmp_path / "case.json")[0], rel=1e-6)
    del document["elements"]["contingency"]
    assert optimum(load_json(document)) < secure - 1


@pytest.mark.slow
def test_scenarios_work_on_a_network(load_json, check_scenarios):
    system = random_system(0, count=3)
    del system["elements"]["generator"]["wind"]["p_min"]
    check_scenarios(load_json(system))


def test_ancillary_services_are_refused_by_name(shared_data):
    with pytest.raises(su.InputError, match=r"'spinning_reserve_req.*'regulation_up_req"):
        su.load_case(shared_data / "outside" / "egret" / "tiny_uc_1.json")


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("fuel_supply", {"gas": {"fuel_available": 1}}, "'fuel_supply' is not supported"),
        ("area", {"north": {"spinning_reserve_requirement": 5}}, "spinning_reserve_requirement"),
        ("generator/g0/startup_curve", [5], "startup_curve is not supported"),
        ("generator/g0/p_maximum", 5, "'p_maximum' is not supported"),
        ("generator/g0/p_cost/values/3", 1, "'3' is not supported"),
        ("generator/g0/bus", "z", "bus 'z' is not a bus"),
        ("generator/wind/p_max", series([1, 2]), "p_max has 2 values"),
        ("branch/bc/transformer_phase_shift", 5, "transformer_phase_shift"),
        ("branch/ab/planned_outage", series([True] + [False] * 5), "planned_outage"),
        ("branch/ab/reactance", 0, "line ab: reactance"),
        ("storage/pond/min_charge_rate", 2, "min_charge_rate"),
        ("storage/pond/ramp_up_input_60min", 2, "ramp_up_input_60min"),
        ("contingency/lose ca/branch_contingency", "zz", "no branch 'zz'"),
    ],
)
def test_what_cannot_be_read_is_named(load_json, place, value, message):
    document = random_system(0)
    *parents, key = place.split("/")
    holder = document["elements"]
    for parent in parents:
        holder = holder[parent]
    holder[key] = value
    with pytest.raises(su.InputError, match=f"case.json.*{message}"):
        load_json(document)


def leaves(value, path=()):
    yield path
    inner = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value[:1])
        if isinstance(value, list)
        else ()
    )
    for key, item in inner:
        yield from leaves(item, (*path, key))


@pytest.mark.slow
@pytest.mark.parametrize("wrong", ["x", [], {}, [[]], float("nan"), None, -1, 0])
def test_a_wrong_value_anywhere_raises_nothing_but_an_input_error(load_json, pglib, wrong):
    refused = 0
    for clean in (json.loads(json.dumps(random_system(1, count=2))), pglib):
        for *parents, key in list(leaves(clean))[1:]:
            holder = document = copy.deepcopy(clean)
            for parent in parents:
                holder = holder[parent]
            holder[key] = wrong
            try:
                load_json(document)
            except su.InputError:
                refused += 1
    assert refused > 20
