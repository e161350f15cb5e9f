"""Whom an agent has met in the last days, and what each must remember for that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import BOOLEAN, ValueType
from bharatsim_graph.modelling.actions import Act, Action, ForEach, as_actions
from bharatsim_graph.modelling.attributes import Attr, declare_attribute
from bharatsim_graph.modelling.links import Links
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.modelling.terms import Term, term


@dataclass(frozen=True)
class Met:
    """Those who shared a place with an agent in the last `days`."""

    days: float
    places: tuple[type, ...]  # the kinds that count; none for all

    def each(self, *actions: Act, when: Term = True, kind: type[Agent] | None = None) -> Action:
        """The action that has each of them who meets `when` perform `actions`, once.

        Their `kind` is the one that the actions or `when` are about, else the rule's.
        """
        return EachMet(self, as_actions(actions), term(when, BOOLEAN, "The condition"), kind)


class EachMet(Action):
    """It becomes a `ForEach` over a `Meeting` once its rule tells who performs it."""

    def __init__(self, met: Met, actions: Sequence[Act], when: Expression, kind: Any) -> None:
        subjects = (getattr(each, "subject", None) for each in (*actions, when))
        self.met, self.actions, self.when = met, actions, when
        self.kind = kind or next(filter(None, subjects), None)

    def performed_by(self, source: Any, rule: str) -> ForEach:
        target = self.kind or source
        if not all(each and issubclass(each, Agent) for each in (source, target)):
            raise ModelError(f"The rule {rule!r} reads `here`, which is for agents only.")
        return ForEach(target, self.actions, self.when, link=Meeting(source, target, self.met))


class Meeting(Links[Any]):
    """Followed as a link is, but worked out from where the agents were."""

    def __init__(self, source: type[Agent], target: type[Agent], met: Met) -> None:
        at = f", at={[each.__name__ for each in met.places]}" * bool(met.places)
        super().__init__(target, f"here.met(days={met.days:g}{at})")
        self.source, self.target, self.field, self.met = source, target, self.relation, met

    def __repr__(self) -> str:
        return self.relation


def whereabouts(schema: Schema, kind: type[Agent], ticks: int) -> list[Attr[Any]]:
    """The attributes that hold, in turn, an agent's place in each of the last `ticks` ticks."""
    fields = [f"place_{number}_of_{ticks}" for number in range(1, ticks + 1)]
    for field in (each for each in fields if each not in schema.attributes[kind]):
        schema.add_attribute(declare_attribute(kind, field, ValueType(int, optional=True)))
    return [schema.attribute(kind, field) for field in fields]
