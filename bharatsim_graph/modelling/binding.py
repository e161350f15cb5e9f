"""Takes a rule into one simulation: checks what it reads, and gives its draws their streams."""

from __future__ import annotations

import copy
from dataclasses import replace
from itertools import count
from types import CodeType
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import Expression, rewrite, walk
from bharatsim_graph.failures import nearest_caller
from bharatsim_graph.modelling.actions import Act, Action, Call, ForEach, Write
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.births import Create
from bharatsim_graph.modelling.link_attributes import Amend
from bharatsim_graph.modelling.links import BaseLink, Relate, as_key
from bharatsim_graph.modelling.meetings import EachMet, Meeting
from bharatsim_graph.modelling.nodes import fields_of
from bharatsim_graph.modelling.pairing import Pair
from bharatsim_graph.modelling.random_contacts import RandomContacts, stream_of
from bharatsim_graph.modelling.replays import Replay
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.modelling.scopes import Mentions, Scope
from bharatsim_graph.modelling.terms import HerePlace, HereSum, Plain
from bharatsim_graph.modelling.variables import Variable


class Binder:
    """Also collects all that the rules mention, for the checks that need the whole model."""

    def __init__(self) -> None:
        self.schema = Schema()
        self.mentions: list[Mentions] = []
        self.writes: list[tuple[Expression, Expression]] = []  # each target, with its value
        self.links_written: set[BaseLink[Any]] = set()
        self.meetings: list[Meeting] = []
        self.functions: dict[str, tuple[Any, Scope]] = {}  # the plain ones, by stream
        self.variables: dict[str, Variable] = {}
        self.openings: list[Action] = []  # the model's own bookkeeping, with which a tick opens
        self.queues: dict[int, Attr[Any]] = {}  # by a quota's id, the state that it rations
        self.callers: set[CodeType] = set()  # the user's code that declared the rules
        self.random_contacts: list[RandomContacts] = []
        self._streams: set[str] = set()

    def variable(self, name: str, initial: object) -> Variable:
        variable = Variable(name, initial)
        if self.variables.setdefault(variable.name, variable) is not variable:
            raise ModelError(f"Two variables are named {name!r}.")
        return variable

    def claim(self, stream: str, scope: Scope | None = None) -> None:
        if stream in self._streams:
            raise ModelError(
                f"Two rules are named {stream.split('/')[0]!r}, so they would make the same "
                "draws. Give one of them a name= of its own."
            )
        self._streams.add(stream)
        if scope:
            scope.streams.add(stream)

    def check(self, root: Expression, scope: Scope, reader: str) -> Mentions:
        """Gives the schema what `root` reads."""
        self.callers.add(nearest_caller()[0])
        self.mentions.append(mentions := Mentions(root, scope, reader))
        for each in mentions.stored:
            if isinstance(each, Attr):
                self.schema.add_attribute(each)
            else:
                self.schema.add_kind(each)
        return mentions

    def expression(self, root: Expression, scope: Scope, stream: str) -> Expression:
        """`root`, ready to be evaluated in `scope`."""
        scopes = self.check(root, scope, f"The rule {stream.split('/')[0]!r}").scopes
        stream = _unused(stream, scope)
        numbers, functions, is_used = count(), count(1), False

        def with_stream(part: Expression) -> Expression:
            nonlocal is_used
            if isinstance(part, Plain):
                is_used = True
                inner = stream if part is root else f"{stream}/function {next(functions)}"
                self.functions[inner] = part.function, scopes[id(part)][0]
                return Plain(part.function, part.type, inner)
            if not isinstance(part, Draw):
                return part
            new = Draw(stream, next(numbers))  # a known draw takes a number too
            known = (each.bound(part) for each in scopes[id(part)])
            bound = next((each for each in known if each is not None), new)
            is_used |= bound is new
            for each in () if bound.of_parent else scopes[id(part)]:
                each.note(part, bound)
            return bound

        bound = rewrite(root, with_stream)
        if is_used:
            self.claim(stream, scope)
        return bound

    def contacts(self, kind: Any, name: str, **reads: Expression) -> RandomContacts:
        self.schema.add_kind(kind)
        self.claim(stream := stream_of(name))
        scope = Scope(kind)
        bound = {r: self.expression(value, scope, f"{stream}/{r}") for r, value in reads.items()}
        if any(isinstance(p, HereSum | HerePlace) for each in bound.values() for p in walk(each)):
            raise ModelError(f"The {stream} last a day, so they cannot read `here`.")
        if bound["per"].type.optional or bound["per"].type.base is float:
            bound["when"] &= ~bound["per"].is_missing()
        self.random_contacts.append(contacts := RandomContacts(kind, name, **bound))
        return contacts

    def rule(self, rule: ForEach, name: str, outer: Scope | None = None) -> ForEach:
        self.schema.add_kind(rule.kind)
        outer, bound = outer or Scope(), copy.copy(rule)
        scope = outer.over(rule.link) if rule.link else outer.about(rule.kind)
        bound.name = name
        # Whichever decides, the condition or a plain function, draws from the rule's own name.
        plain = [action for action in rule.actions if not isinstance(action, Action)]
        bound.when = self.expression(rule.when, scope, f"{name}/when" if plain else name)
        for role in ("limit", "priority", "per"):
            if (value := getattr(rule, role)) is not None:
                setattr(bound, role, self.expression(as_key(value), scope, f"{name}/{role}"))
        if rule.limit is not None:
            self.claim(f"{name}/ties")
            if bound.limit is not None and bound.limit.varies and rule.per is None:
                raise ModelError(f"The quota of {name!r} needs one limit, or a `per` to go by.")
        later = {id(action): f"{name}/function {n}" for n, action in enumerate(plain[1:], 2)}
        # Births come last, since they take over the draws that the parent makes anywhere.
        order = sorted(enumerate(rule.actions), key=lambda each: isinstance(each[1], Create))
        actions = {at: self.action(each, scope, later.get(id(each), name)) for at, each in order}
        bound.actions = [actions[at] for at in sorted(actions)]
        return bound

    def action(self, action: Act, scope: Scope, name: str) -> Action:
        kind = scope.kind
        if not isinstance(action, Action):
            self.claim(name := _unused(name, scope), scope)
            self.functions[name] = action, scope
            return Call(action, name)
        if kind is None and action.subject:  # an intervention's action for every node of a kind
            return self.rule(ForEach(action.subject, action), name, scope)
        if action.subject not in (None, kind):
            other = getattr(action.subject, "__name__", "")
            raise ModelError(
                f"The rule {name!r} is about {kind.__name__}, but one of its actions is about "
                f"{other}. Reach the {other} through a link's each()."
            )
        bound = copy.copy(action)
        if isinstance(bound, EachMet):
            bound = bound.performed_by(kind, name)
            self.meetings.append(bound.link)
        if isinstance(bound, ForEach):
            if bound.link is None and kind is not None:
                raise ModelError(f"for_each() is for interventions, not for the rule {name!r}.")
            return self.rule(bound, f"{name}/{bound.link or bound.kind.__name__}", scope)
        if isinstance(bound, Write | Amend):
            self.check(bound.target, scope, f"The rule {name!r}")
            bound.value = self.expression(bound.value, scope, f"{name}/{bound.target}")
            self.writes.append((bound.target, bound.value))
        elif isinstance(bound, Relate):
            self.links_written.add(bound.link.stored)
            bound.target = self.expression(bound.target, scope, f"{name}/{bound.link}")
            if bound.values:
                bound.values = {
                    field: self.expression(value, scope, f"{name}/{bound.link}.{field}")
                    for field, value in bound.values.items()
                }
        elif isinstance(bound, Create):
            self._bind_births(bound, scope, f"{name}/new {bound.kind.__name__}")
        elif isinstance(bound, Pair):
            self._bind_pairs(bound, scope, name)
        elif isinstance(bound, Replay):
            self.links_written.add(bound.link)
        elif kind is None:
            raise ModelError(f"{name!r} must say what to delete: for_each(Kind, delete()).")
        return bound

    def _bind_pairs(self, pair: Pair, scope: Scope, name: str) -> None:
        self.claim(f"{name}/slots")
        self.links_written.add(pair.link)
        each_pair = replace(scope.over(pair.link), via=None)  # whose relation is not there yet
        pair.sides = [self.expression(each, scope, f"{name}/side") for each in pair.sides]
        pair.mean = self.expression(pair.mean, scope, f"{name}/mean")
        pair.by = self.expression(pair.by, replace(scope, links=("slot",)), f"{name}/by")
        pair.lasts = self.expression(pair.lasts, each_pair, f"{name}/lasts")
        pair.values = {
            field: self.expression(value, each_pair, f"{name}/{pair.link}.{field}")
            for field, value in pair.values.items()
        }

    def _bind_births(self, births: Create, scope: Scope, stream: str) -> None:
        kind, each_copy = births.kind, replace(scope, child_of=births)
        self.schema.add_kind(kind)
        self.links_written.update(v for k, v in fields_of(kind).links.items() if k in births.values)
        births.copies = self.expression(births.copies, scope, stream)
        births.values = {
            name: self.expression(value, each_copy, f"{stream}.{name}")
            for name, value in births.values.items()
        }
        self.writes += [
            (v, births.values[k])
            for k, v in fields_of(kind).attributes.items()
            if k in births.values
        ]


def _unused(stream: str, scope: Scope) -> str:
    """Two parts of one rule may be alike, such as two `each()` over one link."""
    names = (stream if number == 1 else f"{stream} ({number})" for number in count(1))
    return next(name for name in names if name not in scope.streams)
