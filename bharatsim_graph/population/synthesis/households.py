"""Households that meet the marginals: candidate families, weighted by proportional updating."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis.families import Families, draw_families
from bharatsim_graph.population.synthesis.marginals import OLDEST, SEXES, Band, Floats, Marginals
from bharatsim_graph.population.synthesis.rounding import apportion

_MOST_ROUNDS = 1_000
_EXCHANGE_ROUNDS = 200
_EXCHANGES_TRIED = 128


@dataclass(frozen=True)
class Households:
    """Households in random order, and their members, household by household."""

    sizes: NDArray[np.int64]
    ages: NDArray[np.int8]
    female: NDArray[np.bool_]


def fit_households(agents: int, marginals: Marginals, random: np.random.Generator) -> Households:
    """Exactly `agents` people. Raises `InputError` if plausible families cannot fit."""
    size_shares = marginals.size_shares()
    every_size = np.arange(len(size_shares))
    mean_size = float(np.sum(size_shares * every_size))

    # Bands are cut finer, lest the fit heap people at one end of them or at coming of age.
    starts = {*range(25), *range(25, 85, 5), 90}
    starts |= {edge for band in marginals.ages.bands for edge in (band.low, band.span.stop) if edge}
    edges = np.array(sorted(start for start in starts if start <= OLDEST))
    shares = np.add.reduceat(marginals.age_sex_shares(), edges).ravel()

    # A few candidates are quick and nearly always do; unusual marginals need the rarer families.
    for pool in (int(np.clip(agents // 4, 6_000, 60_000)), 120_000):
        candidates = np.ceil(size_shares * pool + (size_shares > 0) * pool / 60).astype(np.int64)
        families = draw_families(np.repeat(every_size, candidates), random)
        members = _members_by_cell(families, edges)
        weights = _update_weights(members, families.sizes, shares * mean_size, size_shares, agents)
        fitted = np.einsum("f,fc->c", weights, members) / mean_size
        beyond = np.abs(fitted - shares) - np.maximum(0.01 * shares, 2e-4)
        if beyond.max() <= 0 and abs(fitted.sum() - 1) < 1e-9:
            break
    else:
        raise _no_fit(int(beyond.argmax()), fitted, shares, edges, marginals)

    counts = apportion(int(np.ceil(agents / mean_size)), size_shares, random)
    while np.sum(counts * every_size) < agents:
        counts += apportion(1, size_shares, random)
    copies = np.zeros(len(weights), dtype=np.int64)
    for size in np.flatnonzero(counts):
        rows = families.sizes == size
        copies[rows] = apportion(counts[size], weights[rows], random)
    chosen = np.repeat(np.arange(len(copies), dtype=np.int32), copies)
    wanted = shares * np.sum(counts * every_size)
    excess = np.einsum("f,fc->c", copies, members) - wanted
    _exchange(chosen, excess, wanted, members, families.sizes, weights, random)
    random.shuffle(chosen)

    ends = np.cumsum(families.sizes[chosen])
    chosen = chosen[: np.searchsorted(ends, agents) + 1]
    sizes = families.sizes[chosen]
    sizes[-1] -= ends[len(chosen) - 1] - agents
    present = np.arange(families.ages.shape[1]) < sizes[:, None]
    return Households(sizes, families.ages[chosen][present], families.female[chosen][present])


def _members_by_cell(families: Families, edges: NDArray[np.int64]) -> NDArray[np.int8]:
    """How many members each family has in each cell of age band and sex."""
    row, column = np.nonzero(np.arange(families.ages.shape[1]) < families.sizes[:, None])
    band = np.searchsorted(edges, families.ages[row, column], side="right") - 1
    cells = 2 * len(edges)
    flat = row * cells + 2 * band + families.female[row, column]
    counts = np.bincount(flat, minlength=len(families.sizes) * cells)
    return counts.reshape(-1, cells).astype(np.int8)


def _update_weights(
    members: NDArray[np.int8],
    sizes: NDArray[np.int64],
    targets: Floats,
    size_shares: Floats,
    agents: int,
) -> Floats:
    """Scale the families of each cell in turn, then those of each size, until all agree.

    `targets` are people per household. A family is scaled once for each member in the cell.
    """
    weights = np.where(members[:, targets == 0].any(axis=1), 0.0, 1.0)
    cells = []
    for target, column in zip(targets, members.T, strict=True):
        if len(rows := np.flatnonzero(column * weights)):
            cells.append((target, rows, column[rows].astype(np.float64)))
    # No use in fitting finer than whole people can show.
    tolerance = np.clip(20 / agents, 1e-4, 2e-3)
    worst = np.inf
    for round_number in range(_MOST_ROUNDS + 1):
        by_size = np.bincount(sizes, weights)
        weights *= (size_shares / np.where(by_size > 0, by_size, 1))[sizes]
        if worst < tolerance or round_number == _MOST_ROUNDS:
            break
        worst = 0.0
        for target, rows, counts in cells:
            people = weights[rows] * counts
            if (total := people.sum()) > 1e-100:
                miss = np.log(target / total)
                weights[rows] *= np.exp(counts * (miss * total / (people * counts).sum()))
                worst = max(worst, abs(miss))
    return weights


def _no_fit(
    cell: int, fitted: Floats, shares: Floats, edges: NDArray[np.int64], marginals: Marginals
) -> InputError:
    low, stop = np.append(edges, OLDEST + 1)[cell // 2 :][:2]
    return InputError(
        f"No mix of plausible families was found with both the ages of {marginals.ages.source} and "
        f"the household sizes of {marginals.sizes.source}: {SEXES[cell % 2].lower()}s aged "
        f"{Band(low, stop - 1)} should be {shares[cell]:.2%} of people and come to "
        f"{fitted[cell]:.2%}. Check that the two tables describe the same people."
    )


def _exchange(
    chosen: NDArray[np.int32],
    excess: Floats,
    wanted: Floats,
    members: NDArray[np.int8],
    sizes: NDArray[np.int64],
    weights: Floats,
    random: np.random.Generator,
) -> None:
    """Undo the noise of rounding: swap households for others of their size while that helps."""
    cumulative = np.concatenate([[0], np.cumsum(weights)])
    bounds = cumulative[np.searchsorted(sizes, np.arange(sizes[-1] + 2))]
    importance = 1 / (wanted + 1)
    for _ in range(_EXCHANGE_ROUNDS):
        leaving = random.integers(len(chosen), size=_EXCHANGES_TRIED)
        size = sizes[chosen[leaving]]
        drawn = random.uniform(bounds[size], bounds[size + 1])
        coming = np.searchsorted(cumulative[:-1], drawn, side="right") - 1
        change = members[coming] - members[chosen[leaving]]
        gain = -(change * (2 * excess + change) * importance).sum(axis=1)
        best = gain.argmax()
        if gain[best] > 0 and sizes[coming[best]] == size[best]:
            chosen[leaving[best]] = coming[best]
            excess += change[best]
