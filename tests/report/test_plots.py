import dataclasses

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc import report
from tests.report.schedules import synthetic_backtest, synthetic_schedule


def trace(figure, name):
    [found] = [each for each in figure.data if each.name == name]
    return found


@pytest.mark.parametrize("units", [None, 900])
def test_the_dispatch_stack_adds_up_to_the_load(study, units):
    schedule = synthetic_schedule(units, 3, 24) if units else study[0]
    figure = report.plot_dispatch(schedule)
    bars = [each.y for each in figure.data if each.type == "bar"]
    assert len(bars) < 15
    assert np.sum(bars, axis=0) == pytest.approx(schedule.scenarios.mean()["load"])


def test_the_fan_follows_the_weights():
    forecast = su.Scenario({"load": [100], "wind": [25]})
    values = [[[100, wind]] for wind in (40, 10, 30, 20, 50)]
    figure = report.plot_scenarios(su.ScenarioSet(forecast, values, [0.5, 0.01, 0.3, 0.17, 0.02]))
    bands = [trace(figure, name) for name in ("All scenarios", "90% band", "50% band")]
    assert [(band.customdata[0], band.y[0]) for band in bands] == [(10, 50), (20, 40), (30, 40)]
    assert figure.layout.yaxis.title.text == "wind (MW)"


def test_the_fan_shows_net_load_when_several_series_vary():
    forecast = su.Scenario({"load": [100], "wind": [25]})
    scenarios = su.ScenarioSet(forecast, [[[110, 20]], [[90, 40]]])
    assert trace(report.plot_scenarios(scenarios), "Mean").y == pytest.approx([70])
    assert trace(report.plot_scenarios(scenarios, series="load"), "Mean").y == pytest.approx([100])


def test_the_reserve_within_reach_respects_ramps():
    units = {"name": ["A", "B"], "p_min": 10, "p_max": 100, "no_load_cost": 0}
    units |= {"marginal_cost": [1, 2], "ramp_up": 30, "startup_ramp": 25, "shutdown_ramp": 15}
    units |= {"initial_hours": [1, -1], "initial_power": [50, 0]}
    case = su.Case(units, {"load": [60, 70, 70, 90]})
    template = case.template(reserve=0.05)
    schedule = su.evaluate(template, {"A": [1, 1, 1, 1], "B": [0, 1, 1, 0]}, case.forecast)
    figure = report.plot_reserve(schedule, template=template)
    # A gives 60, 60, 60 and 90 MW, and B 10 MW in its first and last hour.
    assert trace(figure, "Within reach").y == pytest.approx([20, 30 + 15, 30 + 5, 0])
    assert trace(figure, "Required").y == pytest.approx([3, 3.5, 3.5, 4.5])
    assert trace(figure, "Worst shortfall").y[3] == pytest.approx(4.5)


def test_the_cost_distribution_is_weighted():
    schedule = synthetic_schedule(4, 2, 3)
    two = su.ScenarioSet(schedule.scenarios.forecast, schedule.scenarios.values, [0.9, 0.1])
    costs = pd.DataFrame({"energy": [100.0, 200.0]})
    figure = report.plot_cost_distribution(
        dataclasses.replace(schedule, scenarios=two, scenario_costs=costs)
    )
    assert trace(figure, "Scenarios").y[[0, -1]] == pytest.approx([0.9, 0.1])
    assert trace(figure, "Mean").x[0] == pytest.approx(110)
    assert trace(figure, "95th percentile").x[0] == 200


def test_a_line_behind_the_cheapest_unit_is_shown_full(study):
    schedule, template = study
    [lines] = report.plot_congestion(schedule, template=template).data
    assert (lines.z, lines.customdata) == (pytest.approx(np.ones((1, 4))),) * 2


def test_long_names_that_differ_only_in_the_middle_keep_their_own_rows():
    schedule = synthetic_schedule(2, 2, 3)
    names = [f"{'a' * 30}{n}{'z' * 30}" for n in (1, 2)]
    renamed = dataclasses.replace(schedule, commitment=schedule.commitment.set_axis(names, axis=1))
    assert len(set(report.plot_commitment(renamed).data[0].y)) == 2


def test_a_repeated_clock_hour_is_drawn_twice():
    times = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")
    assert len(set(report.plot_commitment(synthetic_schedule(2, 2, times)).data[0].x)) == 6


@pytest.mark.parametrize("name", ["storage", "bounds", "gamma_sweep", "commitment_probability"])
def test_a_plot_that_does_not_apply_says_what_it_needs(name):
    with pytest.raises(su.InputError, match=r"method=|Add a"):
        getattr(report, f"plot_{name}")(synthetic_schedule(2, 2, 3))


def test_what_a_users_rule_injects_is_in_the_stack():
    class Import(su.DispatchRule):
        def constraints(self, dispatch):
            bought = dispatch.variable(upper=15)
            dispatch.inject(bought)
            yield bought >= 15

    unit = {"name": ["A"], "p_min": 0, "p_max": 100, "no_load_cost": 0, "marginal_cost": 1}
    case = su.Case(unit, {"load": [50, 60]})
    schedule = su.evaluate(case.template() + Import(), {"A": [1, 1]}, case.forecast)
    assert trace(report.plot_dispatch(schedule), "Other").y == pytest.approx([15, 15])


def test_nodal_prices_reach_from_the_cheapest_bus_to_the_dearest(study):
    schedule, template = study
    band = trace(report.plot_prices(su.prices(template, schedule)), "All buses")
    assert band.customdata == pytest.approx([10] * 4)
    assert min(band.y) >= 20 - 1e-6


def test_a_skipped_day_is_a_gap_in_a_backtests_plots():
    backtest = synthetic_backtest(3)
    penalties = trace(report.plot_daily_costs(backtest), "Penalties").y
    assert penalties == pytest.approx([5, np.nan, 5], nan_ok=True)
    actual = trace(report.plot_forecast_errors(backtest), "Actual").y
    assert list(np.flatnonzero(np.isnan(actual))) == list(range(24, 48))


@pytest.mark.parametrize("mw", [{1: 5, 2: 7}, pd.Series({2: 7, 1: 5}), pd.Series([3, 5, 7, 9])])
def test_a_requirement_labelled_by_period_is_drawn_at_its_labels(mw):
    unit = {"name": ["A"], "p_min": 0, "p_max": 100, "no_load_cost": 0, "marginal_cost": 1}
    case = su.Case(unit, {"load": [50, 60]})
    template = case.template().replace(su.SpinningReserve(0.1, mw=mw))
    schedule = su.evaluate(template, {"A": [1, 1]}, case.forecast)
    required = trace(report.plot_reserve(schedule, template=template), "Required")
    assert required.y == pytest.approx([5 + 5, 6 + 7])


def test_a_line_that_the_schedule_lacks_is_not_drawn_with_anothers_flow(study):
    schedule, template = study
    network = template[su.Network]
    other = template.replace(su.Network(network.lines.assign(name="new"), network.load))
    with pytest.raises(su.InputError, match="no flow on the template's line 'new'"):
        report.plot_congestion(schedule, template=other)


@pytest.mark.parametrize("name", [name for name in report.__all__ if name.startswith("plot_")])
def test_a_plot_of_the_wrong_thing_says_what_to_pass(study, name):
    options = {"plot_congestion": {"template": study[1]}, "plot_level": {"quantity": "power"}}.get(
        name, {}
    )
    with pytest.raises(su.InputError, match=r"ot Template\. Pass "):
        getattr(report, name)(study[1], **options)
