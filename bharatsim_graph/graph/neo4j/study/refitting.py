"""Turns the graph of one run into that of the next, in place. It can be begun again at any point.

So the scenarios stay attached, and so does all else that the new model does not know.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from bharatsim_graph.graph.neo4j.indexes import create_indexes, indexes_of, online_indexes
from bharatsim_graph.graph.neo4j.naming import (
    FORMER,
    INFECTED,
    MARKER,
    SCHEDULE_LISTS,
    match_by_id,
    quoted,
)
from bharatsim_graph.graph.neo4j.stored_run import Statement, StoredRun
from bharatsim_graph.graph.neo4j.study.absence import arrivals, dismissals
from bharatsim_graph.graph.neo4j.study.frames import Read, link_series, node_frame, outline_of
from bharatsim_graph.graph.neo4j.study.layout import Layout
from bharatsim_graph.graph.neo4j.writing import (
    EACH_NEW,
    Write,
    chunks,
    link_changes,
    new_nodes,
    send_all,
)
from bharatsim_graph.graph.store import NO_ROW, Store

Leftovers = dict[str, Any]  # `types` of link; and by label, the `properties`, or None for the nodes


def leftovers_of(run: Mapping[str, Any], layout: Layout, earlier: Leftovers) -> Leftovers:
    """What that run added to the population, and what an `earlier` refit has not yet removed."""
    own = {(at.place or layout.agent, at.property) for at in layout.columns} | {
        (layout.agent, "id")
    }
    states, labels = outline_of(run, "states"), dict(earlier.get("labels", {}))
    for label, properties in outline_of(run, "attributes").items():
        lists = [each + end for each in states.get(label, ()) for end in ("Ticks", "Before")]
        added = [each for each in properties if (label, each) not in own and each != "id"]
        labels[label] = sorted({*labels.get(label, ()), *added, *lists, *SCHEDULE_LISTS})
    types = {*run.get("relationshipTypes", ()), *earlier.get("types", ())}
    return {"labels": labels, "types": sorted(types - {at.relation for at in layout.columns})}


def refit(
    run: StoredRun, read: Read, store: Store, layout: Layout, leftovers: Leftovers, chunk: int
) -> None:
    def commit(writes: Iterable[Write]) -> None:
        for write in writes:
            run.commit(partial(send_all, [write]), {})

    schema = store.schema
    create_indexes(run, indexes_of(store) - online_indexes(run))
    run.erase_journal()
    for relation in (INFECTED, *leftovers["types"]):
        run.remove(f"()-[n:{quoted(relation)}]->(:{MARKER})", "DELETE n")
    run.remove(f"(n:{FORMER}:{MARKER})", "DETACH DELETE n")
    types = [*(each.relation for each in schema.links), *(at.relation for at in layout.columns)]
    staying = {layout.agent, *(at.place for at in layout.columns)}
    for label in leftovers["labels"].keys() - staying - {kind.__name__ for kind in schema.kinds}:
        ids = node_frame(read, label, []).index.unique().to_numpy()
        commit(dismissals(label, ids, types, leftovers["labels"][label], chunk))
    for kind in schema.kinds:
        ids = node_frame(read, kind.__name__, []).index.to_numpy()
        rows, dropped = store.find(kind, ids), leftovers["labels"].get(kind.__name__, ())
        commit(dismissals(kind.__name__, ids[rows == NO_ROW], types, dropped, chunk))
        commit(_resets(store, kind, rows[rows != NO_ROW], dropped, chunk))
        commit(arrivals(store, kind, np.setdiff1d(np.arange(store.size(kind)), rows), chunk))
    for link in schema.links:
        found = link_series(read, link.source.__name__, link.relation, link.target.__name__)
        sources = store.rows(link.source, found.index.to_numpy())
        targets = store.rows(link.target, found.to_numpy("int64"))
        for write in link_changes(store, link, (sources, targets), chunk):
            # Unchecked, since Cypher may have made a relationship twice.
            statement = Statement(write.cypher, write.parameters)
            run.commit(partial(lambda each, send: send(each).consume(), statement), {})


def _resets(
    store: Store, kind: Any, rows: Any, dropped: Iterable[str], chunk: int
) -> Iterable[Write]:
    nothing = dict.fromkeys(dropped)
    for part in chunks(len(rows) if nothing or len(store.columns[kind]) > 1 else 0, chunk):
        properties, columns = new_nodes(store, kind, rows[part])
        cypher = f"{EACH_NEW} {match_by_id('n', kind, '$column0[i]')} SET n += $dropped"
        cypher += f", n += {properties}"
        yield Write(cypher, {**columns, "dropped": nothing}, len(rows[part]), kind.__name__)
