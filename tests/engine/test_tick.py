import pytest

from bharatsim_graph import (
    Listener,
    ModelError,
    Quota,
    chance,
    count,
    create,
    delete,
    own,
    step,
    total,
)
from tests.support.village import House, Person, Status, final, infected, residents, village


def test_reads_see_the_start_of_the_tick_and_the_later_rule_wins(graph):
    sim = village(2)
    sim.behaviour(Person, Person.score.set(5), name="first")
    sim.behaviour(Person, Person.level.set(Person.score))
    sim.behaviour(Person, lambda person, _: person.update_param("score", person.score + 7))
    result = sim.run(ticks=2, graph=graph)
    assert (final(result, "score"), final(result, "level")) == ([14, 14], [7, 7])


@pytest.mark.parametrize("plain", [False, True])
def test_within_a_rule_the_higher_id_wins_and_increments_add_up(graph, plain):
    sim = village()

    def visit(person, _context):
        person.home.increment_param("visits", person.id)
        for other in person.home.get_connections("HOUSES"):
            other.update_param("score", person.id)

    marks = residents.each(Person.score.set(own(Person.id)))
    action = visit if plain else Person.home.each(House.visits.add(own(Person.id)), marks)
    sim.behaviour(Person, action)
    result = sim.run(ticks=1, graph=graph)
    assert final(result, "visits", House) == [6, 15]
    assert final(result, "score") == [3, 3, 3, 6, 6, 6]


def test_hooks_come_in_order_and_the_closing_row_is_the_final_state(graph):
    seen = []

    def hook(name):
        return lambda _, context: seen.append((name, context.step, context.count(infected)))

    names = ["on_simulation_start", "on_step_start", "on_step_end", "on_simulation_end"]
    sim = village()
    sim.listen(type("Watch", (Listener,), {name: hook(name[3:]) for name in names})())
    sim.state_machine(Person.state).transition(Status.S, Status.I, when=Person.id == step)
    sim.stop_when(count(infected) == 2)
    assert sim.run(graph=graph).counts["Infected"].tolist() == [0, 1, 2]
    assert seen == [
        ("simulation_start", 0, 0),
        ("step_start", 1, 0),
        ("step_end", 1, 1),
        ("step_start", 2, 1),
        ("step_end", 2, 2),
        ("simulation_end", 3, 2),
    ]


@pytest.mark.parametrize("plain", [False, True])
def test_births_deaths_and_moves_land_with_the_commit(graph, plain):
    sim = village(3)
    sim.behaviour(Person, Person.score.add(1))
    sim.state_machine(Person.state).on_enter(Status.S, Person.level.add(1))
    if plain:

        @sim.behaviour(Person, when=step == 1)
        def live(person, context):
            if person.id == 1:
                context.create(Person, age=0, home=person.home)
                person.update_param("office", 1)
            if person.id == 3:
                context.delete(person)
    else:
        baby = create(Person, age=0, home=Person.home.get(House.id))
        sim.behaviour(Person, baby, Person.office.connect(1), when=(step == 1) & (Person.id == 1))
        sim.behaviour(Person, delete(), when=Person.id == 3)
    result = sim.run(ticks=2, graph=graph)
    assert (final(result, "id"), final(result, "score")) == ([1, 2, 4], [2, 2, 1])
    assert final(result, "level") == [1, 1, 1]
    assert graph.fetch_neighbours(residents, 1) == [1, 2, 4]
    assert graph.fetch_neighbours(Person.office.inverse, 1) == [1, 2]


def test_links_between_agents_are_seen_from_both_ends(graph):
    sim = village(4)
    sim.at_start(Person, Person.friends.connect(1), when=Person.id > 2)
    sim.behaviour(Person, Person.score.set(Person.friends.total(Person.age)))
    sim.behaviour(Person, Person.level.set(Person.friends.count(Person.age > own(Person.age))))
    sim.behaviour(Person, Person.friends.disconnect(4))
    result = sim.run(ticks=1, graph=graph)
    assert (final(result, "score"), final(result, "level")) == ([70, 0, 10, 10], [2, 0, 0, 0])
    assert graph.fetch_neighbours(Person.friends, 1) == [3]


def test_a_failing_rule_is_named_with_its_agent_and_its_tick_is_dropped(graph):
    sim = village(3)
    sim.behaviour(Person, Person.score.add(1))

    @sim.behaviour(Person)
    def divide(person, context):
        person.update_param("level", 1 / (person.id + context.step - 5))

    with pytest.raises(ModelError, match=r"'Person.divide' failed at step 2 for Person\(3\)") as e:
        sim.run(graph=graph)
    assert "ZeroDivisionError" in str(e.value)
    assert "test_tick.py" in str(e.value)
    assert graph.fetch_nodes(Person)["score"].tolist() == [1, 1, 1]


def test_a_quota_goes_by_priority_and_by_group(graph):
    sim = village(9)
    oldest = Quota(2, priority=-Person.age)
    sim.behaviour(Person, Person.score.set(step), when=Person.score == 0, quota=oldest)
    one_a_house = Quota(1, per=Person.home.get(House.id), exact=True)
    sim.at_start(Person, Person.state.set(Status.I), quota=one_a_house)
    sim.report("scores", total(Person.score))
    result = sim.run(ticks=2, graph=graph)
    assert final(result, "score") == [0, 0, 0, 0, 0, 2, 2, 1, 1]
    assert result.counts["scores"].tolist() == [0, 2, 6]
    assert graph.neighbour_counts(residents, infected).tolist() == [1, 1, 1]


def test_an_exact_quota_refuses_too_few_candidates():
    sim = village(3)
    sim.at_start(Person, Person.state.set(Status.I), quota=Quota(4, exact=True))
    with pytest.raises(ModelError, match="too few candidates"):
        sim.run()


def test_a_plain_function_reads_counts_and_keeps_a_cache_for_the_tick(graph):
    sim = village()
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id <= 2)

    @sim.behaviour(Person)
    def look(person, context):
        context.per_tick_cache["calls"] = context.per_tick_cache.get("calls", 0) + 1
        person.update_param("level", context.per_tick_cache["calls"])
        person.update_param("score", person.home.get_connection_count("HOUSES", infected))

    result = sim.run(ticks=2, graph=graph)
    assert final(result, "score") == [2, 2, 2, 0, 0, 0]
    assert final(result, "level") == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("scale", [1e-12, 1, 1e15])
def test_a_sum_is_right_at_any_scale(scale):
    sim = village()
    sim.at_start(House, House.contact_probability.set(residents.total(Person.age * scale) / scale))
    sim.report("sum", total(Person.age * scale / 7))
    result = sim.run(ticks=0)
    assert result.counts["sum"][0] / scale == pytest.approx(30, rel=1e-12)
    assert final(result, "contact_probability", House) == pytest.approx([60, 150], rel=1e-12)


def test_a_node_that_is_kept_stays_fresh_until_the_graph_changes_shape():
    sim, kept, scores = village(2), [], []
    sim.behaviour(Person, Person.score.add(1), lambda person, _: kept.append(person))
    sim.behaviour(Person, delete(), when=(step == 3) & (Person.id == 1))
    sim.action_when(True, lambda _: scores.append(kept[1].score), name="look")
    with pytest.raises(ModelError, match="fetch it again"):
        sim.run()
    assert scores == [1, 2]


def test_each_pair_of_linked_nodes_draws_for_itself():
    sim = village(400)
    sim.at_start(Person, Person.friends.connect(1), when=Person.id > 1)
    sim.at_start(Person, Person.score.set(Person.friends.count(chance(0.5))), when=Person.id > 1)
    assert sum(final(sim.run(ticks=0), "score")) == pytest.approx(399 / 2, abs=4 * 399**0.5 / 2)


def test_a_plain_function_that_returns_an_action_is_refused():
    sim = village()
    sim.behaviour(Person, lambda *_: delete())
    with pytest.raises(ModelError, match="returns an action"):
        sim.run()


def test_a_node_that_a_function_has_read_follows_every_later_change():
    sim, seen, kept = village(3), [], []
    sim.behaviour(Person, Person.level.add(0.5), when=Person.id == 1)
    sim.behaviour(Person, Person.office.connect(1), when=step == 6)

    @sim.behaviour(Person)
    def look(person, context):
        if person.id == 1:
            seen.append((person.level, person.office and person.office.id))
            kept.append(person)
            if context.step == 8:
                with pytest.raises(ModelError, match="kept from before"):
                    _ = kept[4].level

    sim.run(ticks=10)
    assert seen == [(tick / 2, None if tick < 6 else 1) for tick in range(10)]


def test_one_function_asked_twice_in_a_tick_sees_its_closure_each_time():
    sim, found = village(), []

    def survey(context):
        def is_older(person, _):
            return person.age > age

        for age in (10, 40):  # noqa: B007
            found.append((len(context.nodes(Person, is_older)), context.count(Person, is_older)))

    sim.action_when(True, survey, name="survey")
    sim.run(ticks=1)
    assert found == [(5, 5), (2, 2)]


def test_a_function_that_each_node_asks_with_its_own_variable_gives_each_its_own_answer():
    sim, asking = village(), {}

    def is_older(person, _):
        return person.age > asking["age"]

    @sim.behaviour(Person)
    def count_elders(person, context):
        asking["age"] = person.age
        person.update_param("score", context.count(Person, is_older))

    result = sim.run(ticks=1)
    ages = final(result, "age")
    assert final(result, "score") == [sum(other > own for other in ages) for own in ages]


def test_a_value_that_is_asked_for_many_other_nodes_is_each_ones_own():
    sim, found = village(), []

    def survey(context):
        people = context.nodes(Person)
        for person in people * 8:
            found.append(context.value(Person.age * 2 + step, person) - 2 * person.age)

    sim.action_when(True, survey, name="survey")
    sim.run(ticks=2)
    assert found == [1] * 48 + [2] * 48
