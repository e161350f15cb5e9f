"""Interventions: policies and events that switch on and off during a run."""

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.types import BOOLEAN
from bharatsim_graph.modelling.actions import Acts, as_actions
from bharatsim_graph.modelling.terms import Term, step, term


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
    """Active from step `start` up to, but without, step `end`."""

    def __init__(
        self, name: str, start: int, end: int, *, first_time: Acts = None, while_active: Acts = None
    ) -> None:
        if start > end:
            raise ModelError(f"The intervention {name!r} starts at {start}, after its end, {end}.")
        within = (step >= start) & (step < end)
        super().__init__(name, within, ~within, first_time=first_time, while_active=while_active)


class OffsetBasedIntervention(Intervention):
    """Active for exactly `ticks` ticks from when `when` holds: once, or again with `repeats`."""

    def __init__(
        self,
        name: str,
        when: Term,
        ticks: int,
        *,
        repeats: bool = False,
        first_time: Acts = None,
        while_active: Acts = None,
    ) -> None:
        if ticks < 1 or ticks % 1:
            raise ModelError(f"The intervention {name!r} must last 1 or more whole ticks: {ticks}.")
        super().__init__(name, when, first_time=first_time, while_active=while_active)
        self.ticks, self.repeats = ticks, repeats
