"""What was written against the first release, or stored by it, keeps working.

fixtures/first-release is that release's own, and is never edited: its examples, the Python and
the command lines of its manual, its list of public names, and a synthetic run that it saved.
The other stored files are in io/test_stored_files.py.
"""

import ast
import re
import shlex
import shutil
import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import stochuc as su
from stochuc.cli._app import main
from stochuc.cli._parser import command_line
from tests.test_public_api import public_lines

RELEASE = Path(__file__).parent / "fixtures" / "first-release"
# The arguments of a small run.
ARGUMENTS = {
    "backtest": "--days 1 --count 3",
    "benchmark_case": "--gap 0.01",
    "cluster": "--count 2",
    "history_to_schedule": "--count 10",
    "paper_method": "--count 2",
    "quick_start": "--count 30",
    "reproduce_paper": "--quick",
}
# Put after a command line of the manual, where the last value counts.
SMALLER = {"solve": "--count 3", "evaluate": "--count 3", "backtest": "--count 3 --days 1"}
COMMANDS = [
    (page, shlex.split(line))
    for page, line in re.findall(r"(.+?): (.+)", (RELEASE / "commands.txt").read_text("utf-8"))
]
PAGES = sorted({page for page, _ in COMMANDS} | {p.stem for p in RELEASE.glob("manual/*.txt")})


def run_script(text, folder, arguments=""):
    (scripts := folder / "scripts").mkdir()
    for each in text.parent.glob("*.txt"):  # One example imports another.
        shutil.copy(each, scripts / f"{each.stem}.py")
    command = [sys.executable, scripts / f"{text.stem}.py", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(RELEASE.glob("examples/*.txt")), ids=lambda path: path.stem)
def test_its_example_runs_unchanged(path, tmp_path):
    if path.stem == "cluster":
        pytest.importorskip("distributed")
    assert run_script(path, tmp_path, ARGUMENTS.get(path.stem, "")).strip()


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_its_manual_page_runs_unchanged(page, tmp_path, monkeypatch):
    if (code := RELEASE / "manual" / f"{page}.txt").exists():
        run_script(code, tmp_path)
    monkeypatch.chdir(tmp_path)
    write_histories()
    for words in (words for own, words in COMMANDS if own == page):
        # Lines for a cluster are only parsed, below.
        if "--scheduler" not in words:
            smaller = "" if "forecast" in words else SMALLER.get(words[0], "")
            assert main([*words, *smaller.split()]) == 0, words


def write_histories():
    """Synthetic stand-ins for the user's files that the manual names."""
    times = pd.date_range("2020-01-15", "2020-03-05", freq="h", name="time")
    errors = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=(2, len(times))))
    wave = np.sin(np.arange(len(times)) / 5)
    wind, load = 60 + 20 * wave, 900 + 100 * wave
    columns = {"Day-ahead forecast": wind, "Measured actual": wind + 3 * errors[0]}
    table = pd.DataFrame(columns, times)
    table.to_csv("wind.csv")
    table.assign(expected=load, metered=load + 9 * errors[1]).to_csv("both.csv")
    with pd.ExcelWriter("download.xlsx") as workbook:
        pd.DataFrame({"about": ["synthetic"]}).to_excel(workbook, sheet_name="cover")
        table.to_excel(workbook, sheet_name="data")


def test_its_command_lines_are_still_understood():
    assert len(COMMANDS) > 15
    commands = command_line().commands
    for _, (name, *rest) in COMMANDS:
        assert commands[name].make_context(name, rest).params


def test_its_case_and_result_open_and_pass_the_check():
    case, run = su.load_case(RELEASE / "run/case"), RELEASE / "run/result"
    assert [rule.label for rule in case.rules] == [
        *("Network", "Renewables", "Storage(pond)"),
        *("PiecewiseCosts", "StartupCosts", "FixedStatus"),
    ]
    pond = su.Storage("pond", 8, 20, charge_efficiency=0.8, initial_mwh="cyclic", bus="B")
    assert case.rules[2] == pond
    # 18 MWh at 40 and 46 at 10, 8 of wind at 1, two hours' no-load cost and a cold start.
    assert su.load_schedule(run).expected_cost == pytest.approx(720 + 460 + 8 + 10 + 9)
    assert su.check_folder(case, run).ok


@pytest.mark.slow
def test_its_result_is_evaluated_and_solved_again_over_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE / "run", tmp_path / "run"))
    for line, folder in (
        ("evaluate case --commitment result", "again"),
        ("solve case --reserve 0 --method threshold", "result"),
    ):
        assert main(f"{line} --scenarios scenarios.csv --jobs 1 --out {folder}".split()) == 0
        assert su.load_schedule(folder).expected_cost == pytest.approx(1207)


def parameters(text):
    """Positional, keyword-only and variadic ones. Each has its default, or None if required."""
    arguments = ast.parse(f"def f{re.sub('<[^<>]*>', '...', text)}: pass").body[0].args
    names = [each.arg for each in (*arguments.posonlyargs, *arguments.args)]
    defaults = [None] * (len(names) - len(arguments.defaults)) + arguments.defaults
    keywords = zip((each.arg for each in arguments.kwonlyargs), arguments.kw_defaults, strict=True)
    positional, keyword = (
        {name: default and ast.unparse(default) for name, default in pairs}
        for pairs in (zip(names, defaults, strict=True), keywords)
    )
    kinds = (len(arguments.posonlyargs), bool(arguments.vararg), bool(arguments.kwarg))
    return positional, keyword, kinds


def takes_every_call(old, new):
    (positional, keyword, kinds), (new_positional, new_keyword, new_kinds) = map(
        parameters, (old, new)
    )
    before, now = positional | keyword, new_positional | new_keyword
    return (
        list(new_positional)[: len(positional)] == list(positional)
        and new_kinds[0] <= kinds[0]
        and all(has >= had for had, has in zip(kinds[1:], new_kinds[1:], strict=True))
        and all(name in now and default in (None, now[name]) for name, default in before.items())
        and all(default is not None or before.get(n, "") is None for n, default in now.items())
    )


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ("(a, b=1, d=0, *, e=3, c=2)", True),
        ("(a=0, b=1, c=2)", True),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, /, b=1, *, c=2)", False),
        ("(a, b=1, *, c=3)", False),
        ("(a, b, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
        ("(a, b=1)", False),
    ],
)
def test_a_changed_signature_is_noticed(new, kept):
    assert takes_every_call("(a, b=1, *, c=2)", new) == kept


def released(*, flags):
    lines = (RELEASE / "public_api.txt").read_text("utf-8").splitlines()
    return [line for line in lines if line.startswith("$") == flags]


def test_its_names_and_parameters_are_still_there():
    def parts(line):
        return re.fullmatch(r"([\w.]+)(\(.*\))?(?: is a (\w+)| = ([\w.]+))?", line).groups()

    def resolved(name):
        return reduce(getattr, name.split(".")[1:], su)

    now = {parts(line)[0]: parts(line)[1] for line in public_lines() if not line.startswith("$")}
    broken = []
    for line in released(flags=False):
        name, signature, base, alias = parts(line)
        owner, _, member = name.rpartition(".")
        # A member is listed under the first public class that has it.
        heirs = [f"stochuc.{c.__name__}.{member}" for c in getattr(resolved(owner), "__mro__", ())]
        listed = next((each for each in (name, *heirs) if each in now), None)
        if (
            listed is None
            or (signature and not takes_every_call(signature, now[listed] or "()"))
            or (base and base not in [c.__name__ for c in resolved(name).__mro__])
            or (alias and resolved(alias) is not resolved(name))
        ):
            broken.append(line)
    assert broken == []


def test_its_flags_and_arguments_are_still_there():
    def by_command(lines):
        found = {}
        for line in lines:
            *command, words = line.removesuffix(" (required)").split()
            own = found.setdefault(" ".join(command), {})
            own |= dict.fromkeys(words.split("/"), line.endswith("(required)"))
        return found

    now = by_command(line for line in public_lines() if line.startswith("$"))
    for command, before in by_command(released(flags=True)).items():
        assert set(before) <= set(now[command]), command
        assert all(before.get(word) for word, needed in now[command].items() if needed), command
        old, new = ([word for word in words if word.isupper()] for words in (before, now[command]))
        assert new[: len(old)] == old, command
