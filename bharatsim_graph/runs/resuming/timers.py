"""Keeps each timer with its transition, when a run goes on with another model.

The states of a machine share its timer columns, in the order of their timed transitions.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from itertools import count, groupby, takewhile
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelWarning
from bharatsim_graph.expressions.types import MISSING_INTEGER, member_text
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.states import StateMachine, timer_field
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.resuming.digests import Digests

# By attribute and state: each timed transition's name, and the digests of its condition and its
# duration, which tell two of one name apart. Where those are not known they are empty, or None if
# it is not even known whether there was a timer.
TimerNames = dict[str, dict[str, list[list[Any]]]]


def timer_names(definition: Definition) -> TimerNames:
    return {
        str(machine.attribute): {
            member_text(state): [[t.name, *map(Digests().of, (t.when, t.duration))] for t in timed]
            for state, listed in machine.transitions.items()
            if (timed := [each for each in listed if each.timer is not None])
        }
        for machine in definition.machines
    }


def recalled_timer_names(record: dict[str, Any], definition: Definition) -> TimerNames:
    """For a run of the first release, whose fingerprint only lists the transitions in order."""
    parts = (
        re.fullmatch(r"the transition (['\"])(.*)\1( \(number \d+\))?", part)
        for part in record["fingerprint"]["rules"]
    )
    before = [part[2] for part in parts if part]
    now = [t.name for m in definition.machines for each in m.transitions.values() for t in each]
    names = timer_names(definition)
    if before == now:
        return names
    for machine in definition.machines:
        states = names[str(machine.attribute)]
        for state in machine.transitions:
            own = {each.name for each in machine.transitions[state]}
            if timed := {name: "" for name, *_ in states.get(member_text(state), [])}:
                near = _stretch(before, now, own, f"{machine.attribute}: {member_text(state)} ")
                states[member_text(state)] = [
                    [name, *[timed.get(name)] * 2]
                    for name in near
                    if name in timed or name not in own
                ]
    return names


def _stretch(before: list[str], now: list[str], own: set[str], prefix: str) -> list[str]:
    """A state's `own` transitions, and those beside them that are gone and may have been its."""

    def may_be_its(name: str) -> bool:
        is_of_another_state = re.match(r"\w+\.\w+: ", name) and not name.startswith(prefix)
        return name in own or (name not in now and not is_of_another_state)

    stretches = (list(names) for is_near, names in groupby(before, may_be_its) if is_near)
    return next((names for names in stretches if own.intersection(names)), [])


def moved_timers(
    definition: Definition, store: Store, before: TimerNames | None
) -> Iterator[Update]:
    """Empties the timer of a transition that is new."""
    now = timer_names(definition)
    for machine in definition.machines:
        timers, name = _timers(machine, store), str(machine.attribute)
        for code, state in enumerate(map(member_text, machine.transitions)):
            old, new = (before or {}).get(name, {}).get(state, []), now[name].get(state, [])
            rows = np.flatnonzero(store.column(machine.attribute) == code).astype(ROW)
            if old == new or not len(rows):
                continue
            held = [store.column(timer)[rows] for timer in timers]
            filled = sum(bool((each != MISSING_INTEGER).any()) for each in held)
            if len(old) != filled:
                old = [each for each in old if each[1] is not None]
            if len(old) != filled and new:
                warnings.warn(
                    f"The run does not say which transitions the timers of {state} belong to, so "
                    "they are taken in their order.",
                    ModelWarning,
                    stacklevel=2,
                )
                continue
            sources = _earlier_positions(old, new)
            for position, timer in enumerate(timers):
                due = held[sources[position]] if position in sources else MISSING_INTEGER
                yield Update(timer, rows, np.full(len(rows), due))


def _timers(machine: StateMachine, store: Store) -> list[Attr[Any]]:
    """With those that only the earlier model had."""
    held = store.schema.attributes[machine.attribute.owner]
    fields = (timer_field(machine.attribute, position) for position in count())
    return [held[field] for field in takewhile(held.__contains__, fields)]


def _earlier_positions(old: list[list[Any]], new: list[list[Any]]) -> dict[int, int]:
    found: dict[int, int] = {}
    names = [name for name, *_ in old]
    likenesses: list[Callable[[list[Any], list[Any]], bool]] = [
        lambda one, other: one == other,
        lambda one, other: one[1] == other[1],
        lambda one, other: one[2] == other[2],
        lambda one, _: names.count(one[0]) == 1 or not one[1],
    ]
    for is_same in likenesses:
        for position, each in enumerate(new):
            free = (
                at for at, name in enumerate(names) if name == each[0] and at not in found.values()
            )
            if (match := next((at for at in free if is_same(old[at], each)), None)) is not None:
                found.setdefault(position, match)
    return found
