"""What a model may declare, but its author has probably not meant. Each check gives messages."""

import inspect
import re
from collections.abc import Iterator
from types import FunctionType

from bharatsim_graph.errors import defined_twice
from bharatsim_graph.expressions.tree import Constant
from bharatsim_graph.expressions.types import base_of
from bharatsim_graph.modelling.function_code import names_read
from bharatsim_graph.modelling.states import State, StateMachine, declaration_of, marked_methods
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.source_checks import (
    CONTEXT_NAMES,
    doubtful_lines,
    forgotten_functions,
)
from bharatsim_graph.planning.time_warnings import time_warnings
from bharatsim_graph.planning.transition_warnings import transition_warnings
from bharatsim_graph.population.batches import mapping_of


def model_warnings(definition: Definition) -> Iterator[str]:
    schema = definition.binder.schema
    yield from doubtful_lines(definition.binder)
    yield from forgotten_functions(definition.declared_in)
    yield from time_warnings(definition)
    yield from _redefined_classes(definition)
    for kind in schema.kinds:
        yield from _bare_annotations(kind)
        for name in marked_methods(kind):
            yield f"{kind.__name__}.{name} is marked @transition, but is in no State class."
    for machine in definition.machines:
        yield from _forgotten_classes(machine)
        for state in machine.classes.values():
            yield from _bare_annotations(state)
            yield from _unmarked_methods(state)
        yield from transition_warnings(machine, definition)
    queues = {t.quota: None for m in definition.machines for t in m.as_written if t.quota}
    for each in (*definition.setup, *definition.behaviours, *queues):
        if isinstance(each.limit, Constant) and 0 < (each.limit.value or 0) < 1:
            yield (
                f"The quota of {each.name!r} is {each.limit}, so nobody acts. It is a number of "
                f"nodes; for a share, write when=chance({each.limit})."
            )
    if not definition.binder.functions and not definition.listeners:  # those may do anything
        yield from _empty_links(definition)
    if not definition.runs_own_code:
        yield from map(unread_intervention, idle_interventions(definition))


def idle_interventions(definition: Definition) -> list[str]:
    """Those that have no action, and that no expression reads."""
    read = {name for each in definition.mentions for name in each.interventions}
    return [
        name
        for name, each in definition.interventions.items()
        if name not in read and not each.first_time and not each.while_active
    ]


def unread_intervention(name: str) -> str:
    return (
        f"The intervention {name!r} changes nothing: it has no action, and nothing reads it. Give "
        f"it while_active=, or use active({name!r}) in a rule or a schedule."
    )


def _redefined_classes(definition: Definition) -> Iterator[str]:
    """A plain function looks its names up when it is called, and so finds the newer class."""
    held = definition.binder.schema.attributes
    own = {*held, *(each.type.base for fields in held.values() for each in fields.values())}
    classes = [state for machine in definition.machines for state in machine.classes.values()]
    functions = [function for function, _ in definition.binder.functions.values()]
    for function in (*functions, *(each for state in classes for each in vars(state).values())):
        for name in sorted(names_read(function) & {kind.__name__ for kind in own}):
            found = getattr(function, "__globals__", {}).get(name)
            if (
                isinstance(found, type)
                and found not in own
                and (hint := defined_twice(found, *own))
            ):
                yield f"{function.__name__} uses another {name} than the model does.{hint}"


def _bare_annotations(kind: type) -> Iterator[str]:
    for owner in (
        each for each in kind.__mro__ if not each.__module__.startswith("bharatsim_graph.")
    ):
        for name, annotation in inspect.get_annotations(owner).items():
            value = inspect.getattr_static(kind, name, ...)
            is_constant = name.isupper() or re.search(r"\b(ClassVar|Final)\b", str(annotation))
            is_own = name.startswith("_") or name == "contact_probability"
            if (value is None or base_of(value)) and not is_constant and not is_own:
                written = getattr(annotation, "__name__", annotation)
                yield (
                    f"{kind.__name__}.{name} is one value for all, and no column fills it. For a "
                    f"value of each node write {name}: Attr[{written}]; for a constant, "
                    f"ClassVar[{written}]."
                )


def _subclasses(base: type[State]) -> Iterator[type[State]]:
    for state in base.__subclasses__():
        yield state
        yield from _subclasses(state)


def _forgotten_classes(machine: StateMachine) -> Iterator[str]:
    attribute = machine.attribute
    rules = machine.classes, machine.transitions, machine.enter_rules, machine.tick_rules
    bases = {base for state in machine.classes.values() for base in state.__mro__}
    for state in dict.fromkeys(_subclasses(State)):
        is_beside = state.__module__ == attribute.owner.__module__  # else another model's
        declared = declaration_of(state)
        if not is_beside or not declared or declared.attribute is not attribute:
            continue
        if state not in bases and not any(each.get(declared.value) for each in rules):
            yield (
                f"The state class {state.__name__} does nothing, since it was not given to "
                f"the state machine: sim.state_machine({attribute}, {state.__name__})."
            )


def _unmarked_methods(state: type[State]) -> Iterator[str]:
    family = [member for each in state.__mro__ for member in vars(each).values()]
    used = {*vars(State), *marked_methods(state)}.union(*map(names_read, family))
    for name, method in inspect.getmembers_static(state, lambda m: isinstance(m, FunctionType)):
        arguments = list(inspect.signature(method).parameters)
        is_rule = len(arguments) == 3 and arguments[-1].lstrip("_") in CONTEXT_NAMES
        if is_rule and name not in used and not name.startswith("_"):
            yield (
                f"Nothing calls {state.__name__}.{name}. If it is the condition for leaving the "
                "state, put @transition(to=...) above it."
            )


def _empty_links(definition: Definition) -> Iterator[str]:
    mappers = [mapping_of(mapper) for _, listed in definition.sources for mapper in listed]
    filled = definition.binder.links_written.union(*(mapper.filled_links for mapper in mappers))
    for tables in definition.timetables().values():
        for link in dict.fromkeys(link for table in tables for link in table.links):
            if link is not None and link not in filled:
                yield (
                    f"A schedule follows {link}, but nothing fills that link. Name its column: "
                    f'Nodes({link.source.__name__}, {link.field}="COLUMN").'
                )
