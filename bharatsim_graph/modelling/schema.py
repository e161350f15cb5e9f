"""All that a graph can hold: its kinds of node, their attributes and their links."""

from collections.abc import Iterable
from typing import Any

from bharatsim_graph.errors import ModelError, defined_twice, did_you_mean
from bharatsim_graph.modelling.attributes import Attr, UnknownFieldError
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Agent, Network, Node, fields_of


class Schema:
    """Holds the given kinds and every kind they link to."""

    def __init__(self, kinds: Iterable[type[Node]] = ()) -> None:
        self.attributes: dict[type[Node], dict[str, Attr[Any]]] = {}
        self.links: list[BaseLink[Any]] = []  # each in the direction in which it is stored
        self.link_attributes: dict[BaseLink[Any], dict[str, LinkAttr]] = {}
        for kind in kinds:
            self.add_kind(kind)

    @property
    def kinds(self) -> list[type[Node]]:
        return list(self.attributes)

    def add_kind(self, kind: Any) -> None:
        if not isinstance(kind, type) or not issubclass(kind, Node) or kind in (Agent, Network):
            raise ModelError(f"{kind!r} is not a class that extends Agent or Network.")
        if kind in self.attributes:
            return
        if kind.__name__ in [known.__name__ for known in self.attributes]:
            hint = defined_twice(kind, *self.attributes)
            raise ModelError(f"Two different classes are both named {kind.__name__}.{hint}")
        self.attributes[kind] = dict(fields_of(kind).attributes)
        for link in fields_of(kind).links.values():
            for other in self.links:
                if (other.source, other.relation, other.target) == (
                    kind,
                    link.relation,
                    link.target,
                ):
                    raise ModelError(f"{other} and {link} are both the relation {link.relation}.")
            self.links.append(link)
            self.link_attributes[link] = dict(link.attributes)
            self.add_kind(link.target)

    def add_attribute(self, attribute: Attr[Any]) -> None:
        """Adds a column that the class does not declare: a variable, a timer, a state's data."""
        self.add_kind(attribute.owner)
        known = self.attributes[attribute.owner].setdefault(attribute.field, attribute)
        if known is not attribute or attribute.field in fields_of(attribute.owner).links:
            raise ModelError(f"{attribute} is declared twice.")

    def add_link_attribute(self, attribute: LinkAttr) -> None:
        """Adds one that the link does not declare."""
        self.add_kind(attribute.link.source)
        known = self.link_attributes[attribute.link].setdefault(attribute.field, attribute)
        if known is not attribute:
            raise ModelError(f"{attribute} is declared twice.")

    def kind(self, label: str) -> type[Node]:
        kinds = {kind.__name__: kind for kind in self.attributes}
        if label not in kinds:
            raise ModelError(f"There is no kind of node {label!r}.{did_you_mean(label, kinds)}")
        return kinds[label]

    def attribute(self, kind: type[Node], field: str) -> Attr[Any]:
        attributes = self.attributes[kind]
        if field not in attributes:
            hint = did_you_mean(field, attributes)
            raise UnknownFieldError(f"{kind.__name__} has no attribute {field!r}.{hint}")
        return attributes[field]

    def link(
        self, source: type[Node], relation: str | BaseLink[Any], target: type | None = None
    ) -> BaseLink[Any]:
        """The link from `source` with that relation name, which may be an inverse's."""
        if isinstance(relation, BaseLink):
            if relation.source is not source:
                raise ModelError(f"{relation} does not start at a {source.__name__}.")
            return relation
        both_ways = dict.fromkeys([*self.links, *(link.inverse for link in self.links)])
        leaving = [link for link in both_ways if link.source is source]
        found = [
            link for link in leaving if link.relation == relation and target in (None, link.target)
        ]
        if len(found) > 1:
            raise ModelError(f"{relation} could be {found[0]} or {found[1]}. Name the link.")
        if not found:
            hint = did_you_mean(relation, [link.relation for link in leaving])
            raise ModelError(f"{source.__name__} has no relation {relation!r}.{hint}")
        return found[0]
