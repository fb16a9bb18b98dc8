"""The default schedule against tuned reserve rules, on the RTS-GMLC wind record of 2020.

    python examples/benchmarks/backtest.py ten-unit RTS_FOLDER --out FOLDER
    python examples/benchmarks/backtest.py rts-gmlc RTS_FOLDER --out FOLDER

ten-unit: each variant of the default runs on the first half of the year. The cheapest then meets
its rivals on the second half, with their reserves tuned on the first.
rts-gmlc: that system itself, for a week in spring and one in summer.

RTS_FOLDER has the tables of RTS-GMLC (NREL; Barrows et al., 2020), and the hourly forecast and
actual output of its wind plants: rts_gmlc_wind_farms.csv, and their sum rts_gmlc_wind_total.csv.
Every day is saved under --out, so the same command goes on where it was stopped.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import stochuc as su

# The first two weeks are only a past to fit on.
FIRST_HALF = pd.date_range("2020-01-15", "2020-06-30")
SECOND_HALF = pd.date_range("2020-07-01", "2020-12-31")
RTS_WEEKS = ("2020-04-13", "2020-08-17")
# The record's mean of 779 MW then makes a fifth of ten-unit's mean load of 1,129 MW.
WIND_SCALE = 0.29
# The default, and a remedy for each likely cause of a loss.
VARIANTS = {
    "default": {},
    "priced": {"allow_shortfall": True},
    "more-scenarios": {"allow_shortfall": True, "count": 100},
    "longer-look-ahead": {"allow_shortfall": True, "look_ahead": 12},
}


def run(given, name, case, history, **options):
    def progress(step):
        print(f"\r{name}: {step.done} of {step.total} {step.stage}   ", end="", file=sys.stderr)

    shared = {"hourly": True, "jobs": given.jobs, "checkpoint": given.out / "checkpoint"}
    result = su.backtest(case, history, progress=progress, **shared, **options)
    print(file=sys.stderr)
    if result.status != "complete":
        sys.exit(f"Stopped after {len(result.days)} days of {name}. Run it again to go on.")
    su.save_backtest(result, given.out / name)
    su.report.write_report(result, given.out / f"{name}.html", title=name)
    return result


def show(name, result):
    table = result.comparison()
    every = {result.method: result.days, **result.rivals}
    table["seconds_a_day"] = [days["seconds"].mean() for days in every.values()]
    wind = result.actual[list(result.scaling.index)].sum(axis=1).sum() / result.actual["load"].sum()
    print(f"\n{name}, with wind at {wind:.1%} of the load")
    print(table.to_string(float_format="{:,.1f}".format, na_rep=""), *result.notes, sep="\n")
    rules = table[table.index.str.startswith("reserve-")]
    if rules.empty or "foresight" not in table.index:
        return
    best = rules["realised_cost"].idxmin()
    own, rule, foresight = (table.loc[row] for row in (result.method, best, "foresight"))
    closed = rule.saving / (rule.saving - foresight.saving)
    short = ["energy_not_served", "reserve_not_served"]
    more = (own[short] > rule[short] + 1e-3).any()
    print(
        f"Against {best}, {result.method} saves {rule.saving:,.0f} a day (95%: "
        f"{rule.saving_low:,.0f} to {rule.saving_high:,.0f}), with {'more' if more else 'no more'} "
        f"shortfall. That is {closed:.0%} of the distance to perfect foresight."
    )


def ten_unit(given):
    case = su.load_case("ten-unit")
    history = su.load_history(given.data / "rts_gmlc_wind_total.csv")
    template = case.template() + [su.FastStart(["G8", "G9", "G10"])] * given.fast_start
    usual = {"template": template, "scale": WIND_SCALE}
    usual |= {"count": given.count or 30, "gap": given.gap or 0.002}
    variants = {name: usual | VARIANTS[name] for name in given.variants}
    best = given.variants[0]
    if len(variants) > 1:
        dates = FIRST_HALF[-(given.days or len(FIRST_HALF)) :]
        span = {"start": dates[0], "days": len(dates)}
        tried = {
            name: run(given, f"first-half-{name}", case, history, **span, **options).days
            for name, options in variants.items()
        }
        columns = ["realised_cost", "energy_not_served", "reserve_not_served", "seconds"]
        means = pd.concat(tried, axis=1).swaplevel(axis=1)[columns].dropna().mean().unstack(0)
        print("\nThe first half, a day", means.to_string(float_format="{:,.1f}".format), sep="\n")
        best = means["realised_cost"].idxmin()
    span = {"start": SECOND_HALF[0], "days": given.days or len(SECOND_HALF)}
    rivals = rival_options(given, given.days or len(FIRST_HALF))
    name = f"second-half-{best}"
    show(name, run(given, name, case, history, **span, **rivals, **variants[best]))


def rts_gmlc(given):
    history = su.load_history(given.data / "rts_gmlc_wind_farms.csv")
    days = given.days or 7
    rivals = rival_options(given, days)
    before = rivals.get("tuning_days", 0)
    options = {"count": given.count or 10, "gap": given.gap or 0.01} | VARIANTS[given.variants[0]]
    for start in map(pd.Timestamp, RTS_WEEKS):
        first = (start - pd.Timedelta(days=before)).date()
        case = su.load_case(given.data, date=first, hours=24 * (before + days + 1))
        template = case.template() + [su.FastStart()] * given.fast_start
        span = {"start": start, "days": days, "template": template}
        name = f"rts-gmlc-{start:%m-%d}"
        show(name, run(given, name, case, history, scale=1, **span, **rivals, **options))


def rival_options(given, tuning_days):
    is_tuned = {"all", "reserve-share", "reserve-quantile"} & set(given.rivals)
    tuning = {"tuning_days": given.tuning_days or tuning_days} if is_tuned else {}
    return {"rivals": given.rivals, **tuning}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("system", choices=["ten-unit", "rts-gmlc"])
    parser.add_argument("data", type=Path, metavar="RTS_FOLDER")
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--rivals", nargs="+", default=["all"])
    parser.add_argument("--days", type=int, help="only so many in each part, for a trial")
    parser.add_argument("--tuning-days", type=int, help="by default the first half, or a week")
    parser.add_argument("--count", type=int, help="scenarios a day: by default 30, or 10")
    parser.add_argument("--gap", type=float, help="by default 0.002, or 0.01")
    parser.add_argument("--fast-start", action="store_true", help="G8 to G10, or the turbines")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    (ten_unit if given.system == "ten-unit" else rts_gmlc)(given)
