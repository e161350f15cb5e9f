"""The search for the parameters whose runs come nearest to the observations."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from bharatsim_graph.experiments.ranges import Range, points_of, values_at
from bharatsim_graph.expressions.types import Array

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress")  # in a notebook, about a bar that is not used
    import optuna
    from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

# Fixed, so that what is known when a trial is proposed never depends on the workers.
_TRIALS_AT_ONCE = 4
_LEAST_WIDE_TRIALS = 16
_ABOUT_AS_GOOD = 1.5  # times the least loss
_SCATTER = 0.5  # of the trials around a step, as a part of the spread of the best so far


def search(
    ranges: Mapping[str, Range],
    misses_of: Callable[[Sequence[Mapping[str, Any]]], Sequence[Array]],
    trials: int,
    seed: int,
) -> pd.DataFrame:
    """A row for each trial: `trial`, its values, and its `loss`, the mean square of its misses.

    The first half of the trials look everywhere, and the rest close in by least squares.
    """
    space = {name: _distribution(each) for name, each in ranges.items()}
    generator = np.random.default_rng(seed)
    tried: list[Mapping[str, Any]] = []
    misses: list[Array] = []
    with _quiet():
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed % 2**32))
        while size := min(_TRIALS_AT_ONCE, trials - len(tried)):
            if is_wide := len(tried) < max(trials / 2, _LEAST_WIDE_TRIALS):
                asked = [study.ask(space) for _ in range(size)]
                batch = [trial.params for trial in asked]
            else:
                closer = _closer(points_of(ranges, tried), np.array(misses), size, generator)
                batch = values_at(ranges, closer)
            tried += batch
            misses += misses_of(batch)
            for trial, own in zip(asked if is_wide else (), misses[-size:], strict=False):
                study.tell(trial, float(np.mean(own**2)))
    table = pd.DataFrame(tried, columns=list(ranges))
    table.insert(0, "trial", table.index)
    return table.assign(loss=np.mean(np.square(misses), axis=1))


def best_but_for_luck(points: Array, misses: Array) -> int:
    """Of the trials that are about as good, the best when their misses are put on one plane."""
    losses = (misses**2).mean(axis=1)
    near = np.flatnonzero(losses <= _ABOUT_AS_GOOD * losses.min())
    if len(near) < 3 * (points.shape[1] + 1):
        return int(losses.argmin())
    terms = np.column_stack([np.ones(len(near)), points[near] - points[near].mean(axis=0)])
    smooth = terms @ np.linalg.lstsq(terms, misses[near])[0]
    return int(near[(smooth**2).mean(axis=1).argmin()])


def _closer(points: Array, misses: Array, size: int, generator: np.random.Generator) -> Array:
    """A Gauss-Newton step, and points around it. Its slopes are fitted to the best trials, since
    chance would swamp those between two."""
    best = np.argsort((misses**2).mean(axis=1), kind="stable")[: 6 + 3 * points.shape[1]]
    centre = points[best].mean(axis=0)
    offsets, usual = points[best] - centre, misses[best].mean(axis=0)
    slopes = np.linalg.lstsq(offsets, misses[best] - usual)[0].T
    reach = 1.5 * np.abs(offsets).max(axis=0) + 1e-6
    bounds = np.maximum(-reach, -centre), np.minimum(reach, 1 - centre)
    step = centre + lsq_linear(slopes, -usual, bounds, method="bvls").x
    around = generator.normal(size=(size - 1, len(best))) @ offsets / np.sqrt(len(best))
    return np.vstack([step, step + _SCATTER * around]).clip(0, 1)


def _distribution(bounds: Range) -> BaseDistribution:
    if bounds.is_whole:
        return IntDistribution(int(bounds.low), int(bounds.high), log=bounds.is_log)
    return FloatDistribution(bounds.low, bounds.high, log=bounds.is_log)


@contextmanager
def _quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
