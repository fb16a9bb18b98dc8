import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.io.formats.random_cases import pypsa_network


@pytest.fixture(autouse=True)
def _without_pypsas_notices(notes):
    for category in (FutureWarning, DeprecationWarning, ResourceWarning):
        warnings.simplefilter("ignore", category)


@pytest.fixture(scope="module")
def pypsa():
    module = pytest.importorskip("pypsa")
    with module.option_context("general.allow_network_requests", False):
        yield module


def random_network(pypsa, seed, count=6):
    """Synthetic: a loop of lines, a transformer, a link, committable units and storage."""
    rng = np.random.default_rng(seed)

    def sometimes(**settings):
        return {name: value for name, value in settings.items() if rng.random() < 0.5}

    def varying(low, high):
        return pd.Series(rng.uniform(low, high, count), n.snapshots)

    n = pypsa.Network()
    hours = [1.0, 2.0, 0.5][seed % 3]
    n.set_snapshots(pd.date_range("2030-01-01", periods=count, freq=pd.Timedelta(hours=hours)))
    n.snapshot_weightings = pd.DataFrame(hours, n.snapshots, n.snapshot_weightings.columns)
    if seed % 4 == 3:
        n.snapshot_weightings["objective"] = rng.uniform(1, 3, count)
    n.add("Bus", list("abcde"), v_nom=[220, 220, 220, 110, 1])
    n.add("Carrier", ["gas", "coal"], co2_emissions=[0.2, 0.35])
    for name in ("ab", "bc", "ca"):
        rating = {"s_nom": rng.uniform(40, 90)} | sometimes(s_max_pu=varying(0.6, 1))
        n.add("Line", name, bus0=name[0], bus1=name[1], x=rng.uniform(5, 20), **rating)
    n.add(
        "Transformer",
        ["ad", "cd"],
        bus0=["a", "c"],
        bus1="d",
        x=[0.02, 0.03],
        s_nom=[60, 40],
        tap_ratio=[1, 1.1],
    )
    link = sometimes(p_min_pu=-1, marginal_cost=2.0, efficiency=0.9)
    n.add("Link", "tie", bus0="b", bus1="e", p_nom=30, **link)
    for bus in "abcde":
        n.add("Load", bus, bus=bus, p_set=varying(*((20, 90) if bus in "bcd" else (-5, 10))))
        n.add("Generator", f"shed {bus}", bus=bus, p_nom=300, marginal_cost=400)
        n.add("Generator", f"dump {bus}", bus=bus, p_nom=300, sign=-1, marginal_cost=90)
    for number in range(4):
        on = rng.random() < 0.5
        n.add(
            "Generator",
            f"g{number}",
            bus="abcd"[number],
            committable=True,
            carrier=["gas", "coal"][number % 2],
            efficiency=rng.uniform(0.35, 0.55),
            p_nom=100,
            p_min_pu=varying(0.2, 0.35) if rng.random() < 0.3 else rng.uniform(0.2, 0.35),
            marginal_cost=varying(-5, 70) if rng.random() < 0.5 else rng.uniform(10, 60),
            up_time_before=int(rng.integers(1, 3)) * on,
            down_time_before=int(rng.integers(0, 3)) * (not on),
            **sometimes(
                p_max_pu=varying(0.75, 1),
                start_up_cost=rng.uniform(0, 400),
                shut_down_cost=varying(0, 100),
                stand_by_cost=rng.uniform(0, 200),
                min_up_time=int(rng.integers(1, 4)),
                min_down_time=int(rng.integers(1, 4)),
                ramp_limit_up=rng.uniform(0.2, 0.6),
                ramp_limit_down=rng.uniform(0.2, 0.6),
                ramp_limit_start_up=rng.uniform(0.15, 0.9),
                ramp_limit_shut_down=rng.uniform(0.15, 0.9),
                p_init=rng.uniform(18, 70),
            ),
        )
    plain = sometimes(
        ramp_limit_up=0.3, ramp_limit_down=0.2, e_sum_max=40 * hours, p_min_pu=0.1, p_init=20
    )
    n.add("Generator", "plain", bus="a", p_nom=40, marginal_cost=25, **plain)
    n.add("Generator", "wind", bus="e", p_nom=60, p_max_pu=varying(0, 1), marginal_cost=0.5)
    n.add(
        "StorageUnit",
        "pond",
        bus="c",
        p_nom=25,
        max_hours=3,
        efficiency_store=0.9,
        efficiency_dispatch=0.85,
        **sometimes(
            standing_loss=0.03,
            state_of_charge_initial=75,
            cyclic_state_of_charge=True,
            inflow=varying(0, 30),
            spill_cost=2.0,
            marginal_cost=1.5,
            marginal_cost_storage=0.1,
            p_min_pu=-0.6,
            state_of_charge_set=pd.Series([np.nan] * (count - 1) + [30], n.snapshots),
        ),
    )
    tank = sometimes(
        e_initial=30, e_cyclic=True, standing_loss=0.02, marginal_cost=1.0, e_max_pu=varying(0.7, 1)
    )
    n.add("Store", "tank", bus="e", e_nom=40, **tank)
    if seed % 2:
        n.add("GlobalConstraint", "co2", sense="<=", constant=70 * count * hours)
    return n


def pypsa_optimum(network):
    """Infinite if there is no solution."""
    model = network.optimize.create_model(include_objective_constant=False)
    status, _ = model.solve("highs", io_api="direct", mip_rel_gap=0, output_flag=False)
    return model.objective.value if status == "ok" else np.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7, *range(8, 24)])
def test_a_random_network_has_pypsas_optimum(pypsa, optimum, seed):
    network = random_network(pypsa, seed)
    assert optimum(su.load_case(network)) == pytest.approx(pypsa_optimum(network), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [8, *range(9, 40)])
def test_a_small_network_of_any_kind_has_pypsas_optimum(pypsa, optimum, seed):
    network = pypsa_network(pypsa, seed)
    try:
        found = optimum(su.load_case(network))
    except su.InfeasibleError:
        found = np.inf
    assert found == pytest.approx(pypsa_optimum(network), rel=1e-6, abs=1e-3)


@pytest.mark.slow
def test_exported_files_give_the_same_case(pypsa, optimum, tmp_path):
    network = random_network(pypsa, 1)
    expected = pypsa_optimum(network)
    network.export_to_netcdf(tmp_path / "saved.nc")
    network.export_to_csv_folder(tmp_path / "folder")
    (tmp_path / "saved.nc").rename(tmp_path / "no suffix")
    for source in (network, tmp_path / "no suffix", tmp_path / "folder"):
        assert optimum(su.load_case(source)) == pytest.approx(expected, rel=1e-6)
    (tmp_path / "cut.nc").write_bytes((tmp_path / "no suffix").read_bytes()[:3000])
    with pytest.raises(su.InputError, match="cannot be read as a PyPSA network"):
        su.load_case(tmp_path / "cut.nc")


@pytest.mark.slow
def test_scenarios_work_on_a_network(pypsa, check_scenarios):
    check_scenarios(su.load_case(random_network(pypsa, 0)))


@pytest.fixture(scope="module")
def radial(pypsa):
    network = pypsa.Network()
    network.set_snapshots(range(2))
    network.add("Bus", ["a", "b"])
    network.add("Line", "ab", bus0="a", bus1="b", s_nom=30)
    network.add("Link", "tie", bus0="a", bus1="b", p_nom=5)
    network.add("Load", "town", bus="b", p_set=50)
    network.add("Generator", ["far", "near"], bus=["a", "b"], p_nom=100, marginal_cost=[10, 40])
    return network


def test_a_radial_line_needs_no_reactance(radial, optimum):
    assert optimum(su.load_case(radial)) == pytest.approx(2 * (35 * 10 + 15 * 40))


@pytest.mark.parametrize(
    ("kind", "attribute", "value"),
    [
        ("generators", "p_nom_extendable", True),
        ("generators", "marginal_cost_quadratic", 0.1),
        ("generators", "marginal_cost", np.nan),
        ("links", "committable", True),
        ("links", "ramp_limit_up", 0.5),
    ],
)
def test_what_cannot_be_read_is_named(radial, monkeypatch, kind, attribute, value):
    table = getattr(radial, kind)
    monkeypatch.setitem(table, attribute, value)
    with pytest.raises(su.InputError, match=f"'{table.index[0]}': {attribute} is"):
        su.load_case(radial)


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "grid.nc").write_bytes(b"\x89HDF\r\n")
    with pytest.raises(su.InputError, match=r'pip install "\.\[pypsa\]"'):
        su.load_case(tmp_path / "grid.nc")


@pytest.fixture
def town(pypsa):
    """10 MW for two hours, and oil at 100 and then 200."""
    network = pypsa.Network()
    network.set_snapshots(range(2))
    network.add("Bus", "b")
    network.add("Load", "town", bus="b", p_set=10)
    network.add("Generator", "oil", bus="b", p_nom=100, marginal_cost=[100, 200])
    return network


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "settings", "cost"),
    [
        ("StorageUnit", {"p_min_pu": 0, "efficiency_store": 0, "inflow": 20}, 0),
        ("StorageUnit", {"efficiency_store": 0, "inflow": 5}, 1000),
        ("StorageUnit", {"p_set": [-4, np.nan]}, 1400 + 1200),
        ("StorageUnit", {"p_min_pu": 0, "inflow": 3, "p_dispatch_set": [2, np.nan]}, 800 + 1200),
        ("StorageUnit", {"state_of_charge_set": [np.nan, 15]}, 3000 + 1000),
        ("StorageUnit", {"inflow": -2}, 2400),
        ("StorageUnit", {"state_of_charge_initial": 15, "max_hours": 0.5}, 500),
        ("Store", {"e_nom": np.inf}, 2000),
        ("Store", {"e_nom": 4, "e_min_pu": -1}, 1400 + 400),
        ("Store", {"e_nom": 4, "e_initial": 10}, 400 + 1200),
        ("Store", {"e_nom": 40, "p_set": [-3, 1]}, 1300 + 1800),
    ],
)
def test_storage_is_read_as_pypsa_means_it(town, optimum, kind, settings, cost):
    town.add(kind, "s", bus="b", **({"p_nom": 20} if kind == "StorageUnit" else {}), **settings)
    assert optimum(su.load_case(town)) == pytest.approx(cost, abs=1e-4)


def test_an_expansion_limit_binds_nothing(town, optimum):
    kind = "transmission_volume_expansion_limit"
    town.add("GlobalConstraint", "lv", type=kind, carrier_attribute="AC", sense="<=", constant=0)
    assert optimum(su.load_case(town)) == pytest.approx(3000)


def test_a_generator_may_be_named_load(town, optimum, notes):
    town.add("Generator", "load", bus="b", p_nom=4)
    assert optimum(su.load_case(town)) == pytest.approx(1800)
    assert not notes()
    town.generators_t.p_max_pu["load"] = [1, 0.5]
    assert optimum(su.load_case(town)) == pytest.approx(600 + 1600)
    assert "'load' is called 'generator load'" in notes()


def test_a_network_needs_no_thermal_unit(town, optimum):
    town.generators_t.p_max_pu["oil"] = [1, 0.5]
    assert optimum(su.load_case(town)) == pytest.approx(3000)


def test_what_is_no_power_plant_gives_no_reserve_and_is_no_source(town, notes):
    town.add("Bus", "pipe", carrier="gas")
    town.add("Generator", "well", bus="pipe", p_nom=50)
    town.add("Generator", "b load", bus="b", carrier="load", p_nom=50, p_max_pu=[1, 0.5])
    town.add("Generator", ["VOLL_1", "Watershed"], bus="b", p_nom=50)
    case = su.load_case(town)
    assert list(case.units.table.query("gives_reserve == 1").index) == ["oil", "Watershed"]
    assert case.forecast.series == ("load",)
    assert "'VOLL_1' is taken for load shedding" in notes()


@pytest.mark.slow
@pytest.mark.parametrize(("first", "carried"), [("AC", 4 + 4 / 3), ("DC", 4 + 4)])
def test_the_first_bus_of_a_grid_says_which_impedance_counts(town, optimum, first, carried):
    town.buses.loc["b", "carrier"] = first
    town.add("Bus", "far", carrier="DC" if first == "AC" else "AC")
    town.add("Generator", "free", bus="far", p_nom=100)
    town.add("Line", ["one", "two"], bus0="far", bus1="b", x=[1, 3], r=1, s_nom=4)
    assert optimum(su.load_case(town)) == pytest.approx((10 - carried) * 300)


def test_an_angle_limit_holds_and_a_radial_phase_shift_has_no_effect(town, optimum):
    town.add("Bus", ["mid", "far"])
    town.add("Generator", "free", bus="far", p_nom=100)
    town.add("Transformer", "t", bus0="far", bus1="mid", x=0.1, s_nom=50, phase_shift=150)
    town.add("Line", "l", bus0="mid", bus1="b", x=0.1, s_nom=50, v_ang_max=np.degrees(0.6))
    assert optimum(su.load_case(town)) == pytest.approx(4 * 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    "initial",
    [
        {"p_init": 8, "ramp_limit_shut_down": 0.5},
        {"p_init": 4, "ramp_limit_up": 0.2, "ramp_limit_start_up": 0.9},
        {"p_init": 12, "ramp_limit_down": 0.8, "ramp_limit_shut_down": 0.9},
    ],
)
def test_an_initial_condition_is_no_data_by_period(town, optimum, initial):
    """A backtest would repeat such data every day."""
    dear = {"committable": True, "p_nom": 10, "p_min_pu": 0.4, "marginal_cost": 1000}
    town.add("Generator", "dear", bus="b", **dear, **initial)
    case = su.load_case(town)
    assert not any(isinstance(rule, su.FixedStatus | su.OutputLimits) for rule in case.rules)
    # It cannot stop at once. With a floor of 7 MW before a stop, it stays on.
    assert optimum(case) == pytest.approx(3000 + 4 * 900 + 4 * 800 * ("ramp_limit_up" in initial))
