import warnings

import pytest

from bharatsim_graph.experiments.state_groups import (
    infected_and_dead,
    infected_by_transitions,
    warn_of_gaps,
)
from bharatsim_graph.models.catalogue import BUILT_IN, load_model
from bharatsim_graph.runs.simulation import definition_of


def declared(name):
    return [definition_of(load_model(name).simulation({}))]


@pytest.mark.parametrize("name", sorted(set(BUILT_IN) - {"lattice"}))
def test_the_transitions_give_the_infected_states_of_a_built_in_model(name):
    known = infected_and_dead(load_model(name))[0]
    assert infected_by_transitions(declared(name)) == known
    with warnings.catch_warnings(action="error"):  # a reinfection is no gap
        warn_of_gaps(declared(name), known)


def test_states_left_out_of_the_middle_of_a_case_are_named():
    with pytest.warns(UserWarning, match="through Presymptomatic leaves Exposed, Severe"):
        warn_of_gaps(declared("covid"), ("Exposed", "Severe"))
