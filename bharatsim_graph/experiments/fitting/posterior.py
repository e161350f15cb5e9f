"""Makes the runs of a posterior, round by round, and carries on from those that were saved."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.fitting.observation_model import Likelihood
from bharatsim_graph.experiments.fitting.problem import Problem, Values
from bharatsim_graph.experiments.fitting.sampler import Sampler
from bharatsim_graph.experiments.fitting.targets import DELAY, DISPERSION, SHARE
from bharatsim_graph.experiments.jobs import Outcome, experiment_number
from bharatsim_graph.experiments.ranges import values_at

if TYPE_CHECKING:
    from bharatsim_graph.experiments.dispatching import Dispatcher

SAMPLES, MAX_RUNS = 200, 5000
_LEAST_CASES = 0.01  # in agents: a case where a run has none is unlikely, not impossible
_LEFT_OUT = 1e-4  # of the weight, with the runs that have least
_SECONDS_BETWEEN_SAVES = 20
_RECHECKED, _FEWEST_SAMPLES = 3, 20


@dataclass(frozen=True, eq=False)
class Posterior:
    trials: pd.DataFrame  # every run
    samples: pd.DataFrame
    power: float


class Weigher:
    """Gives a run its `loss`, the negative log-likelihood, and the reporting that goes with it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._likelihoods = [
            Likelihood(each.seen.counts, each.reporting[SHARE], each.reporting[DISPERSION])
            for each in problem.targets
        ]

    def __call__(self, values: Values, seed: int, outcome: Outcome) -> dict[str, float]:
        problem, generator = self._problem, np.random.default_rng([seed, 0, 1])
        found, loss = dict[str, float](), 0.0
        for target, likelihood in zip(problem.targets, self._likelihoods, strict=True):
            cases = target.cases(problem.curve(target, outcome, values), values, target.seen)
            least = _LEAST_CASES * problem.scale(outcome)
            log, share, dispersion = likelihood(np.maximum(cases, least), generator)
            drawn = {target.title(SHARE): share, target.title(DISPERSION): dispersion}
            found |= {title: drawn[title] for title in target.ranges(SHARE, DISPERSION)}
            loss -= log
        return found | {"loss": loss}

    def require_same_runs(self, runs: pd.DataFrame, dispatch: Dispatcher) -> None:
        """No digest sees a library that changed, or a file that the model opens. A rerun does."""
        rows: list[Any] = runs.nsmallest(_RECHECKED, "loss").to_dict("records")
        jobs = [self._problem.job(row, row["seed"]) for row in rows]
        for row, outcome in zip(rows, dispatch.outcomes(jobs, warns=False), strict=True):
            if not np.isclose(self(row, row["seed"], outcome)["loss"], row["loss"], rtol=1e-7):
                raise InputError(
                    f"The fit's run with the seed {row['seed']} now gives other counts. The "
                    "model, its population or something that it reads has changed, or it draws "
                    "numbers that the seed does not decide. Fit again, in a new folder."
                )


def checked_effort(samples: int, max_runs: int) -> tuple[int, int]:
    samples = experiment_number("samples", samples, _FEWEST_SAMPLES)
    return samples, experiment_number("max_runs", max_runs, samples)


def sample_posterior(
    problem: Problem,
    dispatch: Dispatcher,
    samples: int,
    max_runs: int,
    earlier: pd.DataFrame | None,
    save: Callable[[pd.DataFrame], None],
) -> Posterior:
    """`save` gets the runs so far now and then, and with them as `earlier` none is made again."""
    ranges, weigh = problem.ranges(DELAY), Weigher(problem)
    sampler, saved_at = Sampler(len(ranges), samples, problem.seed), time.monotonic()
    rows: dict[int, Any] = {}
    if earlier is not None and len(earlier):
        weigh.require_same_runs(earlier, dispatch)
        rows = dict(zip(earlier["trial"], earlier.to_dict("records"), strict=True))

    def table() -> pd.DataFrame:
        return pd.DataFrame([rows[trial] for trial in sorted(rows)])

    dispatch.announce("Runs, at most", max_runs - len(rows))
    try:
        for first in range(0, max_runs - samples + 1, samples):
            proposed = dict(enumerate(values_at(ranges, sampler.propose()), first))
            _require_proposed(rows, proposed)
            missing = [trial for trial in proposed if trial not in rows]
            jobs = [problem.job(proposed[trial], problem.seed + trial) for trial in missing]
            for at, outcome in dispatch.run(jobs, warns=False):
                values, seed = proposed[missing[at]], jobs[at].seed
                keys = {"trial": missing[at], "round": first // samples + 1, "seed": seed}
                rows[missing[at]] = keys | values | weigh(values, seed, outcome)
                if time.monotonic() - saved_at > _SECONDS_BETWEEN_SAVES:
                    save(table())
                    saved_at = time.monotonic()
            sampler.tell(-np.array([rows[trial]["loss"] for trial in proposed]))
            weights, power = sampler.weights(samples)
            if power == 1:
                break
    finally:
        if rows:
            save(table())
    order = np.argsort(weights, kind="stable")
    kept = np.sort(order[weights[order].cumsum() > _LEFT_OUT])
    chosen = table().loc[kept, ["seed", *problem.ranges(SHARE, DELAY, DISPERSION), "loss"]]
    chosen.insert(0, "weight", weights[kept] / weights[kept].sum())
    return Posterior(table(), chosen.reset_index(drop=True), power)


def _require_proposed(rows: dict[int, Any], proposed: dict[int, dict[str, Any]]) -> None:
    for trial in proposed.keys() & rows.keys():
        if not all(np.isclose(rows[trial][n], v, atol=0) for n, v in proposed[trial].items()):
            raise InputError(
                f"The saved trial {trial} is not the one that this fit would make: trials.csv or "
                "a library has changed. Name a new folder."
            )
