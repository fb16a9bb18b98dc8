"""The options that several commands share."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import typer

from stochuc.cli._groups import PARSERS, Group

DEFAULT_COUNT = 300
DEFAULT_ERROR = 0.2
HISTORY_FILES = (
    "Files, folders, archives or patterns, which are joined on time. forecast=FILE and "
    "actual=FILE say which is which."
)


def option(
    panel: str, text: str, *flags: str, default: str = "", metavar: str | None = None
) -> Any:
    if flags and metavar is None:
        metavar = ""  # Else a switch is shown as if it took a value.
    text += f" Default: {default}." if default else ""
    return typer.Option(
        *flags,
        help=text,
        metavar=metavar,
        parser=PARSERS.get(metavar or ""),
        rich_help_panel=panel,
        show_default=False,
    )


general = partial(option, "Options")
choosing = partial(option, "Method")
pricing = partial(option, "Reserve, shortfalls and risk")
limiting = partial(option, "Fast starts and reliability limits")
sampling = partial(option, "Scenarios")
generating = partial(option, "The paper's generator")
fitting = partial(option, "Errors from a history")
reducing = partial(option, "Reduction")
reading = partial(option, "Reading files")
running = partial(option, "Running")

CASE = typer.Argument(
    metavar="CASE",
    help="ten-unit, ten-unit-printed, fifty-unit or hundred-unit; a case folder or workbook; "
    "another tool's file; or its files, one per scenario, or their folder.",
    show_default=False,
)
CaseName = Annotated[list[str], CASE]
Json = Annotated[bool, general("Print one JSON object in place of the summary.", "--json")]
OutFolder = Annotated[
    str | None, general("Save the result and report.html in this folder.", metavar="FOLDER")
]
TimeLimit = Annotated[
    float | None,
    choosing(
        "For the whole run, as in 90, 5m or 2h. The best result so far is kept.", metavar="SECONDS"
    ),
]
Method = Annotated[
    str,
    choosing(
        "partition (proved, and fast), threshold (the paper's), extensive (one MILP), "
        "forecast (chosen on the forecast alone); or one that a file of --rules defines.",
        default="partition",
        metavar="NAME",
    ),
]
RuleFiles = Annotated[
    list[str] | None,
    general(
        "Run this Python file, and add its rules and methods. Repeatable.",
        "--rules",
        metavar="FILE.py",
    ),
]
Confidence = Annotated[float, sampling("Of the intervals.", default="0.95", metavar="SHARE")]
ScenarioFile = Annotated[
    str | None, sampling("Read the scenarios, in place of generating them.", metavar="FILE")
]
ForcedOutages = Annotated[
    bool,
    sampling("Let units fail, by their forced_outage_rate and repair_hours.", "--forced-outages"),
]
Reserve = Annotated[
    float | None,
    pricing(
        "Spinning reserve as a share of the load.",
        default="the case's own, or else 0.1",
        metavar="SHARE",
    ),
]


@dataclass(frozen=True)
class Day(Group):
    date: Annotated[
        str | None, reading("The day to read from the RTS-GMLC tables.", metavar="YYYY-MM-DD")
    ] = None
    hours: Annotated[
        int | None, reading("How many hours from that day on.", default="24", metavar="N")
    ] = None


@dataclass(frozen=True)
class Reading(Group):
    decimal: Annotated[
        str | None, reading("Where the numbers leave it open.", metavar="point|comma")
    ] = None
    date_order: Annotated[
        str | None, reading("Where the dates leave it open.", metavar="dmy|mdy|ymd")
    ] = None
    encoding: Annotated[
        str | None, reading("Such as cp1252, where the text is not Unicode.", metavar="NAME")
    ] = None


@dataclass(frozen=True)
class TableReading(Reading):
    sheet: Annotated[
        str | None, reading("A workbook's sheet, by name or 1-based position.", metavar="SHEET")
    ] = None


@dataclass(frozen=True)
class Columns(Group):
    forecast: Annotated[
        list[str] | None,
        fitting(
            "The forecast column, by name or 1-based position. Repeat it, with --actual, for "
            "several series; SERIES=COL names them.",
            default="found by name",
            metavar="COL",
        ),
    ] = None
    actual: Annotated[
        list[str] | None, fitting("The column of what happened, likewise.", metavar="COL")
    ] = None
    region: Annotated[
        list[str] | None,
        fitting(
            "Where the files list several: a region or plant, or a sum A+B. Repeatable.",
            metavar="NAME",
        ),
    ] = None
    time: Annotated[
        str | None,
        fitting("The time column, or two as DATE,HOUR.", default="found", metavar="COL"),
    ] = None
    time_zone: Annotated[
        list[str] | None,
        fitting(
            "Of files that state none, such as Europe/Berlin; or forecast=ZONE and actual=ZONE.",
            metavar="ZONE",
        ),
    ] = None
    ending: Annotated[
        str | None,
        fitting(
            "Whose times end their periods, if no title says so: forecast, actual or both.",
            metavar="SIDE",
        ),
    ] = None
    overlap: Annotated[
        str | None,
        fitting("Which to keep of values that disagree for one time.", metavar="first|last"),
    ] = None
    lead_hours: Annotated[
        float | None,
        fitting(
            "Keep the last forecast that was issued so long before its day began.",
            default="0",
            metavar="NUMBER",
        ),
    ] = None
    drop_suspect: Annotated[
        bool,
        fitting(
            "Leave out readings that look like lost metering: zeros, frozen values, placeholders.",
            "--drop-suspect",
        ),
    ] = False


TimeOfDay = Annotated[
    bool, fitting("Let the errors' bias and spread differ by the hour of the day.", "--time-of-day")
]


@dataclass(frozen=True)
class Fitting(Columns):
    order: Annotated[
        str | None, fitting("The order of the AR process.", default="1", metavar="1-8|bic")
    ] = None
    kind: Annotated[
        list[str] | None,
        fitting("wind, solar or load; or SERIES=KIND.", default="found", metavar="KIND"),
    ] = None
    time_of_day: TimeOfDay = False


@dataclass(frozen=True)
class Generator(Group):
    error: Annotated[
        float | None,
        generating(
            "A renewable's standard deviation, as a share of its forecast. Without "
            "--proportional it only limits the draws, which often spread far less.",
            default=str(DEFAULT_ERROR),
            metavar="SHARE",
        ),
    ] = None
    load_error: Annotated[
        float | None, generating("The same for the load.", default="0", metavar="SHARE")
    ] = None
    phi: Annotated[
        float | None,
        generating(
            "The noise's correlation from one hour to the next.", default="0.8", metavar="NUMBER"
        ),
    ] = None
    alpha: Annotated[
        float | None,
        generating(
            "Draws are held to the confidence interval of level 1 - alpha.",
            default="0.01",
            metavar="SHARE",
        ),
    ] = None
    beta: Annotated[
        float | None,
        generating("The least share of periods inside the interval.", default="1", metavar="SHARE"),
    ] = None
    proportional: Annotated[
        bool,
        generating(
            "Draw errors that have the size of --error and the correlation of --phi, in place of "
            "the paper's profiles.",
            "--proportional",
        ),
    ] = False
    no_sudden_changes: Annotated[
        bool, generating("Do not let one period of each scenario jump.", "--no-sudden-changes")
    ] = False


@dataclass(frozen=True)
class Drawing(Group):
    count: Annotated[
        int | None, sampling("The number of scenarios.", default=str(DEFAULT_COUNT), metavar="N")
    ] = None
    seed: Annotated[int | None, sampling("Fixes the draws.", default="0", metavar="N")] = None
    series: Annotated[
        list[str] | None,
        sampling(
            "A column of the forecast that varies. wind=north lets wind follow the history's "
            "north. Repeatable.",
            default="the renewables, or all that the history matches",
            metavar="SERIES",
        ),
    ] = None
    capacity: Annotated[
        list[str] | None,
        sampling("The most that the case's renewable can give; or SERIES=MW.", metavar="MW"),
    ] = None
    scale: Annotated[
        list[str] | None,
        fitting("The case's MW per MW of history; or SERIES=RATIO.", metavar="RATIO"),
    ] = None


@dataclass(frozen=True)
class Sampling(Drawing):
    history: Annotated[
        list[str] | None,
        sampling(f"Draw errors like those of this record. {HISTORY_FILES}", metavar="FILE"),
    ] = None
    model: Annotated[
        str | None, sampling("Draw errors from a model that `fit --out` saved.", metavar="FILE")
    ] = None
    history_capacity: Annotated[
        list[str] | None,
        fitting("Of the history's plant; or SERIES=MW.", default="its peak", metavar="MW"),
    ] = None
    forced_outages: ForcedOutages = False

    @property
    def scenario_count(self) -> int:
        return DEFAULT_COUNT if self.count is None else self.count


@dataclass(frozen=True)
class Reduction(Group):
    draws: Annotated[
        int | None,
        reducing("How many to draw, before filter and reduction.", default="10,000", metavar="N"),
    ] = None
    weights: Annotated[
        str | None,
        reducing(
            "likelihood (the paper's), cluster or equal.",
            default="likelihood; cluster with a history or --proportional",
            metavar="NAME",
        ),
    ] = None
    medoids: Annotated[
        bool, reducing("Keep a real draw from each cluster, in place of its mean.", "--medoids")
    ] = False
    tails: Annotated[
        bool, reducing("Keep the extreme draws, as is done with a history.", "--tails")
    ] = False
    estimate_clusters: Annotated[
        bool, reducing("Report how few clusters describe the draws.", "--estimate-clusters")
    ] = False


@dataclass(frozen=True)
class Reliability(Group):
    fast_start: Annotated[
        bool,
        limiting("Commit the units whose fast_start is 1 in each scenario.", "--fast-start"),
    ] = False
    non_spinning_reserve: Annotated[
        float | None,
        limiting(
            "A further reserve, from fast starts that are off, as a share of the load.",
            metavar="SHARE",
        ),
    ] = None
    max_lolp: Annotated[
        float | None,
        limiting(
            "Let load be shed, at VOLL, in scenarios that carry at most this probability.",
            metavar="SHARE",
        ),
    ] = None
    max_eens: Annotated[
        float | None,
        limiting("Let load be shed, at VOLL, up to this expected energy.", metavar="MWH"),
    ] = None


@dataclass(frozen=True)
class Rules(Reliability):
    reserve: Reserve = None
    voll: Annotated[
        float | None, pricing("Value of lost load, per MWh.", default="10,000", metavar="PRICE")
    ] = None
    vrns: Annotated[
        float | None,
        pricing("Value of reserve not served, per MWh.", default="1,000", metavar="PRICE"),
    ] = None
    cvar_weight: Annotated[
        float | None,
        pricing("The weight of CVaR in the objective, from 0 to 1.", default="0", metavar="SHARE"),
    ] = None
    cvar_level: Annotated[
        float | None,
        pricing("CVaR is the mean cost beyond this quantile.", default="0.95", metavar="SHARE"),
    ] = None


@dataclass(frozen=True)
class MethodOptions(Group):
    gamma: Annotated[
        str | None,
        choosing(
            "For threshold: the probability from which a unit is committed, or auto.",
            default="0.01",
            metavar="NUMBER|auto",
        ),
    ] = None
    reserve_probability: Annotated[
        float | None,
        choosing(
            "For --gamma auto: how often the reserve must be met.", default="0.99", metavar="SHARE"
        ),
    ] = None
    gap: Annotated[
        float | None, choosing("The relative gap to prove.", default="0.0001", metavar="SHARE")
    ] = None
    solver: Annotated[
        str | None,
        choosing(
            "The MILP solver: scip, highs, or any other that CVXPY has installed, such as gurobi "
            "or cplex.",
            default="auto, which takes scip or highs",
            metavar="NAME",
        ),
    ] = None
    solver_option: Annotated[
        list[str] | None,
        choosing("One of that solver's own options. Repeatable.", metavar="KEY=VALUE"),
    ] = None
    solver_log: Annotated[
        bool, choosing("Write the solver's log to standard error.", "--solver-log")
    ] = False
    allow_shortfall: Annotated[
        bool,
        pricing(
            "Let the schedule miss load or reserve at those prices. Else it must serve every "
            "scenario.",
            "--allow-shortfall",
        ),
    ] = False


@dataclass(frozen=True)
class Running(Group):
    jobs: Annotated[
        int | None, running("The most processes.", default="one per core", metavar="N")
    ] = None
    scheduler: Annotated[
        str | None, running("Run on the Dask cluster of this scheduler.", metavar="ADDRESS")
    ] = None
