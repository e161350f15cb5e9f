"""Schedules and days that do not fit the length of a tick."""

import math
from collections.abc import Iterator
from datetime import date

from bharatsim_graph.expressions.tree import Constant, Expression, value_of, walk
from bharatsim_graph.modelling.clock import clock
from bharatsim_graph.modelling.interventions import IntervalBasedIntervention
from bharatsim_graph.modelling.schedules import DAY, WEEK, Schedule
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.timeline import Timeline


def time_warnings(definition: Definition) -> Iterator[str]:
    timeline = definition.timeline
    for rule in definition.schedules:
        yield from _of_schedule(rule.schedule, timeline.ticks_per_day)
    for mentions in definition.mentions if timeline.tick > 1 else ():
        for part in walk(mentions.root):
            yield from (f"{mentions.reader} {each}" for each in _of_long_ticks(part, timeline))
    for name, each in definition.interventions.items():
        if type(each.declared) is IntervalBasedIntervention:
            (now, start), (_, end) = (test.operands for test in each.when.operands)
            if now.key != "step" and _has_no_tick(timeline, value_of(start), value_of(end)):
                yield f"The intervention {name!r} is never active: no tick begins within it."


def _of_long_ticks(part: Expression, timeline: Timeline) -> Iterator[str]:
    if part is clock.weekday:
        yield f"reads clock.weekday, but a tick has {timeline.dt:g} days, and that is the first's."
    elif part.name == "==" and part.operands[0].key in (clock.day.key, clock.date.key):
        asked = part.operands[1]
        if isinstance(asked, Constant) and asked.value and _has_no_tick(timeline, asked.value):
            yield (
                f"asks for the day {asked.value}, on which no tick begins. clock.on() holds in "
                "the tick that has that day."
            )


def _has_no_tick(timeline: Timeline, *ends: float | date) -> bool:
    """From one day up to another, or within one day."""
    if isinstance(ends[0], date) and not timeline.start:
        return False
    first, *last = (timeline.day_of(each) if isinstance(each, date) else each for each in ends)
    end = last[0] if last else first + 1
    return 0 < first < end < math.inf and timeline.ticks_in(first) == timeline.ticks_in(end)


def _of_schedule(schedule: Schedule, ticks_per_day: float) -> Iterator[str]:
    if schedule.period in (DAY, WEEK) and 1 <= ticks_per_day <= 2:
        yield (
            f"A schedule is a DAY or a WEEK of hours, but a day has {ticks_per_day} "
            f"tick{'s' * (ticks_per_day > 1)}. If a tick is an hour, set sim.ticks_per_day = 24."
        )
    elif schedule.period == 2 and ticks_per_day == 1:
        if schedule.place_at(0) is not schedule.place_at(1):
            yield (
                "A schedule has two slots, but a day has one tick, so each slot lasts a whole day. "
                "If they are the halves of a day, set sim.ticks_per_day = 2."
            )
    else:
        for place, _, _ in schedule.entries:
            if isinstance(place, Schedule):
                yield from _of_schedule(place, ticks_per_day)
