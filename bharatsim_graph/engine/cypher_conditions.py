"""Has the database say for which nodes a `cypher(...)` condition holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.expressions.tree import walk
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import NO_ROW
from bharatsim_graph.modelling.cypher import Cypher
from bharatsim_graph.planning.definition import Definition


def require_cypher(definition: Definition, graph: GraphProvider | None) -> None:
    """Refuses a model with such a condition, unless `graph` can answer it."""
    schedules = (each.when for each in definition.schedules)
    for root in (*(each.root for each in definition.mentions), *schedules):
        for part in (part for part in walk(root) if isinstance(part, Cypher)):
            _query_of(graph, part)


def holders(graph: GraphProvider, condition: Cypher, values: Sequence[Any], kind: Any) -> Array:
    """A flag for each node of `kind`. `values` are those of the parameters that vary."""
    if kind is None:
        raise ModelError(
            f"{condition.name} picks nodes. To ask how many: count(Kind, cypher(...))."
        )
    parameters = condition.fixed | dict(zip(condition.varying, values, strict=True))
    answer, ids, label = _query_of(graph, condition)(condition.text, parameters), [], kind.__name__
    for cell in answer.iloc[:, 0].dropna().tolist() if len(answer.columns) else ():
        for each in cell if isinstance(cell, list) else [cell]:
            if type(each) is not int and label not in getattr(each, "labels", ()):
                raise ModelError(
                    f"{condition.name} must return {label} nodes or their ids first, not {each!r}."
                )
            if type(each) is int or "Simulated" in each.labels:
                ids.append(each if type(each) is int else each["id"])
    store = graph.world.store
    flags, rows = np.zeros(store.size(kind), np.int8), store.find(kind, np.array(ids, np.int64))
    flags[rows[rows != NO_ROW]] = 1
    return flags


def _query_of(graph: Any, condition: Cypher) -> Any:
    if not hasattr(graph, "query"):
        raise InputError(
            f"The model asks {condition.name}, which only Neo4j can answer. Run it with "
            '--graph neo4j (or graph="neo4j").'
        )
    return graph.query
