"""The workload written by hand for Neo4j.

States are mirrored in NumPy and the sizes of places are known from the start. A tick is one
indexed count per state, one grouped count per kind of place, and one transaction of two id lists.
"""

from time import perf_counter

import numpy as np
from neo4j import GraphDatabase

from benchmarks.numpy_loop import changes
from benchmarks.workload import INFECTED, REMOVED, SUSCEPTIBLE, first_states, read_town
from bharatsim_graph.graph.neo4j.connection import Connection

STATES = np.array(["Susceptible", "Infected", "Removed"])
BATCH = 20_000
PLACES = {"House": "HHID", "Office": "WorkPlaceID", "School": "school_id"}
RELATIONS = {"House": "STAYS_AT", "Office": "WORKS_AT", "School": "STUDIES_AT"}

CREATE_PEOPLE = """
UNWIND range(0, size($ids) - 1) AS i
CREATE (p:Person {id: $ids[i], age: $ages[i], infectionState: $states[i]})
""" + "".join(
    f"WITH p, i CALL (p, i) {{ MATCH (x:{label} {{id: ${label}[i]}}) CREATE (p)-[:{name}]->(x) }}\n"
    for label, name in RELATIONS.items()
)
COUNT_STATE = "MATCH (p:Person {infectionState: $state}) RETURN count(p)"
SET_STATE = "UNWIND $ids AS id MATCH (p:Person {id: id}) SET p.infectionState = $state"


def _load(session, people, state):
    for label in ("Person", *PLACES):
        session.run(f"CREATE CONSTRAINT FOR (n:{label}) REQUIRE n.id IS UNIQUE").consume()
    session.run("CREATE INDEX FOR (p:Person) ON (p.infectionState)").consume()
    session.run("CALL db.awaitIndexes()").consume()
    for label, column in PLACES.items():
        ids = np.setdiff1d(people[column], [0]).tolist()
        for start in range(0, len(ids), BATCH):
            create = f"UNWIND $ids AS id CREATE (:{label} {{id: id}})"
            session.run(create, ids=ids[start : start + BATCH]).consume()
    for start in range(0, len(people), BATCH):
        batch = people.iloc[start : start + BATCH]
        session.run(
            CREATE_PEOPLE,
            {label: batch[column].tolist() for label, column in PLACES.items()},
            ids=batch["Agent_ID"].tolist(),
            ages=batch["Age"].tolist(),
            states=STATES[state[start : start + BATCH]].tolist(),
        ).consume()


def _infected_per_place(session, town, step):
    cases = np.zeros(len(town.sizes[step % 2]))
    offsets = {"Office": 0, "School": town.first_school} if step % 2 else {"House": 0}
    for label, offset in offsets.items():
        ids, numbers = session.run(
            f"MATCH (:Person {{infectionState: 'Infected'}})-[:{RELATIONS[label]}]->(place) "
            "WITH place, count(*) AS cases RETURN collect(place.id), collect(cases)"
        ).single()
        cases[np.array(ids, np.intp) + offset] = numbers
    return cases


def run(path, ticks, seed):
    started = perf_counter()
    town, random = read_town(path), np.random.default_rng(seed)
    ids = town.people["Agent_ID"].to_numpy()
    state, counts = first_states(len(ids), random), []
    server = Connection.from_environment()
    with (
        GraphDatabase.driver(server.uri, auth=(server.username, server.password)) as driver,
        driver.session(database=server.database) as session,
    ):
        _load(session, town.people, state)
        loaded = perf_counter()
        for step in range(1, ticks + 2):
            counts.append([session.run(COUNT_STATE, state=s).single()[0] for s in STATES.tolist()])
            if step > ticks or not counts[-1][INFECTED]:
                break
            share = _infected_per_place(session, town, step) / town.sizes[step % 2]
            at_risk = np.flatnonzero(state == SUSCEPTIBLE), np.flatnonzero(state == INFECTED)
            changed = changes(*at_risk, town.places[step % 2], share, random)
            with session.begin_transaction() as transaction:
                for rows, new in zip(changed, (INFECTED, REMOVED), strict=True):
                    transaction.run(SET_STATE, ids=ids[rows].tolist(), state=str(STATES[new]))
                    state[rows] = new
        return {"load": loaded - started, "ticks": perf_counter() - loaded, "counts": counts}
