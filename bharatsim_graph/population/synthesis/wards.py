"""The wards that people live in: the user's own, or those of a made-up town."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis.marginals import Floats
from bharatsim_graph.population.synthesis.rounding import apportion
from bharatsim_graph.tables.boundaries import Boundaries, Points, Polygon, area, contains

KM_PER_DEGREE = 111.2
_TOWN_CENTRE = (78.0, 22.0)  # the middle of India
_PEOPLE_PER_WARD = 40_000
_DECIMALS = 6  # about 10 cm


@dataclass(frozen=True)
class Wards:
    """Boundaries, and the people in each ward in the same order. A made-up town has no source."""

    boundaries: Boundaries
    people: Floats
    source: str | None

    def settle(self, sizes: NDArray[np.int64]) -> NDArray[np.int64]:
        """How many of the households, taken in order, each ward gets."""
        middles = np.cumsum(sizes) - sizes / 2
        limits = np.cumsum(self.people) / self.people.sum() * sizes.sum()
        counts: NDArray[np.int64] = np.diff(np.searchsorted(middles, limits), prepend=0)
        return counts

    def scatter(self, counts: NDArray[np.int64], random: np.random.Generator) -> Points:
        """So many points in each ward, ward by ward, spread evenly over its area."""
        points = [np.empty((0, 2))]
        for (name, polygons), count in zip(self.boundaries.polygons.items(), counts, strict=True):
            if count:
                parts = apportion(count, np.array([area(part) for part in polygons]), random)
                for polygon, part in zip(polygons, parts, strict=True):
                    points.extend(_points_in(polygon, part, name, random))
        return np.concatenate(points)


def make_up_town(agents: int, density: float, random: np.random.Generator) -> Wards:
    """A crooked grid of at least nine wards, more crowded towards the middle."""
    side = int(np.clip(round((agents / _PEOPLE_PER_WARD) ** 0.5), 3, 30))
    steps = np.linspace(-0.5, 0.5, side + 1)
    corners = np.stack(np.meshgrid(steps, steps[::-1]), axis=-1)
    corners += random.uniform(-0.25, 0.25, corners.shape) / side
    middles = (corners[:-1, :-1] + corners[1:, 1:]).reshape(-1, 2) / 2
    degrees = np.clip((agents / density) ** 0.5, 0.3, 2_000) / KM_PER_DEGREE
    corners *= degrees / np.array([np.cos(np.radians(_TOWN_CENTRE[1])), 1])
    corners = (corners + _TOWN_CENTRE).round(_DECIMALS + 1)
    down, across = np.array([0, 1, 1, 0, 0]), np.array([0, 0, 1, 1, 0])  # anticlockwise
    polygons = {
        f"Ward {row * side + column + 1}": [[corners[row + down, column + across]]]
        for row in range(side)
        for column in range(side)
    }
    areas = np.array([area(parts[0]) for parts in polygons.values()])
    return Wards(Boundaries(polygons), areas * np.exp(-2 * np.hypot(*middles.T)), None)


def _points_in(
    polygon: Polygon, count: int, ward: str, random: np.random.Generator
) -> list[Points]:
    low, high = polygon[0].min(axis=0), polygon[0].max(axis=0)
    hit_rate = max(area(polygon) / np.prod(high - low), 1e-4)
    found, misses = [], 0
    while count > 0:
        tries = min(int(1.2 * count / hit_rate) + 16, 1_000_000)
        # Rounded before the test, so that a point is inside as it is written.
        points = random.uniform(low, high, (tries, 2)).round(_DECIMALS)
        found.append(points[contains(polygon, points)][:count])
        count -= len(found[-1])
        misses = 0 if len(found[-1]) else misses + 1
        if misses == 50:
            raise InputError(f"The boundary of the ward {ward!r} is too thin to hold a home.")
    return found
