"""Attributes: on the class an expression, on an instance a value."""

from __future__ import annotations

from enum import Enum
from functools import cached_property
from types import NoneType, UnionType
from typing import Any, Generic, Self, TypeVar, Union, get_args, get_origin, overload

from bharatsim_graph.errors import ModelError, defined_twice
from bharatsim_graph.expressions.functions import maximum
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import ValueType, base_of
from bharatsim_graph.modelling.actions import Write
from bharatsim_graph.modelling.clock import in_days
from bharatsim_graph.modelling.terms import step

_Value = TypeVar("_Value")
REQUIRED: Any = object()


class UnknownFieldError(ModelError, AttributeError):
    """No attribute or link has that name."""


class Attr(Expression, Generic[_Value]):
    """Declares an attribute of a kind of node, as in `age: Attr[int]`.

    It holds `bool`, `int`, `float`, `str` or an enum, with `| None` if it may be missing. On the
    class, as `Person.age`, it is an `Expression` for everybody at once. On one node it is a value.

    Args:
        default: The value of a node that is given none. `= Attr(0)` says the same as `= 0`, in a
            form that type checkers accept. Without a default, `Nodes` reads the attribute from the
            column of its name.

    Example:
        >>> class Patient(Agent):
        ...     age: Attr[int]
        ...     tested: Attr[bool] = False
        ...     ward: Attr[str | None]
        >>> by_person(Person.age >= 18)
        [False, True, True, False, True]
    """

    owner: type[Any]  # its kind of node
    field: str  # the name of its column
    is_variable: bool  # whether an intervention's write is seen within the same tick
    given_default: Any  # an attribute without one is read from its column

    def __init__(self, default: _Value | Expression = REQUIRED) -> None:
        self.default: Any = default

    @overload
    def __get__(self, node: None, owner: type) -> Self: ...
    @overload
    def __get__(self, node: object, owner: type) -> _Value: ...
    def __get__(self, node: Any, owner: type) -> Any:
        # As `location_of` would give them, whose call would slow every plain function.
        return self if node is None else node._values[self.field][node._row]  # noqa: SLF001

    def set(self, value: object) -> Write:
        """The action that gives this attribute `value`, a term, at the end of the tick.

        Example:
            >>> sim.behaviour(Person, Person.doses.set(2), when=Person.age >= 60)
            >>> by_person(Person.doses, days=1)
            [0, 0, 2, 0, 0]
        """
        return Write(self, value)

    def add(self, amount: object) -> Write:
        """The action that adds `amount`, a term, at the end of the tick. Increments add up.

        Example:
            >>> sim.behaviour(Person, Person.doses.add(1), when=Person.age >= 60)
            >>> by_person(Person.doses, days=3)
            [0, 0, 3, 0, 0]
        """
        return Write(self, amount, increment=True)

    @cached_property
    def days_in_state(self) -> Expression:
        """Of a state machine's attribute: the days since the node entered its present state.

        It is 0 in the first tick that begins in that state.

        Example:
            >>> disease.transition(I, R, after=2)
            >>> by_person(Person.status.days_in_state, days=3)
            [1.0, 3.0, 3.0, 3.0, 3.0]
        """
        if not self.type.is_enum:
            raise ModelError(f"{self} is {self.type}, so it has no states.")
        since = declare_attribute(self.owner, f"{self.field}_since", ValueType(int, True), 0)
        vars(since)["entry_of"] = self
        return in_days(maximum(step - 1 - since, 0))


def entry_of(attribute: Attr[Any]) -> Attr[Any] | None:
    """The state attribute, if `attribute` holds the tick in which its state was entered."""
    return vars(attribute).get("entry_of")


def declare_attribute(
    owner: type, field: str, value_type: ValueType, default: object = REQUIRED
) -> Attr[Any]:
    """The attribute `field` of a kind of node, ready to be used as an expression."""
    attribute = Attr[Any](None if default is REQUIRED and value_type.optional else default)
    attribute.owner, attribute.field, attribute.is_variable = owner, field, False
    attribute.given_default = default
    Expression.__init__(attribute, f"{owner.__name__}.{field}", value_type, subject=owner)
    if attribute.default is not REQUIRED and not isinstance(default, Expression):
        attribute.default = checked_value(attribute, attribute.default)
    return attribute


def checked_value(target: Expression, value: object) -> Any:
    """`value` as the plain Python value that `target` would hold, or an error that says why not."""
    expected = target.type
    if type(value) is expected.base and expected.base not in (int, float):
        return value
    if value is None or value != value:
        if expected.optional:
            return None
        raise ModelError(f"{target} cannot be missing. Declare it `| None` to allow that.")
    if base_of(value) is not None and expected.accepts((given := lift(value, expected)).type):
        return expected.base(given.value)  # type: ignore[attr-defined]
    hint = defined_twice(expected.base, type(value))
    raise ModelError(f"{target} is {expected}, so it cannot be {value!r}.{hint}")


def annotated_type(annotation: Any, name: str) -> ValueType | None:
    """The type that `Attr[...]` declares; None for any other annotation."""
    if annotation is not Attr and get_origin(annotation) is not Attr:
        return None
    inner = next(iter(get_args(annotation)), None)
    options = get_args(inner) if get_origin(inner) in (Union, UnionType) else (inner,)
    bases = [option for option in options if option is not NoneType]
    base: Any = bases[0] if len(bases) == 1 else None
    if base not in (bool, int, float, str) and not (
        isinstance(base, type) and issubclass(base, Enum)
    ):
        raise ModelError(
            f"{name} must be Attr[...] of bool, int, float, str or an enum, with `| None` "
            "if it may be missing."
        )
    return ValueType(base, optional=NoneType in options)
