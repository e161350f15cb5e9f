"""The range of a parameter, which is also its prior: even, or even in its logarithm."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import Array

LOG = "log"


@dataclass(frozen=True)
class Range:
    """Whole bounds give whole values."""

    low: float
    high: float
    is_log: bool = False

    @classmethod
    def of(cls, name: str, low: Any, high: Any, *scale: object) -> Range:
        if not all(type(end) in (int, float) and math.isfinite(end) for end in (low, high)):
            raise InputError(f"Only a number can have a range, between finite bounds; not {name}.")
        if not low < high:
            raise InputError(f"The range of {name} must rise, but goes from {low:g} to {high:g}.")
        if scale and low <= 0:
            raise InputError(f"A range on the scale {LOG} starts above 0; that of {name} does not.")
        return cls(low, high, bool(scale))

    @property
    def is_whole(self) -> bool:
        return type(self.low) is int

    @property
    def bounds(self) -> list[Any]:
        """As they are given and stored."""
        return [self.low, self.high, *[LOG] * self.is_log]

    def at(self, shares: Any) -> Array:
        """The values below which those shares of the range lie."""
        low, high = self._ends
        values = low + np.asarray(shares) * (high - low)
        kept: Array = np.clip(np.exp(values) if self.is_log else values, self.low, self.high)
        return np.rint(kept).astype(np.int64) if self.is_whole else kept

    def share_below(self, values: Any) -> Array:
        low, high = self._ends
        shares: Array = ((np.log if self.is_log else np.asarray)(values) - low) / (high - low)
        return shares

    @property
    def _ends(self) -> tuple[float, float]:
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        return (math.log(low), math.log(high)) if self.is_log else (low, high)


def checked_bounds(name: str, bounds: Any) -> Sequence[Any]:
    listed = list(bounds) if hasattr(bounds, "__len__") and not isinstance(bounds, str) else []
    if len(listed) < 2 or listed[2:] not in ([], [LOG]):
        raise InputError(
            f"The range of {name} is a lowest and a highest value, and perhaps {LOG!r}; "
            f"not {bounds}."
        )
    return listed


def points_of(ranges: Mapping[str, Range], values: Any) -> Array:
    """The inverse of `values_at`, for its rows or a frame."""
    table = pd.DataFrame(values)
    return np.transpose([each.share_below(table[name].to_numpy()) for name, each in ranges.items()])


def values_at(ranges: Mapping[str, Range], points: Array) -> list[dict[str, Any]]:
    """For each row of shares, which has a column for each range."""
    columns = [each.at(points[:, at]).tolist() for at, each in enumerate(ranges.values())]
    return [dict(zip(ranges, row, strict=True)) for row in zip(*columns, strict=True)]
