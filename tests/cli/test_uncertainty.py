"""Fast starts, limits and outages, from the options to the folder and back."""

from pathlib import Path

import pytest

import stochuc as su

# Base alone is 10 MW short in the second hour of "calm". Peak then costs 50 + 10 * 30.
UNITS = (
    "name,p_min,p_max,no_load_cost,marginal_cost,fast_start,forced_outage_rate,repair_hours\n"
    "Base,20,150,100,10,0,0.2,2\nPeak,10,100,50,30,1,0,1\n"
)
SOLVE = "solve small --scenarios two.csv --reserve 0 --gap 0 --jobs 1"


@pytest.fixture(autouse=True)
def flagged(small_case):
    Path("small/units.csv").write_text(UNITS)


@pytest.mark.slow
def test_a_result_brings_its_fast_starts_and_reserve_to_check_and_evaluate(stochuc):
    solved = stochuc(f"{SOLVE} --fast-start --non-spinning-reserve 5% --out result")
    cost = 300 + 1600 + 0.75 * (1500 + 350) + 0.25 * 1400
    assert f"{cost:,.2f}" in solved.out and "in some scenarios" in solved.out
    assert "Peak 75.00% 0.75" in " ".join(solved.out.split())
    page = Path("result/report.html").read_text()
    assert "<h2>Fast starts</h2>" in page and "<h2>Profits</h2>" in page
    assert "Checked independently: FastStart, Generators, MinUpDown, NonSpinningReserve" in page

    assert stochuc("check small result --json").json["unchecked"] == []
    assert su.check_folder(su.load_case("small"), "result").ok
    assert "NonSpinningReserve" in stochuc("check small result --non-spinning-reserve 1").out
    again = stochuc("evaluate small --commitment result --scenarios two.csv --json").json
    assert (again["expected_cost"], again["fast_starts"]) == (pytest.approx(cost), ["Peak"])


@pytest.mark.slow
def test_a_limit_is_reported_in_sample_and_on_other_scenarios(stochuc, edit):
    line = f"{SOLVE} --max-lolp 0.75 --max-eens 8 --voll 31 --out result --json"
    limits = stochuc(line).json["limits"]
    assert limits["ShedLimit(LOLP)"]["held"] == 0.25
    assert limits["ShedLimit(EENS)"]["mean_excess"] == pytest.approx(7.5 - 8)
    assert stochuc("check small result").status == 0
    assert stochuc("check small result --max-lolp 0.5").status == 1

    edit("two.csv", "gusty,2,0.25,30", "gusty,2,0.25,0")
    judged = stochuc("evaluate small --commitment result --scenarios two.csv")
    assert "ShedLimit(LOLP) in 25.00% 0.00% NO" in " ".join(judged.out.split())
    assert "ShedLimit(EENS) is not kept: its mean is 4.5 past the limit." in judged.out


@pytest.mark.slow
def test_compare_draws_outages_and_leaves_out_the_method_that_cannot_keep_a_limit(stochuc):
    line = "compare small --forced-outages --count 8 --draws 50 --fresh 40 --foresight 2 --jobs 1"
    found = stochuc(f"{line} --fast-start --max-lolp 0.9 --reserve 0 --json").json
    assert list(found["methods"]) == ["forecast", "partition"]
    assert any(note.startswith("threshold is left out") for note in found["notes"])
    for row in found["methods"].values():
        assert 0 < row["loss_of_load_probability"] == pytest.approx(1 - row["held:ShedLimit(LOLP)"])


def test_evaluate_warns_of_fast_starts_that_no_option_stands_for(stochuc):
    case = su.load_case("small")
    schedule = su.solve(case.template() + su.FastStart(), case.forecast, jobs=1)
    su.save_schedule(schedule, "saved")
    assert "Give --fast-start" in stochuc("evaluate small --commitment saved --count 2").err
    assert "Add FastStart" in su.evaluate(case.template(), schedule, case.forecast).notes[0]


def test_a_case_folder_states_fast_starts_and_non_spinning_reserve(stochuc):
    Path("small/fast_starts.csv").write_text("unit\nPeak\n")
    Path("small/non_spinning_reserve.csv").write_text("fraction,mw\n0.05,2\n")
    rules = su.load_case("small").rules
    assert rules == (su.NonSpinningReserve(0.05, mw=2), su.FastStart(["Peak"]))
    su.save_case(su.load_case("small"), "copy")
    assert su.load_case("copy").rules == rules
    assert stochuc(f"{SOLVE} --json").json["fast_starts"] == ["Peak"]


def with_column(title, value):
    return f"scenario,hour,{title}\n" + "".join(f"a,{hour},{value}\n" for hour in (1, 2, 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "files", "words"),
    [
        ("--max-lolp 5", {}, "--max-lolp is 5. Give 0 to 1"),
        ("--max-lolp -0.1", {}, "--max-lolp is -0.1"),
        ("--max-eens -1", {}, "--max-eens is -1. Give zero or more MWh"),
        ("--max-eens nan", {}, "--max-eens is nan"),
        ("--non-spinning-reserve 10", {}, "--non-spinning-reserve is 10"),
        ("--max-lolp 0.1 --method threshold", {}, "Use the method partition or extensive"),
        ("--fast-start", {"small/units.csv": UNITS.replace(",30,1,", ",30,0,")}, "small has none"),
        ("", {"small/fast_starts.csv": "unit\nPeek\n"}, "fast_starts.csv"),
        (
            "",
            {"small/non_spinning_reserve.csv": "fraction\n0.1\n0.2\n"},
            "non_spinning_reserve.csv",
        ),
        ("", {"two.csv": with_column("outage:Base", 1)}, "Did you mean 'in_service:Base'"),
        ("", {"two.csv": with_column("in_service:Bass", 1)}, "the nearest are Base"),
        ("", {"two.csv": with_column("limit:north", 1)}, "limit:north"),
        ("", {"two.csv": with_column("in_service:Base", 0.5)}, "use p_max:Base"),
    ],
)
def test_bad_input_is_named(stochuc, options, files, words):
    for name, text in files.items():
        Path(name).write_text(text)
    outcome = stochuc(f"{SOLVE} {options}")
    assert words in " ".join(outcome.err.split())
    assert outcome.status == (0 if "limit:" in words else 2)
