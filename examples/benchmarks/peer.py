"""Solve one case with the peer: Egret's tight formulation, mpi-sppy's extensive form, and HiGHS.

`speed.py` runs this in a process of its own. The last line printed is JSON. Load and reserve are
firm, as in stochuc, unless an Egret file prices them. It needs the `peer` extra.
"""

import argparse
import copy
import gzip
import json
import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd
import pyomo.environ as pyomo
from egret.data.model_data import ModelData
from egret.models.unit_commitment import create_tight_unit_commitment_model, solve_unit_commitment
from egret.parsers.pglib_uc_parser import create_model_data_dict
from egret.parsers.rts_gmlc import parser as rts_gmlc
from pyomo.contrib.solver.common.base import LegacySolverWrapper

BEGAN = time.monotonic()
RESERVE = 0.1
SLACKS = (
    "posLoadGenerateMismatch",
    "negLoadGenerateMismatch",
    "LoadShedding",
    "OverGeneration",
    "ReserveShortfall",
)


def series(values) -> dict:
    return {"data_type": "time_series", "values": [float(value) for value in values]}


def from_folder(folder: Path) -> dict:
    units, forecast = (pd.read_csv(folder / f"{name}.csv") for name in ("units", "forecast"))
    generators = {
        "wind_R": {"generator_type": "renewable", "p_min": 0.0, "p_max": series(forecast.wind)}
    }
    for unit in units.itertuples():
        ends = (unit.p_min, unit.p_max)
        points = [(mw, unit.no_load_cost + unit.marginal_cost * mw) for mw in ends]
        generators[unit.name] = {
            "generator_type": "thermal",
            "p_min": unit.p_min,
            "p_max": unit.p_max,
            "ramp_up_60min": unit.ramp_up,
            "ramp_down_60min": unit.ramp_down,
            "startup_capacity": unit.startup_ramp,
            "shutdown_capacity": unit.shutdown_ramp,
            "min_up_time": unit.min_up,
            "min_down_time": unit.min_down,
            "initial_status": unit.initial_hours,
            "initial_p_output": unit.initial_power,
            "startup_cost": [
                (unit.min_down, unit.hot_start_cost),
                (unit.min_down + unit.cold_start_hours + 1, unit.cold_start_cost),
            ],
            "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": points},
        }
    for generator in generators.values():
        generator.update(bus="system", in_service=True, fuel="unknown")
    return {
        "system": {
            "time_keys": list(forecast.hour),
            "time_period_length_minutes": 60,
            "baseMVA": 1.0,
            "reference_bus": "system",
            "reference_bus_angle": 0.0,
            "reserve_requirement": series(RESERVE * forecast.load),
        },
        "elements": {
            "bus": {"system": {}},
            "branch": {},
            "load": {
                "load": {"bus": "system", "in_service": True, "p_load": series(forecast.load)}
            },
            "generator": generators,
        },
    }


def from_rts_gmlc(folder: Path, date: str) -> dict:
    """Egret opens every file that the pointers name, as spelt: it gets the day-ahead ones alone."""
    end = pd.Timestamp(date) + pd.Timedelta(days=1)
    files = {path.name: path for path in folder.resolve().glob("timeseries_data_files/*/*.csv")}
    pointers = pd.read_csv(folder / "SourceData/timeseries_pointers.csv")
    pointers = pointers[pointers.Simulation == "DAY_AHEAD"].copy()
    pointers["Data File"] = [files[Path(name).name] for name in pointers["Data File"]]
    with tempfile.TemporaryDirectory() as tables:
        for path in folder.glob("SourceData/*.csv"):
            shutil.copyfile(path, Path(tables, path.name))
        pointers.to_csv(Path(tables, "timeseries_pointers.csv"), index=False)
        return rts_gmlc.create_model_data_dict(tables, date, str(end.date()))


def read_case(path: Path, date: str | None) -> dict:
    if date:
        return from_rts_gmlc(path, date)
    if path.is_dir():
        return from_folder(path)
    data = json.loads((gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()))
    if "elements" not in data:
        data = create_model_data_dict(str(path))
        del data["system"]["load_mismatch_cost"]  # the parser's own, and not the file's
    return data


def firm_model(data: ModelData, **options):
    model = create_tight_unit_commitment_model(data, **options)
    for name in SLACKS:
        if isinstance(slack := model.component(name), pyomo.Var):
            slack.fix(0)
    return model


def extensive_form(case: dict, table: pd.DataFrame, build):
    from mpisppy.utils import sputils

    network = "btheta" if case["elements"].get("branch") else "copperplate"

    def scenario(name: str):
        data, rows = copy.deepcopy(case), table[table.scenario.astype(str) == name]
        generators = data["elements"]["generator"]
        for column in rows.columns.difference(["scenario", "hour", "time", "probability"]):
            if column == "load":
                (load,) = data["elements"]["load"].values()
                load["p_load"] = series(rows.load)
            else:
                (generators.get(f"{column}_R") or generators[column])["p_max"] = series(
                    rows[column]
                )
        model = build(ModelData(data), network_constraints=f"{network}_power_flow")
        sputils.attach_root_node(model, model.StageCost["Stage_1"], [model.UnitOn])
        equal = 1 / table.scenario.nunique()
        model._mpisppy_probability = rows.probability.iloc[0] if "probability" in rows else equal
        return model

    return sputils.create_EF(list(table.scenario.astype(str).unique()), scenario)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--scenarios", type=Path)
    parser.add_argument("--gap", type=float, required=True)
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--date", help="the day of an RTS-GMLC folder")
    arguments = parser.parse_args()

    case = read_case(arguments.case, arguments.date)
    build = (
        create_tight_unit_commitment_model if "load_mismatch_cost" in case["system"] else firm_model
    )
    options = {"mip_rel_gap": arguments.gap, "time_limit": arguments.time_limit, "threads": 1}
    solver = pyomo.SolverFactory("appsi_highs")
    solver.highs_options = options
    if arguments.scenarios:
        model = extensive_form(case, pd.read_csv(arguments.scenarios), build)
        solver.set_instance(model)  # slow, and HiGHS's own clock would not count it
        for check in solver.update_config:
            if check.startswith(("check_", "update_")):  # nothing changes before the solve
                solver.update_config[check] = False
        spent = time.monotonic() - BEGAN
        options["time_limit"] = max(arguments.time_limit - spent, 1)
        results = solver.solve(model, load_solutions=False)
    elif case["elements"].get("branch"):
        # Egret adds violated line limits in a loop of its own, which wants a solver by name.
        # Pyomo's interface to HiGHS takes neither of the warm starts that the loop tries.
        solve = LegacySolverWrapper.solve
        LegacySolverWrapper.solve = lambda *given, warmstart=False, **more: solve(*given, **more)
        _, results = solve_unit_commitment(
            ModelData(case),
            "highs",
            solver_tee=False,
            solver_options=options,
            uc_model_generator=build,
            return_results=True,
            ptdf_options={"pre_lp_iteration_limit": 0, "lp_iteration_limit": 0},
        )
    else:
        model = build(ModelData(case), network_constraints="copperplate_power_flow")
        results = solver.solve(model, load_solutions=False)
    problem = results.problem[0]
    print(json.dumps({"expected_cost": problem.upper_bound, "lower_bound": problem.lower_bound}))


if __name__ == "__main__":
    main()
