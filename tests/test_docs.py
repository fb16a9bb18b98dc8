import re
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import typer

from stochuc.cli._groups import flattened
from stochuc.cli._parser import COMMANDS

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def python_of(page):
    """The page with all but its Python blanked, so that tracebacks give the page's own lines."""
    text, code = page.read_text(encoding="utf-8"), ""
    for block in FENCE.finditer(text):
        if block[1] == "python":
            code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n")) + block[2]
    return code


def outputs_of(page):
    blocks = FENCE.findall(page.read_text(encoding="utf-8"))
    return [b[1] for a, b in pairwise(blocks) if (a[0], b[0]) == ("python", "output")]


def is_printed(shown, printed):
    """The same words, and numbers within 1%, as solvers may differ within their gaps."""

    def tokens(text):
        found = re.findall(r"(-?\d(?:[\d,]*\d)?(?:\.\d+)?)|([^\s\d])", text)
        return [mark or float(number.replace(",", "")) for number, mark in found]

    wanted = [x if isinstance(x, str) else pytest.approx(x, 0.01, 0.02) for x in tokens(shown)]
    given = tokens(printed)
    return bool(wanted) and any(given[at : at + len(wanted)] == wanted for at in range(len(given)))


def command_lines(text):
    """The words after `stochuc`, in shell blocks and in inline code."""
    shell = [code for language, code in FENCE.findall(text) if language in ("", "sh", "bash")]
    for code in [*shell, *re.findall(r"`([^`]+)`", FENCE.sub("", text))]:
        for line in re.findall(
            r"(?:^|&& |bin/)stochuc ([^&|\n]+)", code.replace("\\\n", " "), re.M
        ):
            yield shlex.split(line, comments=True)


def unknown_words(words):
    name, *rest = words
    flags = {word.partition("=")[0] for word in rest if word.startswith("--")} - {"--help"}
    if name in ("COMMAND", "--help", "--version"):
        return flags
    command = next((command for command in COMMANDS if command.__name__ == name), None)
    if command is None:
        return {name}
    app = typer.Typer(add_completion=False)
    app.command()(flattened(command))
    parameters = typer.main.get_command(app).params
    return flags - {flag for each in parameters for flag in (*each.opts, *each.secondary_opts)}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=() if page == README else pytest.mark.slow)
        for page in PAGES
        if python_of(page)
    ],
)
def test_the_code_of_a_page_runs(page, tmp_path):
    script = tmp_path / f"page_{page.stem}.py"
    script.write_text(python_of(page), encoding="utf-8")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    stale = [text for text in outputs_of(page) if not is_printed(text, done.stdout)]
    assert not stale, f"Run python docs/illustrate.py {page}. It now prints:\n{done.stdout}"


def test_stale_output_is_noticed():
    printed = "Plan\ncost 41,645.34, optimal\n"
    shown = ("cost  41,650.00, optimal", "cost 45,000.00, optimal", "cost 41,645.34, feasible", "")
    assert [is_printed(text, printed) for text in shown] == [True, False, False, False]


def test_command_lines_use_real_commands_and_flags():
    shown = [(p.name, words) for p in PAGES for words in command_lines(p.read_text("utf-8"))]
    assert ("README.md", ["solve", "ten-unit", "--proportional", "--out", "result"]) in shown
    assert [(page, wrong) for page, words in shown if (wrong := unknown_words(words))] == []


def test_a_wrong_command_or_flag_is_noticed():
    text = "Try `stochuc slove x`.\n```sh\ncd x && .venv/bin/stochuc init x --gap=1  # --not\n```\n"
    assert [unknown_words(words) for words in command_lines(text)] == [{"--gap"}, {"slove"}]


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", README.read_text("utf-8"))
    linked = {ROOT / target for target in targets}
    assert [path for path in linked if not path.exists()] == []
    assert set(PAGES) - linked == {README}
