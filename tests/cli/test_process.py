"""What only a process of its own can show."""

import json
import os
import signal
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

import pytest

import stochuc as su

COMMAND = [sys.executable, "-m", "stochuc"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes and terminals")


def run(line, **variables):
    environment = os.environ | variables
    return subprocess.run(
        [*COMMAND, *line.split()], capture_output=True, text=True, env=environment
    )


def imported(stderr):
    lines = [line for line in stderr.splitlines() if line.startswith("import time:")]
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def test_help_imports_no_numerical_library():
    ran = run("solve --help", PYTHONPROFILEIMPORTTIME="1")
    assert "--time-limit" in ran.stdout
    assert imported(ran.stderr) & {"typer", "numpy", "pandas", "cvxpy"} == {"typer"}


@pytest.mark.slow
def test_a_plain_solve_imports_only_what_it_needs_and_prints_to_an_ascii_terminal(edit):
    Path("small/units.csv").write_bytes(
        Path("small/units.csv").read_bytes().replace(b"Base", "Bäse".encode())
    )
    line = "solve small --scenarios two.csv"
    ran = run(line, PYTHONPROFILEIMPORTTIME="1", PYTHONIOENCODING="ascii")
    assert ran.returncode == 0
    assert "#########" in ran.stdout
    assert r"B\xe4se" in ran.stdout
    unwanted = {"plotly", "sklearn", "statsmodels"}
    assert imported(ran.stderr) & {"cvxpy", *unwanted} == {"cvxpy"}


def test_the_version_and_the_list_of_commands(stochuc):
    assert stochuc("--version").out == f"stochuc {metadata.version('stochuc')}\n"
    assert "backtest" in stochuc("").out


def test_what_a_solver_prints_stays_out_of_the_json():
    script = (
        "import os, sys, stochuc, stochuc.cli._app as app, stochuc.cli._inputs as inputs\n"
        "def noisy(*_): os.write(1, b'noise'); raise stochuc.InputError('bad')\n"
        "inputs.solver_options = noisy\n"
        "sys.exit(app.main())"
    )
    line = [sys.executable, "-c", script, "solve", "small", "--json"]
    ran = subprocess.run(line, capture_output=True, text=True)
    assert json.loads(ran.stdout) == {"status": "bad_input", "error": "bad"}
    assert "noise" in ran.stderr


@posix
def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run([*COMMAND, "--version"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")


@posix
@pytest.mark.slow
def test_ctrl_c_prints_and_saves_the_best_schedule_so_far():
    line = "solve ten-unit --method threshold --draws 900 --gap 0.01 --jobs 1 --out r --json"
    with subprocess.Popen(
        [*COMMAND, *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not list(Path("r/checkpoint").rglob("scenario-*.npz")):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert "Traceback" not in err
    assert (process.returncode, json.loads(out)["status"]) == (0, "interrupted")
    assert su.load_schedule("r").status == "interrupted"
