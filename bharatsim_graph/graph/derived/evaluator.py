"""Binds expressions to a store's columns, once, and works them out for many nodes at a time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.guards import guards_in, spoiled
from bharatsim_graph.expressions.native.formula import POSITION, Formula, cell_for
from bharatsim_graph.expressions.tree import (
    Constant,
    Custom,
    Expression,
    Operation,
    Slot,
    all_of,
    conjuncts,
    walk,
)
from bharatsim_graph.expressions.types import INTEGER, Array, ValueType
from bharatsim_graph.graph.derived.adjacency import Adjacency, Reached, reached_by_one
from bharatsim_graph.graph.derived.programs import Column, Program, Runner, Stages
from bharatsim_graph.graph.derived.selection import SIMULATION, Selection, Via
from bharatsim_graph.graph.derived.sources import Derived, Fetched, Input, Source
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink, Follow, Linked
from bharatsim_graph.modelling.terms import Own

_Kept = TypeVar("_Kept")
_Source = TypeVar("_Source", bound=Source)
_MOST_ASKED = 2048  # things that are kept besides the plan's, for a model's own code
NO_ROWS = np.empty(0, ROW)


class Lowering:
    """Writes expressions about the nodes of `kind` into one formula."""

    root: Expression

    def __init__(self, evaluator: Evaluator, kind: Any, *, pairing: Any, is_kept: bool) -> None:
        self.evaluator, self._kind, self.formula = evaluator, kind, Formula()
        self.pairing, self.is_kept = pairing, is_kept
        self.of_origin = False  # within own()
        self._lines: dict[tuple[int, bool], tuple[Expression, int]] = {}
        self._sources: dict[Source, bool] = {}  # whether it is read in the node's own row only
        self._slots: dict[str, tuple[Any, Callable[[Selection], Array]]] = {}

    @property
    def kind(self) -> Any:
        return self.pairing if self.of_origin else self._kind

    def line(self, part: Expression) -> int:
        if (key := (id(part), self.of_origin)) not in self._lines:
            self._lines[key] = part, self.evaluator.lower(part, self)
        return self._lines[key][1]

    def single(self, source: Source, value_type: ValueType) -> int:
        self._sources[source] = False
        return self.formula.single(source.cell, value_type)

    def array(self, source: Source, *, by_row: bool = False) -> int:
        self._sources[source] = by_row and self._sources.get(source, True)
        return self.formula.array(source.cell, source.dtype)

    def of_selection(self, name: str, dtype: Any, array_of: Callable[[Any], Any]) -> int:
        cell, _ = self._slots.setdefault(name, (cell_for(None), array_of))
        return self.formula.element(self.formula.array(cell, dtype), POSITION, INTEGER)

    def computed(
        self, part: Expression, reads: Sequence[Source], compute: Callable[[Selection], Array]
    ) -> int:
        """For what NumPy works out, just before the formula runs, for the nodes at hand."""
        store, dtype = self.evaluator.store, part.type.dtype
        if self.is_kept:
            everyone = Selection(self.kind)
            column = Derived(reads, lambda: compute(everyone), dtype=dtype)
            return self.by_row(self.evaluator.own(column), part.type)
        of_origin = self.of_origin

        def by_position(nodes: Any) -> Array:
            if nodes.pairing or nodes.rows is None:
                return compute(nodes.origin if of_origin else nodes)
            column = np.empty(store.size(nodes.kind), dtype)
            column[nodes.rows] = compute(nodes)
            return column

        self._sources |= dict.fromkeys(reads, False)
        cell, _ = self._slots.setdefault(f"{part.key} {of_origin}", (cell_for(None), by_position))
        return self.formula.element(self.formula.array(cell, dtype), POSITION, part.type)

    def row(self) -> int:
        if self.of_origin:
            return self.of_selection("origin", ROW, lambda nodes: nodes.origin.rows)
        return self.of_selection("row", ROW, lambda nodes: nodes.rows) if self.pairing else POSITION

    def by_row(self, source: Source, value_type: ValueType) -> int:
        return self.formula.element(self.array(source, by_row=True), self.row(), value_type)

    def program(
        self, root: Expression, dtype: Any, complain: Callable[[Selection], None]
    ) -> Program:
        self.root = root
        result, fault = self.line(root), spoiled(root)
        words = self.formula.program(
            result, root.type, dtype, None if fault is None else self.line(fault)
        )
        by_row = frozenset(source for source, is_own in self._sources.items() if is_own)
        return Program(
            words, dtype, tuple(self._sources), by_row, tuple(self._slots.values()), complain
        )


class Query:
    """The value of an expression for some nodes of a kind."""

    def __init__(self, evaluator: Evaluator, bind: Callable[[], Program]) -> None:
        self._evaluator, self._bind = evaluator, bind
        self._bound: dict[int, Program] = {}  # by phase

    @property
    def program(self) -> Program:
        if (phase := self._evaluator.phase) not in self._bound:
            self._bound[phase] = self._bind()
        return self._bound[phase]

    @property
    def sources(self) -> Sequence[Source]:
        return self.program.sources

    def __call__(self, nodes: Selection) -> Array:
        """A new array, as a column would hold the values."""
        evaluator = self._evaluator
        program = self._bound.get(evaluator.phase) or self.program
        size = evaluator.size_of(nodes.kind).get() if nodes.rows is None else len(nodes.rows)
        return evaluator.runner.values(program, nodes, size)


class Filter:
    """Those of some nodes of a kind who meet a pattern."""

    def __init__(self, evaluator: Evaluator, pattern: Expression, kind: Any, pairing: Any) -> None:
        self._evaluator, self._pattern, self._kind, self._pairing = (
            evaluator,
            pattern,
            kind,
            pairing,
        )
        self._size = evaluator.size_of(kind)
        self._bound: dict[int, tuple[list[Source], Stages]] = {}  # by phase

    @property
    def bound(self) -> tuple[list[Source], Stages]:
        """The conditions that hold for all or for none, and the others."""
        evaluator, about = self._evaluator, (self._kind, self._pairing)
        if evaluator.phase not in self._bound:
            parts = [part for part in conjuncts(self._pattern) if part.key != "True"]
            singles = [evaluator.source(part) for part in parts if not part.varies]
            stages = evaluator.stages([part for part in parts if part.varies], *about)
            programs = [evaluator.program(each, *about) for each in stages]
            self._bound[evaluator.phase] = singles, Stages(programs, self._complain)
        return self._bound[evaluator.phase]

    @property
    def sources(self) -> Sequence[Source]:
        return [self._size, *self.bound[0], *self.bound[1].sources]

    def count(self, nodes: Selection) -> int:
        return int(self._run(nodes, False))

    def __call__(self, nodes: Selection) -> Selection:
        found = self._run(nodes, True)
        return nodes.at(found) if self._pairing else Selection(self._kind, found)

    def _run(self, nodes: Selection, lists: bool) -> Any:
        singles, stages = self._bound.get(self._evaluator.phase) or self.bound
        for each in singles:
            if not each.get():
                return NO_ROWS if lists else 0
        size = self._size.get() if nodes.rows is None else len(nodes.rows)
        return self._evaluator.runner.meeting(stages, nodes, size, lists)

    def _complain(self, nodes: Selection) -> None:
        self._evaluator.complain(self._pattern, nodes)


class Evaluator:
    """Knows attributes and links. `totals` gives the source of a sum.

    What it binds may depend on the `phase`, such as the slot of the schedules.
    """

    def __init__(
        self, store: Store, totals: Callable[[Any, Any], Source], threads: int = 1
    ) -> None:
        self.store, self.runner, self.phase = store, Runner(threads), 0
        self._totals = totals
        self._kept: dict[Hashable, Any] = {}
        self._sources: dict[Source, None] = {}
        self._planned: tuple[int, int] | None = 0, 0  # how many of those two stay; None for all
        self._slots: dict[str, Source] = {}

    def values(self, expression: Expression, nodes: Selection) -> Array:
        return self.query(expression, nodes.kind, nodes.pairing)(nodes)

    def meeting(self, nodes: Selection, pattern: Expression) -> Selection:
        return self.filter(pattern, nodes.kind, nodes.pairing)(nodes)

    def select(self, kind: Any, pattern: Expression) -> Array:
        """The rows, ascending, that meet `pattern`."""
        return self.meeting(Selection(kind), pattern).listed(self.store)

    def follow(self, link: BaseLink[Any], nodes: Selection) -> tuple[Selection, Array]:
        """The nodes that `link` leads to, and the position in `nodes` that each comes from."""
        rows = nodes.listed(self.store)
        positions, targets, edges = self.reached(link, rows)
        origin = (nodes.origin or Selection(nodes.kind, rows)).at(positions)
        return Selection(link.target, targets, origin, via=Via(link, edges)), positions

    def reached(self, link: BaseLink[Any], rows: Array) -> Reached:
        relation = self.relation(link).get()
        return reached_by_one(relation, rows) if link.to_one else relation.reached(rows)

    def query(self, root: Expression, kind: Any, pairing: Any = False) -> Query:
        key = "query", root.key, kind, pairing
        return self.kept(key, lambda: Query(self, lambda: self.program(root, kind, pairing)))

    def filter(self, pattern: Expression, kind: Any, pairing: Any = False) -> Filter:
        return self.kept(
            ("filter", pattern.key, kind, pairing), lambda: Filter(self, pattern, kind, pairing)
        )

    def source(self, part: Expression, kind: Any = None) -> Source:
        """Its one value; or with a `kind`, its column."""
        key = "source", part.key, kind, self.phase_of(part)
        return self._kept.get(key) or self.kept(key, lambda: self.own(self.new_source(part, kind)))

    def relation(self, link: BaseLink[Any]) -> Source:
        """Each row's target for a `Link`, else the adjacency."""
        if not link.is_stored:
            raise needs_a_rule(link)
        store = self.store
        compute = (
            (lambda: store.relations[link]) if link.to_one else lambda: Adjacency.of(store, link)
        )
        return self.derived(link, [store.shape], compute, dtype=ROW if link.to_one else None)

    def link_values(self, attribute: LinkAttr) -> Source:
        """The value of each relation."""
        store, link, field = self.store, attribute.link, attribute.field
        return self.derived(
            ("values", link, field),
            [store.shape],
            lambda: store.link_columns[link][field],
            dtype=attribute.type.dtype,
        )

    def size_of(self, kind: Any) -> Source:
        key, store = ("size", kind), self.store
        return self._kept.get(key) or self.derived(
            key, [store.shape], lambda: store.size(kind) if kind else 1, INTEGER
        )

    def slot(self, name: str, source: Source, value_type: ValueType, kind: Any = None) -> Slot:
        """`source` as an expression: one value, or with a `kind`, one for each node."""
        self._slots[name] = source
        return Slot(name, value_type, varies=kind is not None)

    def counts(self, group: Expression, kind: Any, groups: Source, dtype: Any = ROW) -> Column:
        """How many nodes are in each of so many `groups`."""

        def make() -> Column:
            program = self.program(group, kind, dtype=dtype, is_kept=True)
            return self.own(Column(self.runner, program, kind, self.size_of(kind), groups))

        return self.kept(("counts", group.key, kind, self.phase_of(group), id(groups)), make)

    def fixed(self, number: int) -> Source:
        return self.kept(("fixed", number), lambda: Input(number, INTEGER))

    def derived(
        self,
        key: Hashable,
        reads: Sequence[Source],
        compute: Callable[[], Any],
        single: ValueType | None = None,
        dtype: Any = None,
    ) -> Source:
        return self.kept(key, lambda: self.own(Derived(reads, compute, single, dtype)))

    def kept(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        if key not in self._kept:
            if self._planned and len(self._kept) > self._planned[0] + _MOST_ASKED:
                self._forget(*self._planned)
            self._kept[key] = make()
        found: _Kept = self._kept[key]
        return found

    def own(self, source: _Source) -> _Source:
        """Notes a source of its making, to let go of it in the end."""
        if source.reads:
            self._sources[source] = None
        return source

    def bind_all(self) -> None:
        """Binds every query and filter so far, for this phase."""
        for each in list(self._kept.values()):
            if isinstance(each, Query | Filter):
                each.sources  # noqa: B018

    def keep_all(self, *, for_ever: bool = False) -> None:
        """What is bound so far stays. Of what comes later only so much does, unless `for_ever`."""
        self._planned = None if for_ever else (len(self._kept), len(self._sources))

    def close(self) -> None:
        self._forget(0, 0)

    def _forget(self, kept: int, sources: int) -> None:
        for key in list(self._kept)[kept:]:
            del self._kept[key]
        while len(self._sources) > sources:
            self._sources.popitem()[0].detach()

    def program(
        self,
        root: Expression,
        kind: Any,
        pairing: Any = False,
        *,
        dtype: Any = None,
        is_kept: bool = False,
    ) -> Program:
        def make() -> Program:
            lowering = Lowering(self, kind, pairing=pairing, is_kept=is_kept)
            return lowering.program(
                root, dtype or root.type.dtype, lambda nodes: self.complain(root, nodes)
            )

        return self.kept(
            ("program", root.key, kind, pairing, dtype, is_kept, self.phase_of(root)), make
        )

    def stages(self, tests: list[Expression], kind: Any, pairing: Any) -> list[Expression]:
        """The order in which to ask `tests`. Those of states and flags cost next to nothing."""
        cheap = [each for each in tests if all(map(_is_narrow, walk(each)))]
        others = [each for each in tests if not any(each is test for test in cheap)]
        return [all_of(each) for each in (cheap, others) if each] or [all_of([])]

    def new_source(self, part: Expression, kind: Any) -> Source:
        if isinstance(part, Attr):
            return self.store.input(part)
        if isinstance(part, Slot):
            return self._slots[part.name]
        if isinstance(part, Operation | Constant | Follow | Linked) or (kind and not part.varies):
            if kind:
                return Column(
                    self.runner, self.program(part, kind, is_kept=True), kind, self.size_of(kind)
                )
            program = self.program(part, None, pairing=True)
            return Derived(
                program.sources,
                lambda: self.runner.values(program, SIMULATION, 1).item(),
                part.type,
            )
        return self._totals(self, part)

    def lower(self, part: Expression, into: Lowering) -> int:
        formula = into.formula
        if isinstance(part, Constant):
            return formula.constant(self.store.texts.encode(part.type, part.value), part.type)
        # A column that is kept is spared a pass if, say, `step > 9` is as it was.
        if not part.varies and (
            not isinstance(part, Operation)
            or (into.is_kept and _reads_any(part) and not guards_in(part))
        ):
            return into.single(self.source(part), part.type)
        if isinstance(part, Operation):
            tables = self._tables(part) if isinstance(part, Custom) else []
            return formula.operation(
                part, [*map(into.line, part.operands), *map(into.array, tables)]
            )
        if isinstance(part, Own):
            if not isinstance(into.pairing, type):
                raise needs_a_rule(part)
            into.of_origin, outer = True, into.of_origin
            line, into.of_origin = into.line(part.operands[0]), outer
            return line
        if isinstance(part, LinkAttr):
            if not isinstance(into.pairing, type):
                raise ModelError(f"{part} only has a value within a sum over {part.link}.")
            edge = into.of_selection("edges", ROW, lambda nodes: nodes.edges)
            return formula.element(into.array(self.link_values(part)), edge, part.type)
        if isinstance(part, Linked):
            target = into.by_row(self.relation(part.link), INTEGER)
            return formula.operation(_IS_A_ROW, [target, formula.constant(0, INTEGER)])
        if isinstance(part, Follow):
            target, value = into.by_row(self.relation(part.link), INTEGER), part.operands[0]
            column = into.array(self.source(value, part.link.target))
            return formula.element(column, target, value.type, or_missing=True)
        return into.by_row(self.source(part, part.subject or into.kind), part.type)

    def _tables(self, part: Custom) -> list[Source]:
        texts = self.store.texts

        def make() -> list[Source]:
            known = Fetched([], lambda: len(texts.values), INTEGER)
            tables = Derived([known], lambda: part.tables(texts))
            each = [
                Derived([tables], partial(lambda at: tables.value[at], at), dtype=table.dtype)
                for at, table in enumerate(tables.get())
            ]
            if any(operand.type.base is str for operand in part.operands):
                for source in (known, tables, *each):  # no input tells of a new text
                    source.detach()
            return [*each]

        return self.kept(("tables", part.key), make)

    def phase_of(self, part: Expression) -> Hashable:
        """What, of the phase, the binding of `part` depends on."""
        return None

    def complain(self, root: Expression, nodes: Selection) -> None:
        """Of a guard's fault."""
        raise ModelError(f"{root} cannot be worked out: a key that it looks up is not there.")


def needs_a_rule(leaf: object) -> ModelError:
    return ModelError(f"{leaf} only has a value in a rule of a running simulation.")


def _is_narrow(part: Expression) -> bool:
    return isinstance(part, Attr | Operation | Constant) and (
        part.type.is_enum or part.type.base is bool
    )


def _reads_any(part: Expression) -> bool:
    return any(not isinstance(each, Operation | Constant) for each in walk(part))


_IS_A_ROW: Any = Slot("row", INTEGER) >= 0
