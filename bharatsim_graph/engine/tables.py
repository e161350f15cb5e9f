"""Ready-made tables: counts, counts by group, and a row for each node."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.listeners import CsvSpec
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.terms import Term, count, require_subject, step


def values_table(columns: Mapping[str, Expression]) -> CsvSpec:
    """`Step`, then values about the whole simulation, such as counts and variables."""
    for name, value in columns.items():
        require_subject(value, None, f"The column {name!r}")
    values = [step, *columns.values()]
    return CsvSpec(["Step", *columns], lambda context: [[context.value(each) for each in values]])


def counts_table(attribute: Attr[Any], by: Mapping[str, Expression]) -> CsvSpec:
    """`Step`, the groups, then a count for each state of `attribute`; a row for each group.

    A group is an attribute, `bands(Person.age, ...)`, or a place: `Person.home.get(House.id)`.
    """
    if not attribute.type.is_enum or not by:
        raise ModelError("counts_table() needs an enum attribute, and at least one group.")
    for name, group in by.items():
        require_subject(group, attribute.owner, f"The group {name!r}")
    states = attribute.type.members

    def rows(context: Context) -> Iterator[list[Any]]:
        evaluator = context._calls.evaluator
        groups = [evaluator.column(group, attribute.owner) for group in by.values()]
        numbers = np.zeros(evaluator.store.size(attribute.owner), np.int64)
        for column in groups:
            distinct, inverse = np.unique(column, return_inverse=True)
            _, first, numbers = np.unique(numbers * len(distinct) + inverse, True, True)
        width = len(states) + 1  # the last is for a missing state
        cells = numbers * width + evaluator.store.column(attribute).astype(np.int64) % width
        counts = np.bincount(cells, minlength=len(first) * width).reshape(-1, width)[:, :-1]
        keys = [
            evaluator.store.decode(group.type, column[first])
            for group, column in zip(by.values(), groups, strict=True)
        ]
        found = list(zip(zip(*keys, strict=True), counts.tolist(), strict=True))
        for key, cell in sorted(found, key=lambda row: [_order(value) for value in row[0]]):
            yield [context.step, *key, *cell]

    return CsvSpec(["Step", *by, *map(member_text, states)], rows)


def nodes_table(kind: type[Node], columns: Mapping[str, Term], where: Term = True) -> CsvSpec:
    """A row for each node of `kind` that meets `where`, in the order of their ids."""
    values, pattern = [lift(value) for value in columns.values()], count(kind, where).operands[0]
    for name, value in zip(columns, values, strict=True):
        require_subject(value, kind, f"The column {name!r}")

    def rows(context: Context) -> Iterator[Sequence[Any]]:
        evaluator = context._calls.evaluator
        nodes = Rows(kind, evaluator.select(kind, pattern))
        decoded = [evaluator.store.decode(v.type, evaluator.values(v, nodes)) for v in values]
        return zip(*decoded, strict=True)

    return CsvSpec(list(columns), rows)


def _order(value: Any) -> tuple[bool, Any]:
    members = getattr(type(value), "__members__", None)
    return value is None, list(members.values()).index(value) if members else value
