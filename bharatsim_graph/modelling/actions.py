"""Actions: what a rule does to every node it selects, stated once for all of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Self

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import BOOLEAN, NUMBER
from bharatsim_graph.modelling.terms import Term, term


class Action:
    """Base of the actions. `subject` is the kind of node that can perform it, if it names one."""

    subject: type | None = None

    def __new__(cls, *_arguments: Any, **_named: Any) -> Self:
        if (made := made_in_function.get()) is not None:
            made.add(cls)
        return super().__new__(cls)


# While a plain function runs: the kinds of action it has made, which nothing will perform.
made_in_function: ContextVar[set[type] | None] = ContextVar("made_in_function", default=None)
Act = Action | Callable[..., None]
Acts = Act | Iterable[Act] | None


def as_actions(given: Acts) -> list[Act]:
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        return [action for item in given for action in as_actions(item)]
    if given is not None and not isinstance(given, Action) and not callable(given):
        raise ModelError(
            f"{given!r} is not an action. Give one such as Person.age.add(1), or a function."
        )
    return [] if given is None else [given]


def require_writable(target: Expression, increment: bool) -> None:
    if target.name.endswith(".id"):
        raise ModelError(f"{target} cannot change: a node is known by its id.")
    if increment and not target.type.is_number:
        raise ModelError(f"{target} is {target.type}, so nothing can be added to it.")


class Write(Action):
    """Sets, or adds to, an attribute or a variable."""

    def __init__(self, target: Expression, value: Term, *, increment: bool = False) -> None:
        require_writable(target, increment)
        self.target, self.increment, self.subject = target, increment, target.subject
        self.value = term(value, target.type, str(target))


class Call(Action):
    """Calls a plain function for each node."""

    def __init__(self, function: Callable[..., None], stream: str) -> None:
        self.function, self.stream = function, stream


class Delete(Action):
    """Removes the node and its relations."""


@dataclass(frozen=True)
class Quota:
    """A limit on how many nodes act in a tick, such as the day's doses or the free beds.

    A behaviour, `for_each` and a transition take one. See docs/semantics.md.

    Args:
        limit: The most that may act. A fraction of a node is dropped.
        priority: The lowest goes first. Ties are broken at random, anew in each tick.
        per: A value or a link. The limit then holds for each of its values.
        exact: Whether too few candidates are an error.

    Example:
        >>> oldest_first = Quota(1, priority=-Person.age)
        >>> sim.behaviour(Person, Person.doses.add(1), when=Person.doses == 0, quota=oldest_first)
        >>> by_person(Person.doses, days=2)
        [0, 0, 1, 0, 1]
    """

    limit: Term
    priority: Term = field(default=0, kw_only=True)
    per: Term = field(default=None, kw_only=True)
    exact: bool = field(default=False, kw_only=True)


class ForEach(Action):
    """Has the nodes of `kind` that meet `when` perform `actions`: all of them, or those linked."""

    def __init__(
        self,
        kind: type[Any],
        actions: Acts,
        when: Term = True,
        quota: Quota | None = None,
        link: Any = None,  # a `BaseLink`, whose `each` makes this action
    ) -> None:
        if quota is not None and not isinstance(quota, Quota):
            raise ModelError(f"A quota is written Quota({quota}), not {quota}.")
        self.kind, self.actions, self.link = kind, as_actions(actions), link
        self.subject = link.source if link else None
        self.when = term(when, BOOLEAN, "The condition")
        self.limit = term(quota.limit, NUMBER, "A quota's limit") if quota else None
        self.priority = term(quota.priority, NUMBER, "A quota's priority") if quota else None
        self.per: Any = quota.per if quota else None
        self.exact = bool(quota and quota.exact)
        self.name = ""  # of its rule, once a simulation has taken it


def for_each(
    kind: type[Any], *actions: Act, when: Term = True, quota: Quota | None = None
) -> Action:
    """The action by which an intervention has nodes act.

    Args:
        kind: Their kind.
        *actions: What each does.
        when: A pattern that picks them.
        quota: A `Quota` on their number.

    Example:
        >>> vaccinate = for_each(Person, Person.doses.add(1), when=Person.age >= 40)
        >>> sim.intervention(Intervention("campaign", clock.on(1), first_time=vaccinate))
        >>> by_person(Person.doses, days=3)
        [0, 0, 1, 0, 1]
    """
    return ForEach(kind, actions, when, quota)


def delete() -> Action:
    """The action that removes a node, with its relations, at the end of the tick.

    Example:
        >>> sim.behaviour(Person, delete(), when=Person.age >= 70)
        >>> by_day(count(Person), days=1)
        [5, 4]
    """
    return Delete()
