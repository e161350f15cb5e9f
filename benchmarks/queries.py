"""Times the named queries on the traced run that `benchmarks.neo4j` has just made.

A time is that of `query()`: connecting, the query, and the frame.
"""

from statistics import median
from time import perf_counter

import numpy as np

from bharatsim_graph import Connection, query
from bharatsim_graph.graph.neo4j.database import Database

SAMPLE, WARM_UP = 20, 20
ABOUT_ONE = "contacts", "contacts_of_contacts", "contact_path", "infection_chain", "state_history"
_HEAVIEST = (
    # In the largest place; with the most infections; at the end of the longest chains.
    "MATCH (s:School) WITH s ORDER BY COUNT { (s)--() } DESC LIMIT 1 "
    "MATCH (s)--(p:Person) RETURN p.id AS id LIMIT 2",
    "MATCH (p:Person) RETURN p.id AS id ORDER BY COUNT { (p)-[:INFECTED]->() } DESC LIMIT 2",
    "MATCH ()-[r:INFECTED]->(p) RETURN p.id AS id ORDER BY r.tick DESC LIMIT 2",
)


def _milliseconds(name, parameters):
    started = perf_counter()
    rows = len(query(name, parameters, timeout=None))
    return (perf_counter() - started) * 1000, rows


def _about_agents(title):
    [people] = query("MATCH (p:Person) RETURN count(*) AS n")["n"]
    ids = np.random.default_rng(0).choice(people, WARM_UP + SAMPLE, replace=False) + 1
    ids = ids.tolist() + [each for cypher in _HEAVIEST for each in query(cypher)["id"].tolist()]
    lines = [f"{title:22} first ms  median ms  slowest ms  most rows"]
    for name in ABOUT_ONE:
        questions = [
            {"from": one, "to": (one + people // 2) % people + 1}
            if name == "contact_path"
            else {"id": one}
            for one in ids
        ]
        times, rows = zip(*(_milliseconds(name, each) for each in questions), strict=True)
        warm = times[WARM_UP:]
        lines.append(f"{name:22}{times[0]:9.0f}{median(warm):11.0f}{max(warm):12.0f}{max(rows):11}")
    return {"table": "\n".join(lines)}


def one_agent():
    return _about_agents("About one agent")


def everybody():
    [last] = query("MATCH (run:Run) RETURN run.tick AS tick")["tick"].tolist()
    midway = {"tick": last // 4 + 1}
    questions = {
        "state_counts": midway,
        "state_counts_by_age": midway,
        "superspreaders": {},
        "hotspots": {},
        "household_attack_rate": {},
        "present_in": {"placeType": "School", "tick": 1},
    }
    lines = [f"{name:22}{_milliseconds(name, given)[0]:9.0f}" for name, given in questions.items()]
    return {"table": "\n".join(["About everybody", *lines])}


def with_hub():
    """Links everybody to one place, as in a well-mixed model, and asks again."""
    with Database(Connection.from_environment()) as database:
        database.autocommit("CREATE (:Town:Simulated {id: 1})")
        database.autocommit(
            "MATCH (town:Town) MATCH (p:Person) "
            "CALL (p, town) { CREATE (p)-[:LIVES_IN]->(town) } IN TRANSACTIONS OF 20000 ROWS"
        )
    return _about_agents("With all in one place")
