"""Whole numbers from shares."""

import numpy as np
from numpy.typing import NDArray


def apportion(
    total: int, weights: NDArray[np.float64], random: np.random.Generator
) -> NDArray[np.int64]:
    """Split `total` by `weights`: each part is right on average and always within 1 of that."""
    cumulative = np.cumsum(weights)
    reached = np.floor(cumulative / cumulative[-1] * total + random.random()).astype(np.int64)
    parts: NDArray[np.int64] = np.diff(np.minimum(reached, total), prepend=0)
    return parts
