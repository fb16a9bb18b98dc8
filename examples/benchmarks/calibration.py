"""Are the scenarios calibrated? Measured on the RTS-GMLC wind year (DOE/NREL/ALLIANCE).

    python examples/benchmarks/calibration.py [FOLDER] [--records FILE...]

FOLDER holds rts_gmlc_wind_total.csv and rts_gmlc_wind_farms.csv: the day-ahead forecasts of 2020
beside hourly means of the real-time series. It defaults to $STOCHUC_DATA/outside/rts-gmlc.
Each of --records is another history, whose coverage is measured with and without the time of day.
"""

import argparse
import os
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import stochuc as su
from stochuc.scenarios import energy_score

BANDS = np.array([50, 80, 90])


def read_record(path):
    table = pd.read_csv(path, index_col="time", parse_dates=True)
    forecast, actual = (
        table.filter(like=word).rename(columns=lambda c: c.rpartition("_")[0] or "wind")
        for word in ("forecast", "actual")
    )
    return su.History(forecast, actual)


def held_out_days(history):
    """Each day's forecast and outcome, with a model fitted on the weeks that alternate with it."""
    forecast, actual = history.forecast, history.actual
    days = (history.times - history.times[0]).days
    for tested in (days // 7 % 2 == 0, days // 7 % 2 == 1):
        model = su.fit_errors(su.History(forecast[~tested], actual[~tested]), validate=False)
        for day in days[tested].unique():
            rows = days == day
            yield day, model, su.Scenario(forecast[rows].assign(load=0)), actual[rows].to_numpy()


def band_hits(members, weights, outcome):
    """Hours by bands: whether the outcome lies between the scenarios' weighted quantiles."""
    low, high = (
        np.quantile(members, levels, axis=0, weights=weights, method="inverted_cdf")
        for levels in (0.5 - BANDS / 200, 0.5 + BANDS / 200)
    )
    return ((low <= outcome) & (outcome <= high)).T


def calibration(history, reduced=True):
    """Coverage in percent by generator and third of the forecast range, and energy scores in MW.

    The range is cut both ways: into thirds of equal width, and into thirds of the hours.
    """
    hits, scores, levels = defaultdict(list), defaultdict(list), []
    for day, model, forecast, actual in held_out_days(history):
        sets = {"fitted, 1,000 draws": su.draw_scenarios(forecast, seed=day, model=model, scale=1)}
        if reduced:
            sets["fitted, reduced to 300"] = su.generate_scenarios(
                forecast, seed=day, model=model, scale=1
            )
        with warnings.catch_warnings(action="ignore", category=su.StochucWarning):
            sets["paper, 1,000 draws"] = su.draw_scenarios(forecast, seed=day)
        members = {name: (each.values[:, :, 0], each.probabilities) for name, each in sets.items()}
        draws, equal = members["fitted, 1,000 draws"]
        members["independent hours"] = np.random.default_rng(day).permuted(draws, axis=0), equal
        members["forecast alone"] = forecast["wind"][None], np.ones(1)
        for name, (values, weights) in members.items():
            hits[name].append(band_hits(values, weights, actual[:, 0]))
            scores[name].append(energy_score(values, actual[:, 0], weights=weights))
        levels.extend(forecast["wind"])
    thirds = ["low", "middle", "high"]
    groups = {
        "all": np.full(len(levels), "hours"),
        "by MW": pd.cut(levels, 3, labels=thirds),
        "by count": pd.qcut(levels, 3, labels=thirds),
    }
    coverage = {
        (name, cut): 100 * pd.DataFrame(np.vstack(hits[name]), columns=BANDS).groupby(labels).mean()
        for name in sets
        for cut, labels in groups.items()
    }
    return pd.concat(coverage), pd.DataFrame(scores).mean()


def by_time_of_day(history):
    """Held-out coverage in percent, and the energy score, of hourly models with and without it."""
    rows = {}
    for name, time_of_day in (("plain", False), ("time of day", True)):
        fit = su.fit_errors(history, step_hours=1, time_of_day=time_of_day).summary()
        shares = fit["coverage"] | fit["coverage_by_time_of_day"]
        rows[name] = {key: 100 * share for key, share in shares.items()}
        rows[name] |= {"score": fit["energy_score"], "forecast": fit["energy_score_forecast"]}
    return pd.DataFrame(rows).T


def correlations(history, draws=20):
    """Lag-1 and cross-farm correlations of the errors, in the data and in years drawn to match."""
    model, forecast = su.fit_errors(history, validate=False), history.forecast
    drawn = su.draw_scenarios(su.Scenario(forecast.assign(load=0)), draws, model=model, scale=1)
    sets = {
        "data": history.errors.to_numpy()[None],
        "generated": drawn.values[:, :, :-1] - forecast.to_numpy(),
    }
    found, farms = defaultdict(dict), history.series
    for label, errors in sets.items():
        for at, farm in enumerate(farms):
            own = errors[:, :, at]
            found[label][f"{farm}, lag 1"] = correlation(own[:, 1:], own[:, :-1])
            for other in range(at):
                found[label][f"{farm} with {farms[other]}"] = correlation(own, errors[:, :, other])
    return pd.DataFrame(found)


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def recovered_phi(phi, hours=8760, seed=0):
    """phi and its standard error, from a synthetic AR(1) load error with two rows in five gone."""
    random = np.random.default_rng(seed)
    errors = random.normal(0, 20, hours)
    for hour in range(1, hours):
        errors[hour] = phi * errors[hour - 1] + np.sqrt(1 - phi**2) * errors[hour]
    times = pd.date_range("2021-01-01", periods=hours, freq="h")
    forecast = pd.DataFrame({"load": 1000 + 200 * np.sin(np.arange(hours) / 24 * 2 * np.pi)}, times)
    kept = np.repeat(random.random(hours // 4) > 0.4, 4)
    history = su.History(forecast[kept], forecast.add(errors, axis=0)[kept])
    summary = su.fit_errors(history, validate=False).summary()
    return summary["phi"], summary["phi_standard_error"]


def reductions(history):
    """What each reduction keeps, for the paper's wind forecast under the fitted errors."""
    case, model = su.load_case("ten-unit"), su.fit_errors(history, validate=False)
    reports = {
        reduction: su.generate_scenarios(case, model=model, capacity=300, reduction=reduction)
        for reduction in ("centroids", "medoids", "tails")
    }
    return pd.DataFrame({name: each.report.summary() for name, each in reports.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    default = Path(os.environ.get("STOCHUC_DATA", "."), "outside", "rts-gmlc")
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    parser.add_argument("--quick", action="store_true", help="skip the reduction of every day")
    parser.add_argument("--records", nargs="+", type=Path, default=[], metavar="FILE")
    options = parser.parse_args()
    paths = [options.folder / f"rts_gmlc_wind_{name}.csv" for name in ("total", "farms")]
    if missing := [str(path) for path in paths if not path.exists()]:
        parser.error(f"{missing[0]} does not exist. Name the folder that holds the wind records.")
    total, farms = map(read_record, paths)
    coverage, scores = calibration(total, reduced=not options.quick)
    print("Held-out coverage, %", coverage.round(1).to_string(), sep="\n", end="\n\n")
    print("Energy score of a day, MW", scores.round(0).to_string(), sep="\n", end="\n\n")
    records = {"RTS-GMLC": total} | {path.stem: su.load_history(path) for path in options.records}
    daily = pd.concat({name: by_time_of_day(record) for name, record in records.items()})
    print("By the time of day", daily.round(1).to_string(), sep="\n", end="\n\n")
    print("Correlations", correlations(farms).round(3).to_string(), sep="\n", end="\n\n")
    for phi in (0.3, 0.6, 0.8, 0.95):
        print("Synthetic phi {}: fitted {:.3f} +- {:.3f}".format(phi, *recovered_phi(phi)))
    print("\nReductions", reductions(total).round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
