"""A new kind of expression, and a third provider, are each one class."""

import sqlite3

import numpy as np

from bharatsim_graph import (
    Agent,
    GraphProvider,
    Model,
    Nodes,
    Schedule,
    count,
    here,
    load_model,
    total,
)
from bharatsim_graph.expressions.tree import Custom
from bharatsim_graph.expressions.types import NUMBER
from tests.support.partitions import split_rows
from tests.support.village import House, Office, Person, final, village


class Polynomial(Custom):
    def __init__(self, x, coefficients):
        super().__init__(f"polynomial{coefficients}", NUMBER, [x * 1.0])
        self.coefficients, self.form = coefficients, f"polynomial of {len(coefficients)}"

    def tables(self, texts):
        return [np.array(self.coefficients, float)]

    def emit(self, x, coefficients):
        value = x.like(0)
        for position in range(len(self.coefficients)):
            value = value * x + coefficients[position]
        return value


def test_a_new_expression_works_in_rules_sums_and_schedules_on_each_graph(graph, tmp_path):
    square, line = (
        Polynomial(Person.id, [1, 0, 1]),
        Polynomial(Person.office.get(Office.id), [2, 3]),
    )
    sim = village()
    sim.schedule(Schedule(1).add(Office, 0, 0), when=square > 10)
    sim.schedule(Schedule(1).add(House, 0, 0))
    sim.behaviour(Person, Person.level.add(here.total(square)))
    sim.report("Workers", count(line == 5))
    sim.run(ticks=1, out=tmp_path)
    result = sim.resume(tmp_path, ticks=2, graph=graph)
    assert final(result, "level") == [34, 34, 34, 108, 0, 108]
    assert set(result.counts["Workers"]) == {3}


class Loner(Agent):
    pass


def test_and_in_a_split_run():
    def define(sim):
        sim.ingest(Nodes(Loner), source={"id": [1, 2, 3]})
        sim.report("Squares", total(Polynomial(Loner.id, [1, 0, 0])))

    assert split_rows(Model(define), None, 2, ticks=0, seed=0)["counts"] == [[1, 14]]


class SqliteProvider(GraphProvider):
    """Keeps every tick's nodes in a table for each kind."""

    name = "sqlite"

    def __init__(self):
        super().__init__()
        self.database = sqlite3.connect(":memory:")

    def persist(self, run, *, final=False):
        for kind in self.world.store.schema.kinds:
            self.fetch_nodes(kind).to_sql(kind.__name__, self.database, if_exists="replace")
        self.tick = run and run["tick"]


def test_a_third_provider_gets_every_commit_of_the_same_epidemic(tmp_path):
    options = {"agents": 300, "ticks": 12, "parameters": {"initial_infected": 0.2}}
    with SqliteProvider() as graph:
        result = load_model("sir").run(graph=graph, out=tmp_path, **options)
    assert result.counts.equals(load_model("sir").run(**options).counts)
    stored = graph.database.execute("SELECT infection_state, count(*) FROM Person GROUP BY 1")
    assert dict(stored) == result.counts.iloc[-1].drop("Step").to_dict()
    assert (graph.tick, result.record["provider"]) == (12, "sqlite")
    graph.database.close()
