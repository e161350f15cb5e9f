"""A user's write to the stored graph, with what keeps the answers about the past true.

A state that is set is a change of the run's last tick. Other values and links have no history, so
the Run node notes from when they are known.
"""

import json
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import neo4j
import pandas as pd

from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j.database import Database, Warn, check_timeout
from bharatsim_graph.graph.neo4j.lease import has_writer
from bharatsim_graph.graph.neo4j.naming import MARKER, RUNS, quoted
from bharatsim_graph.graph.neo4j.stored_run import Send
from bharatsim_graph.graph.neo4j.study import population
from bharatsim_graph.graph.neo4j.study.edited_history import keep_the_past, note_states
from bharatsim_graph.graph.neo4j.study.frames import (
    Read,
    differing,
    link_series,
    links_of,
    node_frame,
    outline_of,
)

_COUNTERS = [
    f"{what}_{verb}"
    for what, verbs in {
        "nodes": ("created", "deleted"),
        "relationships": ("created", "deleted"),
        "properties": ("set",),
        "labels": ("added", "removed"),
    }.items()
    for verb in verbs
]
_COMMITS_BY_ITSELF = re.compile(r"\}\s*IN\s+(\S+\s+)?(CONCURRENT\s+)?TRANSACTIONS\b", re.IGNORECASE)
_COMPARED_IN_A_SECOND = 10_000  # nodes at the least, before and after; the timeout allows for that


class Edit(NamedTuple):
    names: list[str]
    records: list[neo4j.Record]
    report: list[str]  # sentences


class _Contents(NamedTuple):
    nodes: dict[str, pd.DataFrame]
    links: dict[tuple[str, str, str], "pd.Series[Any]"]
    others: dict[str, int]  # nodes that have a label of the run, and are not the run's

    @classmethod
    def read(cls, read: Read, run: Mapping[str, Any]) -> "_Contents":
        properties, labels = outline_of(run, "attributes"), run["labels"]
        others = "MATCH (n:{}) WHERE NOT n:{} RETURN count(n)"
        return cls(
            {each: node_frame(read, each, properties.get(each, ["id"])) for each in labels},
            {each: link_series(read, *each) for each in links_of(run)},
            {each: read(others.format(quoted(each), MARKER), {})[0][0] for each in labels},
        )


def edit(
    database: Database,
    cypher: str,
    parameters: Mapping[str, Any],
    timeout: float | None,
    warn: Warn,
) -> Edit:
    """Commits the statement and its consequences together, unless it commits by itself."""
    check_timeout(timeout)
    if not cypher.strip():
        raise InputError("The query is empty.")
    with suppress(GraphError):  # for the warnings alone
        database.table(f"EXPLAIN {cypher}", parameters, write=True, warn=warn)
    run = population.run_properties(database.read)
    is_running = has_writer(database)
    is_followed = bool(run.get("complete") and "agents" in run and not is_running)
    if is_followed and "study" in run and not population.has_table(database.read, population.LEFT):
        left = population.graph_table(database.read, run)  # of a run that was cut short
        database.transaction(lambda t: population.write_table(_send(t), population.LEFT, left))
    before = None
    if is_apart := bool(_COMMITS_BY_ITSELF.search(cypher)):
        before = _Contents.read(database.read, run) if is_followed else None
        names, records = database.table(cypher, parameters, write=True, timeout=timeout)
        counts = dict[str, int]()
    [(nodes,)] = database.read(f"RETURN COUNT {{ (:{MARKER}) }}")
    allowed = timeout and timeout + nodes / _COMPARED_IN_A_SECOND
    with database.holding(timeout=allowed) as transaction, database.explaining(timeout):
        if not is_apart:
            names, records, counts = _run(transaction, cypher, parameters)
        report = [f"{', '.join(_spelt(counts)).capitalize()}."] if counts else []
        read = partial(_read, transaction)
        now = population.run_properties(read) if counts or is_apart else {}
        if now.get("token", "") == run.get("token"):
            found, noted = list[str](), dict[str, Any]()
            if is_followed:
                before = before or _Contents.read(database.read, run)
                past = None if is_apart else database.read
                found, noted = _follow(transaction, past, run, before, _Contents.read(read, run))
            entry = {"tick": run.get("tick", 0), "cypher": cypher, "parameters": parameters}
            text = json.dumps(entry | {"changed": found}, ensure_ascii=False, default=str)
            if found or is_running:
                noted["edits"] = [*now.get("edits", ()), text]
                transaction.run(f"{RUNS} SET run += $noted", noted=noted).consume()
                report += [*found, f"This is recorded as an edit after tick {entry['tick']}."]
        transaction.commit()
    return Edit(names, records, report or ["Nothing was changed."] * (not is_apart))


def _run(
    transaction: neo4j.Transaction, cypher: str, parameters: Mapping[str, Any]
) -> tuple[list[str], list[neo4j.Record], dict[str, int]]:
    try:
        result = transaction.run(cypher, dict(parameters))
        names, records = list(result.keys()), list(result)
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"The query holds a value that Neo4j cannot take: {error}") from error
    counters = result.consume().counters
    return names, records, {n: getattr(counters, n) for n in _COUNTERS if getattr(counters, n)}


def _spelt(counts: Mapping[str, int]) -> Iterator[str]:
    for name, count in counts.items():
        what, verb = name.split("_")
        single = "property" if what == "properties" else what.removesuffix("s")
        yield f"{verb} {count:,} {single if count == 1 else what}"


def _read(transaction: neo4j.Transaction, cypher: str, parameters: Mapping[str, Any]) -> list[Any]:
    return list(transaction.run(cypher, dict(parameters)))


def _send(transaction: neo4j.Transaction) -> Send:
    return lambda statement: transaction.run(statement.cypher, dict(statement.parameters))


def _follow(
    transaction: neo4j.Transaction,
    past: Read | None,
    run: Mapping[str, Any],
    before: _Contents,
    after: _Contents,
) -> tuple[list[str], dict[str, Any]]:
    """What has changed in the run's graph, as sentences and as properties of the Run node.

    `past` reads the graph as it was, if that is still possible.
    """
    tick, send, found, parts = run.get("tick", 0), _send(transaction), [], list[str]()
    noted: dict[str, Any] = {}
    pending = json.loads(run.get("editedStates", "{}"))
    for label, old in before.nodes.items():
        old, new = (each[~each.index.duplicated()] for each in (old, after.nodes[label]))
        gone, born = old.index.difference(new.index), new.index.difference(old.index)
        found += [
            f"{label}: {len(ids):,} {verb}."
            for ids, verb in ((gone, "removed"), (born, "added"))
            if len(ids)
        ]
        if len(gone) or len(born):
            noted["linksSince"], parts = tick + 1, [*parts, label]
        if len(gone) and past:
            keep_the_past(send, past, run, label, gone.tolist())
        elif len(gone) and label in run["agents"] and run.get("traced"):
            noted["historySince"] = tick + 1
        every = old.index.union(new.index)
        old, new = old.reindex(every), new.reindex(every)
        is_changed = differing(old, new)
        for name, count in is_changed.drop([*gone, *born]).sum().items():
            if count:
                found.append(f"{label}.{name}: {count:,} changed.")
                parts.append(f"{label}.{name}")
        for state in outline_of(run, "states").get(label, ()):
            _warn_of_unknown_states(run, label, state, new[state][is_changed[state]])
            note_states(send, run, label, state, old[state][is_changed[state]], pending)
        if (strays := after.others[label] - before.others[label]) > len(gone):
            warnings.warn(
                f"{strays:,} new {label} nodes lack the label {MARKER}, so no run will have them. "
                f"To add one to the population, CREATE (:{label}:{MARKER} {{id: ...}}).",
                stacklevel=4,
            )
    for link, pairs in before.links.items():
        if not pairs.equals(after.links[link]):
            ends = ({*each.items()} for each in (pairs, after.links[link]))
            found.append(f"{link[1]}: {len(set.symmetric_difference(*ends)):,} added or removed.")
            noted["linksSince"], parts = tick + 1, [*parts, "-".join(link)]
    noted |= {f"editedAt:{part}": tick for part in parts}
    return found, noted | ({"editedStates": json.dumps(pending)} if pending else {})


def _warn_of_unknown_states(
    run: Mapping[str, Any], label: str, state: str, values: "pd.Series[Any]"
) -> None:
    members = json.loads(run["outline"])["states"][label]
    known = list(members.values())[outline_of(run, "states")[label].index(state)]
    if unknown := {*map(repr, values.dropna())} - {*map(repr, known)}:
        warnings.warn(
            f"{', '.join(sorted(unknown))} is no {state} of this model, so the run cannot be "
            f"carried on until that is mended. The states are {', '.join(known)}.",
            stacklevel=5,
        )
