"""Asks a graph with classes that were defined anew since it was made, as a notebook's are."""

import copy
from enum import Enum
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression, IsIn, rewrite
from bharatsim_graph.expressions.types import ValueType, member_text
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node, fields_of
from bharatsim_graph.modelling.schema import Schema


def namesake(schema: Schema, given: Any) -> Any:
    """`given`, with each class, link, attribute and state replaced by the schema's of that name."""
    if isinstance(given, Expression):
        return rewrite(given, lambda part: _part(schema, part))
    if isinstance(given, type) and issubclass(given, Node):
        return next((kind for kind in schema.kinds if kind.__name__ == given.__name__), given)
    if isinstance(given, BaseLink):
        stored = given.stored
        if (kind := namesake(schema, stored.source)) is stored.source:
            return given
        if (link := fields_of(kind).links.get(stored.field)) is None:
            raise fields_of(kind).unknown(stored.field)
        return link if given is stored else link.inverse
    if isinstance(given, Enum):
        return _type(schema, ValueType(type(given))).member(member_text(given))
    return given


def _type(schema: Schema, given: ValueType) -> ValueType:
    attributes: Any = (*schema.attributes.values(), *schema.link_attributes.values())
    bases = {each.type.base for own in attributes for each in own.values()}
    alike = [base for base in bases if base.__name__ == given.base.__name__]
    return ValueType(alike[0], given.optional) if len(alike) == 1 else given


def _part(schema: Schema, part: Expression) -> Expression:
    if isinstance(part, Attr | LinkAttr):
        return _attribute(schema, part)
    changes = {
        name: namesake(schema, value)
        for name, value in vars(part).items()
        if isinstance(value, type | BaseLink | Enum)
    }
    if part.type.is_enum:
        changes["type"] = _type(schema, part.type)
    if isinstance(part, IsIn):
        changes["values"] = [namesake(schema, value) for value in part.values]
    if all(vars(part)[name] == value for name, value in changes.items()):
        return part
    vars(changed := copy.copy(part)).update(changes)
    return changed


def _attribute(schema: Schema, part: Attr[Any] | LinkAttr) -> Expression:
    held: Expression = part
    if isinstance(part, LinkAttr):
        if (link := namesake(schema, part.link)) is not part.link:
            held = getattr(link, part.field)
    elif (kind := namesake(schema, part.owner)) is not part.owner:
        held = schema.attribute(kind, part.field)
    if held.type != _type(schema, part.type):
        raise ModelError(f"{part} was declared with another type when this graph was made.")
    return held
