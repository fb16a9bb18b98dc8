import numpy as np
import pytest

import stochuc as su
from tests.studies import test_backtest as daily
from tests.studies.test_comparison import CHOSEN_ON, TOGETHER
from tests.studies.test_out_of_sample import ALONE, FRESH, TEMPLATE
from tests.systems import solve

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, silence_logs=50, **loopback
    ) as cluster:
        yield cluster


@pytest.mark.slow
def test_every_study_sends_its_work_to_the_scheduler_and_gets_the_known_answer(cluster):
    def on_cluster(study, *arguments, **options):
        before = cluster.workers[0].state.executed_count
        found = study(*arguments, scheduler=cluster.scheduler_address, **options)
        assert cluster.workers[0].state.executed_count > before, study
        return found

    voted = solve(TEMPLATE, CHOSEN_ON, "threshold", voll=500)
    assessment = on_cluster(su.assess, voted, template=TEMPLATE, fresh=FRESH)
    assert assessment.scenario_costs.tolist() == pytest.approx(TOGETHER)

    prices = on_cluster(su.prices, TEMPLATE, su.evaluate(TEMPLATE, [[1, 0]], CHOSEN_ON, voll=500))
    assert prices.energy["system"].tolist() == pytest.approx([10, 500])

    sweep = on_cluster(su.sweep_gamma, TEMPLATE, voted, [0.25])
    assert sweep["expected_cost"].tolist() == pytest.approx([2 * (2_100 + 2_600) / 2])

    comparison = on_cluster(su.compare, TEMPLATE, CHOSEN_ON, FRESH, ["partition"], voll=500, gap=0)
    assert comparison.values["value"].tolist() == pytest.approx(
        [(ALONE - TOGETHER).mean(), (TOGETHER - np.minimum(ALONE, TOGETHER)).mean()]
    )

    backtest = on_cluster(daily.run, method="threshold", days=1)
    wind = 0.1 * daily.HISTORY.actual.loc["2021-03-09", "wind"].sum()
    assert backtest.realised_cost == pytest.approx(10 * (daily.LOAD.sum() - wind))
