"""What splitting a model takes, and the refusal of all that cannot be split."""

from collections.abc import Iterator
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression, Operation, lift, own_parts, walk
from bharatsim_graph.modelling.actions import ForEach
from bharatsim_graph.modelling.cypher import Cypher
from bharatsim_graph.modelling.links import Follow, LinkSum
from bharatsim_graph.modelling.meetings import Meeting
from bharatsim_graph.modelling.mixing import MixedHere
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.picks import Pick
from bharatsim_graph.modelling.terms import Own, Plain, Sum, is_pairwise
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.modelling.vectorised import Vectorised
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.planner import plan_of
from bharatsim_graph.planning.steps import Step, Verb, flat
from bharatsim_graph.population.batches import mapping_of
from bharatsim_graph.population.mappers import Nodes, RelationMapping, Relations


def is_agent(kind: Any) -> bool:
    return kind is not None and issubclass(kind, Agent)


def is_exchanged(part: Expression) -> bool:
    """Whether `part` is a sum whose terms may lie in several partitions."""
    return is_agent(part.kind) if isinstance(part, LinkSum) else isinstance(part, Sum)


class Survey:
    """Goes through a model's plan. Raises `ModelError` for what cannot be split."""

    def __init__(self, definition: Definition) -> None:
        self.whole: set[type] = set()  # the kinds of place that every partition holds in full
        self._refused: list[str] = []
        self._population(definition)
        plan = plan_of(definition)
        reached = {each for s in flat(plan.start) if s.verb is Verb.FOLLOW for each in flat([s])}
        self._at_start = set(flat(plan.start)) - reached
        self._in_states = set(flat(step for each in plan.machines for step in each.steps))
        titles = {
            **{move.rule: "transition" for move in self._in_states if move.verb is Verb.MOVE},
            **dict.fromkeys(plan.interventions, "intervention"),
        }
        for step in plan.steps:
            name = step.rule.split("/")[0]
            where = f"the {titles.get(name, 'rule')} {name!r}"
            where = step.rule if step.verb is Verb.READ else where
            self._refused += [f"{feature}, in {where}" for feature in self._features(step)]
        self._outputs(definition)
        if self._refused:
            features = "".join(f"\n- {feature}" for feature in dict.fromkeys(self._refused))
            raise ModelError(f"This model cannot be split into partitions. It has:{features}")

    def _population(self, definition: Definition) -> None:
        self._refused += map(str, definition.binder.random_contacts)
        for link in definition.binder.schema.links:
            if is_agent(link.target):
                self._refused.append(f"a link that leads to agents, {link}")
            elif not is_agent(link.source):
                self.whole |= {link.source, link.target}
            elif not link.to_one:
                self._refused.append(f"a link from an agent to several places, {link}")
        for mapper in (mapper for _, mappers in definition.sources for mapper in mappers):
            mapping = mapping_of(mapper)
            if type(mapper) not in (Nodes, Relations):
                self._refused.append(f"a mapper of the kind {type(mapper).__name__}")
            elif isinstance(mapping, RelationMapping) and any(map(is_agent, mapping.held_kinds)):
                self._refused.append(f"an edge list that names agents, for {mapping.link}")

    def _outputs(self, definition: Definition) -> None:
        for name, (spec, _, _) in definition.outputs.items():
            is_summed = getattr(spec, "is_summed", False) and is_agent(spec.mentions[0].kind)
            if not is_summed and not spec.splittable:
                self._refused.append(f"the table {name!r}, which is not marked splittable")
        for listener in definition.listeners:
            if not listener.splittable:
                name = type(listener).__name__
                self._refused.append(f"the listener {name}, which is not marked splittable")

    def _features(self, step: Step) -> Iterator[str]:
        """Those that cannot be split."""
        for part in (part for root in step.reads for part in walk(root)):
            if isinstance(part, Plain):
                yield f"the plain function {str(part).removesuffix('()')}"
            elif isinstance(part, Cypher):
                yield "a cypher() condition"
            elif isinstance(part, Vectorised):
                yield f"the vectorised function {part.title}"
            elif isinstance(part, MixedHere):
                yield "a contact matrix with here=True"
            elif (
                isinstance(part, LinkSum)
                and part.link.is_stored
                and (feature := unsplittable_sum(part))
            ):
                yield feature
            elif isinstance(part, Pick) and is_agent(part.kind):
                yield f"pick({part.kind.__name__})"
            elif isinstance(part, Pick):
                self.whole.add(part.kind)
        target = step.writes[0] if step.writes else None
        if step.verb in (Verb.QUOTA, Verb.SERVE) and not is_agent(step.kind):
            self.whole.add(step.kind)
        elif step.verb in (Verb.QUOTA, Verb.SERVE) and not _is_one_per_group(step.detail):
            yield "a quota whose limit differs between agents"
        elif step.verb is Verb.FOLLOW and isinstance(step.detail, Meeting):
            yield "here.met()"
        elif step.verb in (Verb.PAIR, Verb.REPLAY):
            yield f"{step.verb}()"
        elif step.verb is Verb.FOLLOW and is_agent(step.kind):
            read = (part for s in flat(step.body) for root in s.reads for part in own_parts(root))
            if any(isinstance(part, Own) for part in read):
                yield f"own() within {step.detail}.each()"
            elif step in self._in_states:
                yield "each() from an agent in a state's action"
        elif isinstance(target, Variable) and step.kind:
            if step.verb is not Verb.ADD or target.type.base is not int:
                yield f"a write by nodes to {target} that adds no whole number"
        elif step.verb in (Verb.CONNECT, Verb.DISCONNECT):
            if is_agent(step.detail.target):
                yield f"a change of {step.detail}"
            elif step.verb is Verb.CONNECT:
                self.whole.add(step.detail.target)
        elif step.verb is Verb.CREATE:
            self.whole.add(kind := step.writes[0])
            if is_agent(kind) or step.detail or step not in self._at_start:
                yield f"{'give_birth' if 'id' in step.detail else 'create'}({kind.__name__})"
        elif step.verb is Verb.DELETE and not is_agent(step.kind):
            yield f"delete() of a {step.kind.__name__}"


def _is_one_per_group(quota: ForEach) -> bool:
    """Whether its limit is the same for all, or read from the place that it is `per`."""
    per = quota.per
    link = per.link if isinstance(per, Follow) and per.operands[0] is per.link.target.id else None
    return all(
        isinstance(part, Operation) or (isinstance(part, Follow) and part.link is link)
        for part in own_parts(lift(quota.limit))
        if part.varies
    )


def unsplittable_sum(total: LinkSum) -> str | None:
    if is_agent(total.kind) and is_pairwise(total):
        return f"own() or a draw within a sum over {total.link}"
    if is_agent(total.link.source) and total.type.base is float:
        return f"a total of fractions over {total.link}"
    return None
