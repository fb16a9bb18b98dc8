import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.studies.schedules import LINES, found, triangle, with_value
from tests.studies.test_check import Diesel
from tests.systems import backup, cheap, solve, system


@pytest.fixture(scope="module")
def congested():
    template, forecast = triangle()
    return template, solve(template, forecast)


def test_flows_are_worked_out_from_the_injections_and_not_taken_as_stated(congested):
    template, schedule = congested
    moved = with_value(with_value(schedule, "power", "A", 1, 75), "power", "B", 1, 15)
    report = su.check(template, moved)
    assert found(report, "Network", "passes its limit") == [("ac", "forecast", 1, 10)]
    assert [(line, size) for line, *_, size in found(report, "Network", "stated flow")] == [
        ("ab", 5),
        ("bc", 5),
        ("ac", 10),
    ]


def test_outages_and_interfaces_are_checked(congested):
    template, schedule = congested
    out_of_a = su.Interface("out of a", {"ab": 1, "ac": 1}, maximum=52)
    strict = su.Network(LINES, {"c": 1}, outages=["ab"], interfaces=[out_of_a])
    report = su.check(template.replace(strict), schedule)
    assert found(report, "Network", "line ab out") == [
        ("ac", "forecast", n, s) for n, s in ((1, 20), (2, 5))
    ]
    assert found(report, "Network", "interface") == [("out of a", "forecast", 1, 8)]


def test_priced_overloads_are_recomputed():
    out_of_a = su.Interface("out of a", {"ab": 1, "ac": 1}, maximum=80, price=3)
    template, forecast = triangle(
        lines=LINES.assign(price=2), outages="all", outage_price=1, interfaces=[out_of_a], step=0.5
    )
    costs = su.check(template, solve(template, forecast)).costs["recomputed"] / 0.5
    # A gives 90 and 45 MW. Without ab or without bc, all of it takes the line ac.
    parts = ["Network.overload", "Network.outage_overload", "Network.interface_overload"]
    assert costs[parts].tolist() == pytest.approx([2 * 20, 2 * (50 + 5), 3 * 10])


def test_each_island_must_balance_and_links_count_at_both_ends():
    network = su.Network(pd.DataFrame(), {"a": 0, "c": 1})
    link = su.Link("L", "a", "c", 40, efficiency=0.9, price=1)
    template, forecast = system([cheap(bus="a"), backup(bus="c")], [90], network, link)
    schedule = solve(template, forecast)
    assert schedule.expected_cost == pytest.approx(40 * 11 + 54 * 50)
    moved = with_value(with_value(schedule, "power", "A", 1, 45), "power", "B", 1, 49)
    assert [size for *_, size in found(su.check(template, moved), "Network", "island")] == [5, 5]
    too_much = su.check(template, with_value(schedule, "link_flow", "L", 1, 43))
    assert found(too_much, "Link(L)", "maximum") == [("L", "forecast", 1, 3)]


def test_with_an_unknown_injection_the_stated_flows_must_still_obey_the_reactances():
    template, forecast = triangle(Diesel("b"))
    schedule = solve(template, forecast)
    report = su.check(template, schedule)
    assert report.ok and "not checked bus by bus" in report.notes[0]
    assert found(su.check(template, with_value(schedule, "flow", "ac", 1, 31)), "Network", "stated")
    assert su.check(template.without(su.Network), schedule).unchecked == ("Diesel", "Network")


def test_a_meshed_network_with_shed_load_agrees_with_the_model():
    rng = np.random.default_rng(0)
    pairs = [(n, (n + 1) % 7) for n in range(7)] + [(0, 3), (2, 5), (5, 2)]
    lines = pd.DataFrame(pairs, columns=["from_bus", "to_bus"]).assign(
        reactance=rng.uniform(0.05, 0.4, 10), limit=rng.uniform(10, 40, 10)
    )
    load = pd.DataFrame(rng.random((2, 7)), [1, 2])
    network = su.Network(lines, load, outages="all")
    template, forecast = system([cheap(bus=1), backup(bus=4)], [200, 120], network)
    schedule = su.evaluate(template, np.ones((2, 2)), forecast)
    assert schedule.expected_energy_not_served > 1
    assert su.check(template, schedule).ok


@pytest.mark.parametrize(
    "options", [{"outages": ["ad"]}, {"interfaces": [su.Interface("I", {"ad": 1}, maximum=5)]}]
)
def test_a_line_that_the_network_lacks_is_named(congested, options):
    template, schedule = congested
    with pytest.raises(su.InputError, match=r"line.*'ad'"):
        su.check(template.replace(su.Network(LINES, {"c": 1}, **options)), schedule)


def test_limits_by_period_and_loads_by_bus_are_checked(congested):
    template, schedule = congested
    # The line ac carries 40 and 30 MW.
    tighter = su.Network(LINES, {"c": 1}, varying={"limit": {"ac": [40, 25]}})
    report = su.check(template.replace(tighter), schedule)
    assert found(report, "Network", "passes its limit") == [("ac", "forecast", 2, 5)]
    elsewhere = su.Network(LINES, {"c": 1}, bus_loads={"b": "load"})
    assert found(su.check(template.replace(elsewhere), schedule), "Network", "stated flow")


def test_a_bus_may_not_shed_more_than_its_load():
    template, forecast = triangle(su.Soft(su.LoadShedding(), 1))
    schedule = solve(template, forecast)
    assert schedule.expected_cost == pytest.approx(90 + 45)
    moved = with_value(with_value(schedule, "load_shed", "c", 1, 83), "load_shed", "b", 1, 7)
    assert found(su.check(template, moved), "LoadShedding", "passes the load") == [
        ("b", "forecast", 1, 7)
    ]
