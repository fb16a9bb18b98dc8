"""Overhead per task and scaling on two workers, for local processes and for Dask.

    python examples/benchmarks/cluster.py

It needs two idle cores and the `dask` extra, and prints Markdown tables.
"""

import argparse
import time
from functools import partial
from unittest.mock import patch

from dask.distributed import Client, LocalCluster

import stochuc as su
from stochuc.methods.workers._workers import Workers

ESTIMATED_SCENARIOS = 10_000


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def overheads(count, scheduler=None):
    """Seconds for each of `count` empty tasks: sent one by one, and batched."""
    workers = Workers(2, scheduler)

    def each():
        return timed(lambda: list(workers.map(abs, range(count), [""] * count, long=True)))[0]

    each()  # starts the workers
    with patch("stochuc.methods.workers._backlog._BATCH_SECONDS", 0):
        single = each()
    batched = each()
    workers.close()
    return single / count, batched / count


def threshold(case, scenarios, **where):
    """The whole time, the part before the first unit commitment is sent, and the schedule."""
    began, reported = time.perf_counter(), []
    schedule = su.solve(
        case.template(),
        scenarios,
        "threshold",
        progress=lambda _: reported.append(time.perf_counter()),
        **where,
    )
    return time.perf_counter() - began, reported[0] - began, schedule


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, help="unit commitments (default: 30 s of them)")
    parser.add_argument("--gap", type=float, default=1e-3, help="of each unit commitment")
    parser.add_argument("--draws", type=int, default=10_000, help="dispatches")
    parser.add_argument("--tasks", type=int, default=500, help="empty tasks")
    options = parser.parse_args()
    case = su.load_case("ten-unit")
    many, solve = (
        su.draw_scenarios(case, options.draws, seed=0),
        partial(threshold, gap=options.gap),
    )
    seconds, setup, schedule = solve(case, many[:3], jobs=1)  # also loads the solvers
    few = many[: options.count or max(round(30 * 3 / (seconds - setup)), 4)]
    commitment = schedule.commitment
    dispatch = partial(su.evaluate, case.template(), commitment, many)

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        solve(case, few[:4], scheduler=client)
        places = {
            "One process": {"jobs": 1},
            "Two local processes": {"jobs": 2},
            "Two Dask workers": {"scheduler": client},
        }
        header(
            "Where",
            f"`threshold`, {len(few):,} scenarios, gap {options.gap:g}",
            f"Dispatch of {len(many):,} scenarios",
            "Overhead per task",
            "Batched",
        )
        alone = None
        for name, where in places.items():
            seconds, setup, schedule = solve(case, few, **where)
            dispatching, evaluated = timed(partial(dispatch, **where))
            costs, overhead = (schedule.expected_cost, evaluated.expected_cost), ["-", "-"]
            if alone is None:
                alone, serial, alone_dispatching, alone_costs = seconds, setup, dispatching, costs
            else:
                message, batched = overheads(options.tasks, where.get("scheduler"))
                overhead = [f"{1e3 * message:.2f} ms", f"{1e3 * batched:.3f} ms"]
            if costs != alone_costs:
                raise SystemExit(f"{name}: the costs {costs} differ from {alone_costs}.")
            row(
                name,
                f"{seconds:.1f} s ({alone / seconds:.2f}x)",
                f"{dispatching:.1f} s ({alone_dispatching / dispatching:.2f}x)",
                *overhead,
            )

    # `message` is now Dask's.
    each = (alone - serial) / len(few)
    header(
        "Dask workers",
        f"Estimate for `threshold`, {ESTIMATED_SCENARIOS:,} scenarios of {each:.2f} s",
        "Estimated speed-up",
        "Limited by",
    )
    for count in (100, 1_000):
        solving, sending = ESTIMATED_SCENARIOS * each / count, ESTIMATED_SCENARIOS * message
        seconds = serial + max(solving, sending) + each
        row(
            f"{count:,}",
            f"{seconds:.0f} s",
            f"{(serial + ESTIMATED_SCENARIOS * each) / seconds:.0f}x",
            "the solves" if solving > sending else "messages through one scheduler and client",
        )


if __name__ == "__main__":
    main()
