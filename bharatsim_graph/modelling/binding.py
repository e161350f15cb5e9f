"""Takes a rule into one simulation: checks what it reads, and gives its draws their streams."""

from __future__ import annotations

import copy
from itertools import count
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import Expression, rewrite
from bharatsim_graph.modelling.actions import Act, Action, Call, Create, ForEach, Relate, Write
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.modelling.terms import Active, HerePlace, HereSum, Own, Plain, require_subject


class Binder:
    """Also collects the kinds of node, and the interventions, that the rules mention."""

    def __init__(self) -> None:
        self.schema = Schema()
        self.interventions_read: set[str] = set()
        self.kinds_that_meet: set[type] = set()
        self.links_written: set[BaseLink[Any]] = set()
        self.has_plain_rules = False
        self._streams: set[str] = set()

    def claim(self, stream: str) -> None:
        if stream in self._streams:
            raise ModelError(
                f"Two rules are named {stream.split('/')[0]!r}, so they would make the same "
                "draws. Give one of them a name= of its own."
            )
        self._streams.add(stream)

    def expression(
        self, root: Expression, kind: Any, stream: str, origin: type | None = None
    ) -> Expression:
        """`root`, ready to be evaluated for nodes of `kind`, or for the simulation if None."""
        self._check(root, kind, origin, f"The rule {stream.split('/')[0]!r}", set())
        numbers, functions, draws = count(), count(1), False

        def with_stream(part: Expression) -> Expression:
            nonlocal draws
            draws |= isinstance(part, Draw | Plain)
            if isinstance(part, Plain):
                self.has_plain_rules = True
                inner = stream if part is root else f"{stream}/function {next(functions)}"
                return Plain(part.function, part.type, inner)
            return Draw(stream, next(numbers)) if isinstance(part, Draw) else part

        bound = rewrite(root, with_stream)
        if draws:
            self.claim(stream)
        return bound

    def rule(self, rule: ForEach, name: str, origin: type | None = None) -> ForEach:
        self.schema.add_kind(rule.kind)
        bound, kind = copy.copy(rule), rule.kind
        bound.name = name
        # Whichever decides, the condition or a plain function, draws from the rule's own name.
        plain = [action for action in rule.actions if not isinstance(action, Action)]
        bound.when = self.expression(rule.when, kind, f"{name}/when" if plain else name, origin)
        for role in ("limit", "priority", "per"):
            if (value := getattr(rule, role)) is not None:
                setattr(bound, role, self.expression(value, kind, f"{name}/{role}"))
        if rule.limit is not None:
            self.claim(f"{name}/ties")
            if bound.limit is not None and bound.limit.varies and rule.per is None:
                raise ModelError(f"The quota of {name!r} needs one limit, or a `per` to go by.")
        later = {id(action): f"{name}/function {n}" for n, action in enumerate(plain[1:], 2)}
        bound.actions = [self.action(a, kind, later.get(id(a), name), origin) for a in rule.actions]
        return bound

    def action(self, action: Act, kind: Any, name: str, origin: type | None = None) -> Action:
        if not isinstance(action, Action):
            self.claim(name)
            self.has_plain_rules = True
            return Call(action, name)
        if kind is None and action.subject:  # an intervention's action for every node of a kind
            return self.rule(ForEach(action.subject, action), name)
        if action.subject not in (None, kind):
            other = getattr(action.subject, "__name__", "")
            raise ModelError(
                f"The rule {name!r} is about {kind.__name__}, but one of its actions is about "
                f"{other}. Reach the {other} through a link's each()."
            )
        bound = copy.copy(action)
        if isinstance(bound, ForEach):
            if bound.link is None and kind is not None:
                raise ModelError(f"for_each() is for interventions, not for the rule {name!r}.")
            reached = bound.link or bound.kind.__name__
            return self.rule(bound, f"{name}/{reached}", (origin or kind) if bound.link else None)
        if isinstance(bound, Write):
            self._check(bound.target, kind, origin, f"The rule {name!r}", set())
            bound.value = self.expression(bound.value, kind, f"{name}/{bound.target}", origin)
        elif isinstance(bound, Relate):
            self.links_written.add(bound.link.stored)
            bound.target = self.expression(bound.target, kind, f"{name}/{bound.link}", origin)
        elif isinstance(bound, Create):
            self.schema.add_kind(bound.kind)
            self.links_written.update(v for k, v in bound.kind._links.items() if k in bound.values)
            stream = f"{name}/new {bound.kind.__name__}"
            bound.copies = self.expression(bound.copies, kind, stream, origin)
            bound.values = {
                field: self.expression(value, kind, f"{stream}.{field}", origin)
                for field, value in bound.values.items()
            }
        elif kind is None:
            raise ModelError(f"{name!r} must say what to delete: for_each(Kind, delete()).")
        return bound

    def _check(
        self, part: Expression, kind: Any, origin: type | None, rule: str, seen: set[Any]
    ) -> None:
        if (id(part), kind) in seen:
            return
        seen.add((id(part), kind))
        require_subject(part, kind, rule)
        if isinstance(part, Attr):
            self.schema.add_attribute(part)
        elif isinstance(part, Active):
            self.interventions_read.add(part.intervention)
        elif isinstance(part, HereSum | HerePlace):
            meeting = [kind, part.kind] if isinstance(part, HereSum) else [kind]
            if not all(each and issubclass(each, Agent) for each in meeting):
                raise ModelError(f"{rule} reads `here`, which is for agents only.")
            self.kinds_that_meet.update(meeting)
        if isinstance(part, Own):
            if origin is None:
                raise ModelError(f"{rule} uses own(), but follows no link there.")
            kind, origin = origin, None
        elif part._scope:
            self.schema.add_kind(part._scope)
            kind, origin = part._scope, part.subject
        for operand in part.operands:
            self._check(operand, kind, origin, rule, seen)
