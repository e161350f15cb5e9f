import numpy as np
import pytest

from bharatsim_graph import (
    Intervention,
    Listener,
    ModelWarning,
    Quota,
    Relations,
    chance,
    count,
    create,
    nodes_table,
    own,
    uniform,
    values_table,
    where,
)
from tests.support.statistics import assert_share
from tests.support.village import Person, Status, final, village

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
SIZE = 2000
LEVEL = uniform()
WHOLE = where(LEVEL < 0.5, 1, 2)


def note_level(person, context):
    person.update_param("level", context.value(LEVEL))


def note_whole(person, context):
    person.update_param("score", context.value(WHOLE))


@pytest.mark.parametrize(
    "declare",
    [
        lambda sim: sim.behaviour(Person, Person.level.set(LEVEL), Person.score.set(WHOLE)),
        lambda sim: sim.behaviour(Person, note_level, Person.score.set(WHOLE)),
        lambda sim: sim.behaviour(Person, note_level, note_whole),
        lambda sim: sim.state_machine(Person.state).on_enter(
            Status.S, Person.level.set(LEVEL), note_whole
        ),
        lambda sim: sim.intervention(
            Intervention(
                "all",
                True,
                first_time=Person.level.set(LEVEL),
                while_active=Person.score.set(WHOLE),
            )
        ),
    ],
)
def test_one_draw_has_one_value_in_all_actions_of_a_rule(declare):
    declare(sim := village(SIZE))
    result = sim.run(ticks=1)
    assert final(result, "score") == [1 + (level >= 0.5) for level in final(result, "level")]
    assert_share(np.array(final(result, "score")) == 1, 0.5)


@pytest.mark.parametrize("action", [Person.level.set(LEVEL), note_level])
@pytest.mark.parametrize(
    "choosing",
    [
        {"when": LEVEL < 0.2},
        {"when": lambda _, c: c.value(LEVEL) < 0.2},
        {"quota": Quota(200, priority=LEVEL)},
    ],
)
def test_and_in_what_chooses_the_nodes(action, choosing):
    sim = village(SIZE)
    sim.behaviour(Person, action, **choosing)
    assert 0.05 < max(final(sim.run(ticks=1), "level")) < 0.2


def test_and_in_a_transition_a_table_and_what_a_link_or_a_baby_reads_of_its_origin():
    sim = village(SIZE)
    to = where(LEVEL < 0.5, Status.I, Status.R)
    sim.state_machine(Person.state).transition(Status.S, to, when=LEVEL < 0.5)
    sim.at_start(Person, Person.friends.connect(Person.id))
    passed = Person.friends.each(Person.level.set(own(LEVEL)))
    sim.at_start(Person, create(Person, age=0, level=LEVEL), passed, when=LEVEL < 0.3, name="pass")
    sim.output("levels", nodes_table(Person, {"Level": LEVEL}, where=LEVEL < 0.1), at="end")
    sim.output(
        "sides",
        values_table({"Low": count(Person, LEVEL < 0.5), "High": count(Person, LEVEL >= 0.5)}),
    )
    result = sim.run(ticks=1)
    assert "Removed" not in final(result, "state")
    assert 0.25 < max(final(result, "level")) < 0.3
    assert 0.05 < result.tables["levels"]["Level"].max() < 0.1
    assert set(result.tables["sides"].eval("Low + High")) == {len(final(result, "id"))}


def test_two_rules_draw_one_object_each_for_itself():
    sim = village(SIZE)
    sim.behaviour(Person, Person.level.set(LEVEL))
    sim.behaviour(Person, Person.score.set(WHOLE))
    people = sim.run(ticks=1).graph.fetch_nodes(Person)
    assert_share((people["level"] < 0.5) == (people["score"] == 1), 0.5)


def test_asking_for_one_draw_in_a_loop_gets_a_warning():
    sim = village(2)
    sim.behaviour(Person, lambda p, c: p.update_param("level", sum(c.value(LEVEL) for _ in "abc")))
    with pytest.warns(ModelWarning, match="make the draw within the loop"):
        sim.run(ticks=1)


def toss(_person, context):
    return context.biased_coin_toss(0.3)


@pytest.mark.parametrize(
    "passed",
    [
        Person.friends.count(toss),
        Person.friends.total(lambda p, c: 1.0 * toss(p, c)),
        lambda p, _: p.get_connection_count(Person.friends, toss),
        lambda p, _: p.get_connection_count(Person.friends, chance(0.3)),
        lambda p, c: sum(c.value(chance(0.3), friend) for friend in p.friends),
    ],
)
def test_a_plain_function_draws_for_each_pair(passed):
    sim = village(SIZE)
    sim.at_start(Person, Person.friends.connect(1), when=Person.id > 1)
    sim.behaviour(Person, Person.level.set(passed))
    assert_share(final(sim.run(ticks=1), "level")[1:], 0.3)


def test_a_plain_function_draws_for_each_copy():
    sim = village(1)
    sim.at_start(Person, create(Person, 500, age=0, level=lambda _, c: c.uniform()))
    arrivals = create(Person, 250, age=0, level=lambda c: c.uniform())
    others = create(Person, 250, age=0, level=lambda c: c.value(LEVEL))
    sim.intervention(Intervention("arrivals", True, first_time=[arrivals, others]))
    assert len(set(final(sim.run(ticks=1), "level"))) == 1001


def test_two_listeners_or_tables_never_share_a_stream():
    class Sampling(Listener):
        def on_step_end(self, context):
            drawn.append(context.uniform())

    sim, drawn = village(1), []
    for name in "abc":
        sim.listen(Sampling())
        sim.output(name, values_table({"Drawn": uniform()}), at="start")
    tables = sim.run(ticks=1).tables
    assert len({*drawn, *(tables[name]["Drawn"][0] for name in "abc")}) == 6


def couples():
    sim = village(SIZE)
    ends = {"a": np.arange(1, SIZE, 2), "b": np.arange(2, SIZE + 1, 2)}
    sim.ingest(Relations(Person.friends, "a", "b"), source=ends)
    return sim


def part_by_function(person, context):
    for other in person.friends:
        if context.biased_coin_toss(0.3):
            context.graph.delete_relations(Person.friends, [person.id], [other.id])


PART = Person.friends.disconnect(own(Person.id))


@pytest.mark.parametrize(
    ("action", "when"),
    [
        (Person.friends.each(PART, when=chance(0.001)), True),
        (Person.friends.each(PART, when=toss), True),
        (Person.friends.disconnect(Person.friends.total(Person.id)), chance(0.3)),
        (part_by_function, True),
    ],
)
def test_a_mutual_link_that_is_tossed_for_at_both_ends_gets_a_warning(action, when):
    sim = couples()
    sim.behaviour(Person, action, when=when)
    with pytest.warns(ModelWarning, match="both of a pair toss"):
        sim.run(ticks=1)


@pytest.mark.parametrize(
    ("action", "when", "share"),
    [
        (Person.friends.each(PART, when=(own(Person.id) < Person.id) & chance(0.3)), True, 0.3),
        (Person.friends.each(PART, when=chance(0.3)), Person.id % 2 == 0, 0.3),
        (Person.friends.each(PART), chance(0.5), 0.75),  # one moves away
    ],
)
def test_one_end_may_decide(action, when, share):
    sim = couples()
    sim.behaviour(Person, action, when=when)
    assert_share(sim.run(ticks=1).graph.neighbour_counts(Person.friends)[::2] == 0, share)
