"""Contacts that are drawn anew each day."""

from typing import Any, NoReturn

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.modelling.links import Links


class RandomContacts(Links[Any]):
    """Read as a mutual link is, but worked out from the seed and the day, and never stored."""

    def __init__(
        self, kind: type, name: str, daily: Expression, when: Expression, per: Expression
    ) -> None:
        super().__init__(kind, name, inverse=name)
        self.source, self.target, self.field, self.is_stored = kind, kind, name, False
        self.daily, self.when, self.per = daily, when, per

    def __repr__(self) -> str:
        return stream_of(self.relation)

    @property
    def reads(self) -> tuple[Expression, ...]:
        return self.daily, self.when, self.per

    def connect(self, *_given: object, **_values: object) -> NoReturn:
        raise ModelError(f"The {self} are drawn each day, so none can be added or removed.")

    disconnect = connect


def stream_of(name: str) -> str:
    return f"random contacts {name}"
