"""The kinds of node: agents and the places they meet in."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, cast

from bharatsim_graph.errors import ModelError, did_you_mean
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import INTEGER, ValueType
from bharatsim_graph.modelling.attributes import (
    REQUIRED,
    Attr,
    UnknownFieldError,
    annotated_type,
    checked_value,
    declare_attribute,
)
from bharatsim_graph.modelling.link_attributes import declare_link_attribute
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.terms import Term


class NodeAccess(Protocol):
    """What a node in a running simulation reads and writes through."""

    def __getitem__(self, field: str, /) -> list[Any]: ...
    def write(self, row: int, field: str, value: object, increment: bool) -> None: ...
    def connections(self, row: int, relation: str | BaseLink[Any]) -> list[Any]: ...
    def linked(self, row: int, link: BaseLink[Any]) -> Any: ...
    def count(self, row: int, relation: str | BaseLink[Any], where: Term) -> int: ...


class _Unconnected(dict[str, list[Any]]):
    """The values of a node that a row mapper or a rule has made, and that is in no graph yet."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise ModelError("This node is not in a graph yet, so it only has its attributes.")


class NodeKind(type):
    """Suggests the right spelling of an attribute."""

    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise fields_of(cls).unknown(name)


@dataclass(frozen=True)
class Fields:
    """What a kind of node declares or inherits."""

    label: str
    attributes: dict[str, Attr[Any]]
    links: dict[str, BaseLink[Any]]

    @property
    def members(self) -> dict[str, Attr[Any] | BaseLink[Any]]:
        return {**self.attributes, **self.links}

    def type_of(self, name: str) -> ValueType:
        """A link's value is the id of the linked node."""
        if name in self.attributes:
            return self.attributes[name].type
        if name in self.links:
            return ValueType(int, optional=True)
        raise self.unknown(name)

    def require(self, given: Collection[str]) -> None:
        """Refuses these names unless a new node can be made from their values."""
        for name in given:
            self.type_of(name)
        for name, attribute in self.attributes.items():
            if attribute.default is REQUIRED and name not in given:
                raise ModelError(f"{attribute} has no default, so it needs a value.")

    def unknown(self, name: str) -> UnknownFieldError:
        hint = did_you_mean(name, self.members)
        return UnknownFieldError(f"{self.label} has no attribute or link {name!r}.{hint}")


def fields_of(kind: type[Any]) -> Fields:
    """They are kept under a private name, since a model may give its fields any other."""
    fields: Fields = kind._declared_fields  # noqa: SLF001
    return fields


def location_of(node: Node) -> tuple[NodeAccess, int]:
    """What a node reads through, and its row there."""
    return node._values, node._row  # noqa: SLF001


def _declare_link(source: type[Node], field: str, written: BaseLink[Any]) -> BaseLink[Any]:
    """A subclass has links of its own, so `written` is left as it is."""
    target: Any = written.declared_target
    attributes = written.declared_attributes
    link = type(written)(target, written.relation, inverse=written.inverse_name, **attributes)
    if target in [base.__name__ for base in source.__mro__]:
        target = source
    if not isinstance(target, NodeKind):
        raise ModelError(
            f"{source.__name__}.{field} must link to an Agent or Network class that is "
            f"defined above it, or to {source.__name__!r} itself, not to {target!r}."
        )
    link.source, link.target, link.field = source, cast("type[Node]", target), field
    if link.symmetric and (link.to_one or target is not source):
        raise ModelError(f"{link} is its own inverse, so it must be Links to its own class.")
    for name, each in attributes.items():
        attribute = declare_link_attribute(link, name, each)
        if link.to_one:
            raise ModelError(
                f"{link} leads to one node, so declare {name} as an Attr of {source.__name__}."
            )
        if name == "id" or name.startswith("_") or hasattr(link, name):
            raise ModelError(f"{link} has a {name} of its own. Give the attribute another name.")
        link.attributes[name] = attribute
    return link


def declared_attributes(owner: type) -> dict[str, tuple[ValueType, Any]]:
    """The type and default of each `Attr` that `owner` itself annotates."""
    frame, names = inspect.currentframe(), dict(vars(sys.modules.get(owner.__module__, sys)))
    while frame and frame.f_code.co_name in ("declared_attributes", "__init_subclass__"):
        frame = frame.f_back
    names |= {**frame.f_globals, **frame.f_locals} if frame else {}  # where the class is defined
    declared = {}
    for name, annotation in inspect.get_annotations(owner).items():
        label = f"{owner.__name__}.{name}"
        default = vars(owner).get(name, REQUIRED)
        if isinstance(default, BaseLink):
            continue
        try:
            annotation = eval(annotation, names) if isinstance(annotation, str) else annotation
        except NameError as error:
            raise ModelError(f"The type of {label} is not known yet: {error}.") from None
        if value_type := annotated_type(annotation, label):
            declared[name] = value_type, default.default if isinstance(default, Attr) else default
        elif default is REQUIRED and not name.startswith("_"):
            raise ModelError(f"{label} must be declared as Attr[...], such as Attr[int].")
    for name, member in vars(owner).items():
        is_inherited = any(isinstance(vars(base).get(name), Attr) for base in owner.__mro__[1:])
        is_bare = isinstance(member, Attr) and not hasattr(member, "type")
        if is_bare and not is_inherited and name not in declared:
            raise ModelError(f"{owner.__name__}.{name} needs a type, as in {name}: Attr[int].")
    return declared


class Node(metaclass=NodeKind):
    """A node is known by its class name, which is its label, and its `id`."""

    _declared_fields: ClassVar[Fields] = Fields("Node", {}, {})
    _values: NodeAccess
    _row: int
    id: Attr[int]

    def __init_subclass__(cls) -> None:
        inherited = {"id": (INTEGER, REQUIRED)}
        links: dict[str, BaseLink[Any]] = {}
        for base in (fields_of(each) for each in cls.__bases__[::-1] if issubclass(each, Node)):
            for name, attribute in base.attributes.items():
                inherited[name] = attribute.type, attribute.given_default
            links |= base.links
        declared = declared_attributes(cls)
        if declared.get("id", inherited["id"])[0] != INTEGER:
            raise ModelError(f"{cls.__name__}.id must be Attr[int].")
        for name, (value_type, _) in inherited.items():
            if name in vars(cls) and name not in declared:  # a new default
                default = vars(cls)[name]
                declared[name] = (
                    value_type,
                    default.default if isinstance(default, Attr) else default,
                )
        links |= {name: link for name, link in vars(cls).items() if isinstance(link, BaseLink)}
        fields = cls._declared_fields = Fields(cls.__name__, {}, {})
        for name, (value_type, default) in (inherited | declared).items():
            if isinstance(default, Expression):
                raise ModelError(
                    f"The default of {cls.__name__}.{name} must be a plain value. "
                    "Use Simulation.at_start() for one that is worked out or drawn."
                )
            fields.attributes[name] = declare_attribute(cls, name, value_type, default)
        for name, link in links.items():
            fields.links[name] = _declare_link(cls, name, link)
        for name, member in fields.members.items():
            setattr(cls, name, member)

    def __init__(self, id: int, **values: object) -> None:
        fields = self._declared_fields
        fields.require([*values, "id"])
        held = _Unconnected({name: [each.default] for name, each in fields.attributes.items()})
        for name, value in {**values, "id": id}.items():
            target = Expression(f"{fields.label}.{name}", fields.type_of(name))
            held[name] = [checked_value(target, value)]
        vars(self).update(_values=held, _row=0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.id})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and type(other) is type(self) and other.id == self.id

    def __hash__(self) -> int:
        return hash((type(self), self.id))

    if not TYPE_CHECKING:  # so that a type checker still finds misspelt names

        def __getattr__(self, name: str) -> Any:
            """What the simulation adds to the class: variables, kept columns, a state's data."""
            if not name.startswith("_"):
                with suppress(KeyError, UnknownFieldError):
                    return self._values[name][self._row]
            raise self._declared_fields.unknown(name)

    def __setattr__(self, name: str, value: object) -> None:
        is_known = name in self._declared_fields.members
        raise ModelError(
            f"{type(self).__name__}.{name} cannot be assigned, since writes land at the end of the "
            f"tick. {'Call' if is_known else 'Declare it as an Attr and call'} "
            f"update_param({name!r}, value)."
        )

    def update_param(self, name: str, value: object) -> None:
        """Gives the attribute or `Link` of that `name` a new `value`, at the end of the tick.

        Example:
            >>> @sim.behaviour(Person, when=ill)
            ... def treat(person, context):
            ...     person.update_param("doses", 2)
            >>> by_person(Person.doses, days=1)
            [2, 0, 0, 0, 0]
        """
        self._values.write(self._row, name, value, False)

    def increment_param(self, name: str, amount: float = 1) -> None:
        """Adds `amount` to the attribute of that `name`, at the end of the tick. Increments add up.

        Example:
            >>> @sim.behaviour(Person, when=ill)
            ... def treat(person, context):
            ...     person.increment_param("doses")
            >>> by_person(Person.doses, days=3)
            [3, 0, 0, 0, 0]
        """
        self._values.write(self._row, name, amount, True)

    def get_connections(self, relation: str | BaseLink[Any]) -> list[Any]:
        """The nodes linked by `relation`, a link or its name, in the order of their ids.

        Example:
            >>> def oldest_at_home(person, context):
            ...     return max(each.age for each in person.home.get_connections("HOUSES"))
            >>> sim.behaviour(Person, Person.age.set(oldest_at_home))
            >>> by_person(Person.age, days=1)
            [70, 70, 70, 41, 41]
        """
        return self._values.connections(self._row, relation)

    def get_connection_count(self, relation: str | BaseLink[Any], where: Term = True) -> int:
        """How many of the nodes linked by `relation` meet `where`, wherever they are in this tick.

        Example:
            >>> def knows_a_case(person, context):
            ...     return person.get_connection_count("KNOWS", ill) > 0
            >>> disease.transition(S, I, when=knows_a_case)
            >>> by_person(ill, days=1)
            [True, False, False, True, False]
        """
        return self._values.count(self._row, relation, where)


class Agent(Node):
    """The base class of those who move between places by a schedule: people, or mosquitoes.

    A subclass declares its attributes with `Attr`, and its relations with `Link` and `Links`. Every
    node has a whole number `id`. In a plain function a node has its attributes, variables and links
    as plain values, and is changed by `update_param`.

    You make a node yourself only in the function of `Rows`:

    Args:
        id: Tells it from the others of its class.
        **values: Its attributes, and for a link the id of the linked node.

    Example:
        >>> class Cow(Agent):
        ...     weight: Attr[float] = 300.0
        ...     shed = Link(House, "KEPT_AT")
        >>> Cow(7, shed=1).weight
        300.0
    """


class Network(Node):
    """The base class of places, such as homes and schools.

    A place has attributes, links and the methods of an `Agent`, but no schedule. Its
    `contact_probability`, from 0 to 1, scales `here.exposure`. That is 1 unless the class gives a
    number, or an `Attr[float]` so that each place has its own.

    Args:
        id, values: As for `Agent`.

    Example:
        >>> class Market(Network):
        ...     contact_probability = 0.2
        >>> class Ward(Network):
        ...     contact_probability: Attr[float] = 0.5
    """

    contact_probability: Any = 1.0


def contact_probability(kind: type[Node]) -> Expression:
    value = getattr(kind, "contact_probability", 1.0)
    if callable(value) or isinstance(value, property):
        raise ModelError(f"{kind.__name__}.contact_probability must be a number or an Attr[float].")
    return lift(value)


def scales_contact(kind: type[Node]) -> bool:
    return contact_probability(kind).key not in ("1", "1.0")
