"""Evaluates expressions over the columns of a store, many nodes at once."""

import operator
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions import programs
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.lowering import Access, AccessRule, Lowered, lower
from bharatsim_graph.expressions.programs import Program
from bharatsim_graph.expressions.tree import (
    Constant,
    Expression,
    IsIn,
    Operation,
    Setting,
    TextOrder,
    all_of,
    conjuncts,
    walk,
)
from bharatsim_graph.expressions.types import MISSING_CODE, Array, ValueType
from bharatsim_graph.expressions.vectors import nonzero_positions
from bharatsim_graph.graph.membership import Membership, StateSet
from bharatsim_graph.graph.memory.sums import Terms, count_by_group, sum_by_group
from bharatsim_graph.graph.store import NO_ROW, ROW, Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink, Follow, Linked, LinkSum
from bharatsim_graph.modelling.terms import Own, Sum, Total, calls_function

_Kept = TypeVar("_Kept")
_Part = TypeVar("_Part")
_MOST_KEPT = 512
EVERYONE = all_of([])
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True, eq=False)
class Rows:
    """The nodes that an expression is evaluated for: all of `kind`, or those in `rows`.

    Where a link was followed, `origin` holds the node that each one was reached from.
    """

    kind: Any
    rows: Array | None = None
    origin: "Rows | None" = None
    draw_ids: Array | None = None  # what keys their draws, if not their own ids
    parent_ids: Array | None = None  # for copies that are created: their parents' `draw_ids`

    def at(self, positions: Array) -> "Rows":
        rows = positions if self.rows is None else self.rows.take(positions)
        ids = (
            None if each is None else each[positions] for each in (self.draw_ids, self.parent_ids)
        )
        return Rows(self.kind, rows, self.origin and self.origin.at(positions), *ids)

    @property
    def draw_by_row(self) -> bool:
        return self.origin is None and self.draw_ids is None


def _nothing(_values: Array, _start: int) -> None:
    pass


def _nonzero_from(values: Array, start: int) -> Array:
    positions = nonzero_positions(values)
    return np.add(positions, start, out=positions) if start else positions


class Evaluator:
    """Knows attributes, links and sums. What it works out is kept until its inputs change."""

    def __init__(self, store: Store, membership: Membership, threads: int = 1) -> None:
        self.store = store
        self._membership = membership
        self._threads = threads
        self._kept: OrderedDict[Hashable, tuple[Hashable, Any]] = OrderedDict()
        self._plans: dict[Hashable, Any] = {}

    def values(self, expression: Expression, nodes: Rows, dtype: Any = None) -> Array:
        """A new array with the value for each of `nodes`, as a column would hold it."""
        return self._values_by_part(expression, nodes, dtype, _nothing)[0]

    def nonzero(
        self, expression: Expression, nodes: Rows, dtype: Any = None
    ) -> tuple[Array, Array]:
        """The `values`, and the positions of those that are not 0."""
        values, parts = self._values_by_part(expression, nodes, dtype, _nonzero_from)
        return values, parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _values_by_part(
        self, expression: Expression, nodes: Rows, dtype: Any, then: Callable[[Array, int], _Part]
    ) -> tuple[Array, list[_Part]]:
        """The `values`, and what `then` makes of each thread's part and of where it starts."""
        size = self.store.size(nodes.kind) if nodes.rows is None else len(nodes.rows)
        out = np.empty(size, dtype or expression.type.dtype)
        if not size or not expression.varies:
            out[:] = self.single(expression) if size else 0
            return out, [then(out, 0)]
        is_large = bool(nodes.kind) and self.store.size(nodes.kind) >= programs.COMPILE_FROM
        draws = self._draw_access(nodes, is_large)
        program = self._program(expression, draws, lambda part: self._access(part, draws))
        arguments = program.arguments(lambda leaf: self._arguments(leaf, nodes, draws))
        return out, self._run(program.lowered, arguments, nodes.rows, out, is_large, then)

    def _program(self, expression: Expression, role: Hashable, access: AccessRule) -> Program:
        def make() -> Program:
            return Program(lower(expression, access), self._single_leaf)

        program: Program = self._plan((expression.key, role), make)
        return program

    def _run(
        self,
        program: Lowered,
        arguments: list[Any],
        rows: Array | None,
        out: Array,
        is_large: bool,
        then: Callable[[Array, int], Any] = _nothing,
    ) -> list[Any]:
        if is_large and (len(program.leaves) > 1 or "uniform" in program.source):
            return programs.run_compiled(program, arguments, rows, out, self._threads, then)
        programs.run_with_numpy(program, arguments, rows, out)
        return [then(out, 0)]

    def _draw_access(self, nodes: Rows, is_large: bool) -> Access:
        if not nodes.draw_by_row:
            return Access.DRAW_IN_ORDER
        is_gapless = is_large and self.store.is_gapless(nodes.kind)
        return Access.DRAW_BY_OFFSET if is_gapless else Access.DRAW_BY_ROW

    def column(self, expression: Expression, kind: Any) -> Array:
        """The value for every node of `kind`. The array is shared: do not change it."""
        if isinstance(expression, Attr):
            return self.store.column(expression)
        if isinstance(expression, LinkSum):
            return self._link_sums(expression)
        return self.kept(("column", kind), expression, lambda: self.values(expression, Rows(kind)))

    def single(self, expression: Expression) -> Any:
        """The value of an expression about the whole simulation, as a column would hold it."""
        if not isinstance(expression, Operation):
            return self._single_leaf(expression)
        if isinstance(expression, IsIn | TextOrder):
            operands = [np.atleast_1d(self.single(operand)) for operand in expression.operands]
            return self._compare(expression, operands)[0]
        if not self._leaves(expression):
            return self._plan((expression.key, "value"), lambda: self._computed(expression))
        return self._computed(expression)

    def _computed(self, expression: Expression) -> Any:
        program = self._program(expression, None, _access_to_single)
        arguments = program.arguments(lambda leaf: (self.single(leaf),))
        return expression.type.dtype(programs.run_single(program.lowered, arguments))

    def select(self, kind: Any, pattern: Expression) -> Array:
        """The rows, ascending, that meet `pattern`. The array is shared: do not change it."""
        return self.row_numbers(self.filter(*self._candidates(kind, pattern)))

    def _candidates(self, kind: Any, pattern: Expression) -> tuple[Rows, Expression]:
        """Those who may meet `pattern`, and what is left to ask of them."""
        _, state, rest = self._plan((pattern.key, "select"), lambda: _split(pattern))
        if not self.may_hold(pattern):
            return Rows(kind, np.empty(0, ROW)), EVERYONE
        return Rows(kind, None if state is None else self._membership.rows(*state)), rest

    def may_hold(self, pattern: Expression) -> bool:
        """False if a part of `pattern` that is the same for every node rules all of them out."""
        singles, _, _ = self._plan((pattern.key, "select"), lambda: _split(pattern))
        return all(self.single(single) for single in singles)

    def state_set(self, pattern: Expression) -> StateSet | None:
        """The states that meet `pattern`, if nothing else matters to it."""
        among: StateSet | None = self._plan((pattern.key, "states"), lambda: _state_set(pattern))
        return among

    def filter(self, nodes: Rows, pattern: Expression) -> Rows:
        if pattern.key == "True":
            return nodes
        return nodes.at(self.nonzero(pattern, nodes)[1])

    def row_numbers(self, nodes: Rows) -> Array:
        if nodes.rows is None:
            return np.arange(self.store.size(nodes.kind), dtype=ROW)
        return nodes.rows

    def follow(self, link: BaseLink[Any], nodes: Rows) -> Rows:
        """Each node that `link` leads to from each of `nodes`, which become their origin."""
        return self.pairs(link, nodes)[0]

    def pairs(self, link: BaseLink[Any], nodes: Rows) -> tuple[Rows, Array]:
        """As `follow`, and the position in `nodes` that each was reached from."""
        rows = self.row_numbers(nodes)
        if link.to_one:
            targets = self.store.relations[link][rows]
            positions = np.flatnonzero(targets != NO_ROW)
            targets = targets[positions]
        else:
            starts, members = self.adjacency(link)
            sizes = starts[rows + 1] - starts[rows]
            positions = np.repeat(np.arange(len(rows)), sizes)
            skipped = starts[rows] - (np.cumsum(sizes) - sizes)
            targets = members[np.arange(len(positions)) + skipped[positions]]
        origin = (nodes.origin or Rows(nodes.kind, rows)).at(positions)
        return Rows(link.target, targets, origin), positions

    def adjacency(self, link: BaseLink[Any]) -> tuple[Array, Array]:
        """Row r is linked to `members[starts[r]:starts[r + 1]]`, ascending."""

        def build() -> tuple[Array, Array]:
            sources, targets = self.store.pairs(link)
            sizes = np.bincount(sources, minlength=self.store.size(link.source))
            return np.append(0, np.cumsum(sizes)), targets[np.lexsort((targets, sources))]

        return self._remembered(link, self.store.structure, build)

    def kept(
        self, role: Hashable, expression: Expression, work: Callable[[], _Kept], *also: Expression
    ) -> _Kept:
        """The result of `work`, done again only when what the expressions read has changed."""
        # `role` and `also` cover what a sum or a place value at the root reads besides operands.
        roots = (*expression.operands, *also) if also else (expression,)
        stamps = [self._stamp(leaf) for root in roots for leaf in self._leaves(root)]
        return self._remembered((role, expression.key), (self.store.structure, *stamps), work)

    def _leaves(self, root: Expression) -> list[Expression]:
        """What `root` reads, each thing once."""
        leaves: list[Expression] | None = self._plans.get((root.key, "leaves"))
        if leaves is None:
            read = {p.key: p for p in walk(root) if not isinstance(p, Operation | Constant)}
            leaves = self._plan((root.key, "leaves"), lambda: list(read.values()))
        return leaves

    def add_up(self, total: Sum, groups: Array, size: int) -> Array:
        """The sum for each of `size` groups, of which each row is in one or in none; then 0."""
        if calls_function(total):  # which may fail for a node that is in no sum
            grouped = Rows(total.kind, np.flatnonzero(groups != NO_ROW).astype(ROW))
            rows = self.row_numbers(self.filter(grouped, total.pattern))
        else:
            rows = self._matching(total.kind, total.pattern)
        if total.weight is None:
            return count_by_group(groups, rows, size)
        values = self.values(total.weight, Rows(total.kind, rows))
        return sum_by_group(total.weight, Terms(groups[rows], values), size)

    def _matching(self, kind: Any, pattern: Expression) -> Array:
        return self.select(kind, pattern)

    def _remembered(self, key: Hashable, stamp: Hashable, work: Callable[[], _Kept]) -> _Kept:
        entry = self._kept.pop(key, None)
        if entry is None or entry[0] != stamp:
            del entry  # frees the old array before the new one is made
            entry = stamp, work()
        self._kept[key] = entry
        if len(self._kept) > _MOST_KEPT:
            self._kept.popitem(last=False)
        result: _Kept = entry[1]
        return result

    def _plan(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._plans:
            if len(self._plans) > 8 * _MOST_KEPT:
                self._plans.clear()
            self._plans[key] = make()
        return self._plans[key]

    def _stamp(self, leaf: Expression) -> Hashable:
        return self.store.version(leaf) if isinstance(leaf, Attr) else None

    def _access(self, part: Expression, draws: Access) -> Access | None:
        if not part.varies:
            return Access.SINGLE
        if isinstance(part, IsIn | TextOrder | Own):
            return Access.IN_ORDER
        if isinstance(part, Operation):
            return None
        return Access.THROUGH_INDEX if isinstance(part, Follow) else Access.BY_ROW

    def _arguments(self, leaf: Expression, nodes: Rows, draws: Access) -> tuple[Any, ...]:
        if not leaf.varies:
            return (self.single(leaf),)
        if isinstance(leaf, Attr | LinkSum):
            return (self.column(leaf, nodes.kind),)
        if isinstance(leaf, Linked):
            targets = self.store.relations[leaf.link]
            return (self.kept("linked", leaf, lambda: targets != NO_ROW),)
        if isinstance(leaf, Follow):
            values = self.kept("follow", leaf, lambda: self._followed(leaf))
            return values, self.store.relations[leaf.link]
        if isinstance(leaf, IsIn | TextOrder):
            return (self._compare(leaf, [self.values(each, nodes) for each in leaf.operands]),)
        if isinstance(leaf, Own) and nodes.origin:
            return (self.values(leaf.operands[0], nodes.origin),)
        raise _needs_a_rule(leaf)

    def _followed(self, follow: Follow) -> Array:
        """The value for each target, then the missing value that NO_ROW finds."""
        values = self.column(follow.operands[0], follow.link.target)
        return np.append(values, follow.type.dtype(follow.type.missing))

    def _single_leaf(self, leaf: Expression) -> Any:
        if isinstance(leaf, Constant):
            return leaf.type.dtype(self.store.encode_one(leaf.type, leaf.value))
        if isinstance(leaf, Setting):
            return np.float64(leaf.value)
        if isinstance(leaf, Total):
            return self.kept("total", leaf, lambda: leaf.type.dtype(self._total(leaf)))
        raise _needs_a_rule(leaf)

    def _total(self, total: Total) -> Any:
        if total.weight is None and total.pattern.key == "True":
            return self.store.size(total.kind)
        if total.weight is None and (state := state_test(total.pattern)):
            return self._count_member(*state)
        if total.weight is None:
            return self._count(total.kind, total.pattern)
        is_of_all = total.pattern.key == "True"
        nodes = Rows(total.kind, None if is_of_all else self._matching(total.kind, total.pattern))
        values = self.values(total.weight, nodes)
        return sum_by_group(total.weight, Terms(np.zeros(len(values), ROW), values), 1)[0]

    def _count(self, kind: Any, pattern: Expression) -> int:
        nodes, rest = self._candidates(kind, pattern)
        if rest.key == "True":
            return len(self.row_numbers(nodes))
        return int(np.count_nonzero(self.values(rest, nodes)))

    def _count_member(self, attribute: Attr[Any], code: int) -> int:
        return int(self._membership.tally(attribute)[code])

    def _link_sums(self, total: LinkSum) -> Array:
        return self.kept("links", total, lambda: self._sum_over_link(total))

    def _sum_over_link(self, total: LinkSum) -> Array:
        link, among = total.link, self.state_set(total.pattern)
        if link.inverse.to_one and among and total.weight is None:
            groups, size = self.store.relations[link.stored], self.store.size(link.source)
            counts = self._membership.census((link, among.codes), among, groups, size, 0)
            return counts[:-1].astype(total.type.dtype)
        size = self.store.size(link.source)
        if link.inverse.to_one and not is_pairwise(total):
            sums = self.add_up(total, self.store.relations[link.stored], size)
            return sums[:-1].astype(total.type.dtype)
        pairs = self.follow(link, Rows(link.source))
        if is_pairwise(total) or calls_function(total):
            pairs = self.filter(pairs, total.pattern)
        else:
            meets = np.zeros(self.store.size(link.target), bool)
            meets[self._matching(total.kind, total.pattern)] = True
            pairs = pairs.at(np.flatnonzero(meets[pairs.rows]))
        assert pairs.origin is not None
        groups = self.row_numbers(pairs.origin).astype(ROW)
        if total.weight is None:
            return np.bincount(groups, minlength=size)
        terms = Terms(groups, self.values(total.weight, pairs))
        return sum_by_group(total.weight, terms, size)[:-1]

    def _compare(self, part: IsIn | TextOrder, operands: list[Array]) -> Array:
        value_type = part.operands[0].type
        if isinstance(part, IsIn):
            listed = ValueType(value_type.base)
            wanted = [self.store.encode_one(listed, value) for value in part.values]
            return np.isin(operands[0], wanted)
        ranks = self.store.texts.ranks()
        left, right = ranks[operands[0]], ranks[operands[1]]
        holds: Array = _ORDERS[part.name](left, right) & (left >= 0) & (right >= 0)
        return holds


def state_test(pattern: Expression) -> tuple[Attr[Any], int] | None:
    """The attribute and the member's position, if `pattern` is `enum attribute == member`."""
    if pattern.name == "==":
        attribute, member = pattern.operands
        if isinstance(attribute, Attr) and isinstance(member, Constant) and member.type.is_enum:
            return attribute, attribute.type.members.index(member.value)
    return None


def _state_set(pattern: Expression) -> StateSet | None:
    if state := state_test(pattern):
        return StateSet(state[0], frozenset([state[1]]))
    if type(pattern) is not Operation or pattern.name not in ("and", "or", "not"):
        return None
    first = _state_set(pattern.operands[0])
    if first and pattern.name == "not":
        every = frozenset(range(MISSING_CODE, len(first.attribute.type.members)))
        return StateSet(first.attribute, every - first.codes)
    last = first and _state_set(pattern.operands[1])
    if not first or not last or first.attribute is not last.attribute:
        return None
    join = operator.and_ if pattern.name == "and" else operator.or_
    return StateSet(first.attribute, join(first.codes, last.codes))


def is_pairwise(part: Expression) -> bool:
    """Whether the operands of `part` draw or use `own()`, outside any sums of their own."""
    return any(
        isinstance(operand, Own | Draw) or (operand._scope is None and is_pairwise(operand))
        for operand in part.operands
    )


def _split(pattern: Expression) -> tuple[list[Expression], Any, Expression]:
    """What holds for all or none; the state to start from, if any; and the rest."""
    parts = conjuncts(pattern)
    varying = [part for part in parts if part.varies]
    first = next((part for part in varying if state_test(part)), None)
    state = None if first is None else state_test(first)
    rest = all_of(part for part in varying if part is not first)
    return [part for part in parts if not part.varies], state, rest


def _access_to_single(part: Expression) -> Access | None:
    is_computed = isinstance(part, Operation) and not isinstance(part, IsIn | TextOrder)
    return None if is_computed else Access.SINGLE


def _needs_a_rule(leaf: Expression) -> ModelError:
    return ModelError(f"{leaf} only has a value in a rule of a running simulation.")
