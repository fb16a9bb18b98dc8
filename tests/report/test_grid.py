import numpy as np
import pandas as pd
import pytest

from stochuc.report._terminal import ASCII, grid_lines
from stochuc.report._text import percent


def commitment(on):
    hours = pd.Index(np.arange(len(on)) + 1, name="hour")
    return pd.DataFrame(on, hours).rename(columns="G{}".format)


@pytest.mark.parametrize(("periods", "units"), [(1, 1), (24, 10), (96, 900), (8760, 40)])
def test_the_grid_fits_the_terminal(periods, units):
    on = np.random.default_rng(0).integers(2, size=(periods, units))
    lines = grid_lines(commitment(on), 80, ASCII)
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 33


def test_alike_units_share_a_row():
    on = np.array([[1] * 600 + [0] * 300, [1] * 601 + [0] * 299])
    rows = [line.split() for line in grid_lines(commitment(on), 80, ASCII)[2:]]
    assert rows == [
        ["G0", "+599", "alike", "######"],
        ["G600", ".", "###"],
        ["G601", "+298", "alike", ".", "."],
    ]


def test_a_mark_for_several_periods_does_not_hide_a_short_run():
    on = np.zeros((96, 1), int)
    on[3:6] = 1
    assert grid_lines(commitment(on), 80, ASCII)[2].split()[1].startswith(".+#.")


def test_a_small_risk_is_not_rounded_away():
    assert [percent(share) for share in (0, 1e-6, 1 - 1e-6, 1)] == [
        *("0.00%", "<0.01%", ">99.99%", "100.00%")
    ]
