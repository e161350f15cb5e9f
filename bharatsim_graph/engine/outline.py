"""What analysis must know of a model to read its runs without it, as plain JSON values."""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from typing import Any

from bharatsim_graph.engine.attribution import IsSource, channels
from bharatsim_graph.engine.definition import Definition
from bharatsim_graph.engine.infections import Route, routes
from bharatsim_graph.expressions.tree import Constant, Expression, IsIn, fold, lift, rewrite
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.memory.evaluator import state_test
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.states import StateMachine
from bharatsim_graph.modelling.terms import Sum

_States = set[Enum]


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
) -> dict[StateMachine, _States]:
    """With the states that are infectious; none where the pattern does not tell."""
    found: dict[StateMachine, _States] = {}
    for route in diseases[machine]:
        for total in _counts(route.exposure, route.is_source):
            telling = {
                other: possible
                for other in diseases
                if other.attribute.owner is total.kind
                and (possible := _possible(other, total.operands)) != {*other.transitions}
            }
            if machine in telling or (not telling and total.kind is machine.attribute.owner):
                telling = {machine: telling.get(machine, set())}
            for other, possible in telling.items():
                found.setdefault(other, set()).update(possible)
    return found


def _counts(exposure: Expression, is_source: IsSource) -> Iterator[Sum]:
    for way in channels(exposure, is_source):
        if isinstance(way, Sum) and issubclass(way.kind, Agent) and is_source(way):
            yield way
        else:
            yield from _counts(way.operands[-1], is_source)


def _possible(machine: StateMachine, factors: Sequence[Expression]) -> _States:
    """The states in which none of `factors` is sure to be false or 0."""
    return {
        state
        for state in machine.transitions
        if not any(_is_nothing(_in_state(each, machine.attribute, state)) for each in factors)
    }


def _in_state(expression: Expression, attribute: Attr[Any], state: Enum) -> Expression:
    def decided(part: Expression) -> Expression:
        if isinstance(part, IsIn) and part.operands[0] is attribute:
            return lift(state in part.values)
        if (test := state_test(part)) and test[0] is attribute:
            return lift(attribute.type.members[test[1]] is state)
        return fold(part)

    return rewrite(expression, decided)


def _is_nothing(value: Expression) -> bool:
    if value.name == "*":
        return any(map(_is_nothing, value.operands))
    if value.name == "where":
        test, then, otherwise = value.operands
        branches = {"True": [then], "False": [otherwise]}.get(test.key, [then, otherwise])
        return all(map(_is_nothing, branches))
    return isinstance(value, Constant) and not value.value


def _infected(machine: StateMachine, known: list[Route], counted: list[_States]) -> _States:
    infectious, causes = set[Enum]().union(*counted), [route.cause for route in known]
    susceptible = {route.source for route in known} - infectious
    entered = {state for cause in causes for state in _targets(getattr(cause, "to", cause))}
    onward = onward_states(machine, known)

    def course(starts: _States) -> _States:
        further = starts.union(*(onward[state] - susceptible for state in starts))
        return starts if further == starts else course(further)

    if not infectious:  # so a case lasts while it has a state to leave
        return entered | {state for state in course(entered) if machine.transitions[state]}
    leading = {state for state in {*onward} - susceptible if course({state}) & infectious}
    return leading | (entered - course(infectious))


def onward_states(machine: StateMachine, infections: list[Route]) -> dict[Enum, _States]:
    """Where each state leads, other than by an infection."""
    causes = [route.cause for route in infections]
    return {
        state: {to for each in leaving if each not in causes for to in _targets(each.to)}
        for state, leaving in machine.transitions.items()
    }


def _targets(to: object) -> _States:
    if isinstance(to, Expression) and to.name == "where":
        return _targets(to.operands[1]) | _targets(to.operands[2])
    value = to.value if isinstance(to, Constant) else to
    return {value} if isinstance(value, Enum) else set()


def _unused_links(definition: Definition, infected: dict[StateMachine, _States]) -> list[list[str]]:
    unused = []
    for kind, tables in definition.timetables().items():
        followed = {
            link
            for table in tables
            if not any(_possible(m, [table.when]) <= states for m, states in infected.items())
            for link in table.links
        }
        unused += [
            [kind.__name__, link.relation, link.target.__name__]
            for link in kind._links.values()
            if link.to_one and link not in followed and not issubclass(link.target, Agent)
        ]
    return unused
