"""The checks that need the whole model."""

import warnings

from bharatsim_graph.errors import ModelError, ModelWarning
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
    refuse_identity_tests(definition.binder.schema)
    for mentions in definition.mentions:
        definition.require_known(mentions)
    for message in model_warnings(definition):
        if message not in definition.warned:
            definition.warned.add(message)
            warnings.warn(message, ModelWarning, stacklevel=2)
