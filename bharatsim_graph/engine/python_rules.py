"""Calls plain functions node by node, while all they ask for is worked out by the set."""

from __future__ import annotations

import weakref
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import replace
from inspect import currentframe
from typing import Any

import numpy as np

from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.exchange import Exchange
from bharatsim_graph.engine.node_values import NodeValues
from bharatsim_graph.engine.writing import Writer
from bharatsim_graph.errors import ModelError, did_you_mean
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.guards import shown
from bharatsim_graph.expressions.randomness import one_uniform, pair_ids, uniforms_of
from bharatsim_graph.expressions.tree import Expression, rewrite, walk
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.failures import is_ours, rule_failed, with_rule
from bharatsim_graph.graph.derived.selection import SIMULATION, Selection
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.modelling.actions import Action, made_in_function, require_writable
from bharatsim_graph.modelling.attributes import Attr, checked_value
from bharatsim_graph.modelling.function_code import names_read
from bharatsim_graph.modelling.nodes import Node, location_of
from bharatsim_graph.modelling.schedules import Schedule
from bharatsim_graph.modelling.scopes import Mentions, Scope
from bharatsim_graph.modelling.terms import Passed, Plain
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.text_warnings import AbsentTexts, comparisons
from bharatsim_graph.planning.transition_warnings import certainty

_MOST_CHECKED = 4096  # expressions that are remembered as right
_BATCHED_DRAWS = 4  # a node's first draws are made for all nodes at once
_ASKS_BEFORE_ALL = 3  # an expression asked for this often is worked out for all nodes
_NODES_FOR_AN_ASK = 16  # and one about other nodes, once it was asked for one in so many


class _Call:
    """One function's pass over some nodes."""

    __slots__ = (
        "asked",
        "draws",
        "ids",
        "known",
        "nodes",
        "number",
        "passed",
        "position",
        "stream",
    )

    def __init__(self, stream: str, nodes: Selection) -> None:
        self.stream, self.nodes = stream, nodes
        self.position = self.number = self.passed = 0
        self.ids: Array | None = None
        self.draws: dict[int, list[float]] = {}
        self.asked: Counter[Any] = Counter()
        self.known: dict[Any, list[Any]] = {}


class _RunContext(Context):
    def __init__(self, rules: PythonRules, graph: GraphProvider, dt: float) -> None:
        super().__init__(rules, graph, dt)
        self.rules = rules


def rules_of(context: Context) -> PythonRules:
    assert isinstance(context, _RunContext)
    return context.rules


class PythonRules:
    def __init__(
        self,
        definition: Definition,
        graph: GraphProvider,
        evaluator: TickEvaluator,
        writer: Writer,
        exchange: Exchange,
    ) -> None:
        self.definition, self.evaluator, self.exchange = definition, evaluator, exchange
        self.store, self._world, self._writer = evaluator.store, graph.world, writer
        self.context: Context = _RunContext(self, graph, definition.timeline.dt)
        self.absent_texts = AbsentTexts(definition, self.store)
        evaluator.call = self.evaluate
        self.interventions_read: set[str] = set()
        self.passes_that_drew = 0
        self._checked: set[Hashable] = set()
        # By a draw's id: the draw, and what it is for each node in this step's rules.
        self._drawn: dict[int, tuple[weakref.ref[Draw], dict[Hashable, tuple[Draw, object]]]] = {}
        self._drawn_at = 0
        self._call = _Call("", SIMULATION)
        self._values: dict[type, NodeValues] = {}
        self._epoch: Any = None
        self._writes: dict[Any, tuple[Expression, Store, list[int], list[int], list[Any]]] = {}

    def node(self, kind: type[Node], row: int) -> Any:
        return self._values_of(kind).node(row)

    def evaluate(self, function: Plain, nodes: Selection) -> Array:
        """The function's results as a column."""
        results = self.call(function.function, function.stream, nodes)
        if function.type.base is bool:
            return _truths(results, function.stream)
        if function.type.base is float and set(map(type, results)) <= {float}:
            return np.array(results, float)
        if function.type.base is float and results and set(map(type, results)) <= {bool}:
            raise ModelError(
                f"The function of {function.stream!r} gives True or False, not a number. "
                "If it is a condition, give it as when=."
            )
        label = Expression(f"The result of {function.stream!r}", function.type)
        encode = self.store.texts.encode
        codes = [encode(function.type, checked_value(label, result)) for result in results]
        return np.array(codes, function.type.dtype)

    def act(self, function: Plain, nodes: Selection) -> None:
        """Calls a function that is an action."""
        kinds = set(map(type, self.call(function.function, function.stream, nodes)))
        if any(issubclass(kind, Action) for kind in kinds):
            raise ModelError(
                f"The function of {function.stream!r} returns an action, which does nothing "
                "there. Use update_param(), context.create() or context.delete()."
            )
        if kinds & {int, float} and getattr(function.function, "__name__", "") != "<lambda>":
            self.evaluator.warnings.warn(
                f"The function of {function.stream!r} returns a number, which nothing reads. "
                "To change an attribute, use update_param()."
            )

    def tell(self, method: Callable[[Context], None], listener: str, hook: str) -> None:
        self.call(method, f"{listener}.{hook}", SIMULATION, listener)
        self._writer.end_rule()

    def tell_table(self, method: Callable[[Context], None], listener: str, hook: str) -> None:
        """One that runs none of the model's code."""
        try:
            method(self.context)
        except ModelError as error:
            raise with_rule(error, listener, self.context.step) from error

    def call(
        self, function: Callable[..., Any], stream: str, nodes: Selection, author: str = ""
    ) -> list[Any]:
        """Calls `function` for each of `nodes`, or once with the context alone."""
        self._refresh()
        outer, outer_writes = self._call, self._writes
        self._call = call = _Call(stream, nodes)
        self._writes = {}
        context, kind, results = self.context, nodes.kind, []
        made: set[type] = set()
        watching, ids = made_in_function.set(made), kind and self.store.ids(kind)
        outer_author, self._world.author = self._world.author, author or stream.split("/")[0]
        try:
            if kind is None:
                for call.position in range(len(nodes.listed(self.store))):
                    call.number = call.passed = 0
                    results.append(function(context))
            else:
                for call.position, node in enumerate(self._values_of(kind).nodes(nodes.rows)):
                    call.number = call.passed = 0
                    results.append(function(node, context))
            if (
                ids is not None
                and ids is not (now := self.store.ids(kind))
                and not np.array_equal(ids, now[: len(ids)])
            ):
                raise ModelError(
                    f"It commits the removal of {kind.__name__} nodes while its rule is going "
                    "through them. Leave that to the tick's commit, or do it in a listener."
                )
            self._hand_over_writes(function, nodes)
        except Exception as error:
            actor = self.node(kind, nodes.listed(self.store)[call.position]) if kind else None
            raise rule_failed(error, stream, context.step, actor) from error
        finally:
            self._call, self._writes = outer, outer_writes
            made_in_function.reset(watching)
            self._world.author = outer_author
        self.passes_that_drew += call.ids is not None
        if made:
            self.evaluator.warnings.warn(
                f"The function of {stream!r} makes an action, such as attribute.set(), which does "
                "nothing there. Use update_param(), or the context's set(), create() or delete()."
            )
        return results

    def draw(self) -> float:
        call = self._call
        number = call.number
        call.number = number + 1
        try:
            return call.draws[number][call.position]
        except KeyError:
            if call.ids is None:
                call.ids = call.nodes.drawers(self.store)
            key = self.evaluator.draw_key(call.stream, number)
            if number >= _BATCHED_DRAWS:
                return one_uniform(key, call.ids[call.position])
            call.draws[number] = uniforms_of(key, call.ids).tolist()
            return call.draws[number][call.position]

    def check_chance(self, probability: float | None) -> None:
        if probability is None or not probability >= 0:
            raise ModelError(f"A probability cannot be {shown(probability)}.")
        if probability > 1:
            self.evaluator.warnings.warn(
                certainty(self._call.stream, self.context.step, probability), self._call.stream
            )

    def taken(self, expression: Expression, kind: Any = None) -> Expression:
        """Checked as in a rule, and with its streams: for the node at hand, or for `kind`."""
        nodes = self._call.nodes
        scope = (
            Scope(kind)
            if kind
            else Scope(
                nodes.kind, nodes.origin and nodes.origin.kind, via=nodes.via and nodes.via.link
            )
        )
        if (key := (expression.key, scope.kind, scope.origin, scope.via)) in self._checked:
            return expression
        mentions = Mentions(expression, scope, "This expression")
        self.definition.require_known(mentions)
        self.interventions_read.update(mentions.interventions)
        texts = self.store.texts  # one that is among them has come from the data
        self.absent_texts.note(
            *(each for each in comparisons(expression) if each.text not in texts)
        )
        if not mentions.scopes:
            if len(self._checked) > _MOST_CHECKED:
                self._checked.clear()
            self._checked.add(key)
            return expression

        def with_stream(part: Expression) -> Expression:
            if isinstance(part, Plain) and not part.stream:
                return Passed(part.function, part.type, self.stream_to_pass_on())
            if not isinstance(part, Draw):
                return part
            return self._bound(part, mentions.scopes[id(part)][0], is_own=kind is None)

        return rewrite(expression, with_stream)

    def stream_to_pass_on(self) -> str:
        self._call.passed += 1
        return f"{self._call.stream}/passed function {self._call.passed}"

    def _bound(self, draw: Draw, scope: Scope, *, is_own: bool) -> Draw:
        """What the rule has made of `draw` for these nodes, else the function's next draw."""
        call = self._call
        _, rule = self.definition.binder.functions.get(call.stream, (None, Scope()))
        is_at_hand = is_own and scope.kind is call.nodes.kind and not scope.links
        declared = (rule if is_at_hand else replace(scope, draws=rule.draws)).bound(draw)
        if declared is not None:
            return declared
        if call.ids is None:
            call.ids = call.nodes.drawers(self.store)
        if self._drawn_at != self.context.step:
            self._drawn, self._drawn_at = {}, self.context.step
        if id(draw) not in self._drawn or self._drawn[id(draw)][0]() is not draw:
            self._drawn[id(draw)] = weakref.ref(draw), {}
        uses = self._drawn[id(draw)][1]
        key = call.stream.split("/")[0], rule.drawer, scope.drawer, int(call.ids[call.position])
        place = (call, *_place_in_model()) if is_at_hand else None
        if key not in uses or scope.kind is None:  # without a node, each ask is a new draw
            uses[key] = Draw(call.stream, call.number), place
            call.number += 1
        elif place and uses[key][1] == place:
            self.evaluator.warnings.warn(
                f"The function of {call.stream!r} asks for one draw again and again, and gets "
                "the same value each time. For a new value, make the draw within the loop."
            )
        return uses[key][0]

    def value(self, expression: Expression) -> Any:
        call, evaluator = self._call, self.evaluator
        if (known := call.known.get(expression.key)) is not None:
            return known[call.position]
        expression = self.taken(expression)
        if (known := call.known.get(expression.key)) is not None:
            return known[call.position]
        if call.nodes is SIMULATION:
            call.asked[None, expression.key] += 1
            return self.python_value(expression)()
        for_all = self._is_often_asked(expression, _ASKS_BEFORE_ALL)
        nodes = call.nodes if for_all else call.nodes.at(np.array([call.position], ROW))
        values = self.store.decode(expression.type, evaluator.values(expression, nodes))
        if for_all:
            call.known[expression.key] = values
        return values[call.position if for_all else 0]

    def value_for(self, expression: Expression, node: Node) -> Any:
        kind, evaluator = type(node), self.evaluator
        call, row = self._call, self.store.rows(kind, np.array([node.id]))
        if any(isinstance(part, Draw) for part in walk(expression)) and call.nodes.kind:
            actor = call.nodes.at(np.array([call.position], ROW))
            if actor.kind is kind and actor.listed(self.store)[0] == row[0]:
                return self.value(expression)
            pair = Selection(
                kind, row, keys=pair_ids(actor.drawers(self.store), np.array([node.id]))
            )
            values = evaluator.values(self.taken(expression, kind), pair)
            return self.store.decode(expression.type, values)[0]
        expression = self.taken(expression, kind)
        often = max(_ASKS_BEFORE_ALL, self.store.size(kind) // _NODES_FOR_AN_ASK)
        if self._is_often_asked(expression, often, kind):
            values = evaluator.source(expression, kind).get()[row]
        else:
            values = evaluator.values(expression, Selection(kind, row))
        return self.store.decode(expression.type, values)[0]

    def python_value(self, expression: Expression) -> Callable[[], Any]:
        """The way to the value of an expression about the simulation."""
        held, value_type = self.evaluator.single(expression), expression.type
        if value_type.base in (bool, int, float) and not value_type.optional:
            return held
        return lambda: self.store.decode_one(value_type, held())

    def is_active(self, intervention: str) -> bool:
        if intervention not in self.definition.interventions:
            hint = did_you_mean(intervention, self.definition.interventions)
            raise ModelError(f"There is no intervention {intervention!r}.{hint}")
        self.interventions_read.add(intervention)
        return intervention in self.evaluator.state.active_since

    def nodes(self, kind: type[Node], pattern: Expression) -> list[Any]:
        values, rows = self._values_of(kind), self.evaluator.select(kind, self.taken(pattern, kind))
        return list(map(values.node, rows.tolist()))

    def schedule_of(self, agent: Node) -> Schedule:
        _, row = location_of(agent)
        return self.evaluator.presence.schedule_of(type(agent), row, self.context.step)

    def place_of(self, agent: Node) -> Any:
        _, row = location_of(agent)
        place = self.evaluator.presence.place_of(type(agent), row, self.context.step)
        return place and self.node(*place)

    def write(self, target: Expression, row: int, value: object, increment: bool) -> None:
        key = target.name, increment, self.store.structure
        if key not in self._writes:
            if not isinstance(target, Attr | Variable):
                raise ModelError(f"{target!r} is not a variable: make one with sim.variable().")
            if self.exchange.is_split:
                raise ModelError(f"It writes to {target}, so it is not splittable.")
            require_writable(target, increment)
            self.definition.require_known(Mentions(target, Scope(target.subject), "This write"))
            self.absent_texts.written_by_code.add(target.name)
            self._writes[key] = target, self.store.view(), [], [], []
        if increment and value is None:
            raise ModelError(f"None cannot be added to {target}.")
        _, _, positions, rows, values = self._writes[key]
        values.append(self.store.texts.encode(target.type, checked_value(target, value)))
        positions.append(self._call.position)
        rows.append(row)

    def _is_often_asked(self, expression: Expression, often: int, role: Any = None) -> bool:
        """Never so with a function in it, which may read what its caller changes between asks."""
        if any(isinstance(leaf, Plain) for leaf in walk(expression)):
            return False
        self._call.asked[role, expression.key] += 1
        return self._call.asked[role, expression.key] >= often

    def _hand_over_writes(self, function: Any, nodes: Selection) -> None:
        for (_, increment, _), (target, before, positions, rows, values) in self._writes.items():
            writers = (nodes.origin or nodes).at(np.array(positions, ROW))
            written, column = np.array(rows, ROW), np.array(values, target.type.dtype)
            if isinstance(target, Attr) and before.structure != self.store.structure:
                stay = np.flatnonzero(
                    (written := self.store.moved_rows(before, target.owner, written)) >= 0
                )
                writers, written, column = writers.at(stay), written[stay], column[stay]
            elif not increment and target.type.is_number and len(set(rows)) < len(rows):
                self._watch_write(function, target, written, column)
            self._writer.write(target, writers, written, column, increment)

    def _watch_write(self, function: Any, target: Expression, rows: Array, values: Array) -> None:
        """A value that the function reads, and sets more than once."""
        if isinstance(target, Attr):
            is_read, old = (
                target.field in names_read(function),
                self.store.column(target)[rows],
            )
        else:
            is_read, old = (None, target.key) in self._call.asked, self.evaluator.single(target)()
        order = np.argsort(rows, kind="stable")
        changes = (values - old)[order]
        is_lost = (changes[1:] != changes[:-1]) | (np.abs(changes[1:]) == 1)
        if is_read and (is_lost & (np.diff(rows[order]) == 0) & (changes[:-1] != 0)).any():
            self.evaluator.warnings.of_lost_updates(target)

    def _refresh(self) -> None:
        """A node that a user has kept reads today's values, or says that it no longer can."""
        epoch = self.evaluator.inputs.epoch.value, self.store.structure
        if self._epoch != epoch:
            self._epoch = epoch
            for values in self._values.values():
                values.forget()
            self._values = {k: values for k, values in self._values.items() if values.is_current}

    def _values_of(self, kind: type[Node]) -> NodeValues:
        self._refresh()
        if kind not in self._values:
            if not self.exchange.holds_all(kind):
                raise ModelError(
                    f"It looks at a {kind.__name__} by itself, so it is not splittable."
                )
            self._values[kind] = NodeValues(self, self.evaluator, kind)
        return self._values[kind]


def _truths(results: list[Any], stream: str) -> Array:
    """Anything else would pass for true: a probability, a generator, an expression."""
    if not set(map(type, results)) <= {bool, np.bool_}:
        wrong = next(result for result in results if type(result) not in (bool, np.bool_))
        hint = "For a chance, use context.biased_coin_toss(); for an expression, context.value()."
        raise ModelError(
            f"The condition of {stream.split('/')[0]!r} gave {wrong!r}, not True or False. "
            + ("Is a return missing?" if wrong is None else hint)
        )
    return np.array(results, bool)


def _place_in_model() -> list[tuple[object, int]]:
    """Where the model's code is, in each of its calls since the engine called it."""
    frame: Any = currentframe()
    while frame and is_ours(frame.f_code.co_filename):
        frame = frame.f_back
    places = []
    while frame and not is_ours(frame.f_code.co_filename):
        places.append((frame.f_code, frame.f_lasti))
        frame = frame.f_back
    return places
