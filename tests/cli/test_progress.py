import io
import queue
import sys

import stochuc as su
from stochuc.cli._progress import OccasionalLines, progress_display


def test_a_log_gets_a_line_now_and_then(capsys):
    clock = iter(range(601))
    show = OccasionalLines(lambda: next(clock))
    for done in range(1, 601):
        show(su.Progress("unit commitments", done, 600))
    lines = capsys.readouterr().err.splitlines()
    assert lines[:2] == ["[2 s] unit commitments 2/600", "[4 s] unit commitments 4/600"]
    assert len(lines) < 30


def test_a_log_gets_lines_while_a_step_reports_nothing(monkeypatch):
    lines = queue.SimpleQueue()
    monkeypatch.setattr("stochuc.cli._progress.tell", lines.put)
    monkeypatch.setattr("stochuc.cli._progress._FIRST_LINE_SECONDS", 0)
    monkeypatch.setattr("stochuc.cli._progress._TICK_SECONDS", 0.01)
    with progress_display("compiling"):
        assert lines.get(timeout=60).endswith(" s] compiling")
        assert lines.get(timeout=60).endswith(" s] compiling")


def test_a_terminal_shows_both_bounds(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress_display("scenarios") as show:
        show(su.Progress("search", lower_bound=990, upper_bound=1000))
        show(su.Progress("dispatch", 3, 10))
    assert "dispatch 3/10 (lower bound 990, best 1,000, gap 1.000%)" in sys.stderr.getvalue()
