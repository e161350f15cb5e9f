"""Binds each step of a plan to its arrays, once, which leaves a function of the nodes at hand."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.exchange import Exchange
from bharatsim_graph.engine.meetings import place_codes
from bharatsim_graph.engine.pairing import Pairer
from bharatsim_graph.engine.profiling import Profile
from bharatsim_graph.engine.python_rules import PythonRules
from bharatsim_graph.engine.quotas import Rationer
from bharatsim_graph.engine.replaying import Replayer
from bharatsim_graph.engine.write_watching import WriteWatch
from bharatsim_graph.engine.writing import Writer, storable
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.randomness import pair_ids
from bharatsim_graph.expressions.tree import Constant, Expression
from bharatsim_graph.expressions.types import INTEGER, Array
from bharatsim_graph.failures import with_rule
from bharatsim_graph.graph.changes import Rewiring, Update
from bharatsim_graph.graph.derived.evaluator import NO_ROWS
from bharatsim_graph.graph.derived.selection import SIMULATION, Selection
from bharatsim_graph.graph.derived.sources import Input
from bharatsim_graph.graph.world import World
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.nodes import fields_of
from bharatsim_graph.planning.steps import Step, Verb
from bharatsim_graph.planning.transition_warnings import repeated_coin

Executor = Callable[[Selection], None]
_COPIES = Expression("The number of copies", INTEGER)


class Executors:
    """A method for each verb takes a step, and the `pairing` of the selections that it will get."""

    def __init__(
        self,
        world: World,
        evaluator: TickEvaluator,
        writer: Writer,
        rules: PythonRules,
        exchange: Exchange,
        profile: Profile | None,
    ) -> None:
        self._world, self._store, self._evaluator = world, world.store, evaluator
        self._writer, self._rules, self._exchange, self._profile = writer, rules, exchange, profile
        self._watch = WriteWatch(world, evaluator, rules)
        # By quota, for each transition: the rows that queue, and the way on with those served.
        self._queues: dict[Any, list[tuple[Array, Callable[[Array], None]]]] = {}

    def of(self, steps: Sequence[Step], pairing: Any = False) -> Executor:
        """One that takes `steps` in turn."""
        each: list[Executor] = [getattr(self, f"_{step.verb}")(step, pairing) for step in steps]
        if len(each) == 1:
            return each[0]

        def run(nodes: Selection) -> None:
            for executor in each:
                executor(nodes)

        return run

    def unless_empty(self, steps: Sequence[Step], pairing: Any = False) -> Executor:
        body = self.of(steps, pairing)
        return (
            body
            if self._exchange.is_split
            else lambda nodes: body(nodes) if len(nodes.rows) else None
        )

    def _rule(self, step: Step, pairing: Any) -> Executor:
        body, end_rule = (
            self._watch.of_rule(step, self.of(step.body, pairing)),
            self._writer.end_rule,
        )
        state = self._evaluator.state

        def run(nodes: Selection) -> None:
            try:
                body(nodes)
                end_rule()
            except ModelError as error:
                raise with_rule(error, step.rule, state.step) from error.__cause__ or error

        return self._profile.timed(step.rule, run) if self._profile else run

    def _select(self, step: Step, pairing: Any) -> Executor:
        meeting, everyone = self._evaluator.filter(step.reads[0], step.kind), Selection(step.kind)
        body = self.unless_empty(step.body)
        return lambda _: body(meeting(everyone))

    def _filter(self, step: Step, pairing: Any) -> Executor:
        meeting = self._evaluator.filter(step.reads[0], step.kind, pairing)
        body, rest = self.unless_empty(step.body, pairing), self.unless_empty(step.otherwise)
        if not step.otherwise:
            return lambda nodes: body(meeting(nodes))

        def run(nodes: Any) -> None:
            body(chosen := meeting(nodes))
            rest(_without(nodes, chosen))

        return run

    def _quota(self, step: Step, pairing: Any) -> Executor:
        rationer, body = (
            Rationer(self._evaluator, self._exchange, step),
            self.unless_empty(step.body),
        )
        return lambda _: body(rationer.chosen())

    def _queue(self, step: Step, pairing: Any) -> Executor:
        meeting = self._evaluator.filter(step.reads[0], step.kind)
        body, rest = self.unless_empty(step.body), self.unless_empty(step.otherwise)

        def run(nodes: Selection) -> None:
            def go_on(served: Array) -> None:
                body(own := Selection(step.kind, np.intersect1d(queuing, served, True)))
                rest(_without(nodes, own))

            queuing = meeting(nodes).rows
            self._queues.setdefault(step.detail, []).append((queuing, go_on))

        return run

    def _serve(self, step: Step, pairing: Any) -> Executor:
        rationer = Rationer(self._evaluator, self._exchange, step)

        def run(_nodes: Selection) -> None:
            queues = self._queues.pop(step.detail, [])
            rows = np.sort(np.concatenate([NO_ROWS, *(queuing for queuing, _ in queues)]))
            served = rationer.among(Selection(step.kind, rows)).rows
            for _, go_on in queues:
                go_on(served)

        return run

    def _follow(self, step: Step, pairing: Any) -> Executor:
        body = self._watch.of_pairs(
            step, pairing, self.unless_empty(step.body, pairing or step.kind)
        )
        return lambda nodes: body(
            self._exchange.in_every_copy(step.detail, self._evaluator.follow(step.detail, nodes)[0])
        )

    def _values(
        self, target: Expression, value: Expression, kind: Any, pairing: Any
    ) -> Callable[[Selection], Array]:
        """As the column of `target` holds them."""
        store, dtype = self._store, target.type.dtype
        if isinstance(value, Constant) and (value.value is not None or target.type.optional):
            one = np.array([store.texts.encode(target.type, value.value)], dtype)
            return lambda nodes: one.repeat(len(nodes.rows))
        query = self._evaluator.query(value, kind, pairing or kind is None)
        if (
            value.type.base is target.type.base
            and target.type.optional
            and value.type.dtype is dtype
        ):
            return query
        return lambda nodes: storable(target, value, query(nodes), nodes, store)

    def _set(self, step: Step, pairing: Any) -> Executor:
        (target,), write, increment = step.writes, self._writer.write, step.verb is Verb.ADD
        values_of = self._watch.of_write(
            step, pairing, self._values(target, step.reads[0], step.kind, pairing)
        )
        if isinstance(target, Attr) or not self._exchange.is_split:
            return lambda nodes: write(
                target, nodes.origin or nodes, nodes.rows, values_of(nodes), increment
            )

        def run(nodes: Selection) -> None:
            values = self._exchange.added_up(nodes, values_of(nodes))
            write(target, SIMULATION, SIMULATION.listed(self._store), values, increment)

        return run

    _add = _set

    def _move(self, step: Step, pairing: Any) -> Executor:
        (attribute,), world, end_rule = step.writes, self._world, self._writer.end_rule
        target = Expression(f"The transition {step.rule!r}", attribute.type)
        states_of = self._values(target, step.reads[0], step.kind, pairing)

        def run(nodes: Any) -> None:
            states = states_of(nodes)
            end_rule()  # what its plain functions have written comes first
            world.pending.updates.append(Update(attribute, nodes.rows, states, False, step.detail))

        return run

    def _time(self, step: Step, pairing: Any) -> Executor:
        (timer,), world = step.writes, self._world
        due = self._values(timer, step.reads[0], step.kind, pairing)
        return lambda nodes: world.pending.updates.append(Update(timer, nodes.rows, due(nodes)))

    def _hold(self, step: Step, pairing: Any) -> Executor:
        (slot,), evaluator, rules, transition = (
            step.writes,
            self._evaluator,
            self._rules,
            step.detail,
        )
        query, dtype = evaluator.query(step.reads[0], step.kind), slot.type.dtype
        held = evaluator.kept(
            slot.name, lambda: Input(np.zeros(self._store.size(step.kind), dtype), dtype=dtype)
        )
        evaluator.slot(slot.name, held, slot.type, step.kind)

        def run(nodes: Any) -> None:
            drawn, values = rules.passes_that_drew, query(nodes)
            if len(held.value) != self._store.size(step.kind):
                held.set(np.zeros(self._store.size(step.kind), dtype))
            held.value[nodes.rows] = values
            if transition and slot.type.is_number:
                evaluator.warnings.note_durations(transition.name, values)
            elif transition and rules.passes_that_drew > drawn:
                evaluator.warnings.warn(repeated_coin(transition.name))

        return run

    def _call(self, step: Step, pairing: Any) -> Executor:
        function: Any = step.reads[0]
        return lambda nodes: self._rules.act(function, nodes)

    def _connect(self, step: Step, pairing: Any) -> Executor:
        targets, removes = (
            self._evaluator.query(step.reads[0], step.kind, pairing),
            step.verb is Verb.DISCONNECT,
        )
        attributes = {
            attribute.field: self._values(attribute, value, step.kind, pairing)
            for attribute, value in zip(step.writes[1:], step.reads[1:], strict=True)
        }

        def run(nodes: Selection) -> None:
            if len(ids := targets(nodes)):
                values = {field: values_of(nodes) for field, values_of in attributes.items()}
                self._world.pending.rewirings.append(
                    Rewiring(step.detail, nodes.ids(self._store), ids, removes, values)
                )

        return run

    _disconnect = _connect

    def _amend(self, step: Step, pairing: Any) -> Executor:
        (attribute,), store = step.writes, self._store
        link, values_of = attribute.link, self._values(attribute, step.reads[0], step.kind, pairing)

        def run(nodes: Selection) -> None:
            sources, targets = store.relations[link][:, nodes.edges]
            ends = store.ids(link.source)[sources], store.ids(link.target)[targets]
            values, amends = {attribute.field: values_of(nodes)}, "add" if step.detail else "set"
            self._world.pending.rewirings.append(Rewiring(link, *ends, False, values, amends))

        return run

    def _pair(self, step: Step, pairing: Any) -> Executor:
        values = {
            each.field: self._values(each, step.detail.values[each.field], step.kind, step.kind)
            for each in step.writes[1:]
        }
        pairer = Pairer(self._evaluator, step.detail, step.rule, values)
        return lambda _: self._world.pending.rewirings.extend(pairer.rewirings())

    def _replay(self, step: Step, pairing: Any) -> Executor:
        replayer = Replayer(self._store, step.detail, self._evaluator.timeline)
        state = self._evaluator.state
        return lambda _: self._world.pending.rewirings.extend(replayer.rewirings(state.step))

    def _remember(self, step: Step, pairing: Any) -> Executor:
        store, presence, state = self._store, self._evaluator.presence, self._evaluator.state

        def run(_: Selection) -> None:
            attribute = step.writes[state.step % len(step.writes)]
            places = place_codes(store, presence.place_kinds)[presence.places(step.kind).get()]
            rows = np.flatnonzero(places != store.column(attribute))
            self._world.pending.updates.append(Update(attribute, rows, places[rows]))

        return run

    def _delete(self, step: Step, pairing: Any) -> Executor:
        def run(nodes: Selection) -> None:
            if len(ids := nodes.ids(self._store)):
                self._world.pending.deaths.append((step.kind, ids))

        return run

    def _create(self, step: Step, pairing: Any) -> Executor:
        (kind,), store, world = step.writes, self._store, self._world
        copies_of = self._values(_COPIES, step.reads[0], step.kind, pairing)
        fields = {
            name: (
                Expression(f"{kind.__name__}.{name}", fields_of(kind).type_of(name)),
                value,
                self._evaluator.query(value, step.kind, pairing or True),
            )
            for name, value in zip(step.detail, step.reads[1:], strict=True)
        }
        drawn_ids = fields.pop("id", None)

        def run(parents: Selection) -> None:
            if (copies := copies_of(parents)).min(initial=0) < 0:
                raise ModelError(f"create() cannot make {copies.min()} copies of {kind.__name__}.")
            size = self._exchange.added_up(parents, copies).sum()
            # Each child draws for itself, keyed by its parent and its place among its siblings.
            positions = np.repeat(np.arange(len(copies)), copies)
            mothers, keys = parents.at(positions), parents.drawers(store)[positions]
            births = np.arange(len(positions)) - (np.cumsum(copies) - copies)[positions]
            children = Selection(
                step.kind, mothers.rows, mothers.origin, pair_ids(keys, births), keys, mothers.via
            )
            ids = (
                world.pending.next_id(store, kind) + np.arange(size)
                if drawn_ids is None
                else world.pending.free_ids(store, kind, drawn_ids[2](children))
            )
            columns, newborn = {"id": ids}, Selection(None, mothers.rows, keys=ids)
            for name, (target, value, query) in fields.items():
                values = storable(target, value, query(children), newborn, store)
                if name in fields_of(kind).links:
                    world.pending.rewirings.append(
                        Rewiring(fields_of(kind).links[name], ids, values)
                    )
                else:
                    columns[name] = values
            world.pending.add_births(kind, columns)

        return run


def _without(nodes: Selection, some: Selection) -> Selection:
    return Selection(nodes.kind, np.delete(nodes.rows, nodes.rows.searchsorted(some.rows)))
