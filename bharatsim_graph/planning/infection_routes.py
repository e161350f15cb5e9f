"""Tells from a model's declarations which changes of state are infections."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any

from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.patterns import state_test
from bharatsim_graph.expressions.tree import (
    Constant,
    Expression,
    IsIn,
    conjuncts,
    fold,
    lift,
    own_parts,
    rewrite,
    walk,
)
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.states import StateMachine, Transition
from bharatsim_graph.modelling.terms import Sum, Total, is_true
from bharatsim_graph.planning.exposure_channels import (
    IsSource,
    channels,
    counts_sources,
    signed_channels,
)

States = set[Enum]


@dataclass(frozen=True, eq=False)
class Route:
    """A way to be infected: a transition, or any write that leads from `source` to `target`."""

    source: Enum
    cause: Transition | Enum
    exposure: Expression
    is_source: IsSource


def routes(machine: StateMachine, machines: Sequence[StateMachine]) -> list[Route]:
    """Those that the model declares, and the transitions whose chance grows with the ill."""
    found = [
        Route(source, target, exposure, _counts_some)
        for (source, target), exposure in machine.transmissions.items()
        if exposure is not None
    ]
    for source, transitions in machine.transitions.items():
        the_ill = partial(counts_the_ill, machine, source, machines)
        for transition in transitions:
            spreads = any(
                _spreads(option, targets(transition.to), machine, source, the_ill)
                for option, is_chance in drivers(transition.when, transition.rate)
                if is_chance
            )
            is_source = the_ill if spreads else partial(_counts_nearby, the_ill)
            options = (option for option, _ in drivers(transition.when, transition.rate))
            exposure = next((each for each in options if channels(each, is_source)), None)
            if exposure is not None:
                found.append(Route(source, transition, exposure, is_source))
    return found


def drivers(when: Expression, rate: Expression | None = None) -> Iterator[tuple[Expression, bool]]:
    """The rate, and the larger side of each test such as `chance(exposure)` or `ill >= 2`.

    With each comes whether it is a rate or a chance.
    """
    if rate is not None:
        yield rate, True
    for test in conjuncts(when):
        if test.name in (">", ">=", "<", "<="):
            larger, smaller = test.operands[:: -1 if test.name.startswith("<") else 1]
            yield larger, any(isinstance(part, Draw) for part in own_parts(smaller))


def _counts_some(total: Sum) -> bool:
    return total.weight is not None or not is_true(total.pattern)


def _counts_nearby(the_ill: IsSource, total: Sum) -> bool:
    return not isinstance(total, Total) and the_ill(total)


def counts_the_ill(
    machine: StateMachine, source: Enum, machines: Sequence[StateMachine], total: Sum
) -> bool:
    """Of one's own kind, those in other states; of another kind, such as mosquitoes, some."""
    attribute = machine.attribute
    read = {part.name for each in total.operands for part in walk(each) if isinstance(part, Attr)}
    if not read:
        return False
    if total.kind is not attribute.owner:
        return source is attribute.default or any(m.attribute.name in read for m in machines)
    if all(part is not attribute for part in walk(total.pattern)):
        return attribute.name in read
    return _in_state(total.pattern, attribute, source).key == "False"


def _spreads(
    chance: Expression, entered: States, machine: StateMachine, source: Enum, the_ill: IsSource
) -> bool:
    """Whether `chance` grows with a count of the whole population, which its cases then join.

    So a rate of vaccination that follows the number of cases is no infection.
    """
    return any(
        isinstance(way, Total) and sign > 0 and joins(entered, way, machine, source, the_ill)
        for way, sign in signed_channels(chance, the_ill)
    )


def joins(
    entered: States, total: Expression, machine: StateMachine, source: Enum, the_ill: IsSource
) -> bool:
    """Whether those who enter these states come to be among those whom `total` adds up."""

    def is_infection(each: Transition) -> bool:
        return any(channels(option, the_ill) for option, _ in drivers(each.when, each.rate))

    counted = [each for each in counts_in(total, the_ill) if each.kind is machine.attribute.owner]
    states = set[Enum]().union(*(possible_states(machine, each.operands) for each in counted))
    ahead = course(entered, onward_states(machine, is_infection), {source})
    return not counted or not entered or bool(ahead & states)


def counts_in(exposure: Expression, is_source: IsSource) -> Iterator[Sum]:
    """The sums of the infectious that it comes down to."""
    for way in channels(exposure, is_source):
        if isinstance(way, Sum) and counts_sources(way, is_source):
            yield way
        else:
            yield from counts_in(way.operands[isinstance(way, Sum)], is_source)


def onward_states(
    machine: StateMachine, is_infection: Callable[[Transition], bool]
) -> dict[Enum, States]:
    """Where each state leads, other than by an infection."""
    return {
        state: {to for each in leaving if not is_infection(each) for to in targets(each.to)}
        for state, leaving in machine.transitions.items()
    }


def course(starts: States, onward: dict[Enum, States], barred: States) -> States:
    """`starts`, and all that they lead to without passing one of `barred`."""
    further = starts.union(*(onward[state] - barred for state in starts))
    return starts if further == starts else course(further, onward, barred)


def targets(to: object) -> States:
    if isinstance(to, Expression) and to.name == "where":
        return targets(to.operands[1]) | targets(to.operands[2])
    value = to.value if isinstance(to, Constant) else to
    return {value} if isinstance(value, Enum) else set()


def possible_states(machine: StateMachine, factors: Sequence[Expression]) -> States:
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
