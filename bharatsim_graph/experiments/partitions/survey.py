"""What splitting a model takes, and the refusal of all that cannot be split."""

from typing import Any

from bharatsim_graph.engine.definition import Definition
from bharatsim_graph.engine.tables import CountsSpec
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import Constant, Expression, Operation, walk
from bharatsim_graph.graph.memory.evaluator import is_pairwise
from bharatsim_graph.modelling.actions import Call, Create, Delete, ForEach, Relate, Write
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import Follow, Linked, LinkSum
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.terms import Active, HerePlace, HereSum, Own, Plain, Total, step
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.population.mappers import Nodes, Relations

_LOCAL = (Constant, Operation, Attr, Variable, Active, Draw, Own, Follow, Linked, HerePlace)
_SUMS = (Total, HereSum, LinkSum)


def is_agent(kind: Any) -> bool:
    return kind is not None and issubclass(kind, Agent)


def is_exchanged(part: Expression) -> bool:
    """Whether `part` is a sum whose terms may lie in several partitions."""
    return is_agent(part.kind) if isinstance(part, LinkSum) else isinstance(part, _SUMS)


def leaves_partition(action: object) -> bool:
    """Whether `action` goes from agents to their places, which other partitions may also hold."""
    return isinstance(action, ForEach) and is_agent(action.subject)


def needs_everyone(action: object) -> bool:
    """Whether a partition must take part in `action` even if none of its nodes performs it."""
    if isinstance(action, ForEach):
        return leaves_partition(action) or any(map(needs_everyone, action.actions))
    return isinstance(action, Create)


class Survey:
    """Goes through all that a model declares. Raises `ModelError` for what cannot be split."""

    def __init__(self, definition: Definition) -> None:
        self.whole: set[type] = set()  # the kinds of place that every partition holds in full
        self.sums: dict[str, Expression] = {}  # by key
        self.counters: set[str] = set()  # the variables that nodes add to
        self._refused: list[str] = []
        self._population(definition)
        self._rules(definition)
        self._states(definition)
        self._outputs(definition)
        if self._refused:
            features = "".join(f"\n- {feature}" for feature in dict.fromkeys(self._refused))
            raise ModelError(f"This model cannot be split into partitions. It has:{features}")

    def _population(self, definition: Definition) -> None:
        for link in definition.binder.schema.links:
            if is_agent(link.target):
                self._refused.append(f"a link that leads to agents, {link}")
            elif not is_agent(link.source):
                self.whole |= {link.source, link.target}
            elif not link.to_one:
                self._refused.append(f"a link from an agent to several places, {link}")
        for mapper in (mapper for _, mappers in definition.sources for mapper in mappers):
            if type(mapper) not in (Nodes, Relations):
                self._refused.append(f"a mapper of the kind {type(mapper).__name__}")
            elif isinstance(mapper, Relations) and any(map(is_agent, mapper._held_kinds)):
                self._refused.append(f"an edge list that names agents, for {mapper._link}")

    def _rules(self, definition: Definition) -> None:
        for kind, tables in definition.timetables().items():
            for table in tables:
                self._read(f"a schedule of {kind.__name__}", table.when)
        for rule in definition.setup:
            self._action(f"the rule {rule.name!r}", rule, None, at_start=True)
        for rule in definition.behaviours:
            self._action(f"the rule {rule.name!r}", rule, None)
        for name, intervention in definition.interventions.items():
            self._read(f"the intervention {name!r}", intervention.when, intervention.until)
            for action in (*intervention.first_time, *intervention.while_active):
                self._action(f"the intervention {name!r}", action, None)
        for condition, actions in definition.conditional:
            self._read("action_when()", condition)
            for action in actions:
                self._action("action_when()", action, None)
        self._read("stop_when()", *definition.stops)

    def _states(self, definition: Definition) -> None:
        for machine in definition.machines:
            for state, transitions in machine.transitions.items():
                for each in transitions:
                    parts = each.when, each.to, each.rate, each.duration
                    self._read(f"the transition {each.name!r}", *parts)
                for rule in (*machine.enter_rules[state], *machine.tick_rules[state]):
                    where = f"the state's action {rule.name!r}"
                    self._action(where, rule, rule.kind)
                    if needs_everyone(rule):
                        self._refused.append(f"create(), or each() from an agent, in {where}")

    def _outputs(self, definition: Definition) -> None:
        for name, value in (definition.state_columns() | definition.reports).items():
            self._read(f"the column {name!r}", value)
        for name, (spec, _, _) in definition.outputs.items():
            if isinstance(spec, CountsSpec) and is_agent(spec.attribute.owner):
                self._read(f"the table {name!r}", *spec.groups)
            elif not spec.splittable:
                self._refused.append(f"the table {name!r}, which is not marked splittable")
        for listener in definition.listeners:
            if not listener.splittable:
                name = type(listener).__name__
                self._refused.append(f"the listener {name}, which is not marked splittable")

    def _action(self, where: str, action: Any, actor: Any, *, at_start: bool = False) -> None:
        if isinstance(action, ForEach):
            self._for_each(where, action, at_start)
        elif isinstance(action, Write):
            self._read(where, action.value)
            if isinstance(action.target, Variable) and actor:
                self.counters.add(action.target.name)
                if not action.increment or action.target.type.base is not int:
                    feature = f"a write by nodes to {action.target} that adds no whole number"
                    self._refused.append(f"{feature}, in {where}")
        elif isinstance(action, Relate):
            self._read(where, action.target)
            if is_agent(action.link.target):
                self._refused.append(f"a change of {action.link}, in {where}")
            elif not action.remove:
                self.whole.add(action.link.target)
        elif isinstance(action, Create):
            self._read(where, action.copies)
            self.whole.add(action.kind)
            if is_agent(action.kind) or action.values or not at_start:
                self._refused.append(f"create({action.kind.__name__}), in {where}")
        elif isinstance(action, Delete):
            if not is_agent(actor):
                self._refused.append(f"delete() of a {actor.__name__}, in {where}")
        elif isinstance(action, Call):
            self._refuse_function(where, action.function)
        else:
            self._refused.append(f"the action {type(action).__name__}, in {where}")

    def _for_each(self, where: str, rule: ForEach, at_start: bool) -> None:
        self._read(where, rule.when, rule.limit, rule.priority, rule.per)
        if rule.limit is not None and not is_agent(rule.kind):
            self.whole.add(rule.kind)
        elif rule.limit is not None and rule.limit.varies:
            self._refused.append(f"a quota whose limit differs between agents, in {where}")
        if leaves_partition(rule) and _reads_origin(rule):
            self._refused.append(f"own() within {rule.link}.each(), in {where}")
        for action in rule.actions:
            self._action(where, action, rule.kind, at_start=at_start and rule.link is None)

    def _read(self, where: str, *roots: Expression | None) -> None:
        for part in (part for root in roots if root is not None for part in walk(root)):
            if isinstance(part, Plain):
                self._refuse_function(where, part.function)
            elif not isinstance(part, _LOCAL + _SUMS) and part.key != step.key:
                self._refused.append(f"the expression {part}, in {where}")
            elif is_exchanged(part):
                self.sums[part.key] = part
            if isinstance(part, LinkSum) and (feature := unsplittable_sum(part)):
                self._refused.append(f"{feature}, in {where}")

    def _refuse_function(self, where: str, function: object) -> None:
        name = getattr(function, "__name__", type(function).__name__)
        self._refused.append(f"the plain function {name}, in {where}")


def unsplittable_sum(total: LinkSum) -> str | None:
    if is_agent(total.kind) and is_pairwise(total):
        return f"own() or a draw within a sum over {total.link}"
    if is_agent(total.link.source) and total.type.base is float:
        return f"a total of fractions over {total.link}"
    return None


def _reads_origin(item: object) -> bool:
    """Whether an action or an expression uses `own()` outside any sum of its own."""
    if isinstance(item, Expression):
        return isinstance(item, Own) or (not item._scope and any(map(_reads_origin, item.operands)))
    if isinstance(item, ForEach):
        return any(map(_reads_origin, [item.when, *item.actions]))
    if isinstance(item, Write):
        return _reads_origin(item.value)
    return isinstance(item, Relate) and _reads_origin(item.target)
