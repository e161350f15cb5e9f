"""Two runs before a fit, at the ends of the ranges. They tell how large the model is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.fitting.problem import Problem
from bharatsim_graph.experiments.fitting.targets import Target
from bharatsim_graph.experiments.jobs import Outcome
from bharatsim_graph.experiments.state_groups import infected_by_transitions, may_come_back

if TYPE_CHECKING:
    from bharatsim_graph.experiments.dispatching import Dispatcher

_INFECTED = ""  # no series has that name


@dataclass(frozen=True)
class Pilot:
    people: int
    first_cases: int  # the fewest; 0 if the model does not say who is infected

    @classmethod
    def of(cls, problem: Problem, dispatch: Dispatcher) -> Pilot:
        """Refuses counts that so few people cannot give."""
        space, jobs = problem.space, []
        infected = space.setting.infected_and_dead()[0] or infected_by_transitions(space.ends)
        counted = (target.series for target in problem.targets if not target.is_report)
        infected = infected or next(counted, ())
        for end in (0, 1):
            job = problem.job({n: r.bounds[end] for n, r in space.ranges.items()}, problem.seed)
            groups = {**job.groups, _INFECTED: infected} if infected else job.groups
            jobs.append(replace(job, groups=groups))
        outcomes = dispatch.outcomes(jobs, warns=False)
        for target in problem.targets:
            _require_room(problem, target, outcomes)
        starts = [int(each.groups[_INFECTED]["now"][0]) for each in outcomes if infected]
        return cls(max(map(problem.people, outcomes)), min(starts, default=0))


def _require_room(problem: Problem, target: Target, outcomes: list[Outcome]) -> None:
    seen, people = target.seen, max(map(problem.people, outcomes))
    total = seen.counts.sum() if seen.kind == "new" else seen.counts.max()
    increases = seen.increases()
    on_one_day = np.max(increases.counts / increases.spans ** (seen.kind != "prevalence"))
    if target.is_report:  # which may count anything, such as costs
        size = np.sum if target.adds_up else np.max
        highest = max(size(each.counts.get(target.series[0], math.inf)) for each in outcomes)
        needed = on_one_day if highest <= people else 0
    else:
        groups = [each.groups[seen.name] for each in outcomes]
        has_grown = any(each["people"][-1] > each["people"][0] for each in groups)
        has_repeats = any(each["entries"][-1] > each["ever"][-1] for each in groups)
        has_repeats |= may_come_back(problem.space.ends[1], target.series)
        needed = 0 if has_grown else on_one_day if has_repeats else total
    if needed <= (problem.real_population or people):
        return
    said = f"{seen.name} comes to {total:,.0f} cases, but"
    if problem.real_population:
        raise InputError(f"{said} --real-population is {problem.real_population:,}.")
    raise InputError(
        f"{said} the model has {people:,} people. Say with --real-population how many people it "
        "stands for, and its counts are scaled to them; or give it a larger population."
    )
