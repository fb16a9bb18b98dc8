import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
# For each script: the arguments of a small run, and what its output must say.
RUNS = {
    "backtest": ("--days 1 --count 3", r"SYNTHETIC(.|\n)*forecast +partition"),
    "benchmark_case": ("--gap 0.01", r"optimal(.|\n)*No violation"),
    "chance_constraint": ("", r"90% of days +costs .* holds in (8\d|90)% .*\non average +costs"),
    "cluster": ("--count 2", r"Expected cost 5\d\d,\d{3}"),
    # Two more hours of gas at its minimum, and one start fewer: 2 (500 + 30 * 20) - 200.
    "commitment_rule": ("", r"The limit costs 2,000\."),
    "compose_formulation": ("", r"with demand response +5\d\d,\d{3} +5\d\d,\d{3}"),
    "dispatch_rule": ("", r"free: at most 1,[1-9](.|\n)*firm: at most 1,000 m3"),
    # Coal leaves 400 MWh to gas, which costs 14,000 + 400 * 50, and 400 * 2 more when hedged.
    "fuel_hedge": ("", r"0 +0 +34,000 +58,000\n +0\.5 +400 +34,800 +34,800"),
    "history_to_schedule": ("--count 10", r"SYNTHETIC(.|\n)*Expected cost: 5\d\d,\d{3}"),
    "new_resource": ("", r"Flexibility saves [1-9]"),
    # The turbine runs when coal is out, which is 5% of the time.
    "outages_and_fast_starts": ("", r"fast start(.|\n)*\[0\.0[4-6], "),
    "paper_method": ("--count 2", r"eq\. 28(.|\n)*reserve_met_probability"),
    "progressive_hedging": ("", r"hedging +\w+ +cost ([\d,]+),.*\npartition +optimal +cost \1,"),
    "quick_start": ("--count 30", r"Expected cost 5\d\d,\d{3}, within 0\.(0\d\d|100)%"),
    "reproduce_paper": ("--quick", r"figure7(.|\n)*The tables and figures are in"),
    # 120 MWh flow in each day. The turbine takes 240, and then all that is above 100.
    "reservoir": ("out", r"own check_saved(.|\n)*day: 180 MWh, 100 MWh, 100 MWh"),
    "risk_aversion": ("", r"\n +0 +0 .*\n.*\n +0\.9 +[1-6] "),
    "storage_on_network": ("", r"A battery at city saves [1-9]"),
}
QUICK = ("commitment_rule",)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.stem, marks=() if path.stem in QUICK else pytest.mark.slow)
        for path in sorted(EXAMPLES.glob("*.py"))
    ],
)
def test_an_example_answers_its_question(name, tmp_path):
    if name == "cluster":
        pytest.importorskip("distributed")
    arguments, answer = RUNS[name]
    command = [sys.executable, EXAMPLES / f"{name}.py", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(answer, done.stdout), done.stdout


def test_every_example_has_a_small_run_and_a_line_in_the_manual():
    index = (EXAMPLES.parent / "docs/index.md").read_text("utf-8")
    scripts = {path.stem for path in EXAMPLES.glob("*.py")}
    notebooks = {path.stem for path in EXAMPLES.glob("notebooks/*.py")}
    assert scripts == set(RUNS)
    assert scripts | notebooks == set(re.findall(r"^\| `(\w+)\.py`", index, re.M))
