"""Where a command's scenarios come from: a file, the paper's generator or a history."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import stochuc as su
from stochuc._errors import InputError, warn
from stochuc._spelling import flag, spelling_flags
from stochuc.cli._groups import Options, by_name, warn_ignored
from stochuc.cli._history import as_stored, read_history
from stochuc.cli._inputs import table_options
from stochuc.cli._options import (
    DEFAULT_ERROR,
    Drawing,
    Fitting,
    Generator,
    Reduction,
    Sampling,
    TableReading,
)

_DRAWS_FOR_THE_ESTIMATE = 10_000


@dataclass
class Source:
    """`notes` and `findings` gather what the summary and the JSON say of the scenarios."""

    case: su.Case
    sampling: Sampling
    generator: Generator
    fitting: Fitting
    reading: TableReading
    reduction: Reduction = field(default_factory=Reduction)
    notes: list[str] = field(default_factory=list)
    findings: dict[str, object] = field(default_factory=dict)

    @property
    def given(self) -> Options:
        groups = (self.sampling, self.generator, self.fitting, self.reduction)
        return {name: value for group in groups for name, value in group.given().items()}

    @property
    def seed(self) -> int:
        return self.sampling.seed or 0

    @property
    def keeps_own(self) -> bool:
        """Whether the case brings its scenarios, and no option asks for others."""
        return self.case.scenarios is not None and not self.given

    def settings(self, file: str | None) -> Options:
        """What a result folder keeps, to make the scenarios again."""
        if file is not None:
            return {"seed": None, "scenario_file": file}
        if self.keeps_own:
            return {"seed": None}
        drawn = self.given | {"count": self.sampling.scenario_count}
        return {"seed": self.seed, "generator": drawn | as_stored(self.sampling.history)}

    def read(self, file: str) -> su.ScenarioSet:
        if file.isdecimal() and not Path(file).exists():
            raise InputError(
                f"--scenarios takes a file. To draw {file} of them, give --count {file}."
            )
        return su.load_scenarios(file, self.case, **table_options(self.reading))

    def read_alone(self, file: str) -> su.ScenarioSet:
        """Read the scenarios of a command that then draws none."""
        warn_ignored(self.given, f"the scenarios come from {file}")
        return self.read(file)

    def generate(self) -> su.ScenarioSet:
        if self.case.scenarios is not None and self.keeps_own:
            return self.case.scenarios
        self._warn_of_own()
        if self.reduction.medoids and self.reduction.tails:
            raise InputError("--medoids and --tails are two ways to reduce. Give one of them.")
        scenarios = su.generate_scenarios(
            self.case,
            self.sampling.scenario_count,
            reduction=next(iter(self.reduction.given("medoids", "tails")), None),
            **self.reduction.given("draws", "weights"),
            **self._distribution,
        )
        kept = self.findings["reduction"] = scenarios.report.summary()
        if kept["full_scenarios"] > len(scenarios):
            self.notes.append(str(scenarios.report) + _advice(kept, self.reduction))
        self._note_the_drawn_error(scenarios)
        if self.reduction.estimate_clusters:
            draws = self.draw(self.reduction.draws or _DRAWS_FOR_THE_ESTIMATE)
            fewest = su.scenarios.estimate_cluster_count(draws, seed=self.seed)
            self.findings["fewest_clusters"] = fewest
            self.notes.append(f"By EM and BIC, the fewest clusters to keep is {fewest}.")
        return scenarios

    def draw(self, count: int) -> su.ScenarioSet:
        """Fresh scenarios, independent of those that `generate` gives."""
        return su.draw_scenarios(self.case, count, **self._distribution)

    def draw_alone(self, count: int) -> su.ScenarioSet:
        """The fresh scenarios of a command that generates no others."""
        if self.case.scenarios is not None and self.keeps_own:
            return self.case.scenarios
        self._warn_of_own()
        scenarios = self.draw(count)
        self._note_the_drawn_error(scenarios)
        return scenarios

    def _warn_of_own(self) -> None:
        if self.case.scenarios is not None:
            warn(
                f"With {', '.join(map(flag, self.given))}, scenarios are drawn around the mean of "
                f"the case's own {len(self.case.scenarios)}, and in their place."
            )

    def _note_the_drawn_error(self, scenarios: su.ScenarioSet) -> None:
        """The paper's generator seldom gives the error that is asked for."""
        if self._distribution["model"] is not None or self.generator.proportional:
            return
        stated = DEFAULT_ERROR if self.generator.error is None else self.generator.error
        if (drawn := _relative_error(scenarios)) is not None and drawn < 0.75 * stated:
            self.notes.append(
                f"The renewables err by {drawn:.0%} of their forecast, where --error is "
                f"{stated:.0%}: the paper's generator follows the forecast's own shape. "
                "--proportional draws the stated error, and --history a real one."
            )

    @cached_property
    def _distribution(self) -> Options:
        matching, model = matching_options(self.sampling), self._model()
        if model is None:
            warn_ignored(self.sampling.given("scale"), "there is no --history or --model")
            matching["scale"] = None
        else:
            warn_ignored(self.generator.given("no_sudden_changes"), "a fitted model adds none")
            self.notes += model.notes
            self.notes += [
                f"{name} follows the history's {row.history}, scaled by {row.scale:.4g} "
                f"({row.basis})."
                for name, row in model.scaling(self.case, **matching).iterrows()
            ]
        drawn = generator_options(self.generator) | self.sampling.given("forced_outages")
        return matching | drawn | {"seed": self.seed, "model": model}

    def _model(self) -> su.ErrorModel | None:
        history, saved = self.sampling.history, self.sampling.model
        if history is None:
            unused = self.fitting.given() | self.sampling.given("history_capacity")
            warn_ignored(unused, "there is no --history")
            return None if saved is None else su.load_error_model(saved)
        if saved is not None:
            raise InputError("--history and --model both give the errors. Give one of them.")
        record = read_history(history, self.fitting, self.reading)
        with spelling_flags(capacity="--history-capacity"):
            return su.fit_errors(
                record,
                step_hours=self.case.forecast.step_hours,
                capacity=by_name(self.sampling.history_capacity, "--history-capacity", float),
                validate=False,
                **fit_options(self.fitting),
            )


def _advice(reduction: Options, asked: Reduction) -> str:
    narrow = (reduction["spread_ratio"] or 1) < 0.8
    instead = ", in place of --medoids," if asked.medoids else ""
    advice = f" That understates the risk: --weights cluster --tails{instead} keeps more."
    return advice if narrow and not (asked.tails and asked.weights == "cluster") else ""


def _relative_error(scenarios: su.ScenarioSet) -> float | None:
    """The root of the mean square, over the renewables that vary."""
    from stochuc.data._roles import is_source

    forecast = scenarios.forecast.values
    varies = abs(scenarios.values - forecast).max(axis=(0, 1)) > 1e-9 * forecast.max()
    counted = (forecast > 0) & varies & list(map(is_source, scenarios.forecast.series))
    if not counted.any():
        return None
    squares = (scenarios.values[:, counted] / forecast[counted] - 1) ** 2
    return float(scenarios.probabilities @ squares.mean(axis=1)) ** 0.5


def matching_options(sampling: Drawing) -> Options:
    names = sampling.series or []
    series: list[str] | dict[str, str] | None = names or None
    if any("=" in name[1:] for name in names):
        series = dict(name.split("=", 1) if "=" in name[1:] else [name, name] for name in names)
    return {
        "series": series,
        "capacity": by_name(sampling.capacity, "--capacity", float),
        "scale": by_name(sampling.scale, "--scale", float),
    }


def generator_options(generator: Generator) -> Options:
    options = generator.given()
    return options | {"sudden_changes": not options.pop("no_sudden_changes", False)}


def fit_options(fitting: Fitting) -> Options:
    order = (fitting.order or "1").lower()
    return {
        "order": int(order) if order.isdecimal() else order,
        "kind": by_name(fitting.kind, "--kind", str),
        "time_of_day": fitting.time_of_day,
    }
