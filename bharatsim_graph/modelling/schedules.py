"""Schedules: where an agent is at each step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node, NodeKind, fields_of

HOUR, DAY, WEEK = 1, 24, 168  # in ticks, for a simulation of 24 ticks a day

Place = type[Node] | BaseLink[Any] | None


@dataclass(frozen=True)
class Schedule:
    """Where an agent is in each tick of a period that repeats, such as a day or a week.

    The slot at step t is `(t // unit) % (period // unit)`, and steps count from 1. The constants
    `HOUR`, `DAY` and `WEEK` are 1, 24 and 168 ticks, so they suit only 24 ticks a day.

    Args:
        period: Its length, in ticks.
        unit: The length of one slot, in ticks.
        entries: What `add` has filled in.

    Example:
        >>> school_day = Schedule(DAY, HOUR).add(House, 0, 8).add(School, 9, 15).add(House, 16, 23)
        >>> week = Schedule(WEEK, DAY).add(school_day, 0, 4).add(House, 5, 6)
        >>> week.place_at(10).__name__, week.place_at(5 * DAY + 10).__name__
        ('School', 'House')
    """

    period: int
    unit: int = 1
    entries: tuple[tuple[Place | Schedule, int, int], ...] = ()

    def __post_init__(self) -> None:
        whole = isinstance(self.period, int) and isinstance(self.unit, int)
        if not whole or not 0 < self.unit <= self.period or self.period % self.unit:
            raise ModelError(
                f"A schedule's period ({self.period}) must be a whole number of its units "
                f"({self.unit}), both in ticks."
            )

    def add(self, place: Place | Schedule, first: int, last: int) -> Schedule:
        """A new schedule with some more slots filled. Every slot must be filled once.

        Args:
            place: A kind of place, a link, a shorter schedule, or None to meet nobody.
            first, last: The slots, counted from 0, both included.
        """
        slots = self.period // self.unit
        if not 0 <= first <= last < slots:
            raise ModelError(
                f"Slots {first} to {last} do not fit a schedule of slots 0 to {slots - 1}."
            )
        for _, start, end in self.entries:
            if first <= end and start <= last:
                raise ModelError(f"Slot {max(first, start)} of a schedule is filled twice.")
        if isinstance(place, Schedule):
            require_whole(place)
            if self.unit % place.period:
                raise ModelError(
                    f"A schedule of {place.period} ticks does not fit a slot of {self.unit}."
                )
        elif not (place is None or isinstance(place, BaseLink | NodeKind)):
            raise ModelError(f"{place!r} is not a kind of place, a link or a schedule.")
        return replace(self, entries=(*self.entries, (place, first, last)))

    def place_at(self, step: int) -> Place:
        """What was added for the slot that `step` falls in."""
        slot = step // self.unit % (self.period // self.unit)
        place = next(place for place, first, last in self.entries if first <= slot <= last)
        return place.place_at(step) if isinstance(place, Schedule) else place


def require_whole(schedule: Schedule) -> None:
    filled = {slot for _, first, last in schedule.entries for slot in range(first, last + 1)}
    if gaps := sorted(set(range(schedule.period // schedule.unit)) - filled):
        raise ModelError(
            f"A schedule has a gap: nothing is added for slot {gaps[0]}. add() gives a new "
            "schedule, and leaves the old one as it is."
        )


def link_to(kind: type[Node], place: Place) -> BaseLink[Any] | None:
    """The one link that takes an agent of `kind` to `place`."""
    if place is None:
        return None
    leaving = fields_of(kind).links.values()
    links = [each for each in leaving if each.to_one and place in (each, each.target)]
    if len(links) == 1:
        return links[0]
    name = getattr(place, "__name__", place)
    if links:
        raise ModelError(f"{links[0]} and {links[1]} both lead to {name}. Schedule one of them.")
    raise ModelError(f"A schedule sends {kind.__name__} to {name}, but it has no such Link.")
