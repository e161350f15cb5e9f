"""Samples that have weights."""

from typing import Any

import numpy as np

from bharatsim_graph.expressions.types import Array


def effective_size(weights: Array) -> float:
    """How many samples of equal weight would tell as much."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def quantiles(values: Any, weights: Any, levels: Any) -> Array:
    """Along the first axis."""
    found: Array = np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf")
    return found


def resampled(weights: Array, size: int, generator: np.random.Generator) -> tuple[Array, Array]:
    """The rows of `size` evenly spaced draws, each once, and how often each is drawn."""
    marks = (np.arange(size) + generator.random()) / size * weights.sum()
    rows = np.minimum(np.searchsorted(weights.cumsum(), marks), len(weights) - 1)
    return np.unique(rows, return_counts=True)
