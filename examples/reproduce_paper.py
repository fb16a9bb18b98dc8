"""Regenerate Tables 4-9 and Figures 5-7 of Osório et al., for 10, 50 and 100 units.

    python examples/reproduce_paper.py [--quick] [--out FOLDER]

The paper's random scenarios are unpublished, so these are drawn by its method with a fixed seed.
Errors are against the proved optimum for the same scenarios, from the partition method.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go

import stochuc as su

GAMMAS = [0.0001, 0.001, *(n / 100 for n in range(1, 11)), 0.2, 0.3, 0.4, 0.5]


def save_figure(path: Path, title: str, x: str, y: str, traces: list) -> None:
    layout = {"title": title, "xaxis_title": x, "yaxis_title": y, "template": "plotly_white"}
    go.Figure(traces, layout).write_html(path, include_plotlyjs="directory")


def scenario_figures(scenarios: su.ScenarioSet, out: Path) -> None:
    hours, grey = scenarios.forecast.periods, {"color": "rgba(90, 90, 90, 0.2)", "width": 1}
    lines = [go.Scatter(x=hours, y=s["wind"], line=grey, showlegend=False) for s in scenarios]
    lines.append(go.Scatter(x=hours, y=scenarios.forecast["wind"], name="Forecast"))
    save_figure(out / "figure5.html", "Wind scenarios", "Hour", "MW", lines)
    bars = [go.Bar(x=np.arange(len(scenarios)) + 1, y=scenarios.probabilities)]
    save_figure(out / "figure6.html", "Normalised probability", "Scenario", "Probability", bars)


def gamma_table(
    case: su.Case, scenarios: su.ScenarioSet, gap: float, proof_gap: float, path: Path
) -> su.Schedule:
    template = case.template()
    schedule = su.solve(template, scenarios, su.Threshold(gamma=0.01), gap=gap)
    optimum = su.solve(template, scenarios, gap=proof_gap)
    table = su.sweep_gamma(template, schedule, GAMMAS)
    for name, column in (
        ("error", "expected_cost"),
        ("error_unpenalised", "cost_without_penalties"),
    ):
        table[f"{name}_percent"] = 100 * (table[column] / optimum.expected_cost - 1)
    table.to_csv(path)
    print(
        f"\n{path.stem}: {case.name}, {len(scenarios)} scenarios, "
        f"effectively {scenarios.effective_count:.0f}\n"
        f"threshold: {schedule.expected_cost:,.2f}, lower bound {schedule.lower_bound:,.2f}, "
        f"in {schedule.seconds:.1f} s\n"
        f"optimum: {optimum.lower_bound:,.2f} to {optimum.expected_cost:,.2f}, "
        f"in {optimum.seconds:.1f} s"
    )
    shown = ["expected_cost", "reserve_met_share", "error_percent", "error_unpenalised_percent"]
    print(table[shown].to_string(float_format="{:.4f}".format), flush=True)
    return schedule


def effect_of_ordering(case: su.Case, ordered: su.Schedule, gap: float) -> None:
    """Copies that differ by a trifle are not put in order, so they take turns between scenarios."""
    trifles = 1e-6 * np.arange(len(case.units))
    units = case.units.assign(no_load_cost=case.units["no_load_cost"] + trifles)
    template = su.Case(units, case.forecast).template()
    apart = su.solve(template, ordered.scenarios, su.Threshold(gamma=0.01), gap=gap)
    print(f"with the copies kept apart: {apart.expected_cost:,.2f}, in {apart.seconds:.1f} s")


def timing_figure(
    case: su.Case, scenarios: su.ScenarioSet, counts: list[int], gap: float, limit: float, out: Path
) -> None:
    rows = []
    for method in ("threshold", "partition", "extensive"):
        for count in counts:
            try:
                time_limit = limit if method == "extensive" else None
                found = su.solve(
                    case.template(), scenarios[:count], method, gap=gap, time_limit=time_limit
                )
            except su.NoScheduleError:
                break
            if found.status == "time_limit":
                break
            rows.append({"method": method, "scenarios": count, "seconds": found.seconds})
    table = pd.DataFrame(rows).pivot(index="scenarios", columns="method", values="seconds")
    table.to_csv(out / "figure7.csv")
    lines = [go.Scatter(x=table.index, y=table[method], name=method) for method in table]
    save_figure(out / "figure7.html", "Computing time", "Scenarios", "Seconds", lines)
    print(f"\nfigure7: seconds; the extensive form is given {limit:g}\n{table.round(1)}")
    relative = table / table["threshold"].iloc[0]
    print(f"as multiples of the threshold method's first time\n{relative.round(1)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="few scenarios and loose gaps")
    parser.add_argument("--out", type=Path, default=Path("paper-results"))
    arguments = parser.parse_args()
    quick, out = arguments.quick, arguments.out
    out.mkdir(parents=True, exist_ok=True)

    case, gap = su.load_case("ten-unit"), 5e-3 if quick else 1e-4
    scenarios = su.generate_scenarios(case, 4 if quick else 300, seed=0)
    scenario_figures(scenarios, out)
    schedule = gamma_table(case, scenarios, gap, gap, out / "table7.csv")
    schedule.commitment_probability.to_csv(out / "table4.csv")
    schedule.commitment.to_csv(out / "table5.csv")
    schedule.expected_output.to_csv(out / "table6.csv")
    for name, table in (("fifty-unit", "table8"), ("hundred-unit", "table9")):
        copies = su.load_case(name)
        drawn = su.generate_scenarios(copies, 2 if quick else 50, seed=0)
        found = gamma_table(copies, drawn, 5e-3, 5e-3 if quick else 1e-3, out / f"{table}.csv")
        effect_of_ordering(copies, found, 5e-3)
    counts = [2, 4] if quick else [5, 10, 25, 50, 100]
    timing_figure(case, scenarios, counts, gap, 10 if quick else 30, out)
    print(f"\nThe tables and figures are in {out}.")


if __name__ == "__main__":
    main()
