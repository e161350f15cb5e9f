"""The search for the parameters whose runs come nearest to the observations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from bharatsim_graph.expressions.types import Array

Values = dict[str, float]

# Fixed, so that what the sampler knows when it proposes a trial never depends on the workers.
_TRIALS_AT_ONCE = 4


def loss(fitted: Array, observed: Array) -> float:
    """Square roots give small and large counts about the same variance, so each day weighs in."""
    return float(np.mean((np.sqrt(fitted) - np.sqrt(observed)) ** 2))


def search(
    ranges: Mapping[str, tuple[float, float]],
    losses_of: Callable[[Sequence[Values]], Sequence[float]],
    trials: int,
    seed: int,
) -> pd.DataFrame:
    """A row for each trial: `trial`, its values and its `loss`. Whole bounds give whole values."""
    space: dict[str, BaseDistribution] = {
        name: IntDistribution(low, int(high)) if type(low) is int else FloatDistribution(low, high)
        for name, (low, high) in ranges.items()
    }
    rows: list[Values] = []
    with _quiet():
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed % 2**32))
        while len(rows) < trials:
            batch = [study.ask(space) for _ in range(min(_TRIALS_AT_ONCE, trials - len(rows)))]
            for trial, value in zip(batch, losses_of([t.params for t in batch]), strict=True):
                study.tell(trial, value)
                rows.append({"trial": trial.number, **trial.params, "loss": value})
    return pd.DataFrame(rows)


@contextmanager
def _quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
