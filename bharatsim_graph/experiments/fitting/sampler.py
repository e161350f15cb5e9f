"""Sequential approximate Bayesian computation, by importance sampling in rounds.

A run is weighed by the likelihood of the data given that run, which makes the method exact for the
stated observation model (Wilkinson 2013). That likelihood is raised to a power that rises to 1 in
place of a tolerance that falls (Schälte and Hasenauer 2020). Every round's runs keep counting,
as draws from the mixture of all rounds' proposals (Cornuet and others 2012).

A point has, for each parameter, the normal score of its place in the prior.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from bharatsim_graph.experiments.weighted import effective_size, resampled
from bharatsim_graph.expressions.types import Array

_POWERS = np.append(np.geomspace(1, 1e-7, 330), 0)
_KERNELS, _NEIGHBOURS = 60, 0.35  # a kernel has the spread of that share of the weight
_WIDE_SHARE, _WIDE_VARIANCE = 0.15, 4.0  # of a proposal, so that it covers the tails


@dataclass(frozen=True, eq=False)
class _Mixture:
    shares: Array
    centres: Array
    roots: Array  # of the covariances

    def draw(self, size: int, generator: np.random.Generator) -> Array:
        chosen = generator.choice(len(self.shares), size, p=self.shares)
        steps = generator.normal(size=(size, self.centres.shape[1]))
        points: Array = self.centres[chosen] + np.einsum("nij,nj->ni", self.roots[chosen], steps)
        return points

    def log_density(self, points: Array) -> Array:
        """But for a constant."""
        offsets = points[None] - self.centres[:, None]
        steps = np.einsum("kij,knj->kni", np.linalg.inv(self.roots), offsets)
        heights = np.log(self.shares) - np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        logs: Array = logsumexp(heights[:, None] - (steps**2).sum(axis=2) / 2, axis=0)
        return logs


class Sampler:
    """Each round is a `propose` and a `tell`. What it proposes depends on nothing else."""

    def __init__(self, parameters: int, samples: int, seed: int) -> None:
        self._samples, self._seed = samples, seed
        self._prior = _Mixture(np.ones(1), np.zeros((1, parameters)), np.eye(parameters)[None])
        self._proposals: list[_Mixture] = []
        self._points = np.empty((0, parameters))
        self._log_proposed = self._log_likelihoods = np.empty(0)

    def propose(self) -> Array:
        """A row for each of `samples` runs, with each parameter's place in its prior."""
        generator = np.random.default_rng([self._seed, rounds := len(self._proposals)])
        # Early rounds follow a few good runs, and so move fast. Later ones fill in.
        leaders = min(self._samples, max(20, self._samples * (0.15 + 0.05 * rounds)))
        proposal = self._around(self.weights(leaders)[0], generator) if rounds else self._prior
        points = proposal.draw(self._samples, generator)
        self._proposals.append(proposal)
        earlier = np.logaddexp(self._log_proposed, proposal.log_density(self._points))
        own = logsumexp([each.log_density(points) for each in self._proposals], axis=0)
        self._points, self._log_proposed = np.vstack([self._points, points]), np.r_[earlier, own]
        places: Array = ndtr(points)
        return places

    def tell(self, log_likelihoods: Array) -> None:
        self._log_likelihoods = np.append(self._log_likelihoods, log_likelihoods)

    def weights(self, effective: float) -> tuple[Array, float]:
        """Of all runs so far, at the highest power that leaves so many effective samples."""
        ratios = self._prior.log_density(self._points) - self._log_proposed
        found = []
        for power in _POWERS:
            logs = ratios + power * self._log_likelihoods
            weights = np.exp(logs - logs.max())
            found.append((weights / weights.sum(), float(power)))
            if effective_size(weights) >= effective:
                return found[-1]
        return max(found, key=lambda each: effective_size(each[0]))

    def _around(self, weights: Array, generator: np.random.Generator) -> _Mixture:
        """Kernels with the shape of their neighbourhood, which follow a bent ridge."""
        points, ridge = self._points, 1e-10 * self._prior.roots[0]
        mean = weights @ points
        spread = (weights * (points - mean).T) @ (points - mean) + ridge
        standard = points @ np.linalg.inv(np.linalg.cholesky(spread)).T
        rows, repeats = resampled(weights, _KERNELS, generator)
        covariances = [_WIDE_VARIANCE * spread]
        for row in rows:
            order = np.argsort(((standard - standard[row]) ** 2).sum(axis=1), kind="stable")
            near = order[: np.searchsorted(weights[order].cumsum(), _NEIGHBOURS) + 1]
            offsets = points[near] - points[row]
            local = (weights[near] * offsets.T) @ offsets / weights[near].sum()
            covariances.append(local + 0.02 * spread)
        shares = np.r_[_WIDE_SHARE, (1 - _WIDE_SHARE) * repeats / _KERNELS]
        return _Mixture(shares, np.vstack([mean, points[rows]]), np.linalg.cholesky(covariances))
