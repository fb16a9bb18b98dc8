from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.studies.schedules import LINES, joined
from tests.systems import backup, base, cheap, dear, solve, system
from tests.user_rules import EmissionCap


def rolled(template, forecast, window, **options):
    return su.solve_rolling(template, forecast, window=window, gap=0, **options)


@pytest.mark.slow
def test_rolling_windows_carry_the_hours_off():
    problem = system([cheap(min_down=3), backup()], [60, 60, 0, 50, 50, 50])
    result = rolled(*problem, 3)
    assert result.days["realised_cost"].to_dict() == pytest.approx({1: 1_200, 4: 5_500})
    assert result.realised_cost == pytest.approx(6_700)


@pytest.mark.slow
def test_rolling_windows_carry_the_output():
    units = [base(ramp_up=20, ramp_down=20, initial_power=60), dear(initial_hours=-10)]
    assert rolled(*system(units, [60, 80, 100, 100]), 2).realised_cost == pytest.approx(3_400)
    slow = rolled(*system([units[0], backup()], [60, 40, 100, 100]), 2)
    assert slow.dispatch()["N"].tolist() == pytest.approx([60, 40, 60, 80])


@pytest.mark.slow
def test_rolling_windows_count_hours_and_not_steps():
    problem = system([dear(min_up=2, initial_hours=1), backup()], [50] * 4, step=0.5)
    assert rolled(*problem, 0.5).realised_cost == pytest.approx(5_600)


@pytest.mark.slow
def test_a_look_ahead_fills_the_store_and_only_kept_hours_are_paid_for():
    store = su.Storage("S", 40, 40, charge_efficiency=0.8)
    problem = system([base(), backup()], [50, 140], store)
    assert rolled(*problem, 1).realised_cost == pytest.approx(500 + 3_000)
    result = rolled(*problem, 1, look_ahead=1)
    assert result.days["realised_cost"].tolist() == pytest.approx([900, 1_000 + 8 * 50])
    assert result.dispatch("storage_level")["S"].tolist() == pytest.approx([32, 0])


@pytest.mark.slow
def test_a_look_ahead_leaves_the_units_where_the_next_window_needs_them():
    units = [base(ramp_up=20, initial_power=40), backup()]
    result = rolled(*system(units, [60, 80], wind=[60, 0]), 1, look_ahead=1)
    assert result.dispatch()["N"].tolist() == pytest.approx([60, 80])
    assert result.totals[["realised_cost", "curtailment"]].tolist() == pytest.approx([1_400, 60])


@pytest.mark.slow
def test_a_cyclic_store_starts_each_later_window_where_it_was_left():
    store = su.Storage("S", 40, 40, initial_mwh="cyclic", holding_cost=0.01)
    result = rolled(*system([base(), backup()], [130, 50, 140, 50], store), 2)
    assert result.dispatch("storage_level")["S"].tolist() == pytest.approx([0, 30, 0, 30])


@pytest.mark.slow
def test_seeing_to_the_end_gives_the_optimum_whatever_data_the_rules_have_by_period():
    hourly = pd.Series([0.0, 9, 2, 30], [1, 2, 3, 4])
    units = [cheap(bus="a", min_down=2), dear(bus="b", initial_hours=-1), backup(bus="c")]
    corridor = su.Interface("I", {"ac": 1}, maximum=hourly + 25)
    load = pd.DataFrame({"b": hourly, "c": 20})
    template, forecast = system(
        units,
        [90, 140, 60, 120],
        su.Network(LINES, load, interfaces=[corridor]),
        su.SpinningReserve(0, mw=hourly),
        su.Reserve("down", mw=hourly.to_numpy() / 3, direction="down"),
        su.Renewables(marginal_cost={"wind": hourly}, buses={"wind": "b"}),
        su.Storage(
            "S", 30, hourly, initial_mwh=10, minimum_mwh=hourly / 5, loss_per_hour=0.1, bus="c"
        ),
        su.DemandResponse("D", hourly + 30, mw=hourly.to_dict(), bus="c"),
        su.Exchange("E", hourly, price=hourly, bus="c"),
        su.Link("L", "a", "c", hourly / 2),
        su.Soft(su.OutputLimits(p_max={"A": 60 + hourly}), 3),
        su.FixedStatus(on={"X": 3}),
        su.VaryingCosts(
            no_load_cost={"A": hourly}, curves={"B": [[(0, 0), (1, n)] for n in hourly]}
        ),
        wind=[10, 20, 5, 0],
    )
    whole = solve(template, forecast).expected_cost
    assert rolled(template, forecast, 2, look_ahead=2).realised_cost == pytest.approx(whole)


@pytest.mark.slow
def test_a_budget_is_shared_out_by_the_length_of_the_window():
    problem = system([base(), backup()], [50] * 4, su.Budget("gas", at_most=80, units=["N"]))
    assert rolled(*problem, 3).dispatch()["N"].iloc[3] == pytest.approx(20)


@dataclass(frozen=True, eq=False)
class Derating(su.DispatchRule):
    mw: np.ndarray

    def constraints(self, dispatch):
        yield dispatch.power[:, 0] <= dispatch.per_period(self.mw)


@pytest.mark.slow
def test_a_users_data_by_period_comes_from_a_function():
    template, forecast = system([base(), backup()], [50, 50])
    with pytest.raises(su.RuleError, match="pass a function"):
        rolled(template + Derating(np.array([10, 20])), forecast, 1)
    result = rolled(lambda part: template + Derating(10 * part.periods.to_numpy()), forecast, 1)
    assert result.dispatch()["N"].tolist() == pytest.approx([10, 20])


@pytest.mark.slow
def test_a_window_that_cannot_serve_the_load_sheds_it_and_says_so():
    result = rolled(*system([base()], [50, 130]), 1, voll=500)
    assert result.days["status"].tolist() == ["settled", "shortfall_allowed"]
    assert result.totals[["realised_cost", "energy_not_served"]].tolist() == pytest.approx(
        [16_500, 30]
    )
    assert "window from hour 2" in result.notes[0]


@pytest.mark.slow
def test_a_window_with_no_schedule_is_named():
    problem = system([base()], [50, 50], su.FixedStatus(off={"N": [2]}))
    with pytest.raises(su.InfeasibleError, match="window from hour 2"):
        rolled(*problem, 1)
    with pytest.raises(su.InputError, match="whole periods"):
        rolled(*problem, 1.5)


@pytest.mark.slow
def test_a_unit_keeps_its_own_state_when_a_function_reorders_the_units():
    units, load = [cheap(min_down=3), backup()], [60, 60, 0, 50, 50, 50]
    forward, forecast = system(units, load)
    backward, _ = system(units[::-1], load)
    result = rolled(lambda part: forward if part.periods[0] == 1 else backward, forecast, 3)
    assert result.days["realised_cost"].tolist() == pytest.approx([1_200, 5_500])
    assert result.commitment["A"].tolist() == [1, 1, 0, 0, 0, 1]


@pytest.mark.slow
def test_units_that_change_between_windows_are_refused():
    both, forecast = system([cheap(), backup()], [50, 50])
    other, _ = system([dear(), backup()], [50, 50])
    with pytest.raises(su.InputError, match="same units"):
        rolled(lambda part: both if part.periods[0] == 1 else other, forecast, 1)


@pytest.mark.slow
def test_a_users_rule_starts_afresh_in_each_window_and_the_notes_say_so():
    template, forecast = system([base(co2=1.0), backup(co2=0.0)], [50, 50])
    result = rolled(template + su.Soft(EmissionCap(30), 99), forecast, 1)
    assert result.dispatch()["N"].tolist() == pytest.approx([30, 30])
    assert "Each window starts EmissionCap afresh" in result.notes[0]
    assert rolled(template + EmissionCap(30), forecast, 2).notes == ()
    assert rolled(template + su.Emissions(at_most=30), forecast, 1).notes == ()


@pytest.mark.slow
def test_a_cyclic_store_makes_no_energy():
    store = su.Storage("S", 80, 40, initial_mwh="cyclic")
    template, forecast = system([base(), backup()], [140, 140, 50, 50], store)
    result = rolled(template, forecast, 2, look_ahead=2)
    assert result.dispatch().to_numpy().sum() == pytest.approx(380)
    assert result.realised_cost == pytest.approx(3_800)
    assert su.check(template, joined(result)).ok


@pytest.mark.slow
def test_a_cycle_that_the_first_window_cannot_close_is_closed_by_the_last():
    store = su.Storage("S", 80, 40, initial_mwh="cyclic", fixed_mw=[-20, np.nan, np.nan])
    template, forecast = system([base(), backup()], [50, 120, 50], store)
    result = rolled(template, forecast, 1)
    assert result.realised_cost == pytest.approx(2_200)
    assert su.check(template, joined(result)).ok


@pytest.mark.slow
@pytest.mark.parametrize("look_ahead", [2, 0])
def test_a_window_may_spend_more_than_its_share_of_a_budget(look_ahead):
    budget = su.Budget("gas", at_most=100, units=["B"])
    problem = system([base(), backup()], [140, 140, 60, 60], budget)
    result = rolled(*problem, 2, look_ahead=look_ahead)
    assert result.realised_cost == pytest.approx(80 * 50 + 320 * 10)
    assert result.days["status"].tolist() == ["settled"] * 2


@pytest.mark.slow
def test_what_a_window_leaves_of_a_budget_goes_to_the_next():
    problem = system([base(), backup()], [10, 90], su.Budget("gas", at_most=80, units=["N"]))
    assert rolled(*problem, 1).dispatch()["N"].tolist() == pytest.approx([10, 70])


@pytest.mark.slow
def test_a_soft_cap_is_paid_for_once_on_the_horizons_total():
    cap = su.Soft(su.Budget("gas", at_most=80, units=["N"]), 7)
    result = rolled(*system([base(), backup()], [70, 20], cap), 1)
    assert result.costs["Budget(gas).shortfall"].tolist() == pytest.approx([0, 70])


@pytest.mark.slow
def test_a_reservoir_keeps_what_fits_in_it():
    dam = su.Storage("dam", 200, 20, charge_mw=0, inflow_mw=[20, 20, 0, 0])
    assert rolled(*system([base()], [10] * 4, dam), 2).realised_cost == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"minimum_mwh": [0, 0, 25]},
        {"initial_mwh": 30, "final_mwh": 0, "maximum_mwh": [30, 30, 5], "discharge_cost": 99},
        {"fixed_mw": [np.nan, 5, 5], "final_mwh": 0},
    ],
)
def test_a_window_leaves_a_store_able_to_keep_its_later_limits(settings):
    template, forecast = system([base()], [50] * 3, su.Storage("S", 30, 10, **settings))
    result = rolled(template, forecast, 1)
    assert result.realised_cost == pytest.approx(solve(template, forecast).expected_cost)
    assert su.check(template, joined(result)).ok


@pytest.mark.slow
def test_a_final_level_that_takes_several_windows_is_reached():
    problem = system([base()], [50] * 3, su.Storage("S", 30, 10, final_mwh=30))
    assert rolled(*problem, 1).dispatch("storage_level")["S"].tolist() == pytest.approx(
        [10, 20, 30]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "rules"),
    [
        ({"shutdown_ramp": 25}, [su.SpinningReserve(0, mw=[15, 0, 0])]),
        ({}, [su.SpinningReserve(0, mw=[15, 0, 0]), su.OutputLimits(shutdown_ramp={"X": 25})]),
        ({}, [su.StartStopFloors(last={"X": 30})]),
    ],
)
def test_a_limit_before_a_stop_holds_across_a_windows_edge(columns, rules):
    # X is needed in the first hour, and is then in no state to stop.
    units = [base(gives_reserve=0), dear(**columns)]
    template, forecast = system(units, [110, 50, 50], *rules)
    result = rolled(template, forecast, 1)
    assert result.commitment["X"].tolist()[:2] == [1, 1]
    assert su.check(template, joined(result)).ok


@pytest.mark.slow
def test_an_initial_condition_holds_in_the_first_window_only():
    units = [base(), dear(shutdown_ramp=50, initial_power=80)]
    store = su.Storage(
        "S", 40, 0, initial_mwh=40, final_mwh=0, loss_per_hour=0.5, initial_loss=False
    )
    result = rolled(*system(units, [50] * 3, store), 1)
    assert result.commitment["X"].tolist() == [1, 0, 0]
    assert result.dispatch("storage_level")["S"].tolist() == pytest.approx([40, 20, 10])


class Reservoir(su.DispatchRule):
    by_period = ("inflow",)
    carries = {"initial": "water"}  # noqa: RUF012

    def __init__(self, name, inflow, initial=0.0):
        self.name, self.inflow, self.initial = name, inflow, initial

    def constraints(self, dispatch):
        level, release, spill = (dispatch.variable(upper=most) for most in (1_000, 50, np.inf))
        gain = dispatch.per_period(self.inflow) - release - spill
        yield su.Hard(level == dispatch.previous(level, self.initial) + dispatch.step_hours * gain)
        dispatch.inject(release)
        dispatch.record("water", level, [self.name])


@dataclass(frozen=True)
class FrozenReservoir(Reservoir):
    name: str
    inflow: list
    initial: float = 0.0


@pytest.mark.slow
@pytest.mark.parametrize("look_ahead", [1, 0])
def test_a_users_reservoirs_keep_their_levels_also_from_a_checkpoint(look_ahead, tmp_path):
    upper, lower = Reservoir("upper", [40, 0, 0], 5), FrozenReservoir("lower", [0, 10, 0])
    problem = system([base()], [10, 20, 60], upper, su.Soft(lower, 1))
    for _ in range(2):
        result = rolled(*problem, 1, look_ahead=look_ahead, checkpoint=tmp_path)
        assert result.realised_cost == pytest.approx(10 * (90 - 55))
    assert result.notes == ("Resumed with 3 saved windows.",)
    assert (upper.initial, upper.inflow) == (5, [40, 0, 0])


@pytest.mark.slow
def test_a_users_total_is_spent_across_windows():
    @dataclass(frozen=True)
    class Fuel(su.DispatchRule):
        mwh: float

        def for_window(self, window):
            return {"mwh": window.cap(self.mwh, "power", "N")}

        def constraints(self, dispatch):
            yield cp.sum(dispatch.power[:, dispatch.positions("N")]) <= self.mwh

    result = rolled(*system([base(), backup()], [10, 90], Fuel(80)), 1)
    assert result.dispatch()["N"].tolist() == pytest.approx([10, 70])


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"by_period": ("rain",)}, "no attribute 'rain'"),
        ({"carries": {"start": "water"}}, "no attribute 'start'"),
        ({"carries": {"initial": "level"}}, "it carries 'level'. Keep that with dispatch.record"),
        ({"for_window": lambda *_: {"final": 1}}, "no attribute 'final'"),
    ],
)
def test_a_slip_in_a_rules_declarations_is_named(declared, words):
    rule = type("Dam", (Reservoir,), declared)("upper", 0)
    with pytest.raises(su.RuleError, match=rf"Rule Dam\(upper\): .*{words}"):
        rolled(*system([base()], [10, 20], rule), 1)


@pytest.mark.slow
def test_a_decision_without_periods_has_a_row_per_window():
    class Lease(su.Rule):
        def commitment_constraints(self, units):
            mw = cp.Variable(nonneg=True)
            units.add_cost(len(units.periods) * mw)
            units.share("leased", mw)

        def dispatch_constraints(self, dispatch):
            used = dispatch.variable()
            dispatch.inject(used)
            yield used <= dispatch.shared("leased")

    result = rolled(*system([base()], [10, 20, 40, 30], Lease()), 2, look_ahead=1)
    assert result.decisions["leased"]["leased"].to_dict() == pytest.approx({1: 40, 3: 40})
    assert result.realised_cost == pytest.approx(160)


@pytest.mark.slow
def test_a_users_final_level_that_is_not_eased_holds_on_the_kept_periods_too():
    class Brimming(Reservoir):
        def constraints(self, dispatch):
            release = dispatch.variable(upper=50)
            level = self.initial + cp.cumsum(dispatch.per_period(self.inflow) - release)
            yield level[-1] >= 20
            dispatch.inject(release)
            dispatch.record("water", level, [self.name])

    result = rolled(*system([base()], [130, 50], Brimming("dam", [0, 30], 40)), 1, look_ahead=1)
    assert result.dispatch("water")["dam"].tolist() == pytest.approx([20, 20])
    assert result.days["energy_not_served"].tolist() == pytest.approx([10, 0])
    assert result.realised_cost == pytest.approx(1_000 + 10 * 10_000 + 200)
    assert result.settings["voll"] == 10_000
