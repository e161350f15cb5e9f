"""From what happens in a run to what an agency would report: late, in part, and unevenly."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaln

from bharatsim_graph.experiments.ranges import Range
from bharatsim_graph.expressions.types import Array

DISPERSIONS = Range(0.5, 500.0, is_log=True)
_DELAY_SHAPE = 4  # of a gamma distribution, whose deviation is then half its mean
_POISSON = 1e7  # a dispersion that is as good as infinite
_SHARE_CELLS, _DISPERSION_CELLS = 40, 24


def delayed(daily: Array, mean_days: float) -> Array:
    """A curve as it is seen if each case is late by its own delay. Nothing precedes day 0."""
    if not mean_days:
        return daily
    # A delay is shared between the two nearest days, which keeps its mean.
    days, scale = np.maximum(np.arange(-1, len(daily) + 1), 0), mean_days / _DELAY_SHAPE
    areas = days * gammainc(_DELAY_SHAPE, days / scale)
    areas -= mean_days * gammainc(_DELAY_SHAPE + 1, days / scale)
    late: Array = np.convolve(daily, np.maximum(np.diff(areas, 2), 0))[: len(daily)]
    return late


def reports(expected: Array, dispersion: Any, generator: np.random.Generator) -> Array:
    """Negative binomial counts, with the variance `expected + expected**2 / dispersion`."""
    shape = np.minimum(dispersion, _POISSON)
    return np.asarray(generator.poisson(generator.gamma(shape, expected / shape)))


class Likelihood:
    """Of observed counts, given a run.

    A share or a dispersion that has a range needs no further runs: it is summed over a grid.
    """

    def __init__(self, counts: Array, share: float | Range, dispersion: float | Range) -> None:
        self._counts, self._share, self._dispersion = counts, share, dispersion
        self._edges = np.linspace(0, 1, _DISPERSION_CELLS + 1)
        shapes = np.minimum(_middles(dispersion, self._edges)[0], _POISSON)[:, None]
        terms = gammaln(counts + shapes) - gammaln(shapes) - gammaln(counts + 1)
        self._shapes, self._constants = shapes, (terms - counts * np.log(shapes)).sum(axis=1)

    def __call__(self, cases: Array, generator: np.random.Generator) -> tuple[float, float, float]:
        """Its logarithm if all `cases` could be reported; then a draw of share and dispersion."""
        edges = self._share_edges(cases)
        shares, share_widths = _middles(self._share, edges)
        means, counts, shapes = shares[:, None] * cases, self._counts, self._shapes
        logs = (np.log(means) * counts).sum(axis=1)[:, None] + self._constants
        logs -= ((counts + shapes) * np.log1p(means[:, None, :] / shapes)).sum(axis=2)
        masses = np.exp(logs - logs.max()) * share_widths[:, None] / len(shapes)
        cell = generator.choice(masses.size, p=masses.ravel() / masses.sum())
        row, column = divmod(cell, len(shapes))
        share = _within(self._share, edges[row : row + 2], generator)
        dispersion = _within(self._dispersion, self._edges[column : column + 2], generator)
        return float(logs.max() + math.log(masses.sum())), share, dispersion

    def _share_edges(self, cases: Array) -> Array:
        """As parts of the range. They are closest around the share that matches the totals."""
        if not isinstance(share := self._share, Range):
            return np.array([0.0, 1.0])
        total = max(self._counts.sum(), 1.0)
        centre = float(np.clip(total / cases.sum(), max(share.low, 1e-9), share.high))
        near = np.diff(share.share_below([centre, centre * (1 + total**-0.5)]))[0]
        middle = share.share_below(centre)
        ends = np.arcsinh(np.array([-middle, 1 - middle]) / near)
        edges: Array = middle + near * np.sinh(np.linspace(ends[0], ends[1], _SHARE_CELLS + 1))
        return edges


def _middles(known: float | Range, edges: Array) -> tuple[Array, Array]:
    """The value in the middle of each cell, and the cell's part of the prior."""
    if isinstance(known, Range):
        return known.at((edges[1:] + edges[:-1]) / 2), np.diff(edges)
    return np.array([known]), np.ones(1)


def _within(known: float | Range, edges: Array, generator: np.random.Generator) -> float:
    return float(known.at(generator.uniform(*edges))) if isinstance(known, Range) else known
