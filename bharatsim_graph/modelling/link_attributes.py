"""The attributes of a link: a value for each of its relations."""

from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import ValueType
from bharatsim_graph.modelling.actions import Action, require_writable
from bharatsim_graph.modelling.attributes import REQUIRED, Attr, annotated_type, checked_value
from bharatsim_graph.modelling.terms import OfRelation, Term, term


class LinkAttr(OfRelation):
    """Within a sum or an action over `link`: the value of the relation that is followed."""

    def __init__(
        self, link: Any, field: str, value_type: ValueType, default: Any = REQUIRED
    ) -> None:
        super().__init__(f"{link}.{field}", value_type)
        self.link, self.field, self.given_default = link, field, default
        self.default = None if default is REQUIRED and value_type.optional else default
        if self.default is not REQUIRED:
            self.default = checked_value(self, self.default)

    def set(self, value: Term) -> Action:
        """The action that gives this attribute `value` at the end of the tick."""
        return Amend(self, value, increment=False)

    def add(self, amount: Term) -> Action:
        """The action that adds `amount` at the end of the tick, once from each end that acts."""
        return Amend(self, amount, increment=True)


class Amend(Action):
    """Sets, or adds to, an attribute of the relation that is followed."""

    def __init__(self, target: LinkAttr, value: Term, *, increment: bool) -> None:
        require_writable(target, increment)
        self.target, self.increment = target, increment
        self.value = term(value, target.type, str(target))


def declare_link_attribute(link: Any, field: str, written: Any) -> LinkAttr:
    """`written` is `Attr[float]`, or `Attr[float](1.0)` with a default."""
    is_instance = isinstance(written, Attr)
    annotation = vars(written).get("__orig_class__", Attr) if is_instance else written
    if (value_type := annotated_type(annotation, f"{link}.{field}")) is None:
        raise ModelError(
            f"{link} takes inverse=, and attributes such as minutes=Attr[float] or "
            f"minutes=Attr[float](1.0), not {field}={written!r}."
        )
    default = written.default if is_instance else REQUIRED
    if isinstance(default, Expression):
        raise ModelError(f"The default of {link}.{field} must be a plain value.")
    return LinkAttr(link, field, value_type, default)
