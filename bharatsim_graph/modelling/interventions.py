"""Interventions: policies and events that switch on and off during a run."""

import math
from datetime import date
from numbers import Real
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.types import BOOLEAN
from bharatsim_graph.modelling.actions import Acts, as_actions
from bharatsim_graph.modelling.clock import clock
from bharatsim_graph.modelling.terms import Term, step, term
from bharatsim_graph.timeline import Timeline, as_date


class Intervention:
    """A policy that switches on and off by conditions, any number of times.

    Rules ask for it with `active`. Its conditions and actions may be plain functions of
    `(context)`.

    Args:
        name: What `active` and the plot call it.
        when: It activates whenever this holds.
        until: It deactivates in a later tick when this holds.
        first_time: Actions at each activation.
        while_active: Actions in every tick in which it is active.

    Example:
        >>> sim.intervention(Intervention("closure", count(ill) > 0, until=count(ill) == 0))
        >>> attends = (Person.age < 18) & ~active("closure")
        >>> sim.schedule(Schedule(1).add(School, 0, 0), when=attends)
        >>> by_person(here.is_a(School), days=1)
        [False, False, False, False, False]
    """

    repeats = True
    ticks: int | None = None

    def __init__(
        self,
        name: str,
        when: Term,
        until: Term = False,
        *,
        first_time: Acts = None,
        while_active: Acts = None,
    ) -> None:
        self.name = name
        self.when = term(when, BOOLEAN, "The condition")
        self.until = term(until, BOOLEAN, "The condition")
        self.first_time = as_actions(first_time)
        self.while_active = as_actions(while_active)


class SingleInvocationIntervention(Intervention):
    """An intervention that activates at most once.

    Args:
        name, when, until, first_time, while_active: As for `Intervention`.

    Example:
        >>> treat = for_each(Person, Person.doses.add(1), when=ill)
        >>> drive = SingleInvocationIntervention("drive", count(ill) > 0, first_time=treat)
        >>> sim.intervention(drive)
        >>> by_person(Person.doses, days=5)
        [1, 0, 0, 0, 0]
    """

    repeats = False


class IntervalBasedIntervention(Intervention):
    """An intervention that is active between two dates, days or steps.

    Args:
        start, end: Two dates, or two steps. It is active from `start` up to, but without, `end`.
        start_day, end_day: In their place, two days of the run.
        name, first_time, while_active: As for `Intervention`.

    Example:
        >>> dose = for_each(Person, Person.doses.add(1))
        >>> drive = IntervalBasedIntervention("drive", start_day=1, end_day=3, while_active=dose)
        >>> sim.intervention(drive)
        >>> by_day(total(Person.doses), days=4)
        [0, 0, 5, 10, 10]
    """

    def __init__(
        self,
        name: str,
        start: int | date | str | None = None,
        end: int | date | str | None = None,
        *,
        start_day: float | None = None,
        end_day: float | None = None,
        first_time: Acts = None,
        while_active: Acts = None,
    ) -> None:
        is_in_days = start is None and end is None
        ends: list[Any] = [start_day, end_day] if is_in_days else [start, end]
        if None in ends or (not is_in_days and (start_day, end_day) != (None, None)):
            raise ModelError(
                f"The intervention {name!r} needs start and end, or start_day and end_day."
            )
        now = clock.time if is_in_days else step
        if not is_in_days and not all(isinstance(each, Real) for each in ends):
            role = f"Unless both are steps, each end of the intervention {name!r}"
            now, ends = clock.date, [as_date(each, role) for each in ends]
        if ends[0] > ends[1]:
            raise ModelError(
                f"The intervention {name!r} starts at {ends[0]}, after its end, {ends[1]}."
            )
        within = (now >= ends[0]) & (now < ends[1])
        super().__init__(name, within, ~within, first_time=first_time, while_active=while_active)


class OffsetBasedIntervention(Intervention):
    """An intervention that lasts a fixed time from when a condition holds.

    Args:
        ticks: It is active for exactly so many.
        days: In their place: for the fewest ticks that last so long.
        repeats: Whether it may activate again.
        name, when, first_time, while_active: As for `Intervention`.

    Example:
        >>> dose = for_each(Person, Person.doses.add(1))
        >>> drive = OffsetBasedIntervention("drive", count(ill) > 0, days=2, while_active=dose)
        >>> sim.intervention(drive)
        >>> by_day(total(Person.doses), days=4)
        [0, 5, 10, 10, 10]
    """

    def __init__(
        self,
        name: str,
        when: Term,
        ticks: int | None = None,
        *,
        days: float | None = None,
        repeats: bool = False,
        first_time: Acts = None,
        while_active: Acts = None,
    ) -> None:
        if (ticks is None) == (days is None):
            raise ModelError(f"The intervention {name!r} needs either ticks or days to last.")
        if ticks is not None and (ticks < 1 or ticks % 1):
            raise ModelError(f"The intervention {name!r} must last 1 or more whole ticks: {ticks}.")
        super().__init__(name, when, first_time=first_time, while_active=while_active)
        self.ticks, self.repeats = ticks, repeats
        if days is not None:  # stored fingerprints know of no such field
            if not 0 < days < math.inf:
                raise ModelError(f"The intervention {name!r} must last some days, not {days}.")
            self.days = days


def ticks_active(intervention: Intervention, timeline: Timeline) -> int | None:
    """None if its `until` decides."""
    is_in_days = isinstance(intervention, OffsetBasedIntervention) and intervention.ticks is None
    return timeline.ticks_in(vars(intervention)["days"]) if is_in_days else intervention.ticks
