from pathlib import Path

import pytest

import stochuc as su
from stochuc.cli import _options
from stochuc.cli.commands._evaluate import _errors_as_stored


def test_scenarios_hold_the_outages_that_the_units_state(stochuc):
    ten = su.load_case("ten-unit")
    units = ten.units.assign(forced_outage_rate={"G3": 0.06}, repair_hours=20)
    su.save_case(su.Case(units, ten.forecast), "failing")
    stochuc("scenarios failing --forced-outages --count 20 --draws 100 --out made.csv")
    made = su.load_scenarios(Path("made.csv"), su.load_case("failing"))
    assert 1 - made.mean()["in_service:G3"].mean() == pytest.approx(0.06, rel=0.01)


@pytest.mark.parametrize("generator", [_options.Generator(), _options.Generator(error=0.1)])
def test_evaluate_draws_outages_as_the_result_did(generator):
    stored = {"generator": {"forced_outages": True}}
    sampling, _, _ = _errors_as_stored(stored, _options.Sampling(), generator, _options.Fitting())
    assert sampling.forced_outages
