"""The default schedule against tuned reserve rules, on the RTS-GMLC wind record of 2020.

    python examples/benchmarks/backtest.py RTS_FOLDER --out FOLDER

RTS_FOLDER has the tables of RTS-GMLC (NREL; Barrows et al., 2020), and the hourly forecast and
actual output of its wind plants: rts_gmlc_wind_farms.csv, and their sum rts_gmlc_wind_total.csv.
Every day is saved under --out, so the same command goes on where it was stopped.
docs/study.md describes the parts, and has the results.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import stochuc as su

# The first two weeks are only a past to fit on.
FIRST_HALF = pd.date_range("2020-01-15", "2020-06-30")
SECOND_HALF = pd.date_range("2020-07-01", "2020-12-31")
# The record's mean of 779 MW then makes a fifth of ten-unit's mean load of 1,129 MW.
WIND_SCALE = 0.29
# The default, and a remedy for each likely cause of a loss.
VARIANTS = {
    "default": {},
    "more-scenarios": {"count": 300},
    "priced": {"allow_shortfall": True},
    "longer-look-ahead": {"look_ahead": 12},
    "margin-5": {"reserve_margin": 0.05},
    "margin-10": {"reserve_margin": 0.1},
    "margin-5-longer": {"reserve_margin": 0.05, "look_ahead": 12},
}
RIVALS = ["forecast", "reserve-share", "reserve-quantile", "foresight"]
# The paper's method solves a unit commitment for each scenario.
PAPER_COUNT = 20

OCTOBER = pd.date_range("2020-10-01", "2020-10-28")
FAST_STARTS = ["G8", "G9", "G10"]
FAST_COUNT = 20
FAST_RULES = ["reserve-share=0.2", "reserve-quantile=0.9", "reserve-quantile=0.98"]

RTS_WEEKS = ("2020-04-13", "2020-08-17")
# On the windiest day of this week, a gap of 1% is still open after a quarter of an hour.
LEAST_GAPS = {"2020-04-13": 0.02}
RTS_FARMS = ["309_WIND_1", "317_WIND_1", "303_WIND_1", "122_WIND_1"]
# The best of these in hindsight stands for a tuned rule, which can only favour the rule.
RTS_RULES = [f"reserve-share={share}" for share in (0.1, 0.2, 0.3)]
RTS_RULES += [f"reserve-quantile={level}" for level in (0.9, 0.98, 0.995)]

FIGURES = ["realised_cost", "energy_not_served", "reserve_not_served", "seconds"]


def run(given, name, case, history, **options):
    def progress(step):
        print(f"\r{name}: {step.done} of {step.total} {step.stage}   ", end="", file=sys.stderr)

    shared = {"hourly": True, "gap": given.gap, "jobs": given.jobs, "progress": progress}
    result = su.backtest(case, history, checkpoint=given.out / "checkpoint", **shared | options)
    if result.status != "complete":
        raise KeyboardInterrupt  # as `backtest` does itself, if it has no day to return
    print(file=sys.stderr)
    su.save_backtest(result, given.out / name)
    su.report.write_report(result, given.out / f"{name}.html", title=name)
    return result


def ten_unit(given, name, dates, **options):
    case = su.load_case("ten-unit")
    history = su.load_history(given.data / "rts_gmlc_wind_total.csv")
    span = {"start": dates[0], "days": given.days or len(dates)}
    return run(given, name, case, history, scale=WIND_SCALE, **span, **options)


def means(tables):
    """A row for each table of days, over the days that all of them settled."""
    joined = pd.concat({name: days[FIGURES] for name, days in tables.items()}, axis=1).dropna()
    return pd.DataFrame({name: joined[name].mean() for name in tables}).T


def show(title, table, *notes):
    text = table.to_string(float_format="{:,.1f}".format, na_rep="")
    print(f"\n{title}", text, *notes, sep="\n", flush=True)


def compare(name, result):
    savings = result.comparison()[["saving", "saving_low", "saving_high", "days_cheaper"]]
    table = means({result.method: result.days, **result.rivals}).join(savings)
    wind = result.actual[list(result.scaling.index)].sum(axis=1).sum() / result.actual["load"].sum()
    show(f"{name}, a day, with wind at {wind:.1%} of the load", table, *result.notes)
    rules = table[table.index.str.startswith("reserve-")]
    if rules.empty:
        return
    best = rules["realised_cost"].idxmin()
    own, rule, foresight = (table.loc[row] for row in (result.method, best, "foresight"))
    closed = rule.saving / (rule.saving - foresight.saving)
    short = ["energy_not_served", "reserve_not_served"]
    more = (own[short] > rule[short] + 1e-3).any()
    print(
        f"Against {best}, it saves {rule.saving:,.0f} a day (95%: {rule.saving_low:,.0f} to "
        f"{rule.saving_high:,.0f}), with {'more' if more else 'no more'} shortfall. That is "
        f"{closed:.0%} of the distance to perfect foresight.",
        flush=True,
    )


def choose(given):
    """The variant that is cheapest in the first half of the year."""
    tried = {
        name: ten_unit(given, f"first-half-{name}", FIRST_HALF, **VARIANTS[name]).days
        for name in given.variants
    }
    show("The first half, a day", table := means(tried))
    return table["realised_cost"].idxmin()


def second_half(given, variants):
    """The reserve rules are tuned on the first half."""
    rivals = {"rivals": RIVALS, "tuning_days": given.days or len(FIRST_HALF)}
    for variant in variants:
        name = f"second-half-{variant}"
        compare(name, ten_unit(given, name, SECOND_HALF, **rivals, **VARIANTS[variant]))


def whole_day(given):
    """What the default and a reserve rule gain if the dispatch knows the day."""
    rivals = ["reserve-quantile=0.98", "foresight"]
    compare("whole-day", ten_unit(given, "whole-day", FIRST_HALF, hourly=False, rivals=rivals))


def paper(given):
    compare("paper", ten_unit(given, "paper", SECOND_HALF, count=PAPER_COUNT, rivals="paper"))


def fast_starts(given):
    """Is the saving still there, if an operator can start the peakers within the day?"""
    template = su.load_case("ten-unit").template() + su.FastStart(FAST_STARTS)
    options = {"template": template, "count": FAST_COUNT, "rivals": [*FAST_RULES, "foresight"]}
    compare("fast-starts", ten_unit(given, "fast-starts", OCTOBER, **options))


def rts_gmlc(given, label, **options):
    history = su.load_history(given.data / "rts_gmlc_wind_farms.csv", region=RTS_FARMS)
    days = given.days or 7
    for start in given.weeks:
        case = su.load_case(given.data, date=start, hours=24 * (days + 1))
        usual = {"start": start, "days": days, "scale": 1, "count": 10}
        usual["gap"] = max(given.gap, LEAST_GAPS.get(start, 0))
        name = f"rts-gmlc-{start}-{label}"
        compare(name, run(given, name, case, history, **usual | options))


def main():
    parts = ["first-half", "second-half", "whole-day", "paper", "fast-starts"]
    parts += ["rts-gmlc", "rts-paper"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, metavar="RTS_FOLDER")
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--variants",
        nargs="+",
        choices=VARIANTS,
        default=list(VARIANTS),
        help="after the first half, only the default and the cheapest go on",
    )
    parser.add_argument("--weeks", nargs="+", default=RTS_WEEKS, help="first days for RTS-GMLC")
    parser.add_argument("--days", type=int, help="only so many in each part, for a trial")
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    variants = given.variants
    if "first-half" in given.parts:
        variants = list(dict.fromkeys(["default", choose(given)]))
    if "second-half" in given.parts:
        second_half(given, variants)
    if "whole-day" in given.parts:
        whole_day(given)
    if "paper" in given.parts:
        paper(given)
    if "fast-starts" in given.parts:
        fast_starts(given)
    if "rts-gmlc" in given.parts:
        for variant in variants:
            rivals = ["forecast", *RTS_RULES, "foresight"]
            rts_gmlc(given, variant, rivals=rivals, **VARIANTS[variant])
    if "rts-paper" in given.parts:
        rts_gmlc(given, "paper", rivals="paper")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("\nStopped. The days so far are saved: run the same command to go on.")
    except su.StochucError as error:
        sys.exit(f"\n{error}")
