"""A posterior's runs, drawn by their weights and made again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.experiments.fitting.observation_model import reports
from bharatsim_graph.experiments.fitting.problem import Problem
from bharatsim_graph.experiments.fitting.targets import DISPERSION, Target
from bharatsim_graph.experiments.jobs import Job, Outcome
from bharatsim_graph.experiments.observations import Observations
from bharatsim_graph.experiments.weighted import resampled
from bharatsim_graph.expressions.types import Array

_REPORTS = 8000  # imagined for each day, over all the runs


@dataclass(frozen=True, eq=False)
class Draws:
    """Each of `rows` is a sample, and stands for as many draws as `repeats` says."""

    problem: Problem
    rows: Sequence[dict[str, Any]]
    repeats: Array

    @classmethod
    def of(cls, problem: Problem, samples: pd.DataFrame, size: int) -> Draws:
        generator = np.random.default_rng([problem.seed, 0, 2])
        chosen, repeats = resampled(samples["weight"].to_numpy(), size, generator)
        rows: Any = samples.iloc[chosen].to_dict("records")
        return cls(problem, rows, repeats)

    def jobs(self) -> list[Job]:
        return [self.problem.job(row, row["seed"]) for row in self.rows]

    def expected(self, target: Target, outcomes: Sequence[Outcome], at: Observations) -> Array:
        """A row for each of `rows`, and a column for each day of `at`."""
        runs = zip(outcomes, self.rows, strict=True)
        return np.array([target.expected(self.problem.curve(target, o, v), v, at) for o, v in runs])

    def reported(self, target: Target, expected: Array, levels: Sequence[float]) -> Array:
        """Quantiles of what would be reported, with the reporting's own chance: a row for each."""
        generator = np.random.default_rng([self.problem.seed, 0, 3])
        rows = np.arange(len(self.rows)).repeat(self.repeats * -(-_REPORTS // self.repeats.sum()))
        dispersions = np.array([target.value(DISPERSION, row) for row in self.rows])[rows]
        found = np.full((len(levels), expected.shape[1]), np.nan)
        for day in np.flatnonzero(~np.isnan(expected).any(axis=0)):
            counts = reports(expected[rows, day], dispersions, generator)
            found[:, day] = np.quantile(counts, levels, method="inverted_cdf")
        return found
