"""What analysis must know of a model to read its runs without it, as plain JSON values."""

from collections.abc import Iterable
from enum import Enum
from typing import Any

from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.modelling.nodes import Agent, fields_of
from bharatsim_graph.modelling.states import StateMachine
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.infection_routes import (
    Route,
    States,
    counts_in,
    course,
    onward_states,
    possible_states,
    routes,
    targets,
)


def outline(definition: Definition) -> dict[str, Any]:
    """Call it once the population is read, which may add attributes.

    `attributes` and `states` are by label. Each of `diseases` has the `infected` states, in which
    one is infectious or on the way there, and the `sources`: the diseases whose cases cause it.
    `unused_links` lead to places where no schedule sends an agent who is not infected.
    """
    schema, machines = definition.binder.schema, definition.machines
    diseases = {m: known for m in machines if (known := routes(m, machines))}
    sources = {machine: _sources(machine, diseases) for machine in diseases}
    infected = {
        machine: _infected(machine, known, [each.get(machine, set()) for each in sources.values()])
        for machine, known in diseases.items()
    }
    states: dict[str, dict[str, list[str]]] = {}
    for machine in machines:
        label, field = _named(machine)
        states.setdefault(label, {})[field] = _texts(machine, machine.transitions)
    return {
        "attributes": {kind.__name__: list(fields) for kind, fields in schema.attributes.items()},
        "states": states,
        "diseases": [
            dict(zip(("type", "attribute"), _named(machine), strict=True))
            | {"infected": _texts(machine, infected[machine])}
            | {"sources": [_named(source) for source in sources[machine]]}
            for machine in diseases
        ],
        "unused_links": _unused_links(definition, infected),
    }


def _named(machine: StateMachine) -> list[str]:
    return [machine.attribute.owner.__name__, machine.attribute.field]


def _texts(machine: StateMachine, states: Iterable[Enum]) -> list[str]:
    wanted = set(states)
    return [member_text(state) for state in machine.transitions if state in wanted]


def _sources(
    machine: StateMachine, diseases: dict[StateMachine, list[Route]]
) -> dict[StateMachine, States]:
    """With the states that are infectious; none where the pattern does not tell."""
    found: dict[StateMachine, States] = {}
    for route in diseases[machine]:
        for total in counts_in(route.exposure, route.is_source):
            telling = {
                other: possible
                for other in diseases
                if other.attribute.owner is total.kind
                and (possible := possible_states(other, total.operands)) != {*other.transitions}
            }
            if machine in telling or (not telling and total.kind is machine.attribute.owner):
                telling = {machine: telling.get(machine, set())}
            for other, possible in telling.items():
                found.setdefault(other, set()).update(possible)
    return found


def _infected(machine: StateMachine, known: list[Route], counted: list[States]) -> States:
    infectious, causes = set[Enum]().union(*counted), [route.cause for route in known]
    susceptible = {route.source for route in known} - infectious
    entered = {state for cause in causes for state in targets(getattr(cause, "to", cause))}
    onward = onward_states(machine, causes.__contains__)

    def ahead(starts: States) -> States:
        return course(starts, onward, susceptible)

    if not infectious:  # so a case lasts while it has a state to leave
        return entered | {state for state in ahead(entered) if machine.transitions[state]}
    leading = {state for state in {*onward} - susceptible if ahead({state}) & infectious}
    return leading | (entered - ahead(infectious))


def _unused_links(definition: Definition, infected: dict[StateMachine, States]) -> list[list[str]]:
    unused = []
    for kind, tables in definition.timetables().items():
        followed = {
            link
            for table in tables
            if not any(possible_states(m, [table.when]) <= states for m, states in infected.items())
            for link in table.links
        }
        unused += [
            [kind.__name__, link.relation, link.target.__name__]
            for link in fields_of(kind).links.values()
            if link.to_one and link not in followed and not issubclass(link.target, Agent)
        ]
    return unused
