"""Vaccination for any model: doses, who gets them, and how well they protect."""

import math
from collections.abc import Sequence
from datetime import date, datetime
from functools import cached_property
from typing import Any

import numpy as np

from bharatsim_graph import (
    Agent,
    Attr,
    Expression,
    InputError,
    ModelError,
    Quota,
    Simulation,
    bands,
    clock,
    exp,
    floor,
    lookup,
    minimum,
    read_table,
    step,
    uniform,
    where,
)

__all__ = ["Vaccination", "doses_delivered"]

_ROUNDING = 1e-6  # so that 0.29 * 100 is 29 doses, not 28


class Vaccination:
    """One vaccine: it gives the doses, and tells each person's protection.

    See docs/vaccines.md.

    Args:
        sim: The simulation to add the rules to.
        kind: The kind of agent.
        doses: Its attribute that counts the doses that each has had.
        efficacy: The protection after each dose, from 0 to 1. Its length is the most doses that one
            gets.
        interval_days: The least time between two doses.
        delay_days: Until a dose takes effect. Meanwhile the protection stays as it was.
        half_life_days: From then on, the protection halves in this time. By default it lasts.
        all_or_nothing: Whether 0.6 means that 60% are fully protected, in place of all having 60%
            less risk.
        name: Tells two vaccines apart.

    Example:
        >>> from bharatsim_graph.models.vaccines import Vaccination
        >>> vaccine = Vaccination(sim, Person, Person.doses, [0.6, 0.9])
        >>> vaccine.offer(Person.age >= 18, supply=1, priority=-Person.age)
        >>> by_person(vaccine.protection, days=2)
        [0.0, 0.0, 0.6, 0.0, 0.6]
    """

    def __init__(
        self,
        sim: Simulation,
        kind: type[Agent],
        doses: Attr[int],
        efficacy: Sequence[float],
        *,
        interval_days: float = 28,
        delay_days: float = 0,
        half_life_days: float = math.inf,
        all_or_nothing: bool = False,
        name: str = "vaccination",
    ) -> None:
        if np.ndim(efficacy) != 1 or not len(efficacy) or not all(0 <= e <= 1 for e in efficacy):
            raise ModelError(
                f"efficacy needs a share for each dose, as [0.6, 0.9], not {efficacy}."
            )
        if not (interval_days >= 0 and delay_days >= 0 and half_life_days > 0):
            raise ModelError("A vaccine's days cannot be negative, nor its half-life 0.")
        self._sim, self._kind, self._doses, self._name = sim, kind, doses, name
        self._efficacy, self._all_or_nothing = list(efficacy), all_or_nothing
        self._interval, self._delay, self._half_life = interval_days, delay_days, half_life_days

    @cached_property
    def protection(self) -> Expression:
        """Each agent's, from 0 to 1. Multiply a rate of infection by `1 - protection`."""
        if not self._all_or_nothing:
            return self._level
        lot = self._variable("lot", 0.0)
        self._sim.at_start(self._kind, lot.set(uniform()), name=f"{self._name} lots")
        return where(lot < self._level, 1.0, 0.0)

    def offer(
        self, when: object = True, *, supply: object = None, priority: object = 0, name: str = ""
    ) -> None:
        """In each tick, gives a dose to those who are due one.

        Those who take two offers in one tick get one dose.

        Args:
            when: A pattern of those whom it is for.
            supply: The most doses in a tick. Those that find nobody are lost.
            priority: With a supply, the lowest goes first.
            name: Needed for each further offer of one vaccine.
        """
        doses, last = self._doses, self._dosed_at
        gap = math.ceil(self._interval * self._sim.ticks_per_day - _ROUNDING)
        is_due = (doses == 0) | (doses.is_in(range(1, len(self._efficacy))) & (step >= last + gap))
        self._sim.behaviour(
            self._kind,
            doses.set(doses + 1),
            last.set(step),
            *([self._earlier.set(self._level)] if self._delay else []),
            when=is_due & when,
            quota=None if supply is None else Quota(supply, priority=priority),
            name=name or self._name,
        )

    @cached_property
    def _level(self) -> Expression:
        level = bands(self._doses, dict(enumerate([0, *self._efficacy])))
        if not self._delay and self._half_life == math.inf:
            return level
        days = (step - self._dosed_at) * clock.dt - self._delay
        if self._half_life < math.inf:
            level *= minimum(exp(-math.log(2) / self._half_life * days), 1)
        is_awaited = (days < -_ROUNDING) & (self._dosed_at > 0)
        return where(is_awaited, self._earlier, level) if self._delay else level

    @cached_property
    def _dosed_at(self) -> Attr[Any]:
        """The step of the last dose; 0 for those of before the run."""
        return self._variable("dosed_at", 0)

    @cached_property
    def _earlier(self) -> Attr[Any]:
        """The protection that holds until the last dose takes effect."""
        return self._variable("earlier_protection", 0.0)

    def _variable(self, role: str, initial: float) -> Attr[Any]:
        name = role if self._name == "vaccination" else f"{self._name}_{role}".replace(" ", "_")
        return self._sim.variable(name, initial, per=self._kind)


def doses_delivered(source: Any, scale: object = 1) -> Expression:
    """The supply of each tick, for `Vaccination.offer`, from the doses that were really given.

    A day's doses come in the tick in which it ends. A day without a row has none.

    Args:
        source: A table of the `doses` given on each `date`, or each `day` of the run.
        scale: Multiplies them, for a model with fewer people. A fraction of a dose is carried over.

    Example:
        >>> from bharatsim_graph.models.vaccines import doses_delivered
        >>> by_day(doses_delivered({"day": [0, 2], "doses": [300, 500]}, scale=0.01), days=3)
        [3, 0, 5, 0]
    """
    table = read_table(source)
    doses, is_dated = table.numbers("doses", minimum=0), bool(table.find("date"))
    if not len(table) or not (is_dated or table.find("day")):
        raise InputError(f"{table.name} needs rows, with a column 'date' or 'day' beside 'doses'.")
    days = _ordinals(table) if is_dated else table.integers("day", minimum=0)
    order = np.argsort(days, kind="stable")
    for row in order[1:][np.diff(days[order]) == 0]:
        raise table.error(row, "date" if is_dated else "day", "an earlier row has the same day.")
    first = int(days.min())
    so_far = {"day": days[order] - first + 1, "doses": np.cumsum(doses[order])}
    origin = clock.day_of(date.fromordinal(first)) if is_dated else first

    def until(time: Expression) -> Expression:
        given = lookup(so_far, floor(time + _ROUNDING) - origin, bands=True, default=0)
        return floor(given * scale + _ROUNDING)

    return until(clock.time + clock.dt) - until(clock.time)


def _ordinals(table: Any) -> Any:
    codes, texts = table.texts("date")
    ordinals = []
    for code, text in enumerate(texts):
        try:
            ordinals.append(datetime.fromisoformat(text).toordinal())
        except ValueError:
            cause = f"{text!r} is not a date such as 2021-01-16."
            raise table.error(int(np.argmax(codes == code)), "date", cause) from None
    return np.array(ordinals)[codes]
