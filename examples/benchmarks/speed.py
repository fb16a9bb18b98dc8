"""Time stochuc beside Egret with mpi-sppy, and beside an earlier release, on the same work.

    pip install ".[peer]"
    python examples/benchmarks/speed.py [WORD ...] [--release CHECKOUT] [--tools stochuc peer]

A word selects the rows whose name holds it. Every figure is a whole process: imports, reading,
building, solving and, for stochuc, dispatch. The real systems are read from $STOCHUC_DATA/outside.
It exits with 1 if one tool's lower bound is above another's cost.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import stochuc as su

DATA = Path(os.environ["STOCHUC_DATA"]).resolve() if os.environ.get("STOCHUC_DATA") else None
TOOLS = ("stochuc", "release", "peer")
DAYS = {"07-06": 1e-3, "08-12": 1e-3, "06-09": 1e-3, "01-27": 5e-3}
# A child inherits its parent's peak memory, so each is started from a process that holds nothing.
LAUNCHER = """
import resource, subprocess, sys
try:
    status = subprocess.run(sys.argv[2:], timeout=float(sys.argv[1])).returncode
except subprocess.TimeoutExpired:
    status = 1
print(f"\\n{status} {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}")
"""
HEADER = (
    "| Work | Tool | Seconds | MB | Cost | Proved gap | Times stochuc's |\n"
    "|---|---|--:|--:|--:|--:|--:|"
)


@dataclass(frozen=True)
class Work:
    """`options` mean the same to every tool. Those in `own` are for stochuc alone."""

    name: str
    case: Path | str
    gap: float
    options: tuple[object, ...] = ()
    own: tuple[object, ...] = ()
    has_peer: bool = True


@dataclass(frozen=True)
class Timed:
    """`cost` is infinite where a run found no schedule that serves what it was asked to."""

    seconds: float
    megabytes: float
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        return 1 - self.bound / self.cost if self.cost < math.inf else math.inf


def timed(*command: object, limit: float, source: Path | None = None) -> Timed:
    """A run is killed a fifth past its limit. `python -m` takes its package from `source`."""
    words = [sys.executable, *map(str, command), "--time-limit", str(limit)]
    began = time.perf_counter()
    launch = [sys.executable, "-S", "-c", LAUNCHER, str(1.2 * limit), *words]
    run = subprocess.run(launch, capture_output=True, text=True, cwd=source)
    seconds = time.perf_counter() - began
    text, _, last = run.stdout.rstrip().rpartition("\n")
    status, peak = map(int, last.split())
    if status and seconds < 0.8 * limit:
        sys.exit(f"{' '.join(words)} failed:\n{run.stderr[-2000:]}")
    result = {} if status else json.loads(text[text.rindex("\n{") if "\n{" in text else 0 :])
    cost = None if "keeps load and reserve firm" in text else result.get("expected_cost")
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return Timed(seconds, megabytes, cost or math.inf, result.get("lower_bound") or -math.inf)


class Benchmark:
    def __init__(self, folder: Path, tools: list[str], release: Path | None, limit: float):
        self.folder, self.release, self.limit = folder, release, limit
        self.tools = [tool for tool in TOOLS if tool in tools and (release or tool != "release")]
        self.disagreements: list[str] = []
        self.case = su.load_case("ten-unit")
        su.save_case(self.case, folder / "ten-unit")

    def run(self, tool: str, work: Work) -> Timed:
        options = (work.case, "--gap", work.gap, *work.options)
        if tool == "peer":
            return timed(Path(__file__).with_name("peer.py"), *options, limit=self.limit)
        source = self.release if tool == "release" else None
        command = ("-m", "stochuc", "solve", *options, *work.own, "--json")
        return timed(*command, limit=self.limit, source=source)

    def compare(self, work: Work) -> None:
        """Times are set against each other only where both runs proved the gap."""
        runs: dict[str, Timed] = {}
        for tool in (tool for tool in self.tools if work.has_peer or tool != "peer"):
            run = runs[tool] = self.run(tool, work)
            own = runs.get("stochuc", run)
            is_same = own is not run and max(own.gap, run.gap) <= work.gap * 1.001
            found = "No schedule | " if run.cost == math.inf else f"{run.cost:,.0f} | {run.gap:.3%}"
            print(
                f"| {work.name}, {100 * work.gap:g}% | {tool} | {run.seconds:.1f} "
                f"| {run.megabytes:,.0f} | {found} "
                f"| {f'{run.seconds / own.seconds:.1f}' if is_same else ''} |",
                flush=True,
            )
        bound = max((run.bound for run in runs.values()), default=0)
        if any(bound > run.cost * (1 + 1e-6) for run in runs.values()):
            self.disagreements.append(f"{work.name}: {runs}")

    def threshold(self) -> None:
        """Seconds for a scenario's unit commitment. The peer solves the first few of the set."""
        case, count, few = self.case, 40, 4
        scenarios = su.generate_scenarios(case, count, seed=3, load_error=0.01, weights="equal")
        options = ("--scenarios", self.saved(scenarios))
        work = Work("`threshold`, per scenario", self.folder / "ten-unit", 1e-4, options)
        for tool in self.tools:
            if tool == "peer":
                seconds = 0.0
                for position in range(few):
                    folder = self.folder / f"scenario-{position}"
                    su.save_case(su.Case(case.units, scenarios[position]), folder)
                    seconds += self.run(tool, replace(work, case=folder, options=())).seconds
                print(f"| {work.name} | {tool} | {seconds / few:.2f} | | | | |", flush=True)
                continue
            for jobs in (1, 2):
                run = self.run(tool, replace(work, own=("--method", "threshold", "--jobs", jobs)))
                cells = f"{tool}, `--jobs {jobs}` | {run.seconds / count:.2f} | {run.megabytes:.0f}"
                print(f"| {work.name} | {cells} | | | |", flush=True)

    def saved(self, scenarios: su.ScenarioSet) -> Path:
        path = self.folder / f"scenarios-{len(list(self.folder.iterdir()))}.csv"
        su.save_scenarios(scenarios, path)
        return path

    def real_systems(self, outside: Path) -> Iterator[Work]:
        wecc, pglib, rts = outside / "wecc-240", outside / "pglib-uc", outside / "rts-gmlc"
        for series, count, gap in (("wind", 1000, 5e-4), ("load", 50, 3e-4)):
            options = ("--scenarios", wecc / f"{series}-scenarios-{count}.csv")
            name = f"WECC-240, {count:,} {series} scenarios"
            yield Work(name, wecc / f"{series}.json.gz", gap, options)
        options = ("--date", "2020-04-15", "--scenarios", rts / "2020-04-15-scenarios-50.csv")
        yield Work("RTS-GMLC 04-15 whole, 50 scenarios", rts, 3e-3, options)
        options = ("--scenarios", pglib / "rts-2020-01-27-scenarios-50.csv")
        yield Work("`rts-2020-01-27`, 50 scenarios", pglib / "rts-2020-01-27.json", 3e-3, options)
        ferc = pglib / "ferc-2015-01-01-hw.json"
        drawn = su.generate_scenarios(su.load_case(ferc), 20, proportional=True)
        yield Work("`ferc`, 20 scenarios", ferc, 1e-2, ("--scenarios", self.saved(drawn)))
        cases = {pglib / f"rts-2020-{day}.json": gap for day, gap in DAYS.items()}
        cases |= {outside / "egret/rts-network-2020-08-20.json": 1e-3}
        cases |= {pglib / "ca-2014-09-01.json": 5e-3, ferc: 5e-3}
        for path, gap in cases.items():
            yield Work(f"`{path.stem}`, forecast", path, gap, own=("--method", "forecast"))

    def small_systems(self) -> Iterator[Work]:
        case, ten = self.case, self.folder / "ten-unit"
        given = su.generate_scenarios(case, 300, weights="equal")
        if DATA is not None:
            given = su.load_scenarios(DATA / "cases/ten-unit/scenarios-300.csv", case)
        many = su.generate_scenarios(case, 10_000, seed=4, weights="equal")
        for scenarios in (given[:5], given, many):
            name, count = f"`ten-unit`, {len(scenarios):,} scenarios", len(scenarios)
            yield Work(name, ten, 1e-4, ("--scenarios", self.saved(scenarios)), (), count <= 300)
        large = su.ScenarioSet(su.load_case("hundred-unit").forecast, 10 * given.values[:50])
        options = ("--scenarios", self.saved(large))
        yield Work("`hundred-unit`, 50 scenarios", "hundred-unit", 1e-3, options, has_peer=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="such as WECC, ten-unit, forecast or threshold")
    parser.add_argument("--release", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    parser.add_argument("--limit", type=float, default=300, help="seconds for one run")
    arguments = parser.parse_args()
    words = arguments.words or [""]
    warnings.simplefilter("ignore", su.StochucWarning)
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(Path(folder), arguments.tools, arguments.release, arguments.limit)
        real = [] if DATA is None else benchmark.real_systems(DATA / "outside")
        print(HEADER, flush=True)
        for work in [*real, *benchmark.small_systems()]:
            if any(word in work.name for word in words):
                benchmark.compare(work)
        if any(word in "threshold" for word in words):
            benchmark.threshold()
    if benchmark.disagreements:
        sys.exit("The bounds disagree:\n" + "\n".join(benchmark.disagreements))
    print("\nNo tool's lower bound is above another's cost.")


if __name__ == "__main__":
    main()
