"""Run the manual's code, and write its output and its pictures into the pages.

    python docs/illustrate.py [PAGE.md ...]

A block of code gets what it prints if a block marked `output` follows it. A Python block that ends
in a figure gets the picture that follows it, and a command with `--out` gets the top of its report.
Pictures need Chromium and chromedriver.
"""

import ast
import base64
import contextlib
import io
import re
import shlex
import subprocess
import sys
import tempfile
import types
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>(?:(?!```).*\n)*)```\n"
    r"(?:\n```output\n(?P<output>(?:(?!```).*\n)*)```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\))?",
    re.MULTILINE,
)
WIDTH, REPORT_SIZE, COLOURS = 760, (1200, 690), 96


@cache
def browser():
    sys.path.insert(0, str(ROOT))
    from tests.report.browser import Browser, find_programs

    if not all(programs := find_programs()):
        sys.exit("The pictures need chromium and chromedriver on the PATH.")
    return Browser(*programs)


def save_picture(shown, path):
    """`shown` is a plotly figure, or the file of a report."""
    from PIL import Image

    if isinstance(shown, Path):
        browser().open(shown, REPORT_SIZE[0])
        browser().resize(*REPORT_SIZE)
        data = browser().driver.get_screenshot_as_png()
    else:
        drawn = "document.body.dataset.drawn = await Plotly.toImage('{plot_id}', {scale: 1.25})"
        shown.update_layout(width=WIDTH, height=min(shown.layout.height or 340, 340))
        shown.write_html("figure.html", post_script=f"(async () => {{ {drawn} }})()")
        browser().open("figure.html")
        data = base64.b64decode(browser().ask("document.body.dataset.drawn").partition(",")[2])
    # A palette makes the file a third of the size.
    image = Image.open(io.BytesIO(data)).convert("RGB")
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path)


def run_python(code, page, line, namespace):
    """What the code prints, and the value of its last line."""
    tree = ast.increment_lineno(ast.parse(code), line)
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
    last = ast.fix_missing_locations(ast.Expression(last))
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(tree, page, "exec"), namespace)
        value = eval(compile(last, page, "eval"), namespace)
    return printed.getvalue(), value


def run_commands(code):
    """What the block's stochuc commands print, and the last one's report."""
    printed, report = "", None
    for line in re.findall(r"(?:^|bin/)stochuc ([^&|\n]+)", code, re.MULTILINE):
        words = shlex.split(line, comments=True)
        command = [sys.executable, "-m", "stochuc", *words]
        printed += subprocess.check_output(command, encoding="utf-8")
        if "--out" in words:
            report = Path(words[words.index("--out") + 1], "report.html")
    return printed, report


def illustrated(page, *, save=save_picture):
    """The page's text with fresh output. Its code runs in the current folder."""
    text, module = page.read_text("utf-8"), types.ModuleType("__main__")

    def refreshed(block):
        if block["language"] == "python":
            line = text.count("\n", 0, block.start("code"))
            printed, shown = run_python(block["code"], page, line, vars(module))
        elif block["output"] is not None or block["picture"]:
            printed, shown = run_commands(block["code"])
        if block["picture"]:
            save(shown, page.parent / block["picture"])
        if block["output"] is None:
            return block[0]
        start, end = (at - block.start() for at in block.span("output"))
        lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
        return block[0][:start] + lines + block[0][end:]

    return BLOCK.sub(refreshed, text)


def main(names):
    pages = [Path(name).resolve() for name in names]
    for page in pages or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        text = page.read_text("utf-8")
        if any(block["output"] is not None or block["picture"] for block in BLOCK.finditer(text)):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                page.write_text(illustrated(page), "utf-8")
            print(page.relative_to(ROOT))


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    finally:
        if browser.cache_info().currsize:
            browser().driver.quit()
