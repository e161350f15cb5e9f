"""Ready-made tables: counts, counts by group, and a row for each node."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bharatsim_graph.deferred import pd
from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.listeners import CsvSpec
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import Array, member_text
from bharatsim_graph.expressions.vectors import positions_of
from bharatsim_graph.graph.memory.evaluator import Evaluator, Rows
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.terms import Term, count, require_subject, step


@dataclass(frozen=True, kw_only=True)
class CountsSpec(CsvSpec):
    """A table whose rows, made for parts of the population, can be added up."""

    attribute: Attr[Any]
    groups: Sequence[Expression]


def values_table(columns: Mapping[str, Expression]) -> CsvSpec:
    """`Step`, then values about the whole simulation, such as counts and variables."""
    for name, value in columns.items():
        require_subject(value, None, f"The column {name!r}")
    values = [step, *columns.values()]
    return CsvSpec(
        ["Step", *columns], lambda context: [list(map(context.value, values))], splittable=True
    )


def counts_table(attribute: Attr[Any], by: Mapping[str, Expression]) -> CsvSpec:
    """`Step`, the groups, then a count for each state of `attribute`; a row for each group.

    A group is an attribute, `bands(Person.age, ...)`, or a place: `Person.home.get(House.id)`.
    """
    if not attribute.type.is_enum or not by:
        raise ModelError("counts_table() needs an enum attribute, and at least one group.")
    for name, group in by.items():
        require_subject(group, attribute.owner, f"The group {name!r}")
    states, groups = attribute.type.members, list(by.values())

    def rows(context: Context) -> Iterator[list[Any]]:
        evaluator, kind = context._calls.evaluator, attribute.owner
        keys, numbers, sizes = evaluator.kept(
            ("groups", *(group.key for group in groups)),
            kind.id,
            lambda: _grouped(evaluator, kind, groups),
            *groups,
        )
        counts = np.zeros((len(keys), len(states) + 1), np.int64)
        commonest = int(evaluator.graph._membership.tally(attribute).argmax())
        others = positions_of(evaluator.store.column(attribute), commonest, equal=False)
        _count_cells(counts, others, numbers, evaluator.store.column(attribute))
        counts[:, commonest] = sizes - counts.sum(axis=1)  # the last column is for a missing state
        for key, cells in zip(keys, counts[:, :-1].tolist(), strict=True):
            yield [context.step, *key, *cells]

    headers = ["Step", *by, *map(member_text, states)]
    return CountsSpec(headers, rows, attribute=attribute, groups=groups)


def _grouped(
    evaluator: Evaluator, kind: type[Node], groups: Sequence[Expression]
) -> tuple[list[tuple[Any, ...]], Array, Array]:
    """The combinations of values that occur, in order; each node's; how many have each."""
    columns = [evaluator.values(group, Rows(kind)) for group in groups]
    numbers = np.zeros(evaluator.store.size(kind), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    examples = np.empty(numbers.max(initial=-1) + 1, np.intp)
    examples[numbers] = np.arange(len(numbers))
    pairs = zip(groups, columns, strict=True)
    keys = list(zip(*(evaluator.store.decode(g.type, c[examples]) for g, c in pairs), strict=True))
    order = sorted(range(len(keys)), key=lambda number: list(map(group_order, keys[number])))
    ranks = np.argsort(order).astype(ROW)[numbers]
    return [keys[number] for number in order], ranks, np.bincount(ranks, minlength=len(keys))


@compiled
def _count_cells(counts: Array, rows: Array, groups: Array, states: Array) -> None:
    for row in rows:
        counts[np.uint32(groups[np.uint32(row)]), states[np.uint32(row)]] += 1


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


def group_order(value: Any) -> tuple[bool, Any]:
    members = getattr(type(value), "__members__", None)
    return value is None, list(members.values()).index(value) if members else value
