"""Names in a query that the database does not know. Cypher takes them for no match, or for null."""

import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches

import neo4j

# By the status code of the server's notification: what the name is, and what lists the known ones.
_KINDS = {
    "01N50": ("label", "CALL db.labels()"),
    "01N51": ("relationship type", "CALL db.relationshipTypes()"),
    "01N52": ("property", "CALL db.propertyKeys()"),
}


def unknown_names(
    summary: neo4j.ResultSummary, read: Callable[[str], list[neo4j.Record]]
) -> Iterator[str]:
    """A sentence for each, with the nearest known name."""
    statuses = [each for each in summary.gql_status_objects if each.gql_status in _KINDS]
    for code, said in dict.fromkeys((s.gql_status, s.status_description) for s in statuses):
        kind, listing = _KINDS[code]
        name = quoted[1] if (quoted := re.search("`(.*?)`", said)) else said
        known = {record[0].casefold(): record[0] for record in read(listing)}
        nearest = get_close_matches(name.casefold(), known, n=1)
        hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
        yield f"The database has no {kind} {name!r}.{hint}"
