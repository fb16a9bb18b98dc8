import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.systems import close, cost_or_infinity, least_cost, literal, random_system

seeds = st.integers(0, 10**6)
SHAPES = [(3, 4), (2, 6), (3, 3), (1, 7), (2, 1)]


def tight_and_literal_rules_match_enumeration(seed):
    count, periods = SHAPES[seed % len(SHAPES)]
    drawn = random_system(seed, scenarios=1 + seed % 2, count=count, periods=periods)
    best, solvers = least_cost(drawn), np.random.default_rng(seed).permutation(["scip", "highs"])
    for template, solver in zip(
        (drawn.template(), literal(drawn.template())), solvers, strict=True
    ):
        assert cost_or_infinity(template, drawn.scenarios, solver=str(solver)) == close(best)


@pytest.mark.slow
@settings(max_examples=5)
@given(seeds)
def test_tight_and_literal_rules_match_enumeration(seed):
    tight_and_literal_rules_match_enumeration(seed)


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds)
def test_they_match_on_more_systems(seed):
    tight_and_literal_rules_match_enumeration(seed)
