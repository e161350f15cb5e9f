"""Evaluates the expressions of a running simulation: adds time, chance, presence and functions."""

import math
from collections.abc import Callable, Hashable, Sequence
from enum import Enum
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from bharatsim_graph.engine.meetings import met_by
from bharatsim_graph.engine.mixing import Mixer
from bharatsim_graph.engine.picking import Picker
from bharatsim_graph.engine.presence import Presence
from bharatsim_graph.engine.random_contacts import contact_sum, seating
from bharatsim_graph.engine.run_state import Inputs, RunState
from bharatsim_graph.engine.run_warnings import RunWarnings
from bharatsim_graph.engine.thinning import PLACES, Highest, is_of_the_place, thinned
from bharatsim_graph.engine.vectorised import ArrayContext, called
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.guards import Culprit, guards_in, spoiled
from bharatsim_graph.expressions.randomness import stream_key
from bharatsim_graph.expressions.tree import Expression, Slot, own_parts, walk
from bharatsim_graph.expressions.types import INTEGER, NUMBER, Array, member_text
from bharatsim_graph.graph.derived.adjacency import Reached
from bharatsim_graph.graph.derived.evaluator import Evaluator, Filter, Lowering, Query, needs_a_rule
from bharatsim_graph.graph.derived.selection import SIMULATION, Selection
from bharatsim_graph.graph.derived.sources import Derived, Fetched, Input, Source
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.modelling.attributes import checked_value
from bharatsim_graph.modelling.clock import ClockValue
from bharatsim_graph.modelling.cypher import Cypher
from bharatsim_graph.modelling.links import BaseLink, LinkSum
from bharatsim_graph.modelling.meetings import Meeting
from bharatsim_graph.modelling.mixing import Mixed
from bharatsim_graph.modelling.picks import Pick
from bharatsim_graph.modelling.random_contacts import RandomContacts
from bharatsim_graph.modelling.terms import Active, HerePlace, HereSum, Own, Passed, Plain, step
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.modelling.vectorised import Vectorised
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.transitions import MOMENT


class _PlainQuery(Query):
    def __init__(self, call: Callable[[Selection], Array], reads: Source) -> None:
        self._call, self._reads = call, reads

    @property
    def sources(self) -> Sequence[Source]:
        return [self._reads]

    def __call__(self, nodes: Selection) -> Array:
        return self._call(nodes)


class _PlainFilter(Filter):
    def __init__(self, query: Query) -> None:
        self._query = query

    @property
    def sources(self) -> Sequence[Source]:
        return self._query.sources

    def count(self, nodes: Selection) -> int:
        return int(np.count_nonzero(self._query(nodes)))

    def __call__(self, nodes: Selection) -> Selection:
        return nodes.at(np.flatnonzero(self._query(nodes)))


def _compares_with_time(part: Expression) -> bool:
    """As `Person.isolated_until >= step` does."""
    if part.name not in ("<", "<=", ">", ">=") or not part.varies or guards_in(part):
        return False
    fixed = (each for operand in part.operands if not operand.varies for each in walk(operand))
    return any(each.key == step.key or isinstance(each, ClockValue) for each in fixed)


class TickEvaluator(Evaluator):
    call: Callable[[Plain, Selection], Array]  # gives a plain function's results as a column
    holders: Callable[[Cypher, Sequence[Any], Any], Array]  # and those of a query

    def __init__(
        self, definition: Definition, store: Store, totals: Totals, seed: int, threads: int
    ) -> None:
        super().__init__(store, totals, threads)
        self.totals, self.state, self.warnings = (
            totals,
            RunState(seed),
            RunWarnings(definition.timeline.dt),
        )
        self.timeline = definition.timeline
        variables = {
            name: Input(store.texts.encode(each.type, checked_value(each, each.initial)), each.type)
            for name, each in definition.variables.items()
        }
        self.inputs = Inputs(variables, list(definition.interventions))
        self.presence = Presence(self, definition.timetables())
        self.always = Fetched([], count().__next__, INTEGER)  # what reads it is never kept
        self.always.is_volatile = self.always.stays_stale = True
        self.slot(MOMENT.name, self.inputs.moment, INTEGER)
        self._daily = set(map(str, definition.binder.random_contacts))  # streams
        self._reads_here: dict[str, bool] = {}
        self._is_complaining = False
        self.go_to(0)

    def go_to(self, step: int) -> None:
        self.state.step, self.phase = step, self.presence.phase_at(step)
        self.inputs.set(self.inputs.step, step)

    def date_changes(self, moment: int) -> None:
        """From now on, changes belong to that tick."""
        self.state.moment = moment
        self.inputs.moment.set(moment)

    def single(self, expression: Expression) -> Callable[[], Any]:
        """The way to the value of an expression about the simulation, as a column would hold it."""
        if isinstance(expression, Plain):
            return lambda: self.call(expression, SIMULATION).item()
        if self.phase_of(expression) is None:
            return self.source(expression).get
        return lambda: self.source(expression).get()

    def numbers(self, expression: Expression, nodes: Selection) -> Array:
        """The values as fractions, with NaN for a missing one."""
        return self.values(expression if expression.type.base is float else expression * 1.0, nodes)

    def draw_key(self, stream: str, number: int) -> int:
        moment = self.state.step
        if self._daily and stream.split("/")[0] in self._daily:
            moment = math.floor(self.timeline.time(moment))
        return stream_key(self.state.seed, stream, moment, number)

    def relation(self, link: BaseLink[Any]) -> Source:
        if not isinstance(link, RandomContacts):
            return super().relation(link)
        return self.kept(link, lambda: seating(self, link))

    def mixer(self, total: Mixed) -> Mixer:
        def make() -> Mixer:
            if not isinstance(total, HereSum):
                return Mixer(self, self.totals, total, None, self.fixed(1))
            return Mixer(
                self, self.totals, total, self._place(total.kind), self.presence.offset(None)
            )

        return self.kept(("mixer", total.key, self.phase_of(total)), make)

    def _place(self, kind: Any) -> Slot:
        name = f"{kind.__name__} places {self.presence.ways(kind)}"
        return self.slot(name, self.presence.places(kind), INTEGER, kind)

    def _vectorised(self, part: Vectorised, kind: Any) -> Source:
        store, pairs = self.store, zip(part.operands, part.are_columns, strict=False)
        given = [self.source(each, kind if is_column else None) for each, is_column in pairs]
        own: Any = part.operands[-1]

        def key(number: int) -> int:
            return self.draw_key(f"{own.stream}/vectorised {own.number}", number)

        def compute() -> Array:
            context = ArrayContext(self.state.step, self.timeline.dt, store.ids(kind), key)
            return called(part, [each.value for each in given], context, store, store.size(kind))

        timed = [self.inputs.step] if part.takes_context else []
        return Derived([store.shape, *given, *timed], compute, dtype=part.type.dtype)

    def query(self, root: Expression, kind: Any, pairing: Any = False) -> Query:
        if not isinstance(root, Plain):
            return super().query(root, kind, pairing)
        reads = self.always if isinstance(root, Passed) else self.inputs.epoch
        return _PlainQuery(lambda nodes: self.call(root, nodes), reads)

    def filter(self, pattern: Expression, kind: Any, pairing: Any = False) -> Filter:
        is_plain = isinstance(pattern, Plain)
        return (
            _PlainFilter(self.query(pattern, kind))
            if is_plain
            else super().filter(pattern, kind, pairing)
        )

    def reached(self, link: BaseLink[Any], rows: Array) -> Reached:
        if not isinstance(link, Meeting):
            return super().reached(link, rows)
        return met_by(self.store, link, rows, self.timeline.ticks_in(link.met.days))

    def phase_of(self, part: Expression) -> Hashable:
        if (reads_here := self._reads_here.get(part.key)) is None:
            if len(self._reads_here) > 2**14:
                self._reads_here.clear()
            found = (isinstance(each, HereSum | HerePlace) for each in walk(part))
            reads_here = self._reads_here[part.key] = any(found)
        return self.phase if reads_here else None

    def size_of(self, kind: Any) -> Source:
        if kind is not PLACES:
            return super().size_of(kind)
        places = self.presence.offset(None)
        return self.derived(("size", kind), [places], lambda: places.value + 1, INTEGER)

    def stages(self, tests: list[Expression], kind: Any, pairing: Any) -> list[Expression]:
        *first, last = super().stages(tests, kind, pairing)
        return [*first, *(draw < self._highest(chance) for draw, chance in thinned(tests)), last]

    def _highest(self, chance: Expression) -> Expression:
        name = f"the highest {chance.key} in phase {self.phase}"
        highest = self.kept(name, lambda: self.own(Highest(self.source(chance, PLACES))))
        return self.slot(name, highest, NUMBER)

    def new_source(self, part: Expression, kind: Any) -> Source:
        inputs, presence = self.inputs, self.presence
        if isinstance(part, Plain):
            asking = self.query(part, kind)
            return Derived(asking.sources, lambda: asking(Selection(kind)), dtype=part.type.dtype)
        if isinstance(part, Cypher):
            given = [(each.type, self.single(each)) for each in part.operands]

            def ask() -> Array:
                values = [self.store.decode_one(value_type, get()) for value_type, get in given]
                return self.holders(
                    part, [member_text(v) if isinstance(v, Enum) else v for v in values], kind
                )

            return Derived([inputs.epoch, self.store.shape], ask, dtype=part.type.dtype)
        if isinstance(part, HerePlace) and kind is PLACES:
            return presence.place_values(part)
        if isinstance(part, HereSum) and kind is PLACES:
            if part.weight is None and part.pattern.key == "True":
                group = presence.place(part.kind)
            else:
                group = self._place(part.kind)
            return self.totals.by_group(self, part, group, presence.offset(None))
        if isinstance(part, Vectorised):
            return self._vectorised(part, kind)
        if isinstance(part, LinkSum) and isinstance(part.link, RandomContacts):
            return contact_sum(self, part)
        if isinstance(part, HerePlace | HereSum | Mixed | Draw):
            return super().new_source(part.fill_missing(part), kind)  # as an operation
        if kind is None and isinstance(part, ClockValue):
            encode, read = (
                partial(self.store.texts.encode, part.type),
                partial(part.at, self.timeline),
            )
            return Derived([inputs.step], lambda: encode(read(inputs.step.value)), part.type)
        if kind is None and isinstance(part, Active):
            return inputs.active[part.intervention]
        if kind is None and isinstance(part, Variable):
            return inputs.variables[part.name]
        return (
            inputs.step if kind is None and part.key == step.key else super().new_source(part, kind)
        )

    def lower(self, part: Expression, into: Lowering) -> int:
        formula, kind = into.formula, into.kind
        if isinstance(part, Draw):
            return formula.draw(into.single(self._key_of(part), INTEGER), self._drawer(part, into))
        if isinstance(part, Pick):
            picker = Picker(self, part, kind, self.warnings.warn)
            return into.computed(part, picker.sources, picker)
        if isinstance(part, Mixed):
            return self.mixer(part).line(into)
        if isinstance(part, HerePlace) and not part.operands and not self.presence.scales_contact:
            return formula.constant(1.0, NUMBER)
        if isinstance(part, HereSum | HerePlace) and kind is PLACES:
            return into.by_row(self.source(part, PLACES), part.type)
        if kind is not PLACES and (isinstance(part, HereSum | HerePlace) or is_of_the_place(part)):
            place = into.by_row(self.presence.places(kind), INTEGER)
            return formula.element(into.array(self.source(part, PLACES)), place, part.type)
        if into.is_kept and part is not into.root and _compares_with_time(part):
            return into.by_row(self.source(part, kind), part.type)  # of which few change in a tick
        return super().lower(part, into)

    def _key_of(self, draw: Draw) -> Source:
        stream, number = draw.stream, draw.number
        if stream is None:
            raise needs_a_rule(draw)
        key = "key", stream, number
        return self.derived(key, [self.inputs.step], lambda: self.draw_key(stream, number), INTEGER)

    def _drawer(self, draw: Draw, into: Lowering) -> int:
        store = self.store
        if into.of_origin:
            return into.of_selection(
                "origin keys", np.int64, lambda nodes: nodes.origin.drawers(store)
            )
        if into.pairing and draw.of_parent:
            return into.of_selection(
                "parent keys",
                np.int64,
                lambda nodes: (
                    nodes.drawers(store) if nodes.parent_keys is None else nodes.parent_keys
                ),
            )
        if into.pairing:
            return into.of_selection("keys", np.int64, lambda nodes: nodes.drawers(store))
        return into.formula.ascending(into.array(store.input(into.kind.id), by_row=True))

    def complain(self, root: Expression, nodes: Selection) -> None:
        """Finds the first node for which a guard's fault matters, and has the guard tell of it."""
        if not self._is_complaining:
            self._is_complaining = True
            try:
                self._complain(root, nodes)
            finally:
                self._is_complaining = False

    def _complain(self, root: Expression, nodes: Selection) -> None:
        def holds(test: Expression | None, among: Selection) -> Array:
            return np.empty(0, ROW) if test is None else np.flatnonzero(self.values(test, among))

        spoilt = nodes.at(holds(spoiled(root), nodes))
        guards = guards_in(root)
        alone = {id(each): holds(spoiled(root, each), spoilt) for each in guards}
        for guard in guards:
            is_masked = not any(map(len, alone.values()))  # two faults may hide each other
            at_fault = spoilt.at(holds(guard.fault, spoilt) if is_masked else alone[id(guard)])
            if len(at_fault.listed(self.store)):
                numbers = [self.numbers(a, at_fault) for a in guard.arguments if a.type.is_number]
                is_mild = np.all([each >= 0 for each in numbers], axis=0)
                worst = int(np.argmin(is_mild))  # which may stop the run
                one = at_fault.at(np.array([worst], ROW))
                found = (self.store.decode(a.type, self.values(a, one))[0] for a in guard.arguments)
                values = [math.nan if each is None else each for each in found]
                culprit = Culprit(nodes.kind, int(at_fault.ids(self.store)[worst]), self.state.step)
                self.warnings.warn(guard.complaint(values, culprit), guard.key)
        for part in own_parts(root):
            if isinstance(part, Own) and spoilt.origin:
                self._complain(part.operands[0], spoilt.origin)
