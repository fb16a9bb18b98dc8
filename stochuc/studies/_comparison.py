"""Methods side by side on the same fresh draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from numbers import Integral
from typing import Any, Unpack

import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Schedule
from stochuc.methods._settings import RunOptions, Settings, takes_run_options
from stochuc.model._template import Template
from stochuc.studies._assessment import Assessment, assessment_of, check_levels
from stochuc.studies._contest import Contender, Contest, Entrant, baseline_of, labelled
from stochuc.studies._statistics import is_sample, mean_interval

_STOCHASTIC = ("partition", "extensive")
_RISKS = (
    "cvar",
    "loss_of_load_probability",
    "energy_not_served",
    "reserve_not_served",
    "curtailment",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Schedules judged on the same draws.

    Attributes:
        table: A row per method: its `expected_cost` (`cost_low` to `cost_high`), its `saving`
            against the forecast schedule (`saving_low` to `saving_high`, paired draw by draw),
            the risks of an `Assessment`, and the `seconds` that choosing it took.
        values: Rows "stochastic_solution" and "perfect_information", with the `value`, its
            interval from `low` to `high`, the `draws`, the `method` that it is measured from,
            and its `meaning`. The first needs the method "partition" or "extensive".
        schedules: By label, as they were chosen.
        assessments: By label, on the fresh draws.
        notes: What limits these figures, with each schedule's and assessment's own notes.
    """

    table: pd.DataFrame
    values: pd.DataFrame
    schedules: Mapping[str, Schedule]
    assessments: Mapping[str, Assessment]
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Both tables and the notes as JSON values."""
        return {
            "methods": self.table.to_dict("index"),
            "values": self.values.to_dict("index"),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        lines = [
            f"Value of {name.replace('_', ' ')}: {row.value:,.2f} "
            f"({row.low:,.2f} to {row.high:,.2f}), {row.meaning}."
            for name, row in self.values.iterrows()
        ]
        table = self.table.T.to_string(float_format="{:,.3f}".format)
        return "\n".join([table, *lines, *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"{self.table.to_html()}{self.values.to_html()}{notes}"


@takes_run_options("checkpoint")
def compare(
    template: Template,
    scenarios: Scenario | ScenarioSet,
    fresh: ScenarioSet,
    methods: Sequence[Contender] | Mapping[str, Contender] = ("forecast", "threshold", "partition"),
    *,
    foresight_draws: int = 30,
    level: float = 0.95,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Choose a schedule by each method on `scenarios`, and judge them all on `fresh`.

    Args:
        template: The rules.
        scenarios: What the methods choose on.
        fresh: Independent, equally weighted draws, as from `draw_scenarios`.
        methods: Methods, their names, or finished schedules; in a mapping, by label. The
            forecast schedule is added if it is not among them.
        foresight_draws: How many of the draws get a unit commitment of their own, for the value
            of perfect information. 0 leaves it out.
        level: As for `assess`.
        confidence: As for `assess`.
        **options: See `RunOptions`. The `time_limit` is shared between the methods and the draws
            with foresight, and the notes say what it cut short. A schedule that is in hand is
            always judged on every draw. Each stage of `progress` begins with the method's label.

    Raises:
        NoScheduleError: The time ran out before the forecast schedule was found.
    """
    check_levels(level, confidence)
    if not is_sample(fresh := as_scenario_set(fresh)):
        raise InputError("fresh must be two or more equally weighted draws. Use draw_scenarios.")
    if not isinstance(foresight_draws, Integral) or foresight_draws < 0 or foresight_draws == 1:
        raise InputError(f"foresight_draws is {foresight_draws!r}. Give 2 or more, or 0 for none.")
    settings = Settings(**options)
    contenders = labelled(methods)
    contest = Contest(template, scenarios, fresh, foresight_draws, settings)
    notes: list[str] = []
    entrants = contest.entrants(contenders)
    foresight = contest.costs_with_foresight()

    baseline = entrants[baseline_of(contenders)].costs
    assessments, rows = {}, {}
    for label, entrant in entrants.items():
        assessments[label] = assessment_of(entrant.judged, entrant.chosen, level, confidence)
        rows[label] = _row(entrant, assessments[label], baseline)
        own = dict.fromkeys([*entrant.chosen.notes, *entrant.judged.notes])
        notes += [f"{label}: {note}" for note in (*own, *assessments[label].notes)]
    return Comparison(
        table=pd.DataFrame.from_dict(rows, orient="index").rename_axis("method"),
        values=_values(entrants, baseline, foresight, confidence),
        schedules={label: entrant.chosen for label, entrant in entrants.items()},
        assessments=assessments,
        notes=(*contest.notes, *notes),
    )


def _row(entrant: Entrant, assessment: Assessment, baseline: Array) -> dict[str, float]:
    saving = baseline - entrant.costs
    cost_low, cost_high = mean_interval(entrant.costs, assessment.confidence)
    saving_low, saving_high = mean_interval(saving, assessment.confidence)
    return {
        "expected_cost": float(entrant.costs.mean()),
        "cost_low": cost_low,
        "cost_high": cost_high,
        "saving": float(saving.mean()),
        "saving_low": saving_low,
        "saving_high": saving_high,
        **{risk: getattr(assessment, risk) for risk in _RISKS},
        "seconds": entrant.chosen.seconds,
    }


def _values(
    entrants: Mapping[str, Entrant], baseline: Array, foresight: Array, confidence: float
) -> pd.DataFrame:
    def row(sample: Array, label: str, meaning: str) -> list[Any]:
        low, high = mean_interval(sample, confidence)
        return [float(sample.mean()), low, high, len(sample), label, meaning]

    rows = {}
    stochastic = [label for label, each in entrants.items() if each.chosen.method in _STOCHASTIC]
    best = stochastic[0] if stochastic else min(entrants, key=lambda n: entrants[n].costs.mean())
    costs = entrants[best].costs
    if stochastic:
        meaning = "an estimate of its saving against the forecast schedule"
        rows["stochastic_solution"] = row(baseline - costs, best, meaning)
    if len(foresight) > 1:
        meaning = "an estimate of an upper bound, from each draw's proved least cost"
        rows["perfect_information"] = row(costs[: len(foresight)] - foresight, best, meaning)
    columns = ["value", "low", "high", "draws", "method", "meaning"]
    return pd.DataFrame(list(rows.values()), list(rows), columns)
