from dataclasses import dataclass

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochuc as su
from tests.systems import backup, cheap, close, random_system, solve, system
from tests.user_rules import EmissionCap, Imports, MaxStarts

TEMPLATE, FORECAST = system([cheap(startup_ramp=30, initial_hours=-5), backup()], [80, 80])


def test_changes_give_a_new_template():
    changed = (TEMPLATE + MaxStarts(2)).replace(su.SpinningReserve(0.15)).without(su.Ramping)
    assert set(changed.rules) == set(TEMPLATE.rules) - {"Ramping"} | {"MaxStarts"}
    assert changed[su.SpinningReserve].fraction == 0.15
    assert TEMPLATE[su.SpinningReserve].fraction == 0
    assert su.Ramping in TEMPLATE and MaxStarts not in TEMPLATE


def test_a_removed_rule_no_longer_binds_but_p_max_does():
    template, forecast = system(
        [cheap(startup_ramp=30, min_down=9, initial_hours=-5), backup()], [150]
    )
    bare = template.without(su.Ramping, "MinUpDown", su.StartupCosts())
    assert solve(bare, forecast).expected_cost == close(1000 + 2500)


def test_a_softened_rule_answers_to_its_class():
    soft = TEMPLATE.soften(su.Ramping, 5).soften("Ramping", 7)
    assert soft[su.Ramping] == su.Soft(su.Ramping(), 7)
    assert soft.replace(su.LiteralRamping())[su.Ramping] == su.LiteralRamping()


def test_rules_of_one_class_are_numbered_or_named():
    template = TEMPLATE + MaxStarts(3) + MaxStarts(2) + (su.Storage(name, 1, 1) for name in "ab")
    assert template["MaxStarts#2"] == MaxStarts(3)
    assert template.without(MaxStarts(2))[MaxStarts] == MaxStarts(3)
    swapped = template.replace(su.Storage("b", 9, 9))
    assert [swapped[f"Storage({name})"].capacity_mwh for name in "ab"] == [1, 9]


def test_replacing_spares_rules_that_only_share_a_base_class():
    @dataclass(frozen=True)
    class Cap(su.DispatchRule):
        limit: float

    class Nox(Cap): ...

    class Sox(Cap): ...

    template = (TEMPLATE + Nox(1) + Sox(2)).replace(Nox(3))
    assert (template[Nox].limit, template[Sox].limit) == (3, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t + su.LiteralRamping(), "already holds Ramping"),
        (lambda t: t + su.Storage("a", 1, 1) + su.Storage("a", 2, 2), r"holds Storage\(a\)"),
        (lambda t: t + su.CVaR() + su.CVaR(weight=0.1), "already holds CVaR"),
        (lambda t: t + MaxStarts, "MaxStarts is a class"),
        (lambda t: t + "Ramping", "'Ramping' is not a rule"),
        (lambda t: t.replace(MaxStarts(1)), "no MaxStarts to replace"),
        (lambda t: t.without("Rampin"), "no Rampin. It has .*Ramping"),
        (lambda t: t.without(su.Generators).units, r"Generators\(case.units\)"),
        (lambda t: (t + MaxStarts(1) + MaxStarts(2))[MaxStarts], "Several rules match"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(change, message):
    with pytest.raises(su.InputError, match=message):
        change(TEMPLATE)


@pytest.mark.slow
@settings(max_examples=2)
@given(st.integers(0, 1000), st.randoms(use_true_random=False))
def test_the_order_of_rules_does_not_matter(seed, random):
    drawn = random_system(seed, scenarios=2)
    extras = [MaxStarts(1), MaxStarts(2), Imports(20, 15), su.Soft(EmissionCap(90), 8)]
    rules = list(drawn.template().with_shortfalls() + extras)
    one, other = (
        solve(su.Template(*order), drawn.scenarios)
        for order in (rules, random.sample(rules, len(rules)))
    )
    assert one.commitment.equals(other.commitment)
    assert one.costs.equals(other.costs)
