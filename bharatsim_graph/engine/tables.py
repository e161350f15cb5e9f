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
from bharatsim_graph.modelling.scopes import Mentions, Scope
from bharatsim_graph.modelling.terms import Term, calls_function, count, step


@dataclass(frozen=True, kw_only=True)
class ExpressionTable(CsvSpec):
    """A table that is made of expressions, which are checked as those of a rule are."""

    mentions: Sequence[Mentions]

    @property
    def may_draw(self) -> bool:
        return any(each.scopes for each in self.mentions)

    @property
    def is_plain_free(self) -> bool:
        return not any(calls_function(each.root) for each in self.mentions)


@dataclass(frozen=True, kw_only=True)
class CountsSpec(ExpressionTable):
    """A table whose rows, made for parts of the population, can be added up."""

    attribute: Attr[Any]
    groups: Sequence[Expression]


def values_table(columns: Mapping[str, Expression]) -> CsvSpec:
    """`Step`, then values about the whole simulation, such as counts and variables."""
    mentions = _checked(columns, None, "The column")
    values = [step, *(each.root for each in mentions)]
    return ExpressionTable(
        ["Step", *columns],
        lambda context: [list(map(context.value, values))],
        splittable=True,
        mentions=mentions,
    )


def _checked(columns: Mapping[str, Term], kind: Any, role: str) -> list[Mentions]:
    return [
        Mentions(lift(value), Scope(kind), f"{role} {name!r}") for name, value in columns.items()
    ]


def counts_table(attribute: Attr[Any], by: Mapping[str, Expression]) -> CsvSpec:
    """`Step`, the groups, then a count for each state of `attribute`; a row for each group.

    A group is an attribute, `bands(Person.age, ...)`, or a place: `Person.home.get(House.id)`.
    """
    if not attribute.type.is_enum or not by:
        raise ModelError("counts_table() needs an enum attribute, and at least one group.")
    mentions = _checked({**by, str(attribute): attribute}, attribute.owner, "The group")
    states, groups = attribute.type.members, list(by.values())

    def rows(context: Context) -> Iterator[list[Any]]:
        evaluator, kind = context._calls.evaluator, attribute.owner
        taken = [context._calls.taken(group, kind) for group in groups]
        keys, numbers, sizes = evaluator.kept(
            ("groups", *(group.key for group in taken)),
            kind.id,
            lambda: _grouped(evaluator, kind, taken),
            *taken,
        )
        counts = np.zeros((len(keys), len(states) + 1), np.int64)
        commonest = int(evaluator.graph._membership.tally(attribute).argmax())
        others = positions_of(evaluator.store.column(attribute), commonest, equal=False)
        _count_cells(counts, others, numbers, evaluator.store.column(attribute))
        counts[:, commonest] = sizes - counts.sum(axis=1)  # the last column is for a missing state
        for key, cells in zip(keys, counts[:, :-1].tolist(), strict=True):
            yield [context.step, *key, *cells]

    headers = ["Step", *by, *map(member_text, states)]
    return CountsSpec(headers, rows, mentions=mentions, attribute=attribute, groups=groups)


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
    mentions = [*_checked(columns, kind, "The column"), Mentions(pattern, Scope(kind), "The table")]

    def rows(context: Context) -> Iterator[Sequence[Any]]:
        evaluator = context._calls.evaluator
        chosen, *taken = (context._calls.taken(each, kind) for each in (pattern, *values))
        nodes = Rows(kind, evaluator.select(kind, chosen))
        decoded = [evaluator.store.decode(v.type, evaluator.values(v, nodes)) for v in taken]
        return zip(*decoded, strict=True)

    return ExpressionTable(list(columns), rows, mentions=mentions)


def group_order(value: Any) -> tuple[bool, Any]:
    members = getattr(type(value), "__members__", None)
    return value is None, list(members.values()).index(value) if members else value
