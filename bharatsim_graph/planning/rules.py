"""The steps of a rule."""

from collections.abc import Iterable
from typing import Any

from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import BOOLEAN
from bharatsim_graph.modelling.actions import Act, Call, ForEach, Write
from bharatsim_graph.modelling.births import Create
from bharatsim_graph.modelling.link_attributes import Amend
from bharatsim_graph.modelling.links import Relate
from bharatsim_graph.modelling.pairing import Pair
from bharatsim_graph.modelling.replays import Replay
from bharatsim_graph.modelling.terms import Plain, is_true
from bharatsim_graph.planning.steps import Step, Verb


def rule(name: str, kind: Any, body: Iterable[Step]) -> Step:
    return Step(Verb.RULE, name, kind, (), (), body=tuple(body))


def planned(action: Act, name: str = "", kind: Any = None) -> Step:
    """`action` as one rule: for nodes of `kind` that are at hand, or for the simulation."""
    name = name or getattr(action, "name", "action_when")
    return rule(name, kind, _steps(action, name, kind))


def _steps(action: Act, name: str, kind: Any) -> tuple[Step, ...]:
    if isinstance(action, ForEach):
        return _choosing(action, kind)
    if isinstance(action, Write):
        return (
            Step(
                Verb.ADD if action.increment else Verb.SET,
                name,
                kind,
                (action.value,),
                (action.target,),
            ),
        )
    if isinstance(action, Call):
        return (Step(Verb.CALL, name, kind, (Plain(action.function, BOOLEAN, action.stream),), ()),)
    if isinstance(action, Relate):
        verb = Verb.DISCONNECT if action.remove else Verb.CONNECT
        reads = action.target, *action.values.values()
        writes = action.link, *(action.link.stored.attributes[field] for field in action.values)
        return (Step(verb, name, kind, reads, writes, detail=action.link),)
    if isinstance(action, Amend):
        reads, writes = (action.value,), (action.target,)
        return (Step(Verb.AMEND, name, kind, reads, writes, detail=action.increment),)
    if isinstance(action, Pair):
        reads = action.mean, action.by, action.lasts, *action.sides, *action.values.values()
        writes = action.link, *(action.link.attributes[field] for field in action.values)
        return (Step(Verb.PAIR, name, kind, reads, writes, detail=action),)
    if isinstance(action, Replay):
        return (Step(Verb.REPLAY, name, kind, (), (action.link,), detail=action),)
    if isinstance(action, Create):
        reads = action.copies, *action.values.values()
        return (Step(Verb.CREATE, name, kind, reads, (action.kind,), detail=list(action.values)),)
    return (Step(Verb.DELETE, name, kind, (), (kind,)),)


def quota_reads(each: ForEach) -> tuple[Expression, ...]:
    reads = each.when, each.limit, each.priority, Draw(f"{each.name}/ties"), each.per
    return tuple(read for read in reads if read is not None)


def _choosing(each: ForEach, outer: Any) -> tuple[Step, ...]:
    name, kind = each.name, each.kind
    body = tuple(step for action in each.actions for step in _steps(action, name, kind))
    if each.limit is not None:
        return (Step(Verb.QUOTA, name, kind, quota_reads(each), (), detail=each, body=body),)
    if each.link is None and outer is None:
        return (Step(Verb.SELECT, name, kind, (each.when,), (), body=body),)
    if not is_true(each.when):
        body = (Step(Verb.FILTER, name, kind, (each.when,), (), body=body),)
    return (
        (Step(Verb.FOLLOW, name, outer, (), (), detail=each.link, body=body),)
        if each.link
        else body
    )
