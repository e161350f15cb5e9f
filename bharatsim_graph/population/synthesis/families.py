"""Candidate families, built member by member from who can be whose spouse, child or parent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.population.synthesis.marginals import OLDEST

ADULT = 18
_LAST_BIRTH = 42  # a mother's age
_YOUNGEST_GROOM = 21


@dataclass(frozen=True)
class Families:
    """A row for each family; the first `sizes[row]` columns are its members.

    Parents come before their children, so the first few members are a plausible family too.
    """

    sizes: NDArray[np.int64]
    ages: NDArray[np.int8]
    female: NDArray[np.bool_]


def draw_families(sizes: NDArray[np.int64], random: np.random.Generator) -> Families:
    """One family of each of the ascending `sizes`. The fit decides how common each becomes."""
    count = len(sizes)
    ages = np.zeros((count, sizes[-1]), dtype=np.int8)
    female = np.zeros(ages.shape, dtype=bool)

    # Some founders are of any age, so that every age has candidates, however rare it is.
    wife = np.where(
        random.random(count) < np.where(sizes <= 2, 0.5, 0.08),
        random.integers(ADULT, 100, count),
        np.minimum(ADULT + random.gamma(3.0, 7.5, count), 95).astype(np.int64),
    )
    couple = (sizes > 1) & (random.random(count) < 0.87)
    husband = np.where(couple, _at_least(_YOUNGEST_GROOM, wife + _age_gap(count, random)), wife + 2)
    husband = np.minimum(husband, OLDEST)
    female[:, 0] = ~couple & (random.random(count) < np.where(sizes == 1, 0.5, 0.75))
    head = np.where(female[:, 0], wife, husband)
    ages[:, 0] = head

    mother = wife.copy()  # the age of the wife in the couple that joined last
    births = np.zeros(count, dtype=np.int64)  # her children so far
    bachelor = np.zeros(count, dtype=np.int64)  # the age of a man who may bring a wife, or 0
    elders = np.zeros(count, dtype=np.int64)
    elder_gap = random.integers(ADULT + 2, 34, count)
    for member in range(1, sizes[-1]):
        rows = slice(int(np.searchsorted(sizes, member, side="right")), None)
        left = len(sizes[rows])
        her, his = mother[rows], bachelor[rows]

        founds = couple[rows] & (member == 1)
        marries = (his > 0) & (random.random(left) < np.clip((his - 19) / 12, 0, 0.9))
        elder_age = head[rows] + elder_gap[rows] + 5 * elders[rows]
        is_elder = (elders[rows] < 2) & (random.random(left) < 0.16 * (elder_age < 96))
        fertile_years = np.minimum(her, _LAST_BIRTH) - ADULT + 1
        is_child = (2 * births[rows] < np.minimum(fertile_years, 11)) & (random.random(left) < 0.94)
        role = np.select([founds, marries, is_elder, is_child], [0, 1, 2, 3], default=4)

        age_at_birth = ADULT + (random.beta(1.6, 3.0, left) * fertile_years).astype(np.int64)
        bride = _at_least(ADULT, his - _age_gap(left, random))
        sibling = np.minimum(_at_least(ADULT, head[rows] + random.integers(-8, 6, left)), OLDEST)
        age = np.choose(role, [wife[rows], bride, elder_age, her - age_at_birth, sibling])
        # A grown daughter has more often left home than a grown son.
        woman = random.random(left) < np.where(age < _YOUNGEST_GROOM, 0.48, 0.3)
        woman = np.where(role == 2, elders[rows] == 0, woman | (role < 2))
        ages[rows, member], female[rows, member] = age, woman

        may_marry = (role >= 3) & ~woman & (age >= _YOUNGEST_GROOM)
        bachelor[rows] = np.where(may_marry, age, np.where(role == 1, 0, his))
        mother[rows] = np.where(role == 1, age, her)
        births[rows] = np.where(role == 1, 0, births[rows] + (role == 3))
        elders[rows] += role == 2
    return Families(sizes, ages, female)


def _age_gap(count: int, random: np.random.Generator) -> NDArray[np.int64]:
    """How many years a husband is older than his wife."""
    return np.clip(random.normal(4.5, 3, count), -2, 12).round().astype(np.int64)


def _at_least(youngest: int, ages: NDArray[np.int64]) -> NDArray[np.int64]:
    """Reflect the ages that are too low, since raising them would heap people at one age."""
    return youngest + np.abs(ages - youngest)
