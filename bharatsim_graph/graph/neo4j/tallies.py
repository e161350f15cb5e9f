"""How many nodes Neo4j has in each state."""

from typing import Any

import numpy as np

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j import questions
from bharatsim_graph.graph.neo4j.naming import member_texts
from bharatsim_graph.graph.neo4j.stored_run import StoredRun
from bharatsim_graph.modelling.attributes import Attr

_LARGE_STATE = 20_000  # nodes; fewer are counted in the time of a round trip


def count_members(
    run: StoredRun, attribute: Attr[Any], nodes: int, codes: slice = slice(None)
) -> Array:
    """For those `codes` of an attribute whose kind has so many `nodes` in the run."""
    members = member_texts(attribute.type)[codes]
    labelled, sizes = run.ask(questions.tally(attribute, members, own_only=False))
    if labelled != nodes:  # the user has nodes with this label
        _, sizes = run.ask(questions.tally(attribute, members, own_only=True))
    return np.array(sizes, np.int64)


def count_by_the_rest(run: StoredRun, attribute: Attr[Any], nodes: int, expected: Array) -> Array:
    """Neo4j knows how many nodes a label has, so a large state is what the others leave.

    A node whose state another client has removed then counts as one of that state.
    """
    members, largest = member_texts(attribute.type), int(expected.argmax())
    if not attribute.type.optional and expected[largest] >= _LARGE_STATE:
        del members[largest]
        labelled, sizes = run.ask(questions.tally(attribute, members, own_only=False))
        if labelled == nodes:
            return np.insert(np.array(sizes, np.int64), largest, labelled - sum(sizes))
    return count_members(run, attribute, nodes)
