"""How do I solve a pglib-uc file, and verify the answer?

    python examples/benchmark_case.py
    python examples/benchmark_case.py rts_gmlc/2020-07-06.json --gap 0.01

With no file, it writes the ten-unit case in that format and reads it back.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import stochuc as su


def read_case(file):
    if file:
        return su.load_case(file)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ten-unit.json")
        su.save_pglib(su.load_case("ten-unit"), path)
        return su.load_case(path)


def main(options):
    case = read_case(options.file)
    template = case.template()
    print(case, template, sep="\n")

    schedule = su.solve(template, case.forecast, gap=options.gap, time_limit=options.time_limit)
    print(f"{schedule!r} in {schedule.seconds:.1f} s with {schedule.solver}")
    report = su.check(template, schedule)
    print(report)
    sys.exit(0 if report.ok else 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="a pglib-uc JSON file")
    parser.add_argument("--gap", type=float, default=0.003, help="the relative gap to prove")
    parser.add_argument("--time-limit", type=float, default=600, help="seconds")
    try:
        main(parser.parse_args())
    except su.StochucError as error:
        sys.exit(str(error))
