"""Groups of states, such as the infected, and who enters them in a run."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.listeners import Listener
from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.expressions.types import Array, member_text
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.infection_routes import course, onward_states, routes
from bharatsim_graph.runs.model import Model
from bharatsim_graph.runs.outline import outline

States = tuple[str, ...]

_COVID = ("Exposed", "Asymptomatic", "Presymptomatic", "Mild", "Severe", "Hospitalised")
_INFECTED_AND_DEAD: dict[str, tuple[States, States]] = {
    "sir": (("Infected",), ()),
    "sirs": (("Infected",), ()),
    "lattice": (("Infected",), ()),
    "sird": (("Infected",), ("Dead",)),
    "seir": (("Exposed", "Infected"), ()),
    "sair": (("Asymptomatic", "Infected"), ()),
    "measles": (("Exposed", "Infectious"), ()),
    "sti": (("Asymptomatic", "Symptomatic"), ()),
    "covid": (_COVID, ("Dead",)),
}


def infected_and_dead(model: Model) -> tuple[States, States]:
    """Those of a built-in model. What another's states mean is never guessed from their names."""
    module = model.define.__module__.removeprefix("bharatsim_graph.models.")
    is_built_in = module != model.define.__module__
    return _INFECTED_AND_DEAD.get(module, ((), ())) if is_built_in else ((), ())


def infected_by_transitions(definitions: Iterable[Definition]) -> States:
    """Where one is infectious or on the way there. Empty unless there is exactly one disease."""
    found: dict[str, tuple[str, str]] = {}
    for definition in definitions:
        for disease in outline(definition)["diseases"]:
            owner = disease["type"], disease["attribute"]
            for name, (attribute, code) in _columns(definition).items():
                is_its = (attribute.owner.__name__, attribute.field) == owner
                if is_its and member_text(attribute.type.members[code]) in disease["infected"]:
                    found[name] = owner
    return tuple(found) if len(set(found.values())) == 1 else ()


def warn_of_gaps(definitions: Iterable[Definition], states: States) -> None:
    """Of states through which one case leaves the group and enters it again."""
    gaps = dict.fromkeys(name for each in definitions for name in _between(each, states))
    if gaps:
        warnings.warn(
            f"A case that passes through {', '.join(gaps)} leaves {', '.join(states)} and comes "
            "back, so it is counted twice. Unless that is a new infection, name those states too.",
            stacklevel=3,
        )


def _between(definition: Definition, states: States) -> list[str]:
    if not states:
        return []
    attribute, codes = _locate(definition, states)
    machine = next(each for each in definition.machines if each.attribute is attribute)
    members, infections = attribute.type.members, routes(machine, definition.machines)
    group = {members[code] for code in codes}
    onward = onward_states(machine, lambda each: any(each is r.cause for r in infections))
    # Where a plain function infects, the state that agents start in stands for the susceptible.
    susceptible = {route.source for route in infections} or {attribute.default}

    def outside(starts: set[Any]) -> set[Any]:
        return course(starts, onward, group | susceptible)

    gaps = {s for s in outside(group) - group if any(onward[t] & group for t in outside({s}))}
    named = _columns(definition).items()
    return [name for name, (its, code) in named if its is attribute and members[code] in gaps]


def may_come_back(definition: Definition, states: States) -> bool:
    """Whether transitions lead out of the group and into it again."""
    attribute, codes = _locate(definition, states)
    machine = next(each for each in definition.machines if each.attribute is attribute)
    group = {attribute.type.members[code] for code in codes}
    onward = onward_states(machine, lambda _: False)
    return any(onward[state] & group for state in course(group, onward, set()) - group)


def as_states(names: str | Sequence[str]) -> States:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


class GroupWatch(Listener):
    """At each row of the counts: how many are in the group `now`, the `entries` into it so far,
    how many were `ever` in it, and how many `people` there have been.

    To start or be born in the group is an entry; to move within it is none.
    """

    def __init__(self, definition: Definition, states: States) -> None:
        self._states = states
        self._attribute, codes = _locate(definition, states)
        # One more entry, which the code -1 reads: a node that was not there before.
        self._is_member = np.isin(np.arange(len(self._attribute.type.members) + 1), codes)
        self._structure: int | None = None
        self._ids = np.empty(0, np.int64)
        self._codes = np.empty(0, self._attribute.type.dtype)
        self._has_been = np.empty(0, bool)
        self._entries = self._ever = self._people = 0
        self.rows: list[dict[str, int]] = []

    def go_on_with(self, definition: Definition) -> None:
        """The run carries on with this model, and so with another store."""
        self._attribute, self._structure = _locate(definition, self._states)[0], None

    def columns(self) -> dict[str, Array]:
        return {name: np.array([row[name] for row in self.rows]) for name in self.rows[0]}

    def on_step_start(self, context: Context) -> None:
        store = context.graph.world.store
        if store.structure != self._structure:
            self._follow_births_and_removals(store)
        column = store.column(self._attribute)
        moved = np.flatnonzero(column != self._codes)
        entered = moved[self._is_member[column[moved]] & ~self._is_member[self._codes[moved]]]
        self._codes[moved] = column[moved]
        self._entries += len(entered)
        self._ever += int(np.count_nonzero(~self._has_been[entered]))
        self._has_been[entered] = True
        now = int(context.graph.world.tally(self._attribute) @ self._is_member[:-1])
        self.rows.append(
            {"now": now, "entries": self._entries, "ever": self._ever, "people": self._people}
        )

    def on_simulation_end(self, context: Context) -> None:
        self.on_step_start(context)

    def _follow_births_and_removals(self, store: Store) -> None:
        kind = self._attribute.owner
        rows, size = store.find(kind, self._ids), store.size(kind)
        kept = rows >= 0
        codes, has_been = np.full(size, -1, self._codes.dtype), np.zeros(size, bool)
        codes[rows[kept]], has_been[rows[kept]] = self._codes[kept], self._has_been[kept]
        self._people += size - int(kept.sum())
        self._codes, self._has_been = codes, has_been
        self._ids, self._structure = store.ids(kind).copy(), store.structure


def _columns(definition: Definition) -> dict[str, tuple[Attr[Any], int]]:
    attributes = [machine.attribute for machine in definition.machines]
    places = [(each, code) for each in attributes for code in range(len(each.type.members))]
    return dict(zip(definition.state_columns(), places, strict=True))


def _locate(definition: Definition, states: States) -> tuple[Attr[Any], list[int]]:
    known = _columns(definition)
    for state in states:
        if state not in known:
            raise InputError(f"The model has no state {state!r}.{did_you_mean(state, known)}")
        if known[state][0] is not known[states[0]][0]:
            raise InputError(f"{states[0]} and {state} are states of different state machines.")
    return known[states[0]][0], [known[state][1] for state in states]
