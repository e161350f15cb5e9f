"""Ready-made tables: counts, counts by group, and a row for each node."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.listeners import CsvSpec
from bharatsim_graph.engine.python_rules import PythonRules, rules_of
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression, Ordinal, lift
from bharatsim_graph.expressions.types import INTEGER, Array, member_text
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.sources import Derived
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.scopes import Mentions, Scope
from bharatsim_graph.modelling.terms import Term, count, step

_Rows = Callable[[], Iterable[Sequence[Any]]]


@dataclass(frozen=True, kw_only=True)
class ExpressionTable(CsvSpec):
    """A table that is made of expressions, which are checked and bound as those of a rule are."""

    mentions: Sequence[Mentions]
    bind: Callable[[Context], _Rows]
    is_summed: bool = False  # whether a split run adds up the partitions' rows


def _table(
    headers: Sequence[str],
    mentions: Sequence[Mentions],
    make: Callable[[PythonRules, list[Expression]], _Rows],
    **traits: bool,
) -> CsvSpec:
    roots, kinds = [each.root for each in mentions], [each.kind for each in mentions]
    may_draw = any(each.scopes for each in mentions)

    def bind(context: Context) -> _Rows:
        rules = rules_of(context)
        if may_draw:
            return make(rules, list(map(rules.taken, roots, kinds)))
        evaluator = rules.evaluator
        return evaluator.kept(
            (bind, evaluator.phase), lambda: make(rules, list(map(rules.taken, roots, kinds)))
        )

    return ExpressionTable(
        headers, lambda context: bind(context)(), mentions=mentions, bind=bind, **traits
    )


def _checked(columns: Mapping[str, Term], kind: Any, role: str) -> list[Mentions]:
    return [Mentions(lift(each), Scope(kind), f"{role} {name!r}") for name, each in columns.items()]


def values_table(columns: Mapping[str, Expression]) -> CsvSpec:
    """A table of values about the whole simulation, for `Simulation.output`.

    Args:
        columns: Headers, each with a count, a variable or the like. `Step` comes before them.

    Example:
        >>> sim.output("ages", values_table({"Mean age": total(Person.age) / count(Person)}))
        >>> sim.run(days=1).tables["ages"]
           Step  Mean age
        0     1      33.2
        1     2      33.2
    """

    def make(rules: PythonRules, values: list[Expression]) -> _Rows:
        cells = [_cell(rules.python_value(each), each) for each in values]
        return lambda: [[cell() for cell in cells]]

    mentions = [
        *_checked({"Step": step}, None, "The column"),
        *_checked(columns, None, "The column"),
    ]
    return _table(["Step", *columns], mentions, make, splittable=True)


def _cell(value: Callable[[], Any], expression: Expression) -> Callable[[], Any]:
    """A date is text, as it is once it has been in a file."""
    return (lambda: (today := value()) and str(today)) if expression.type.base is date else value


def nodes_table(kind: type[Node], columns: Mapping[str, Term], where: Term = True) -> CsvSpec:
    """A table with a row for each node, such as a line list, for `Simulation.output`.

    Args:
        kind: Their kind. The rows are in the order of their ids.
        columns: Headers, each with a value of the node.
        where: A pattern that picks the nodes.

    Example:
        >>> line_list = nodes_table(Person, {"Id": Person.id, "Age": Person.age}, where=ill)
        >>> sim.output("cases", line_list, at="end")
        >>> sim.run(days=1).tables["cases"]
           Id  Age
        0   1    8
    """

    def make(rules: PythonRules, taken: list[Expression]) -> _Rows:
        evaluator, (pattern, *values) = rules.evaluator, taken
        meeting, queries = (
            evaluator.filter(pattern, kind),
            [evaluator.query(v, kind) for v in values],
        )

        def rows() -> Iterable[Sequence[Any]]:
            nodes, decode = meeting(Selection(kind)), evaluator.store.decode
            return zip(
                *(decode(v.type, q(nodes)) for v, q in zip(values, queries, strict=True)),
                strict=True,
            )

        return rows

    pattern = Mentions(count(kind, where).operands[0], Scope(kind), "The table")
    return _table(list(columns), [pattern, *_checked(columns, kind, "The column")], make)


def counts_table(attribute: Attr[Any], by: Mapping[str, Expression]) -> CsvSpec:
    """A table of the count of each state in each group, for `Simulation.output`.

    Args:
        attribute: The enum attribute that holds the state.
        by: Headers, each with what tells the group: an attribute, `bands`, or a place, as in
            `Person.home.get(House.id)`.

    Example:
        >>> groups = {"Age": bands(Person.age, {0: "child", 18: "adult"})}
        >>> sim.output("by_age", counts_table(Person.status, groups), at="end")
        >>> sim.run(days=1).tables["by_age"]
           Step    Age  Susceptible  Infected  Removed
        0     2  adult            3         0        0
        1     2  child            1         1        0
    """
    if not attribute.type.is_enum or not by:
        raise ModelError("counts_table() needs an enum attribute, and at least one group.")
    kind, width = attribute.owner, len(attribute.type.members) + 1  # the last is for no state

    def make(rules: PythonRules, taken: list[Expression]) -> _Rows:
        evaluator, groups = rules.evaluator, taken[:-1]
        queries = [evaluator.query(each, kind) for each in groups]
        reads = [evaluator.store.shape, *(source for query in queries for source in query.sources)]

        def group() -> tuple[list[tuple[Any, ...]], Array]:
            numbers, examples = _numbered(columns := [query(Selection(kind)) for query in queries])
            store = evaluator.store  # of a split run, only this partition knows its own keys
            decoded = (
                store.keys.own_column(store.decode(g.type, c[examples]))
                for g, c in zip(groups, columns, strict=True)
            )
            return list(zip(*decoded, strict=True)), numbers

        grouping = evaluator.own(Derived(reads, group))
        numbers = evaluator.own(Derived([grouping], lambda: grouping.value[1], dtype=ROW))
        keys = evaluator.own(Derived([grouping], lambda: _in_order(grouping.value[0])))
        size = evaluator.own(Derived([grouping], lambda: len(grouping.value[0]) * width, INTEGER))
        number = evaluator.slot(f"groups {id(numbers)}", numbers, INTEGER, kind)
        cells = evaluator.counts(
            number * width + Ordinal(attribute).fill_missing(width - 1), kind, size
        )

        def rows() -> Iterable[Sequence[Any]]:
            counts, now = cells.get()[:-1].reshape(-1, width)[:, :-1].tolist(), evaluator.state.step
            own = [(key, counts[number]) for key, number in keys.get()]
            if rules.exchange.is_split:
                own = _added_up(rules.exchange.gather("a table", _portable(own)), groups)
            return [[now, *key, *row] for key, row in own]

        return rows

    mentions = [*_checked(by, kind, "The group"), Mentions(attribute, Scope(kind), "The table")]
    return _table(
        ["Step", *by, *map(member_text, attribute.type.members)], mentions, make, is_summed=True
    )


def _numbered(columns: Sequence[Array]) -> tuple[Array, Array]:
    """A number for each node's combination of values, and a node that has each."""
    numbers, size = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        codes, distinct = _ranks(column)
        numbers, size = _ranks(numbers * distinct + codes) if size > 1 else (codes, distinct)
    examples = np.empty(size, np.intp)
    examples[numbers] = np.arange(len(numbers))
    return numbers, examples


def _ranks(column: Array) -> tuple[Array, int]:
    """Each value's place among the distinct ones, and their number."""
    if (
        column.dtype.kind == "f"
        or not len(column)
        or int(column.max()) - int(column.min()) > 4 * len(column)
    ):
        distinct, ranks = np.unique(column, return_inverse=True)
        return ranks, len(distinct)
    offsets = column.astype(np.int64) - int(column.min())
    seen = np.cumsum(np.bincount(offsets) > 0)
    return seen[offsets] - 1, int(seen[-1])


def _in_order(keys: Iterable[tuple[Any, ...]]) -> list[tuple[tuple[Any, ...], int]]:
    """Each with its position among `keys`."""
    return sorted(
        ((key, at) for at, key in enumerate(keys)), key=lambda each: list(map(_order, each[0]))
    )


def _order(value: Any) -> tuple[Any, ...]:
    members = getattr(type(value), "__members__", None)
    rank = list(members.values()).index(value) if members else value
    return value is None, type(value) is str, rank


def _portable(rows: list[Any]) -> list[Any]:
    """A model's own enum does not travel between processes, so its members go as their names."""
    return [(tuple(getattr(value, "name", value) for value in key), counts) for key, counts in rows]


def _added_up(parts: list[list[Any]], groups: Sequence[Expression]) -> list[Any]:
    totals: dict[tuple[Any, ...], Any] = {}
    for names, counts in (row for part in parts for row in part):
        key = tuple(
            getattr(g.type.base, n) if g.type.is_enum and n else n
            for g, n in zip(groups, names, strict=True)
        )
        totals[key] = totals.get(key, 0) + np.array(counts)
    return [(key, totals[key].tolist()) for key, _ in _in_order(totals)]
