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
    """Activates whenever `when` holds, and deactivates in a later tick when `until` does.

    `first_time` runs at each activation and `while_active` in every active tick. Conditions and
    actions may be plain functions of `(context)`.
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
    """An intervention that activates at most once."""

    repeats = False


class IntervalBasedIntervention(Intervention):
    """Active from `start` up to, but without, `end`: two steps, or two dates.

    With `start_day` and `end_day` in their place, from one day of the run to another.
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
    """Active for exactly `ticks` ticks from when `when` holds: once, or again with `repeats`.

    With `days` in their place, for the fewest ticks that last so long.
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
