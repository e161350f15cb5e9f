"""From steps to days and dates. Step 1 begins at day 0, on the start date."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import Any

from bharatsim_graph.errors import BharatSimError, InputError, ModelError

_FINEST = 10**6  # the largest denominator that a number of days is taken to have


def exact(days: float) -> Fraction:
    """The fraction that was meant, such as 1/3 or 1461/4."""
    return Fraction(days).limit_denominator(_FINEST)


def as_date(given: object, role: str, error: type[BharatSimError] = ModelError) -> date:
    """Of a date, a timestamp at midnight, or text such as 2020-03-25."""
    moment = given
    if not isinstance(given, date | int | float):
        with suppress(ValueError):
            moment = datetime.fromisoformat(str(given).strip())
    if isinstance(moment, datetime):
        if moment == moment and moment.time() == datetime.min.time():
            return moment.date()
    elif isinstance(moment, date):
        return moment
    raise error(f"{role} must be a date such as 2020-03-25, not {given!r}.")


@dataclass(frozen=True)
class Timeline:
    tick: Fraction  # days
    start: date | None = None

    @classmethod
    def of(cls, ticks_per_day: float, start: str | None = None) -> Timeline:
        """As a run's record has them."""
        return cls(exact(1 / ticks_per_day), date.fromisoformat(start) if start else None)

    @classmethod
    def of_run(cls, record: Mapping[str, Any]) -> Timeline:
        return cls.of(record["ticks_per_day"], record.get("start"))

    @property
    def dt(self) -> float:
        return float(self.tick)

    @property
    def ticks_per_day(self) -> Any:
        """A whole number where it is one."""
        return self.tick.denominator if self.tick.numerator == 1 else float(1 / self.tick)

    def days_in(self, ticks: Any) -> Any:
        """Of a number or an array, without the error that dividing by `ticks_per_day` has."""
        return ticks * self.tick.numerator / self.tick.denominator

    def ticks_in(self, days: float) -> int:
        """The fewest that last so long."""
        return math.ceil(exact(days) / self.tick)

    def time(self, step: int) -> Fraction:
        """The days until `step` begins."""
        return max(step - 1, 0) * self.tick

    def date_of(self, day: float | Fraction) -> date:
        return self._start() + timedelta(days=math.floor(day))

    def day_of(self, when: date) -> int:
        return (when - self._start()).days

    def ticks_to_run(self, ticks: int | None, days: float | None, usual: Any = None) -> Any:
        if days is None:
            return usual if ticks is None else ticks
        if ticks is not None:
            raise InputError("Give the ticks or the days to run, not both.")
        if isinstance(days, bool | str) or not 0 <= days < math.inf:
            raise InputError(f"days must be a number, 0 or more, not {days!r}.")
        return self.ticks_in(float(days))

    def _start(self) -> date:
        if self.start is None:
            raise ModelError(
                "The model uses dates, but the run has no start date. Give --start 2020-03-01, "
                'or set sim.start = "2020-03-01".'
            )
        return self.start
