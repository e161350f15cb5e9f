"""Lists as properties of relationships, which a link's attributes cannot be."""

from collections.abc import Mapping, Sequence

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.naming import quoted

_VALUES_AT_ONCE = 100_000


def write_lists(
    database: Database,
    label: str,
    relation: str,
    ends: tuple[Array, Array],
    lists: Mapping[str, Sequence[Array]],
) -> None:
    """`ends` are the ids of the two nodes of each relationship, in either order."""
    node, values = quoted(label), ", ".join(f"r.{n} = row[{at}]" for at, n in enumerate(lists, 2))
    cypher = (
        f"UNWIND $rows AS row MATCH (a:{node} {{id: row[0]}}) USING INDEX a:{node}(id) "
        f"MATCH (b:{node} {{id: row[1]}}) USING INDEX b:{node}(id) "
        f"MATCH (a)-[r:{quoted(relation)}]-(b) SET {values}"
    )
    rows, size = [], 0
    for row in zip(*ends, *lists.values(), strict=True):
        rows.append([each.tolist() for each in row])
        if (size := size + len(row[2]) + 10) >= _VALUES_AT_ONCE:
            database.write(cypher, {"rows": rows})
            rows, size = [], 0
    database.write(cypher, {"rows": rows})
