"""The fitted runs, carried on from the last observed day under each scenario."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.experiments.fitting.draws import Draws
from bharatsim_graph.experiments.fitting.problem import Problem
from bharatsim_graph.experiments.jobs import Job, Outcome, shared_timeline
from bharatsim_graph.experiments.scenarios import Scaled, build_scenarios, scaled, unscaled
from bharatsim_graph.experiments.state_groups import States
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.resuming.branching import require_same_start

if TYPE_CHECKING:
    from bharatsim_graph.experiments.dispatching import Dispatcher

_RECHECKED = 3


@dataclass(frozen=True, eq=False)
class Change:
    """A scenario. `otherwise` has the parameters that its factors multiply, but for the fitted."""

    given: Mapping[str, object]
    otherwise: Mapping[str, Any]
    definition: Definition

    @classmethod
    def of(
        cls, problem: Problem, given: Mapping[str, object], typical: Mapping[str, Any]
    ) -> Change:
        setting, fitted = problem.space.setting, problem.space.parameters(typical)
        before = setting.declare(fitted)
        otherwise = setting.declare(fitted | unscaled(given)).about["parameters"]
        after = setting.declare(fitted | scaled(given, otherwise))
        shared_timeline([before, after], "it and the fit")
        try:
            require_same_start(before, after)
        except InputError as error:
            cause = str(error).splitlines()[1].removeprefix("  - ")
            raise InputError(
                f"it changes what acts before day 0 ({cause}), so it cannot begin on the last "
                "observed day. To compare it from day 0, give the fit to sweep."
            ) from None
        return cls(given, otherwise, after)

    def record(self) -> dict[str, object]:
        """A factor on a fitted value stays one, and the rest are as the model takes them."""
        taken, plain = self.definition.about["parameters"], unscaled(self.given)
        return {
            name: f"*{value.factor!r}"
            if isinstance(value, Scaled) and name not in plain
            else taken[name]
            for name, value in self.given.items()
        }

    def after(self, parameters: Mapping[str, object], fitted: Sequence[str]) -> dict[str, object]:
        own = {name: parameters[name] for name in fitted if name not in unscaled(self.given)}
        return {**parameters, **scaled(self.given, {**self.otherwise, **own})}


def changes_of(
    problem: Problem,
    scenarios: Mapping[str, Mapping[str, object]] | str | Path | None,
    typical: Mapping[str, Any],
) -> dict[str, Change]:
    """The first changes nothing, and is added if the user has none such."""
    built = build_scenarios(scenarios, {}, {})
    unchanged = next((name for name, own in built.items() if not own), None)
    names = ("baseline", "as fitted", f"as fitted, beside {len(built)} scenarios")
    first = unchanged or next(name for name in names if name not in built)
    changes = {}
    for name in dict.fromkeys([first, *built]):
        try:
            changes[name] = Change.of(problem, built.get(name, {}), typical)
        except (InputError, ModelError) as error:
            raise type(error)(f"The scenario {name!r}: {error}") from None
    return changes


def carried_on(
    draws: Draws,
    dispatch: Dispatcher,
    last_day: int,
    changes: Mapping[str, Change],
    groups: Mapping[str, States],
) -> Iterator[tuple[str, list[Outcome]]]:
    """Each scenario's runs from day 0. They share their past, and their chance after it."""
    problem, unchanged = draws.problem, list[Outcome]()

    def jobs(change: Change) -> list[Job]:
        made = []
        for row, job in zip(draws.rows, draws.jobs(), strict=True):
            branch = job.ticks, change.after(job.parameters, list(problem.space.ranges))
            ticks, watched = problem.ticks(row, last_day), {**job.groups, **groups}
            made.append(replace(job, ticks=ticks, groups=watched, branch=branch))
        return made

    for name, change in changes.items():
        dispatch.announce(name, len(draws.rows))
        own = [replace(job, label=f"{name}, {job.label}") for job in jobs(change)]
        if not change.given:
            unchanged = outcomes = dispatch.outcomes([replace(job, branch=None) for job in own])
            if any(each.given for each in changes.values()):
                _require_seamless(dispatch.outcomes(own[:_RECHECKED], warns=False), unchanged)
        elif _are_same(outcomes := dispatch.outcomes(own), unchanged):
            warnings.warn(
                f"The scenario {name!r} changes no count in these days. Days in its parameters "
                f"count from day 0, and the forecast begins after day {problem.last_day}.",
                stacklevel=2,
            )
        yield name, outcomes


def _require_seamless(branched: Sequence[Outcome], unbroken: Sequence[Outcome]) -> None:
    if not _are_same(branched, unbroken):
        raise ModelError(
            "A run that goes on under a scenario differs even if nothing is changed, so scenarios "
            "cannot be compared. The model keeps state in Python's own variables: keep it in a "
            "sim.variable(), or set it up again in on_simulation_resume."
        )


def _are_same(outcomes: Sequence[Outcome], others: Sequence[Outcome]) -> bool:
    return all(
        np.array_equal(one.counts.get(name, []), column, equal_nan=True)
        for one, other in zip(outcomes, others, strict=False)
        for name, column in other.counts.items()
    )
