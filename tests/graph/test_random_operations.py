"""Any series of writes leaves the same graph in Neo4j as in memory, whatever befalls it."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from pandas.testing import assert_frame_equal

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.neo4j import journal
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from tests.support.hamlet import Health, House, Person, ill, relations, settle
from validation.proxy import Fault, Proxy, is_commit

LINKS = [Person.home, Person.visits, Person.visits.inverse, Person.friends]
KINDS = st.sampled_from([Person, House])
IDS = st.lists(st.integers(0, 5), min_size=1, max_size=2, unique=True)
VALUES = st.fixed_dictionaries(
    {},
    optional={
        "age": st.none() | st.integers(-(2**63) + 1, 2**63 - 1),
        "health_state": st.sampled_from(Health),
        "earlier_state": st.none() | st.sampled_from(Health),
        "name": st.none() | st.text(max_size=3) | st.text("`'\"\\$\0{}u06", max_size=6),
        "level": st.floats(),
        "masked": st.none() | st.booleans(),
        "home": st.none() | st.integers(1, 3),
    },
)


class Twins(RuleBasedStateMachine):
    def __init__(self, proxy):
        super().__init__()
        self.proxy, self.patch = proxy, pytest.MonkeyPatch()
        self.patch.setattr(journal, "SMALL_CHUNK", 1)
        self.graphs = (
            settle(MemoryProvider()),
            settle(Neo4jProvider(proxy.connection, replace=True)),
        )
        self.graphs[1].persist({"runId": "twin", "tick": 0})

    @initialize(most_at_once=st.sampled_from([journal.MOST_AT_ONCE, 0]))
    def limit_transactions(self, most_at_once):
        self.patch.setattr(journal, "MOST_AT_ONCE", most_at_once)
        self.resume()

    def on_both(self, method, *arguments, **values):
        refusals = []
        for graph in self.graphs:
            try:
                refusals.append(getattr(graph, method)(*arguments, **values))
            except GraphError as error:
                refusals.append(str(error))
        assert refusals[0] == refusals[1]

    @rule(kind=KINDS, node_id=st.sampled_from([0, 5, -7, 4, 10**13]), values=VALUES)
    def create(self, kind, node_id, values):
        self.on_both("create_nodes", kind, [node_id], **(values if kind is Person else {}))

    @rule(ids=IDS, values=VALUES)
    def update(self, ids, values):
        self.on_both("update_nodes", Person, ids, **values)

    @rule(kind=KINDS, node_id=st.integers(0, 5))
    def delete(self, kind, node_id):
        self.on_both("delete_nodes", kind, [node_id])

    @rule(
        method=st.sampled_from(["create_relations", "delete_relations"]),
        link=st.sampled_from(LINKS),
        pairs=st.lists(st.tuples(st.integers(1, 3), st.integers(1, 3)), min_size=1, max_size=4),
    )
    def rewire(self, method, link, pairs):
        self.on_both(method, link, *zip(*pairs, strict=True))

    @rule()
    def roll_back(self):
        self.on_both("rollback")

    @rule(fault=st.sampled_from(Fault), spared=st.integers(0, 2))
    def break_a_later_commit(self, fault, spared):
        faults = iter([None] * spared + [fault])
        self.proxy.decide = lambda request: next(faults, None) if is_commit(request) else None

    @rule()
    def resume(self):
        self.on_both("rollback")
        memory, stopped = self.graphs
        stopped.close()
        self.graphs = memory, Neo4jProvider(self.proxy.connection)
        assert self.graphs[1].reopen("twin", memory.world.store.schema)
        assert self.graphs[1].world.store.next_ids == memory.world.store.next_ids

    @rule()
    def commit(self):
        self.on_both("commit")
        memory, neo4j = self.graphs
        for kind in (Person, House):
            assert_frame_equal(neo4j.fetch_nodes(kind), memory.fetch_nodes(kind), check_exact=True)
        for link in LINKS:
            assert relations(neo4j, link) == relations(memory, link)
        assert neo4j.neighbour_counts(Person.friends, ill).equals(
            memory.neighbour_counts(Person.friends, ill)
        )

    def teardown(self):
        try:
            self.commit()
        finally:
            self.graphs[1].close()
            self.patch.undo()


def test_random_operations_leave_the_same_graph(neo4j):
    with Proxy(neo4j) as proxy:
        run_state_machine_as_test(
            lambda: Twins(proxy), settings=settings(max_examples=15, stateful_step_count=25)
        )
