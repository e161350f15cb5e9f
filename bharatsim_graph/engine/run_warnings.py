"""Slips that only show while a model runs."""

import math
from dataclasses import dataclass

import numpy as np

from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.failures import warn_of_model
from bharatsim_graph.planning.transition_warnings import MOST_ROUNDING, rounded_duration

_FEWEST_DURATIONS = 10  # from fewer, chance could not be told from rounding


@dataclass
class _Rounding:
    size: int = 0
    days: float = 0.0
    added: float = 0.0
    added_squares: float = 0.0


class RunWarnings:
    """Gives each warning once in a run."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._given: set[str] = set()
        self._roundings: dict[str, _Rounding] = {}

    def warn(self, message: str, about: str = "") -> None:
        if (about or message) not in self._given:
            self._given.add(about or message)
            warn_of_model(message)

    def of_lost_updates(self, target: Expression) -> None:
        self.warn(
            f"Several nodes set {target} from its own value in one tick. All read it as it was "
            "at the start, and only the last write counts. To count or add up, use add() or "
            "increment_param()."
        )

    def of_both_ends(self, link: object, sources: Array, targets: Array) -> None:
        """If a pair among these, each of which was left to chance, is there in both directions."""
        pairs = set(zip(sources.tolist(), targets.tolist(), strict=True))
        if any(one != other and (other, one) in pairs for one, other in pairs):
            self.warn(
                f"{link} is mutual, so both of a pair toss for it, and a chance of 0.1 acts as "
                "0.19. Let one end decide, as with when=(own(Person.id) < Person.id) & chance(...)."
            )

    def note_durations(self, transition: str, days: Array) -> None:
        tally, is_finite = (
            self._roundings.setdefault(transition, _Rounding()),
            (days >= 0) & (days < 1e9),
        )
        added = (np.maximum(np.floor(days / self._dt + 0.5), 1) * self._dt - days)[is_finite]
        tally.size += len(added)
        tally.days += float(days[is_finite].sum())
        tally.added += float(added.sum())
        tally.added_squares += float(np.square(added).sum())

    def of_rounding(self) -> None:
        """Where the durations so far show, beyond chance, that rounding moves their mean."""
        for name, tally in self._roundings.items():
            if tally.size >= _FEWEST_DURATIONS and tally.days:
                spread = math.sqrt(max(tally.added_squares - tally.added**2 / tally.size, 0))
                if abs(tally.added) - 3 * spread > MOST_ROUNDING * tally.days * (1 + 1e-9):
                    means = tally.days / tally.size, (tally.days + tally.added) / tally.size
                    self.warn(rounded_duration(name, *means), about=f"rounding {name}")
