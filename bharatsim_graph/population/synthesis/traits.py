"""Further columns, such as height or diabetes, from a survey or a table of prevalence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bharatsim_graph.population.synthesis.families import ADULT
from bharatsim_graph.population.synthesis.households import Households
from bharatsim_graph.population.synthesis.marginals import OLDEST, Floats

_ENOUGH_RESPONDENTS = 10
_CHILD_REACH = 1  # years; children grow fast
_ADULT_REACH = 5


@dataclass(frozen=True)
class Survey:
    """One row for each respondent. `answers` has nullable columns."""

    source: str
    ages: NDArray[np.int64]
    female: NDArray[np.bool_]
    weights: Floats
    answers: pd.DataFrame

    def draw(self, people: Households, random: np.random.Generator) -> dict[str, Any]:
        """Each person takes all the answers of one like respondent, or none if there is none."""
        group = people.ages.astype(np.int16) * 2 + people.female
        members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        respondent = np.full(len(group), -1)
        for number, rows in enumerate(members):
            if len(rows) and len(alike := self._alike(number // 2, bool(number % 2))):
                chances = self.weights[alike] / self.weights[alike].sum()
                respondent[rows] = random.choice(alike, len(rows), p=chances)
        return {
            str(name): column.array.take(respondent, allow_fill=True)
            for name, column in self.answers.items()
        }

    def _alike(self, age: int, female: bool) -> NDArray[np.int64]:
        eligible = np.flatnonzero(
            (self.female == female) & ((self.ages < ADULT) == (age < ADULT)) & (self.weights > 0)
        )
        gaps = np.abs(self.ages[eligible] - age)
        for reach in range((_CHILD_REACH if age < ADULT else _ADULT_REACH) + 1):
            if len(alike := eligible[gaps <= reach]) >= _ENOUGH_RESPONDENTS:
                break
        return alike


@dataclass(frozen=True)
class Prevalence:
    """For each condition, its share by single age and sex: NaN where the table is silent."""

    source: str
    shares: dict[str, Floats]

    @staticmethod
    def unknown() -> Floats:
        return np.full((OLDEST + 1, 2), np.nan)

    def draw(self, name: str, people: Households, random: np.random.Generator) -> Any:
        """1 or 0 for each person, independently of every other condition."""
        chance = self.shares[name][people.ages, people.female.view(np.int8)]
        has_it = random.random(len(chance)) < chance
        return pd.arrays.IntegerArray(has_it.view(np.int8), np.isnan(chance))
