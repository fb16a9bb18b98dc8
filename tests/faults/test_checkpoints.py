import os
import shutil
import signal
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import stochuc as su
from stochuc.methods._checkpoint import Checkpoint
from stochuc.studies.rolling._window import Settled
from tests.faults import runs
from tests.faults.processes import HANG_SECONDS, posix, started
from tests.user_rules import in_commitment, in_dispatch

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "checkpoint-v1"
ONE, OTHER = "1" * 64, "2" * 64


def cap(mw):
    return in_dispatch(lambda dispatch: [dispatch.power[:, 0] <= mw])


def resumes(folder, method="threshold", rule=None, scenarios=None, **options):
    template = runs.case().template() + (rule or cap(110))
    scenarios = runs.scenarios(2) if scenarios is None else scenarios
    schedule = su.solve(template, scenarios, method, jobs=1, checkpoint=folder, **options)
    return any(note.startswith("Resumed") for note in schedule.notes)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["threshold", "partition"])
def test_only_the_same_data_rules_and_settings_resume(tmp_path, method):
    two = runs.scenarios(2)
    assert not resumes(tmp_path, method)
    for change in (
        {"rule": cap(111)},
        {"rule": in_commitment(lambda units: [units.on[:, 1] == 1])},
        {"scenarios": runs.scenarios(2, seed=1)},
        {"scenarios": su.ScenarioSet(two.forecast, two.values, [0.4, 0.6])},
        {"gap": 0.01},
        {"solver": "highs"},
        {"allow_shortfall": True},
    ):
        assert not resumes(tmp_path, method, **change), change
    assert resumes(tmp_path, method, time_limit=600)


@pytest.mark.slow
def test_a_backtest_with_a_changed_rule_reuses_no_day(tmp_path):
    for mw, resumed in ((110, False), (111, False), (110, True)):
        template = runs.case(24).template() + cap(mw)
        result = runs.run(
            "backtest", days=1, method="forecast", template=template, checkpoint=tmp_path
        )
        assert ("Resumed" in " ".join(result.notes)) == resumed


@pytest.mark.slow
def test_damaged_work_is_done_again(tmp_path):
    resumes(tmp_path)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:200])
    with pytest.warns(su.StochucWarning, match="scenario-.* is damaged"):
        assert not resumes(tmp_path)
    assert resumes(tmp_path)


@pytest.mark.slow
def test_no_wrong_byte_is_misread(tmp_path):
    (checkpoint := Checkpoint(tmp_path, ONE)).save("part", on=np.eye(2), bound=7.5)
    [path] = tmp_path.iterdir()
    whole = path.read_bytes()
    for position in range(len(whole)):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 255]) + whole[position + 1 :])
        with warnings.catch_warnings(record=True, action="always") as caught:
            saved = checkpoint.load("part")
        if saved is None:
            assert "is damaged" in str(caught[-1].message)
        else:
            assert {k: v.tolist() for k, v in saved.items()} == {
                "on": [[1, 0], [0, 1]],
                "bound": 7.5,
            }


def test_a_renamed_file_or_a_pickle_is_not_used(tmp_path):
    (checkpoint := Checkpoint(tmp_path, ONE)).save("a", bound=1.0)
    shutil.copy(tmp_path / f"a-{ONE[:16]}.npz", tmp_path / f"b-{ONE[:16]}.npz")
    checkpoint.save("c", bound=np.array([{}]))
    for name in "bc":
        with pytest.warns(su.StochucWarning, match="is damaged"):
            assert checkpoint.load(name) is None


def test_a_newer_checkpoint_is_refused_and_left_alone(tmp_path):
    resumes(tmp_path)
    np.savez(path := next(tmp_path.iterdir()), format_version=2)
    before = path.read_bytes()
    with pytest.raises(su.InputError, match="version 2, from a newer stochuc"):
        resumes(tmp_path)
    assert path.read_bytes() == before


def test_only_stale_checkpoints_are_cleared_away(tmp_path):
    for name in ("stale", "read", "recent"):
        Checkpoint(tmp_path, OTHER).save(name, bound=1.0)
    np.savez(tmp_path / f"foreign-{OTHER[:16]}.npz", mine=1)
    (tmp_path / "notes.txt").touch()
    (tmp_path / f".stochuc-{'0' * 32}.partial").touch()
    for path in tmp_path.iterdir():
        os.utime(path, (time.time() - (29 if "recent" in path.name else 31) * 86_400,) * 2)
    Checkpoint(tmp_path, OTHER).load("read")
    Checkpoint(tmp_path, ONE).save("new", bound=1.0)
    left = {path.name.split("-")[0] for path in tmp_path.iterdir()}
    assert left == {"read", "recent", "foreign", "notes.txt", "new"}


@posix
@pytest.mark.slow
@pytest.mark.parametrize(("action", "code"), [("SIG_IGN", 0), ("SIG_DFL", -signal.SIGXFSZ)])
def test_a_full_disk_or_a_kill_in_a_write_leaves_the_earlier_file(tmp_path, action, code):
    Checkpoint(tmp_path, ONE).save("part", bound=1.0)
    script = (
        "import resource as r, signal, sys, numpy;"
        "from stochuc.methods._checkpoint import Checkpoint;"
        f"signal.signal(signal.SIGXFSZ, signal.{action}); r.setrlimit(r.RLIMIT_CORE, (0, 0));"
        "bound = numpy.random.rand(10**5); r.setrlimit(r.RLIMIT_FSIZE, (10**5, 10**5));"
        f"Checkpoint(sys.argv[1], '{ONE}').save('part', bound=bound)"
    )
    with started("-c", script, tmp_path) as process:
        err = process.communicate(timeout=HANG_SECONDS)[1]
    assert process.returncode == code
    assert code or "The run goes on without saving" in err
    assert Checkpoint(tmp_path, ONE).load("part") == {"bound": 1.0}


def test_version_1_opens(tmp_path):
    checkpoint = Checkpoint(shutil.copytree(VERSION_1, tmp_path / "copy"), ONE)
    scenario, partition = checkpoint.load("scenario-0"), checkpoint.load("partition")
    day = Settled.from_arrays(checkpoint.load("day"))
    assert (
        scenario["on"].tolist() == partition["on"].tolist() == day.on.tolist() == [[1, 0], [1, 1]]
    )
    assert (scenario["bound"], partition["bound"]) == (2500, 2600)
    assert partition["group"].tolist() == [0, 1, 0]
    assert (day.row.realised_cost, day.costs) == (2700, {"Generators.energy": 2700})
    assert day.quantities["power"].values.tolist() == [[[80, 0], [100, 30]]]
