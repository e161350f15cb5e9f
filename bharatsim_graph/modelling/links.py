"""Links: the relations that nodes of one kind have to nodes of another."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Generic, Self, TypeVar, overload

from bharatsim_graph.errors import ModelError, did_you_mean
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import BOOLEAN, INTEGER, ValueType
from bharatsim_graph.modelling.actions import Act, Action, ForEach
from bharatsim_graph.modelling.attributes import REQUIRED, UnknownFieldError
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.terms import Sum, Term, require_subject, share, term

_Target = TypeVar("_Target")


class BaseLink(Generic[_Target]):
    """A relation seen from its `source`. A relation and its inverse are stored once."""

    source: type[Any]  # a kind of node
    target: type[_Target]
    field: str
    to_one: bool

    def __init__(
        self,
        target: type[_Target] | str,
        relation: str,
        *,
        inverse: str | None = None,
        **attributes: object,
    ) -> None:
        self.declared_attributes = attributes
        self.attributes: dict[str, LinkAttr] = {}  # of the direction in which it is kept
        self.declared_target = target
        self.relation = relation
        self.is_stored = True  # else it is worked out, and no database can follow it
        self.inverse_name = inverse
        self.stored: BaseLink[Any] = self  # the direction in which it is kept

    def __repr__(self) -> str:
        return f"{self.stored.source.__name__}.{self.field}"

    @property
    def symmetric(self) -> bool:
        """Whether it is its own inverse, as between friends.

        Example:
            >>> Person.friends.symmetric, Person.home.symmetric
            (True, False)
        """
        return self.inverse_name == self.relation

    @cached_property
    def inverse(self) -> BaseLink[Any]:
        """The same relation from its other end: `Person.home.inverse` are a house's residents.

        Example:
            >>> household_size = Person.home.get(Person.home.inverse.count())
            >>> by_person(household_size)
            [3, 3, 3, 2, 2]
        """
        if self.stored is not self or self.symmetric:
            return self.stored
        inverse: Links[Any] = Links(self.source, self.inverse_name or f"~{self.relation}")
        inverse.source, inverse.target = self.target, self.source
        inverse.field, inverse.stored = f"{self.field}.inverse", self
        return inverse

    def exists(self) -> Expression:
        """True for a node that has this relation.

        Example:
            >>> by_person(Person.school.exists())
            [True, False, False, True, False]
        """
        return Linked(self) if self.to_one else self.count() > 0

    def count(self, where: Term = True) -> Expression:
        """How many of the linked nodes meet `where`, whether they are present or not.

        Example:
            >>> by_person(Person.friends.count(ill))
            [0, 0, 0, 1, 0]
        """
        return LinkSum(self, where, None)

    def total(self, value: Term, where: Term = True) -> Expression:
        """The sum of `value` over the linked nodes that meet `where`.

        Example:
            >>> by_person(Person.friends.total(Person.friends.minutes, ill))
            [0, 0, 0, 30, 0]
        """
        return LinkSum(self, where, value)

    def fraction(self, where: Term) -> Expression:
        """The share of the linked nodes that meet `where`; 0 if there are none.

        Example:
            >>> by_person(Person.home.get(Person.home.inverse.fraction(ill)))
            [0.33, 0.33, 0.33, 0.0, 0.0]
        """
        return share(self.count(where), self.count())

    def each(self, *actions: Act, when: Term = True) -> Action:
        """The action that has every linked node which meets `when` perform `actions`.

        Example:
            >>> treat_household = Person.home.each(Person.home.inverse.each(Person.doses.add(1)))
            >>> sim.behaviour(Person, treat_household, when=ill)
            >>> by_person(Person.doses, days=1)
            [1, 1, 1, 0, 0]
        """
        return ForEach(self.target, actions, when, link=self)

    def connect(self, target_id: Term, **values: Term) -> Action:
        """The action that adds a relation; for a `Link`, in place of the old, as in moving house.

        Args:
            target_id: The id of the node to link to.
            **values: For the link's attributes, also where the relation is there already.

        Example:
            >>> sim.behaviour(Person, Person.home.connect(2), when=Person.age >= 60)
            >>> by_person(Person.home.get(House.id), days=1)
            [1, 1, 2, 2, 2]
        """
        return Relate(self, target_id, remove=False, values=attribute_terms(self, values))

    def disconnect(self, target_id: Term) -> Action:
        """The action that removes the relation to the node with `target_id`, if there is one.

        Example:
            >>> sim.behaviour(Person, Person.school.disconnect(1), when=ill)
            >>> by_person(Person.school.exists(), days=1)
            [False, False, False, True, False]
        """
        return Relate(self, target_id, remove=True)


class Link(BaseLink[_Target]):
    """Declares a relation to at most one node, such as a person's home.

    In a plain function, `person.home` is that node, or None.

    Args:
        target: The kind of node that it leads to. A class that links to itself gives its own name,
            as text.
        relation: The relation's name, which is its type in Neo4j.
        inverse: Its name as seen from the other end.
        **attributes: Only `Links` can have any.

    Example:
        >>> class Pupil(Agent):
        ...     home = Link(House, "STAYS_AT", inverse="HOUSES")
        ...     mentor = Link("Pupil", "FOLLOWS")
    """

    to_one = True

    @overload
    def __get__(self, node: None, owner: type) -> Self: ...
    @overload
    def __get__(self, node: object, owner: type) -> _Target | None: ...
    def __get__(self, node: Any, owner: type) -> Any:
        # As `location_of` would give them, whose call would slow every plain function.
        return self if node is None else node._values.linked(node._row, self)  # noqa: SLF001

    def get(self, value: Expression) -> Expression:
        """`value`, such as `House.sprayed`, for the linked node; missing if there is none.

        Example:
            >>> sim.at_start(House, House.sprayed.set(True), when=House.id == 2)
            >>> by_person(Person.home.get(House.sprayed))
            [False, False, False, True, True]
        """
        return Follow(self, lift(value))


class Links(BaseLink[_Target]):
    """Declares relations to any number of nodes, such as a person's friends.

    It has the methods of `Link`, but for `get`. In a plain function, `person.friends` is a list.

    Args:
        target, relation: As for `Link`.
        inverse: The relation's name as seen from the other end. If that is `relation` itself, the
            links are mutual.
        **attributes: What each relation holds: `minutes=Attr[float]`, or with a default
            `Attr[float](1.0)`. Within a sum or an action over the link, `Person.friends.minutes` is
            that of the relation that is followed, and has `set` and `add`.

    Example:
        >>> class Trader(Agent):
        ...     buyers = Links("Trader", "SELLS_TO", visits=Attr[int](0))
        >>> by_person(Person.friends.total(Person.friends.minutes))
        [30, 30, 0, 30, 30]
    """

    to_one = False

    @overload
    def __get__(self, node: None, owner: type) -> Self: ...
    @overload
    def __get__(self, node: object, owner: type) -> list[_Target]: ...
    def __get__(self, node: Any, owner: type) -> Any:
        return self if node is None else node.get_connections(self)

    def __getattr__(self, name: str) -> LinkAttr:
        if name.startswith("_") or "field" not in vars(self):
            raise AttributeError(name)
        return link_attribute(self, name)


def as_key(given: object) -> Expression:
    """What nodes are told apart by. A link stands for the id that it leads to."""
    return given.get(given.target.id) if isinstance(given, Link) else lift(given)


def link_attribute(link: BaseLink[Any], name: str) -> LinkAttr:
    if name not in (known := link.stored.attributes):
        raise UnknownFieldError(f"{link} has no attribute {name!r}.{did_you_mean(name, known)}")
    return known[name]


def require_values(link: BaseLink[Any], given: Collection[str]) -> None:
    """Refuses these names unless a new relation can be made from their values."""
    for name in given:
        link_attribute(link, name)
    for name, attribute in link.stored.attributes.items():
        if attribute.default is REQUIRED and name not in given:
            raise ModelError(f"{attribute} has no default, so it needs a value.")


def attribute_terms(link: BaseLink[Any], values: Mapping[str, Term]) -> dict[str, Expression]:
    require_values(link, values)
    attributes = link.stored.attributes
    return {n: term(v, attributes[n].type, str(attributes[n])) for n, v in values.items()}


class Relate(Action):
    """Adds a relation to the node with a given id, or removes it."""

    values: Mapping[str, Expression] = {}  # stored fingerprints know of no such field

    def __init__(
        self,
        link: BaseLink[Any],
        target: Term,
        *,
        remove: bool,
        values: Mapping[str, Expression] | None = None,
    ) -> None:
        self.link, self.remove, self.subject = link, remove, link.source
        if values:
            self.values = values
        self.target = term(target, INTEGER, f"The id for {link}")


class Linked(Expression):
    def __init__(self, link: BaseLink[Any]) -> None:
        super().__init__(f"{link}.exists", BOOLEAN, subject=link.source)
        self.link = link


class Follow(Expression):
    def __init__(self, link: BaseLink[Any], value: Expression) -> None:
        require_subject(value, link.target, f"{link}.get()")
        value_type = ValueType(value.type.base, optional=True)
        super().__init__(f"{link}.get", value_type, [value], subject=link.source)
        self.link, self.inner_kind = link, link.target


class LinkSum(Sum):
    def __init__(self, link: BaseLink[Any], pattern: Term, weight: Term | None) -> None:
        super().__init__(f"{link}.count", link.target, pattern, weight, subject=link.source)
        self.link = link
