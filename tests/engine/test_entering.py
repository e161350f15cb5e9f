from dataclasses import dataclass

import pytest

from bharatsim_graph import (
    Attr,
    Intervention,
    Listener,
    Model,
    ModelError,
    ModelWarning,
    Neo4jProvider,
    Nodes,
    State,
    for_each,
    query,
    step,
    transition,
)
from bharatsim_graph.graph.neo4j.database import Database
from tests.support.village import Person, Status, final, village

INFECT = "MATCH (p:Person {id: 2}) SET p.state = 'Infected'"


def illness(state=None):
    """It lasts three ticks. The well have a timer too, which must not end it."""
    sim = village(2)
    state = Person.state if state is None else state(sim)
    machine = sim.state_machine(state)
    machine.transition(Status.S, Status.A, after=1.5, when=False)
    machine.transition(Status.I, Status.R, after=1.5)
    machine.on_enter(Status.I, Person.score.add(1))
    return sim, state


def at_step(hook, number, write):
    return type("Writing", (Listener,), {hook: lambda _, c: c.step == number and write(c)})()


def assert_entered_at_tick_2(result):
    assert result.counts["Infected"].tolist() == [0, 0, 1, 1, 1, 0, 0]
    assert final(result, "score") == [0, 1]
    assert result.tables["history"][["tick", "after"]].values.tolist() == [
        [2, "Infected"],
        [5, "Removed"],
    ]


def through_the_graph(context):
    context.graph.update_nodes(Person, [2], state=Status.I)
    context.graph.commit()


@pytest.mark.parametrize(("hook", "number"), [("on_step_end", 2), ("on_step_start", 3)])
def test_a_state_that_a_listener_commits_is_entered(graph, hook, number):
    sim, _ = illness()
    sim.listen(at_step(hook, number, through_the_graph))
    assert_entered_at_tick_2(sim.run(ticks=6, graph=graph, trace=True))


def test_a_state_that_a_rule_commits_is_entered(graph):
    sim, _ = illness()
    sim.behaviour(Person, lambda _, c: through_the_graph(c), when=(step == 2) & (Person.id == 1))
    assert_entered_at_tick_2(sim.run(ticks=6, graph=graph, trace=True))


def test_a_state_in_a_variable_is_entered_when_an_intervention_writes_it(graph):
    sim, state = illness(lambda sim: sim.variable("course", Status.S, per=Person))
    infect = for_each(Person, state.set(Status.I), when=Person.id == 2)
    sim.intervention(Intervention("import", step == 2, first_time=infect))
    assert_entered_at_tick_2(sim.run(ticks=6, graph=graph, trace=True))


@pytest.mark.parametrize("client", ["the provider", "another"])
def test_a_state_that_cypher_writes_is_entered(neo4j, client):
    sim, _ = illness()
    with Neo4jProvider(neo4j) as graph, Database(neo4j) as database:
        write = graph.execute if client == "the provider" else database.write
        sim.listen(at_step("on_step_end", 2, lambda _: write(INFECT) is None))
        assert_entered_at_tick_2(sim.run(ticks=6, graph=graph))
        assert graph.query("MATCH (p:Person {id: 2}) RETURN p.score").squeeze() == 1


def test_a_state_that_cypher_writes_between_two_runs_is_entered(neo4j, tmp_path):
    sim, _ = illness()
    with Neo4jProvider(neo4j) as graph:
        sim.run(ticks=2, graph=graph, out=tmp_path)
    query(INFECT, connection=neo4j, write=True)
    with Neo4jProvider(neo4j) as graph:
        assert_entered_at_tick_2(sim.resume(tmp_path, ticks=6, graph=graph))


def test_a_node_that_is_created_through_the_graph_enters_its_state_and_keeps_a_given_timer(graph):
    def arrive(context):
        context.graph.create_nodes(Person, [7], age=1, state=Status.I)
        context.graph.update_nodes(Person, [1], state=Status.I, state_due=1)
        context.graph.commit()

    sim, _ = illness()
    sim.listen(at_step("on_simulation_start", 0, arrive))
    result = sim.run(ticks=4, graph=graph)
    assert result.counts["Infected"].tolist() == [2, 1, 1, 0, 0]
    assert final(result, "score") == [1, 0, 1]


@pytest.mark.parametrize("ending", ["commit", "rollback"])
def test_a_commit_through_the_graph_leaves_the_writes_of_other_rules_waiting(graph, ending):
    def remove_one(context):
        context.graph.delete_nodes(Person, [1])
        getattr(context.graph, ending)()

    sim = village(3)
    sim.action_when(step == 1, Person.score.set(Person.age), name="late")
    sim.listen(at_step("on_step_start", 2, remove_one))
    sim.behaviour(Person, Person.level.set(Person.score))
    result = sim.run(ticks=2, graph=graph)
    assert final(result, "score") == [10, 20, 30][ending == "commit" :]
    assert set(final(result, "level")) == {0}


@pytest.mark.parametrize("per", [None, Person])
@pytest.mark.parametrize(
    ("earlier", "later", "expected"), [("set", "add", 12), ("add", "set", 2), ("add", "add", 13)]
)
def test_what_lands_at_once_is_not_undone_by_an_earlier_write(per, earlier, later, expected):
    sim = village(1)
    stock = sim.variable("stock", 1, per=per)
    sim.action_when(step == 1, getattr(stock, earlier)(10), name="earlier")
    sim.intervention(Intervention("later", step == 2, first_time=getattr(stock, later)(2)))
    sim.behaviour(Person, Person.score.set(stock))
    sim.behaviour(Person, Person.level.set(stock), when=step == 2, name="meanwhile")
    result = sim.run(ticks=3)
    assert (final(result, "score"), final(result, "level")) == ([expected], [2 + (later == "add")])


@dataclass
class Exits:
    order: str = "ab"


def stays(sim, p):
    sim.ticks_per_day = 1
    sim.ingest(Nodes(Person), source={"id": [1, 2, 3], "age": [1, 2, 3]})
    machine = sim.state_machine(Person.state)
    for letter in p.order:
        person, days = {"a": (1, 3), "b": (2, 6), "c": (3, 2)}[letter]
        machine.transition(Status.S, Status.R, after=days, when=Person.id == person)


@pytest.mark.parametrize(
    ("order", "ends"), [("ba", [3, 6]), ("b", [6]), ("cab", [3, 4, 6]), ("bc", [4, 6])]
)
def test_a_fork_keeps_each_timer_with_its_transition_and_starts_a_new_one(
    graph, tmp_path, order, ends
):
    model = Model(stays, Exits)
    model.run(ticks=2, trace=True, out=tmp_path / "base")
    model.resume(tmp_path / "base", parameters={"order": order}, out=tmp_path / "fork")
    fork = model.resume(tmp_path / "fork", ticks=9, graph=graph)
    assert fork.tables["history"]["tick"].tolist() == ends


class Counting(State, of=Person.state):
    ticks: Attr[int] = 0

    def per_tick_action(self, person, context):
        self.update_param("ticks", self.ticks + 1)

    @transition(to=Status.R, name="tired")
    def tires(self, person, context):
        return self.ticks >= 2


def test_a_state_class_inherits_data_and_transitions_and_may_replace_or_drop_one():
    class Well(Counting, value=Status.S): ...

    class Ill(Well, value=Status.I):
        ticks = 1

    class Carrying(Counting, value=Status.A):
        def tires(self, person, context):
            return True

    class Removed(Counting, value=Status.R):
        tires = None

    sim = village(3)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 2, name="ill")
    sim.at_start(Person, Person.state.set(Status.A), when=Person.id == 3, name="carrying")
    sim.state_machine(Person.state, Well, Ill, Carrying, Removed)
    result = sim.run(ticks=7)
    assert result.counts["Removed"].tolist()[:4] == [0, 1, 2, 3]
    assert final(result, "r_ticks") == [4, 5, 6]
    with pytest.raises(ModelError, match="needs of= and value="):
        village().state_machine(Person.state, Counting)


def test_a_transition_without_its_decorator_or_its_state_is_told_of():
    class Forgetful(Counting, value=Status.I):
        def dies(self, person, context):
            return person.age > 80

    sim = village()
    sim.state_machine(Person.state, Forgetful)
    with pytest.warns(ModelWarning, match=r"Forgetful.dies.*@transition"):
        sim.run(ticks=0)
    with pytest.raises(ModelError, match=r"@transition\(to="):
        type("Bare", (Counting,), {"dies": transition(Forgetful.dies)})
