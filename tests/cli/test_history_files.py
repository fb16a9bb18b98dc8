"""A history in several files, in each command that takes one."""

import json
from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def apart(history):
    """The record of history.csv as the north's, in a file for each side and month."""
    record = pd.read_csv("history.csv", index_col=0)
    Path("data").mkdir()
    for side in ("forecast", "actual"):
        north = record.filter(like=side).filter(like="wind").squeeze(axis=1)
        for month, rows in north.groupby(north.index.str[:7]):
            pd.DataFrame({"North": rows, "South": 1}).to_csv(f"data/{side}_{month}.csv")
    return sorted(map(str, Path("data").iterdir()))


@pytest.mark.slow
def test_the_files_give_the_fit_of_the_whole(stochuc, apart):
    whole = stochuc("fit history.csv --region wind --json").json
    for files in ("data", " ".join(apart), "forecast=data/f* actual=data/a*"):
        joined = stochuc(f"fit {files} --region north --json").json
        assert joined["phi"] == pytest.approx(whole["phi"])
        assert joined["rows"] == 960
    assert "--region by name" in stochuc("fit data").err
    assert "Give it to each" in stochuc("fit forecast=data/f* data/a*").err
    assert "this command reads" in stochuc(f"fit data --region north --out {apart[0]}").err


@pytest.mark.slow
def test_a_result_remembers_its_files_and_region(stochuc, apart):
    options = "--region North --kind wind --count 3 --draws 20 --jobs 1 --out result"
    assert stochuc(f"solve small --history {' '.join(apart)} {options}").status == 0
    drawn = json.loads(Path("result/summary.json").read_text())["settings"]["generator"]
    assert (drawn["history"], drawn["region"]) == (apart, ["North"])
    again = stochuc("evaluate small --commitment result --count 3 --jobs 1")
    assert (again.status, "joined the forecasts" in again.err) == (0, True)
    Path(apart[1]).unlink()
    assert f"{apart[1]}, which is not found" in stochuc("evaluate small --commitment result").err
