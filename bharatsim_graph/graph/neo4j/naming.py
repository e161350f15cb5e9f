"""What kinds, attributes and links are called in Neo4j, and how names and values are written."""

import re
from collections.abc import Iterable
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.types import Array, ValueType, member_text
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import fields_of
from bharatsim_graph.modelling.schema import Schema

MARKER = "Simulated"  # the label of every node that a run creates
RUN = "Run"
JOURNAL = "RunJournal"
FORMER = "Former"  # what a traced run keeps of an agent that was deleted
KEPT = "Kept"  # the label of what belongs to the study, and outlives a run
ABSENT = "Absent"  # an agent or place of the study that the current run does not have
INFECTED = "INFECTED"
SCHEDULE_LISTS = "scheduleTicks", "scheduleNumbers"
RUNS = f"MATCH (run:{RUN}:{MARKER}) USING SCAN run:{RUN}"


def quoted(name: str) -> str:
    """`name` as a label, type or property name, whatever characters it holds."""
    # Neo4j expands Unicode escapes before it parses, so a backslash could spell a backtick.
    return "`" + name.replace("\\", "\\u005C").replace("`", "``") + "`"


def label(kind: type) -> str:
    return quoted(kind.__name__)


def node(variable: str, kind: type) -> str:
    """The pattern of a run's own node of `kind`."""
    return f"({variable}:{label(kind)}:{MARKER})"


def camel_case(field: str) -> str:
    return re.sub(r"(?<=[^_])_([^_])", lambda found: found[1].upper(), field)


def property_name(attribute: Attr[Any] | LinkAttr) -> str:
    return camel_case(attribute.field)


def property_of(variable: str, attribute: Attr[Any] | LinkAttr) -> str:
    return f"{variable}.{quoted(property_name(attribute))}"


def history_lists(attribute: Attr[Any]) -> tuple[str, str]:
    """The properties with the tick of each change of a state, and the state that it ended."""
    return f"{property_name(attribute)}Ticks", f"{property_name(attribute)}Before"


def arrow(link: BaseLink[Any], variable: str = "") -> str:
    """The relationship pattern that leads from `link.source` to `link.target`."""
    middle = f"-[{variable}:{quoted(link.stored.relation)}]-"
    if link.symmetric:
        return middle
    return f"{middle}>" if link.stored is link else f"<{middle}"


def index_hint(variable: str, attribute: Attr[Any], *, seek: bool = False) -> str:
    """Without it, a plan made while the graph was small goes on scanning when it is large.

    Without `seek` such a plan may still scan the whole index, once for each row that comes in.
    """
    index = f"{variable}:{label(attribute.owner)}({quoted(property_name(attribute))})"
    return f"USING INDEX {'SEEK ' * seek}{index}"


def match_by_id(variable: str, kind: Any, value: str) -> str:
    return (
        f"MATCH {node(variable, kind)} {index_hint(variable, kind.id, seek=True)} "
        f"WHERE {variable}.id = {value}"
    )


def is_indexed(attribute: Attr[Any]) -> bool:
    return attribute.field == "id" or attribute.type.is_enum


def member_texts(value_type: ValueType) -> list[str]:
    return [member_text(member) for member in value_type.members]


def stored_values(store: Store, value_type: ValueType, column: Array) -> list[Any]:
    """A column as the values of properties, with None for a property that is left out."""
    if value_type.is_enum:
        texts = [*member_texts(value_type), None]
        return [texts[code] for code in column.tolist()]
    return store.decode(ValueType(value_type.base, optional=True), column)


def check_names(schema: Schema) -> None:
    """Refuses a schema that Neo4j could not hold without mixing things up."""
    for kind, attributes in schema.attributes.items():
        if kind.__name__ in (MARKER, RUN, JOURNAL, FORMER):
            raise ModelError(f"The label {kind.__name__} is reserved in Neo4j. Rename the class.")
        taken = _by_property(attributes.values())
        for name in [*taken, *(link.relation for link in fields_of(kind).links.values())]:
            if not name or "\0" in name:
                raise ModelError(f"{kind.__name__} has the name {name!r}, which Neo4j refuses.")
    for of_link in schema.link_attributes.values():
        _by_property(of_link.values())


def _by_property(attributes: Iterable[Attr[Any] | LinkAttr]) -> dict[str, object]:
    taken: dict[str, object] = {}
    for attribute in attributes:
        name = property_name(attribute)
        if taken.setdefault(name, attribute) is not attribute:
            raise ModelError(
                f"{taken[name]} and {attribute} would both be {name!r} in Neo4j. Rename one."
            )
    return taken
