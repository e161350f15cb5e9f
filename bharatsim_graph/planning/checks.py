"""The checks that need the whole model."""

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import walk
from bharatsim_graph.failures import warn_of_model
from bharatsim_graph.modelling.attributes import Attr, entry_of
from bharatsim_graph.modelling.clock import ClockValue
from bharatsim_graph.modelling.scopes import Mentions
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.model_warnings import model_warnings
from bharatsim_graph.planning.source_checks import refuse_identity_tests


def check(definition: Definition) -> None:
    """Refuses what could only be seen once everything was declared, and warns of slips."""
    for kind in definition.idle_decorators.values():
        raise ModelError(
            f"A behaviour of {kind.__name__} has no action. Give it one, or put it above a "
            "function as @sim.behaviour(...)."
        )
    definition.timetables()
    definition.whereabouts()
    refuse_identity_tests(definition.binder)
    for mentions in definition.mentions:
        _keep_entry_ticks(mentions, definition)
    for mentions in definition.mentions:
        definition.require_known(mentions)
    for message in model_warnings(definition):
        if message not in definition.warned:
            definition.warned.add(message)
            warn_of_model(message)


def require_start(definition: Definition) -> None:
    """Refuses to run a model that uses dates without a start date."""
    for mentions in definition.mentions:
        for part in (part for part in walk(mentions.root) if isinstance(part, ClockValue)):
            part.at(definition.timeline, 1)


def _keep_entry_ticks(mentions: Mentions, definition: Definition) -> None:
    for each in mentions.stored:
        if isinstance(each, Attr) and (state := entry_of(each)) is not None:
            if all(machine.attribute is not state for machine in definition.machines):
                raise ModelError(
                    f"{mentions.reader} reads {state}.days_in_state, so {state} needs a state "
                    f"machine: sim.state_machine({state})."
                )
            definition.binder.schema.add_attribute(each)
