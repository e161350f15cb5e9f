"""The values whose runs come nearest to the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bharatsim_graph.experiments.fitting.parameter_search import best_but_for_luck, search
from bharatsim_graph.experiments.fitting.pilot import Pilot
from bharatsim_graph.experiments.fitting.problem import Problem, Values
from bharatsim_graph.experiments.fitting.targets import DELAY, SHARE
from bharatsim_graph.experiments.jobs import Outcome
from bharatsim_graph.experiments.ranges import points_of
from bharatsim_graph.expressions.types import Array

if TYPE_CHECKING:
    from bharatsim_graph.experiments.dispatching import Dispatcher

_ENOUGH_FIRST_CASES = 50  # from which runs neither die out nor fall far out of step
_RUNS_FOR_ONE_KEPT = 12
_POISSON_NOISE = 0.5  # the deviation of the square root of such a count


@dataclass(frozen=True, eq=False)
class Trial:
    """The runs that are kept. `daily` has, for each target, a row for each of them."""

    values: Values
    seeds: list[int]
    daily: list[Array]
    misses: Array
    warnings: list[tuple[str, type[Warning]]]


def best_fit(
    problem: Problem, dispatch: Dispatcher, pilot: Pilot, trials: int, replicates: int
) -> tuple[Trial, pd.DataFrame]:
    """The best trial, and a row for each."""
    runs = replicates * (1 if pilot.first_cases >= _ENOUGH_FIRST_CASES else _RUNS_FOR_ONE_KEPT)
    seeds, made = range(problem.seed, problem.seed + runs), list[Trial]()

    def misses_of(batch: Sequence[Values]) -> list[Array]:
        jobs = [problem.job(values, seed) for values in batch for seed in seeds]
        outcomes = dispatch.outcomes(jobs, warns=False)
        for at, values in enumerate(batch):
            made.append(_trial(problem, values, outcomes[at * runs : (at + 1) * runs], replicates))
        return [trial.misses for trial in made[-len(batch) :]]

    dispatch.announce("Runs", trials * runs)
    table = search(ranges := problem.ranges(SHARE, DELAY), misses_of, trials, problem.seed)
    best = made[int(table["loss"].argmin())]
    if runs > replicates:  # the least loss is then that of the luckiest choice of runs
        misses = np.array([trial.misses for trial in made])
        best = made[best_but_for_luck(points_of(ranges, table), misses)]
    dispatch.warn(best.warnings)
    return best, table


def in_step(runs: Array, kept: int, misses_of: Any) -> tuple[Array, Array]:
    """Which `kept` of the `runs` are in step with each other and with the data; and the misses.

    The mean of runs that take off at different times, or never, is flatter than any outbreak. So
    the runs are put in order, from those that die out to the earliest, and only neighbours in that
    order are averaged.
    """
    order = np.argsort(np.sqrt(runs.cumsum(axis=1)).sum(axis=1), kind="stable")
    groups = np.sort(sliding_window_view(order, kept), axis=1)
    misses = np.array([misses_of(runs[group].mean(axis=0)) for group in groups])
    nearest = (misses**2).sum(axis=1).argmin()
    return groups[nearest], misses[nearest]


def _trial(problem: Problem, values: Values, outcomes: Sequence[Outcome], kept: int) -> Trial:
    daily, compared = [], []
    for target in problem.targets:
        days = problem.every_day(target)
        curves = (problem.curve(target, outcome, values) for outcome in outcomes)
        daily.append(np.array([target.expected(curve, values, days) for curve in curves]))
        compared.append(daily[-1][:, target.seen.days])
    roots = [np.sqrt(target.seen.counts) for target in problem.targets]
    weights = np.concatenate([np.full(len(r), _noise(roots[0]) / _noise(r)) for r in roots])
    observed = np.concatenate(roots)
    # Square roots give small and large counts about the same variance, so each day weighs in.
    chosen, misses = in_step(np.hstack(compared), kept, lambda m: weights * (np.sqrt(m) - observed))
    told = [warning for at in chosen for warning in outcomes[at].warnings]
    seeds = [problem.seed + int(at) for at in chosen]
    return Trial(values, seeds, [each[chosen] for each in daily], misses, told)


def _noise(roots: Array) -> float:
    """How far a series strays from a smooth curve. A noisier one has less say."""
    bends = np.diff(roots, 2)
    return max(_POISSON_NOISE, float(np.sqrt((bends**2).sum() / (6 * max(len(bends), 1)))))
