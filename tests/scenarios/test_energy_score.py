import numpy as np
import pytest

import stochuc as su
from stochuc import scenarios as steps
from tests.scenarios.records import PAPER


def test_the_energy_score_by_hand():
    # Misses of 0 and 5, and two members 5 apart.
    assert steps.energy_score([[0, 0], [3, 4]], [0, 0]) == pytest.approx(2.5 - 1.25)
    assert steps.energy_score([[0, 0], [3, 4]], [0, 0], weights=[0.8, 0.2]) == pytest.approx(
        1 - 0.8
    )


@pytest.mark.parametrize(
    ("members", "outcome", "weights", "words"),
    [
        ([[1, 2]], [1, np.nan], None, "outcome has a missing"),
        ([[1], [2]], [1], [np.inf, 1], "weights has a missing or infinite"),
        (su.ScenarioSet(PAPER), PAPER.values, None, "pass their `values`"),
    ],
)
def test_the_energy_score_refuses_what_it_cannot_score(members, outcome, weights, words):
    with pytest.raises(su.InputError, match=words):
        steps.energy_score(members, outcome, weights=weights)
