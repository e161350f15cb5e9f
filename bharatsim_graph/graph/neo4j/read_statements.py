"""The reads of a provider as Cypher. Each ends with one `answer`, which holds lists, not rows."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j import naming
from bharatsim_graph.graph.neo4j.naming import arrow, node, property_of
from bharatsim_graph.graph.neo4j.stored_run import Statement
from bharatsim_graph.graph.neo4j.translation import Translator
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink

_PARAMETER = re.compile(r"(`[^`]*`)|\$\w+")  # but for what is quoted, which may be any text


def _over_matches(kind: type, pattern: Expression, rest: str) -> Statement:
    translator = Translator()
    return Statement(f"{translator.match('n', kind, pattern)} {rest}", translator.parameters)


def together(statements: Sequence[Statement]) -> Statement:
    """The list of their answers. Each of them gives one row."""
    calls, parameters = [], dict[str, Any]()
    for number, (cypher, own) in enumerate(statements):
        renamed = _numbered(cypher, number)
        calls.append(f"CALL () {{ {renamed} RETURN answer AS answer{number} }}")
        parameters |= {f"{name}_{number}": value for name, value in own.items()}
    answers = ", ".join(f"answer{number}" for number in range(len(calls)))
    return Statement(f"{' '.join(calls)} WITH [{answers}] AS answer", parameters)


def _numbered(cypher: str, number: int) -> str:
    return _PARAMETER.sub(lambda found: found[1] or f"{found[0]}_{number}", cypher)


def count(kind: type, pattern: Expression) -> Statement:
    return _over_matches(kind, pattern, "WITH count(*) AS answer")


def ids(kind: type, pattern: Expression) -> Statement:
    return _over_matches(kind, pattern, "WITH collect(n.id) AS answer")


def columns(kind: type, pattern: Expression, attributes: list[Attr[Any]]) -> Statement:
    """A list for each attribute. Unlike `collect`, a comprehension keeps the nulls in step."""
    lists = ", ".join(f"[each IN found | {property_of('each', one)}]" for one in attributes)
    return _over_matches(kind, pattern, f"WITH collect(n) AS found WITH [{lists}] AS answer")


def tally(attribute: Attr[Any], members: list[str], *, own_only: bool) -> Statement:
    """How many nodes have the label, the user's too; then how many have each of `members`.

    Without `own_only` the index alone answers, and no node is read.
    """
    label = naming.label(attribute.owner)
    counted = node("n", attribute.owner) if own_only else f"(n:{label})"
    return Statement(
        f"UNWIND $members AS member CALL (member) {{ MATCH {counted} "
        f"{naming.index_hint('n', attribute)} WHERE {property_of('n', attribute)} = member "
        "RETURN count(*) AS size } WITH collect(size) AS sizes "
        f"WITH [COUNT {{ (:{label}) }}, sizes] AS answer",
        {"members": members},
    )


def pairs(
    link: BaseLink[Any], attributes: Iterable[LinkAttr], source_ids: Array | None = None
) -> Statement:
    """The sources' ids, the targets', and for each attribute its values, each in a list of one."""
    values = "".join(f", collect([{property_of('r', each)}])" for each in attributes)
    start, parameters = f"MATCH {node('n', link.source)}", {}
    if source_ids is not None:
        start = f"UNWIND $ids AS id {naming.match_by_id('n', link.source, 'id')}"
        parameters = {"ids": source_ids.tolist()}
    return Statement(
        f"{start} MATCH (n){arrow(link, 'r')}{node('far', link.target)} "
        f"WITH [collect(n.id), collect(far.id){values}] AS answer",
        parameters,
    )


def neighbour_counts(link: BaseLink[Any], pattern: Expression) -> Statement:
    """The ids and counts of the sources that have any, found from the nodes that are counted."""
    return _over_matches(
        link.target,
        pattern,
        f"MATCH (n){arrow(link.inverse)}(far) WITH far, count(*) AS size "
        f"WHERE far:{naming.label(link.source)}:{naming.MARKER} "  # checked once for each place
        "WITH [collect(far.id), collect(size)] AS answer",
    )
