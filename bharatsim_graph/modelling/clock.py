"""The day and the date as expressions. Each tells of the moment at which the tick begins."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import BOOLEAN, INTEGER, NUMBER, ValueType
from bharatsim_graph.timeline import Timeline, as_date, exact

YEAR = 365.25  # days

When = float | date | str
"""A day of the run, a date, or for a day of every year its month and day: "08-15"."""

_Day = Fraction | date | tuple[int, int]  # likewise
_Read = Callable[[Timeline, Fraction], Any]  # of the days until the tick begins


class ClockValue(Expression):
    """`clock.<member>`, or its result for the arguments that were `given`."""

    def __init__(self, member: str, value_type: ValueType, read: _Read, *given: Any) -> None:
        arguments = f"({', '.join(map(_shown, given))})" if given else ""
        super().__init__(f"clock.{member}{arguments}", value_type, varies=False)
        self.member, self.given, self._read = member, given, read

    def at(self, timeline: Timeline, step: int) -> Any:
        return self._read(timeline, timeline.time(step))


def _of_date(member: str, read: Callable[[date], Any], value_type: ValueType = INTEGER) -> Any:
    return ClockValue(member, value_type, lambda timeline, time: read(timeline.date_of(time)))


class Clock:
    """The day and the date at which the tick begins, as expressions.

    Step 1 begins at day 0, on the simulation's `start` date. Wherever a method takes a day, that is
    a day of the run, a date such as "2020-03-25", or a day of every year such as "08-15". See
    docs/time.md.

    Attributes:
        day: The whole days since the start.
        time: The days since the start, with their fraction.
        dt: The days in a tick.
        date: It is compared with dates, or with text such as "2020-03-25".
        weekday: From 0 for Monday to 6 for Sunday.
        month: From 1 to 12.
        year: Such as 2020.

    Example:
        >>> by_day(clock.day, days=3)
        [0, 1, 2, 3]
        >>> by_day(clock.date >= "2020-03-03", days=3)
        [False, False, True, True]
    """

    time: Expression = ClockValue("time", NUMBER, lambda _, time: float(time))
    day: Expression = ClockValue("day", INTEGER, lambda _, time: math.floor(time))
    dt: Expression = ClockValue("dt", NUMBER, lambda timeline, _: timeline.dt)
    weekday: Expression = _of_date("weekday", lambda today: today.weekday())
    month: Expression = _of_date("month", lambda today: today.month)
    year: Expression = _of_date("year", lambda today: today.year)

    def day_of(self, when: date | str) -> Expression:
        """The day of the run on which the date `when` falls; negative before the start.

        Example:
            >>> by_day(clock.day_of("2020-03-25"), days=0)
            [24]
        """
        asked = as_date(when, "The argument of day_of()")
        return ClockValue("day_of", INTEGER, lambda timeline, _: timeline.day_of(asked), asked)

    def on(self, *days: When) -> Expression:
        """True in one tick for each of `days`: the one in which that day begins.

        With ticks longer than a day `clock.day == 10` may never hold, but `clock.on(10)` does.

        Example:
            >>> by_day(clock.on(1, "2020-03-04"), days=3)
            [False, True, False, True]
        """
        asked = [_day(each) for each in days]
        return ClockValue("on", BOOLEAN, partial(_is_on, asked), *asked)

    def every(self, days: float) -> Expression:
        """True in the first tick, and then in one tick every so many `days`.

        Example:
            >>> by_day(clock.every(2), days=3)
            [True, False, True, False]
        """
        if not isinstance(period := _day(days), Fraction) or period <= 0:
            raise ModelError(f"every() needs a number of days above 0, not {days!r}.")

        def holds(timeline: Timeline, time: Fraction) -> bool:
            return math.ceil(time / period) * period < time + timeline.tick

        return ClockValue("every", BOOLEAN, holds, period)

    def during(self, *periods: When | tuple[When, When]) -> Expression:
        """True in the ticks that begin in one of some periods, such as school holidays.

        Args:
            *periods: Days, and pairs of a first and a last day, both included. A period may span
                New Year.

        Example:
            >>> by_day(clock.during(("12-24", "03-02"), "08-15"), days=3)
            [True, True, False, False]
        """
        asked = [_period(each) for each in periods]
        return ClockValue("during", BOOLEAN, partial(_is_during, asked), *map(list, asked))

    def season(self, amplitude: object, peak: When = 0) -> Expression:
        """A yearly cosine about 1, to multiply a rate by.

        Args:
            amplitude: It swings from `1 + amplitude` to `1 - amplitude`.
            peak: The day on which it is highest.

        Example:
            >>> by_day(clock.season(0.2, peak="03-01"), days=0)
            [1.2]
        """
        highest = _day(peak)
        return 1 + ClockValue("season", NUMBER, partial(_cosine, highest), highest) * amplitude

    # Last, since it hides the class of that name.
    date: Expression = _of_date("date", lambda today: today, ValueType(date))


def in_days(ticks: Expression) -> Expression:
    """So many ticks as days, rounded only once."""
    numerator = ClockValue("numerator", INTEGER, lambda timeline, _: timeline.tick.numerator)
    denominator = ClockValue("denominator", INTEGER, lambda timeline, _: timeline.tick.denominator)
    return ticks * numerator / denominator


def _day(given: object) -> _Day:
    if isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given):
        return exact(float(given))
    if isinstance(given, str) and re.fullmatch(r"\d\d-\d\d", given):
        with suppress(ValueError):
            return date.fromisoformat(f"2000-{given}").timetuple()[1:3]
        raise ModelError(f"{given!r} is no day of the year. Write the month first: '08-15'.")
    return as_date(given, "A day that is not a number, or of every year as '08-15' is,")


def _period(given: object) -> tuple[Any, Any]:
    ends = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given] * 2
    )
    if len(ends) != 2 or isinstance(given, list):
        raise ModelError(
            f"during() takes days, and tuples of a first and a last day, not {given!r}. "
            "For a list of those, write during(*periods)."
        )
    days: list[Any] = [*map(_day, ends)]
    first, last = days
    if type(first) is not type(last) or (not isinstance(first, tuple) and first > last):
        raise ModelError(f"The period {given!r} needs two days of one form, the earlier first.")
    return first, last


def _shown(day: Any) -> str:
    if isinstance(day, list):
        return " to ".join(dict.fromkeys(map(_shown, day)))
    return "{:02}-{:02}".format(*day) if isinstance(day, tuple) else str(day)


def _like(example: _Day, timeline: Timeline, day: int) -> Any:
    """That day of the run, in the form of `example`."""
    if isinstance(example, Fraction):
        return day
    today = timeline.date_of(day)
    return today if isinstance(example, date) else (today.month, today.day)


def _is_on(asked: list[_Day], timeline: Timeline, time: Fraction) -> bool:
    end = time + timeline.tick
    days = range(math.ceil(time), math.ceil(end))
    return any(
        time <= each < end
        if isinstance(each, Fraction)
        else any(_like(each, timeline, day) == each for day in days)
        for each in asked
    )


def _is_during(asked: list[tuple[Any, Any]], timeline: Timeline, time: Fraction) -> bool:
    for first, last in asked:
        today = _like(first, timeline, math.floor(time))
        if first <= today <= last if first <= last else not last < today < first:
            return True
    return False


def _cosine(peak: _Day, timeline: Timeline, time: Fraction) -> float:
    if isinstance(peak, tuple):
        peak = date(2000, *peak)
    day = timeline.day_of(peak) if isinstance(peak, date) else peak
    return math.cos(2 * math.pi * float(time - day) / YEAR)


clock = Clock()
