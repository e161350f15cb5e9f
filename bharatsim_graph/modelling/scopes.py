"""Whom an expression is about, and the check that it reads only what they have."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.births import Create
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink, LinkSum
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.picks import Candidates
from bharatsim_graph.modelling.terms import Active, HerePlace, HereSum, Own, Plain, require_subject
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.modelling.vectorised import Vectorised


@dataclass(frozen=True)
class Scope:
    """Nodes of `kind`, or the simulation if that is None, within one rule."""

    kind: Any = None
    origin: Any = None  # the kind that `own()` reads, where a link was followed
    links: tuple[Hashable, ...] = ()  # that lead here from the origin
    child_of: Create | None = None
    via: Any = None  # the link that was followed last
    # These two are shared by all scopes of the rule.
    draws: dict[tuple[int, Hashable], tuple[Draw, Draw]] = field(default_factory=dict)
    streams: set[str] = field(default_factory=set)

    @property
    def drawer(self) -> Hashable:
        """Equal where a draw is made for the same nodes, pairs or copies."""
        return self.origin or self.kind, self.links, self.child_of

    def about(self, kind: Any) -> Scope:
        return replace(self, kind=kind, origin=None, links=(), child_of=None, via=None)

    def over(self, link: BaseLink[Any]) -> Scope:
        origin = self.origin or self.kind
        return replace(self, kind=link.target, origin=origin, links=(*self.links, link), via=link)

    def bound(self, draw: Draw) -> Draw | None:
        """What `draw` has become elsewhere in the rule, for the same drawer."""
        if self.child_of and (parents := replace(self, child_of=None).bound(draw)) is not None:
            return Draw(parents.stream, parents.number, of_parent=True)
        found = self.draws.get((id(draw), self.drawer))
        return found[1] if found else None

    def note(self, draw: Draw, bound: Draw) -> None:
        self.draws.setdefault((id(draw), self.drawer), (draw, bound))


class Mentions:
    """All that an expression names. Raises `ModelError` for what its scope has no value for."""

    def __init__(self, root: Expression, scope: Scope, reader: str) -> None:
        self.root, self.kind, self.reader = root, scope.kind, reader
        self.stored: list[Attr[Any] | type] = []  # attributes, and kinds of node
        self.variables: list[Variable] = []
        self.interventions: list[str] = []
        self.kinds_that_meet: list[type] = []
        self.scopes: dict[int, list[Scope]] = {}  # of each draw and plain function, by its id
        self._seen: set[Hashable] = set()
        self._visit(root, scope)

    def _visit(self, part: Expression, scope: Scope) -> None:
        if (id(part), scope.drawer) in self._seen:
            return
        self._seen.add((id(part), scope.drawer))
        require_subject(part, scope.kind, self.reader)
        if isinstance(part, Draw | Plain):
            self.scopes.setdefault(id(part), []).append(scope)
        elif isinstance(part, Attr):
            self.stored.append(part)
        elif isinstance(part, LinkAttr):
            if scope.via is None or scope.via.stored is not part.link:
                raise ModelError(
                    f"{self.reader} reads {part}, which has a value for each relation. Read it "
                    f"within {part.link}.total(), count() or each()."
                )
        elif isinstance(part, Variable):
            self.variables.append(part)
        elif isinstance(part, Active):
            self.interventions.append(part.intervention)
        elif isinstance(part, HereSum | HerePlace):
            meeting = [scope.kind, part.kind] if isinstance(part, HereSum) else [scope.kind]
            if not all(each and issubclass(each, Agent) for each in meeting):
                raise ModelError(f"{self.reader} reads `here`, which is for agents only.")
            self.kinds_that_meet += meeting
        if isinstance(part, Own):
            if scope.origin is None:
                raise ModelError(f"{self.reader} uses own(), but follows no link there.")
            scope = scope.about(scope.origin)
        elif isinstance(part, Vectorised):
            if scope.kind is None:
                raise ModelError(f"{self.reader} reads {part}, which has a value for each node.")
            scope = scope.about(scope.kind)
        elif part.inner_kind:
            self.stored.append(part.inner_kind)
            if isinstance(part, LinkSum):
                scope = scope.about(scope.kind).over(part.link)
            elif isinstance(part, Candidates):
                scope = replace(scope.about(part.inner_kind), origin=scope.kind, links=(part.key,))
            else:
                scope = scope.about(part.inner_kind)
        for operand in part.operands:
            self._visit(operand, scope)
