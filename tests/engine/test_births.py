from bharatsim_graph import chance, create, give_birth, step, uniform
from bharatsim_graph.modelling import births
from tests.support.village import Person, village


def after_births(action, *, one_more=False, graph=None):
    sim, baby = village(200), action(Person, age=0, home=Person.home)
    extra = (Person.id == 2) & (step == 1) & one_more
    sim.behaviour(Person, baby, when=chance(0.1) | extra, name="birth")
    sim.behaviour(Person, Person.level.add(uniform()))
    return sim.run(ticks=6, graph=graph).graph


def lives(graph):
    """Each person's house and the sum of their draws."""
    homes = graph.fetch_relations(Person.home)["target"]
    return set(zip(homes, graph.fetch_nodes(Person)["level"], strict=True))


def test_one_more_birth_leaves_the_draws_of_the_other_babies_alone(graph):
    without, with_one = (
        lives(after_births(give_birth)),
        lives(after_births(give_birth, one_more=True, graph=graph)),
    )
    assert len(without) > 300
    assert without < with_one
    assert {house for house, _ in with_one - without} == {1}


def test_create_still_counts_on_from_the_highest_id():
    ids = after_births(create).fetch_nodes(Person)["id"]
    assert ids.tolist() == list(range(1, len(ids) + 1))


def test_babies_who_draw_one_id_get_the_next_free(monkeypatch):
    monkeypatch.setattr(births, "_IDS_IN_A_STEP", 4)
    sim = village(5)
    for name in ("twins", "more twins"):
        sim.behaviour(Person, give_birth(Person, 2, age=0), when=Person.age > 0, name=name)
    assert sim.run(ticks=3).graph.fetch_count(Person) == 5 + 3 * 20
