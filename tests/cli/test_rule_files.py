"""--rules FILE.py. On the forecast the small case costs 4,450, of which Peak's 50 MWh cost 30."""

import json
import subprocess
import sys
from pathlib import Path

import highspy
import pytest

import stochuc as su
from stochuc.cli._rule_files import RuleFiles
from stochuc.methods.workers._batch import pack

HEAD = """from __future__ import annotations
from dataclasses import dataclass
import stochuc as su

@dataclass(frozen=True)
class Gift(su.DispatchRule):
    mw: float = 10
    def constraints(self, dispatch):
        dispatch.inject(dispatch.variable(upper=self.mw))
"""
PLAIN = 4450
# Each MW of the gift saves 10 in two hours, and 30 in the third.
SAVING = 50
FORWARD = """import stochuc as su

class Forward(su.Rule):
    def commitment_constraints(self, units):
        bought = units.variable(upper=100)
        units.add_cost(20 * bought)
        units.share("bought", bought)

    def dispatch_constraints(self, dispatch):
        taken = dispatch.variable()
        yield su.Hard(taken <= dispatch.shared("bought"))
        dispatch.inject(taken)
"""
METHODS = """import stochuc as su

class Mine(su.Extensive):
    name = "mine"

class Broken(su.Method):
    def choose(self, run):
        return 1 / 0

bold = su.Threshold(gamma=0.5)
"""
SOLVE = "solve small --method forecast --json --rules own.py"


def write(text, name="own.py"):
    Path(name).write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tail", "mw"),
    [
        ("", 10),
        ("one, two = Gift(1), Gift(2)\nalias = one", 3),
        ("firm = Gift(1)\nsoft = su.Soft(firm, 5)", 1),
        ("spare = Gift(9)\nrules = [Gift(1), Gift(3)]", 4),
        ("RULES = Gift(2)", 2),
        ("rules = [Gift]", 10),
        ("rules = (Gift(n) for n in (2, 3))", 5),
        ("def rules(case):\n    print('noise')\n    yield Gift(len(case.units))", 2),
        ("if __name__ == '__main__':\n    raise SystemExit", 10),
    ],
)
def test_a_file_gives_its_rules_as_users_write_them(tail, mw, stochuc):
    write(HEAD + tail)
    found = stochuc(SOLVE).json
    assert found["expected_cost"] == pytest.approx(PLAIN - SAVING * mw)
    assert any(note.startswith("own.py adds Gift") for note in found["notes"])


def test_several_files_add_up_and_a_standard_rule_is_replaced(stochuc):
    Path("lib").mkdir()
    write(HEAD, "lib/gift_classes.py")
    write("from gift_classes import Gift\nrules = Gift(50)", "lib/a.py")
    write("import stochuc as su\nrules = su.SpinningReserve(0)")
    found = stochuc(SOLVE, "--rules", "lib/a.py").json
    assert found["expected_cost"] == pytest.approx(300 + 10 * (30 + 100 + 30))
    assert "own.py adds SpinningReserve, in place of the case's SpinningReserve." in found["notes"]


def test_a_class_with_a_table_is_read_from_the_case(stochuc):
    write(HEAD + "    table = 'gifts'")
    write("mw\n1\n2\n", "small/gifts.csv")
    assert stochuc(SOLVE).json["expected_cost"] == pytest.approx(PLAIN - SAVING * 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "x = (", "own.py, line 10: SyntaxError"),
        (HEAD + "x = y", "own.py, line 10: NameError: name 'y'"),
        (HEAD + "def rules(case):\n    1 / 0", "own.py, line 11: ZeroDivisionError"),
        (HEAD + "exit()", "own.py, line 10: it ends the program"),
        (HEAD + "x = su.Storage('s', -1, 1)", "own.py, line 10: Storage(s): capacity_mwh"),
        (HEAD + "rules = [3]", "own.py: 3 is not a rule"),
        (HEAD + "def rules(case): pass", "own.py: `rules` gives nothing"),
        (HEAD.replace(" = 10", ""), "own.py: Gift needs arguments. Write rules = [Gift(mw=...)]"),
        (HEAD.replace("self.mw", "self.mww"), "own.py, line 9"),
        ("x = 1", "own.py has no rule and no method"),
    ],
)
def test_a_fault_in_the_file_is_bad_input_with_its_place(text, message, stochuc):
    write(text)
    ran = stochuc(SOLVE)
    assert ran.status == 2 and message in ran.json["error"] and "Traceback" not in ran.err


@pytest.mark.slow
def test_a_result_names_its_file_and_never_runs_it(stochuc):
    write(HEAD + "open('ran', 'w').close()")
    stochuc(SOLVE, "--out", "result")
    [kept] = json.loads(Path("result/summary.json").read_text())["settings"]["rule_files"]
    assert (kept["file"], kept["rules"], len(kept["sha256"])) == ("own.py", ["Gift"], 64)
    Path("ran").unlink()
    evaluate = "evaluate small --commitment result --scenarios two.csv --json"
    for line in ("check small result --json", evaluate):
        [note] = [note for note in stochuc(line).json["notes"] if "lacks" in note]
        assert "Gift from own.py" in note and note.endswith("--rules own.py.")
    assert not Path("ran").exists()

    found = stochuc("check small result --json --rules own.py").json
    assert found["ok"] and not any("lacks" in note for note in found["notes"])
    write(HEAD)
    assert "own.py has changed" in stochuc("check small result --rules own.py").out


@pytest.mark.slow
def test_a_result_from_python_says_how_to_give_its_rules(stochuc):
    write(FORWARD)
    exec(FORWARD, names := {})
    case = su.load_case("small")
    su.save_schedule(su.solve(case.template() + names["Forward"](), case.forecast), "result")
    assert "Forward, which this run lacks" in stochuc("check small result").out
    ran = stochuc("evaluate small --commitment result --scenarios two.csv")
    assert ran.status == 0 and "--rules FILE.py" in ran.err


@pytest.mark.slow
def test_a_result_folder_holds_its_decisions_and_a_bare_table_does_not(stochuc):
    write(FORWARD)
    bought = stochuc(SOLVE, "--out", "result").json["costs"]["Forward"]
    write("scenario,hour,load\na,1,90\na,2,140\na,3,90\n", "low.csv")
    line = "evaluate small --scenarios low.csv --json --rules own.py --commitment"
    assert stochuc(line, "result").json["costs"]["Forward"] == pytest.approx(bought)
    # The load is 30 MW lower in the hour for which power was bought, at 20.
    again = stochuc(line, "result/commitment.csv").json["costs"]["Forward"]
    assert again == pytest.approx(bought - 30 * 20)


@pytest.mark.slow
def test_a_method_of_the_file_is_chosen_by_name(stochuc):
    write(METHODS)
    line = "small --scenarios two.csv --json --rules own.py --method"
    assert stochuc(f"solve {line} mine").json["method"] == "mine"
    assert "extensive, forecast, mine" in stochuc(f"solve {line} other").err
    found = stochuc(f"compare {line} Mine --method bold --fresh 4 --foresight 0").json
    assert list(found["methods"]) == ["forecast", "Mine", "bold"]
    ran = stochuc(f"solve {line} broken")
    assert ran.status == 2 and "own.py, line 8" in ran.err


@pytest.mark.slow
def test_export_and_backtest_take_the_rules(stochuc, history):
    write(HEAD)
    assert "own.py adds Gift" in stochuc("export small model.lp --rules own.py").out
    solver = highspy.Highs()
    solver.readModel("model.lp")
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(PLAIN - SAVING * 10)
    write("hour,load,wind\n" + "".join(f"{h},90,15\n" for h in range(1, 25)), "small/forecast.csv")
    line = "backtest small --history history.csv --days 1 --method forecast --reserve 0 --json"
    costs = [stochuc(line + more).json["realised_cost"] for more in ("", " --rules own.py")]
    assert costs[0] - costs[1] == pytest.approx(24 * 10 * 10)


@pytest.mark.slow
def test_the_rules_travel_to_a_process_that_cannot_import_them(stochuc):

    write(HEAD + "rules = Gift(7)")
    [rule] = RuleFiles(["own.py"]).added_to(su.load_case("small")).rules
    script = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read()))"
    ran = subprocess.run(
        [sys.executable, "-c", script], input=pack(rule)._packed, capture_output=True
    )
    assert ran.stdout.strip() == b"Gift(mw=7)"
