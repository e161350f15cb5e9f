"""Workplaces, schools and other places, chosen by their size and their distance from home."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.population.synthesis.rounding import apportion
from bharatsim_graph.population.synthesis.wards import KM_PER_DEGREE, Wards
from bharatsim_graph.tables.boundaries import Points

_MOST_ZONES = 1_500
_BALANCING_ROUNDS = 10


@dataclass(frozen=True)
class Places:
    """Each chooser's place, numbered from 1 without gaps, and each place's point (row 0: none)."""

    ids: NDArray[np.int32]
    points: Points


def choose_places(
    houses: Points,
    homes: NDArray[np.int32],
    wards: Wards,
    random: np.random.Generator,
    *,
    mean_size: float,
    decay_km: float,
    spread: float = 0.0,
) -> Places:
    """Build places where people live and send each chooser to one of them.

    `homes` gives each chooser's row in `houses`.

    This is a gravity model, balanced so that places fill up to about their lognormal sizes.
    Distances are those between small zones, which keeps the work linear in the population.
    """
    nowhere = np.full((1, 2), np.nan)
    if not len(homes):
        return Places(np.zeros(0, dtype=np.int32), nowhere)
    count = max(1, round(len(homes) / mean_size))
    sites = wards.scatter(apportion(count, wards.people, random), random)
    seats = 1 + apportion(len(homes) - count, random.lognormal(0, spread, count), random)

    house_zone, origins = _zones(houses, decay_km)
    home_zone = house_zone[homes]
    site_zone, destinations = _zones(sites, decay_km)
    demand = np.bincount(home_zone, minlength=len(origins))
    supply = np.bincount(site_zone, seats).astype(np.int64)
    east = (origins[:, :1] - destinations[:, 0]) * np.cos(np.radians(origins[:, 1:]))
    distance = np.hypot(east, origins[:, 1:] - destinations[:, 1]) * KM_PER_DEGREE
    # Counted from the nearest place, so that a remote home's weights do not all vanish.
    nearness = np.exp((distance.min(axis=1, keepdims=True) - distance) / decay_km)
    pull = supply.astype(np.float64)
    for _ in range(_BALANCING_ROUNDS):
        sent = demand / np.einsum("od,d->o", nearness, pull)
        arrivals = pull * np.einsum("od,o->d", nearness, sent)
        pull *= np.clip(supply / np.maximum(arrivals, 1e-9), 0.5, 2)

    by_zone = np.argsort(site_zone, kind="stable").astype(np.int32)
    site_of_seat = np.repeat(by_zone, seats[by_zone])
    first_seat = np.cumsum(supply) - supply
    chosen = np.empty(len(homes), dtype=np.int32)
    neighbours = np.split(np.argsort(home_zone, kind="stable"), np.cumsum(demand)[:-1])
    for choosers, weights in zip(neighbours, nearness * pull, strict=True):
        zone = np.repeat(np.arange(len(pull)), apportion(len(choosers), weights, random))
        seat = first_seat[zone] + (random.random(len(zone)) * supply[zone]).astype(np.int64)
        chosen[choosers] = random.permutation(site_of_seat[seat])

    used = np.bincount(chosen, minlength=count) > 0
    return Places(np.cumsum(used, dtype=np.int32)[chosen], np.vstack([nowhere, sites[used]]))


def _zones(points: Points, decay_km: float) -> tuple[NDArray[np.int16], Points]:
    """Each point's square of a grid, and the mean point of each square that has any."""
    x, y = points[:, 0] - points[:, 0].min(), points[:, 1] - points[:, 1].min()
    width = max(decay_km / 3 / KM_PER_DEGREE, x.max() / 1_000, y.max() / 1_000)
    # A sample finds the width cheaply; rare squares that it misses only add a few zones.
    sample = slice(None, None, max(1, len(points) // 20_000))
    while len(np.unique(x[sample] // width * 1_001 + y[sample] // width)) > _MOST_ZONES:
        width *= 1.25
    square = (x / width).astype(np.int32) * (int(y.max() / width) + 1) + (y / width).astype(
        np.int32
    )
    zone = (np.cumsum(np.bincount(square) > 0) - 1).astype(np.int16)[square]
    sums = np.column_stack([np.bincount(zone, column) for column in points.T])
    return zone, sums / np.bincount(zone)[:, None]
