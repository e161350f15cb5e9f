import numpy as np
import pytest

from bharatsim_graph import (
    InputError,
    ModelError,
    ModelWarning,
    Schedule,
    count,
    here,
    own,
    step,
    uniform,
    vectorised,
)
from tests.support.numbered import Item, values
from tests.support.statistics import assert_share
from tests.support.village import House, Person, Status, final, infected, residents, village

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")


def test_a_function_gets_copies_of_whole_columns_and_single_values(graph):
    @vectorised(Person.age, Person.office, Person.state, step, returns=int)
    def rank(age, office, state, now):
        age *= np.where(np.isnan(office), 1, -1)
        return np.argsort(np.argsort(age)) + 10 * now + 100 * (state == Status.I)

    sim = village()
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 1)
    sim.behaviour(Person, Person.score.set(rank + 1))
    sim.behaviour(House, House.visits.set(residents.count(rank > 23)))
    sim.report("Late", count(rank % 10 > 3))
    result = sim.run(ticks=2, graph=graph)
    assert final(result, "score") == [124, 23, 25, 22, 26, 21]
    assert final(result, "visits", House) == [2, 1]
    assert final(result, "age") == [10, 20, 30, 40, 50, 60]
    assert set(result.counts["Late"]) == {2}
    assert "vectorised function: rank()" in sim.explain()


def test_it_may_choose_states():
    @vectorised(Person.age, returns=Status)
    def fate(age):
        return np.where(age > 35, Status.I, Status.R)

    sim = village()
    sim.state_machine(Person.state).transition(Status.S, fate)
    assert sim.run(ticks=1).counts["Infected"].tolist() == [0, 3]


def test_draws_are_each_nodes_own():
    @vectorised(Item.id, uniform())
    def drawn(_ids, given, context):
        return given + 2 * context.biased_coin_toss(0.3) + 4 * (context.uniform() < 0.3)

    found = np.array(values(drawn, 4000))
    assert values(drawn, [7, 3000]) == found[[7, 3000]].tolist() != values(drawn, [7, 3000], seed=1)
    assert_share(found >= 6, 0.09)
    assert_share(found % 2 < 0.2, 0.2)


def test_a_rule_has_one_value_and_each_rule_and_tick_another():
    noise = vectorised(Person.id)(lambda _, context: context.uniform())
    sim = village(500)
    sim.behaviour(Person, Person.level.add(noise), Person.score.add(1), when=noise < 0.5)
    result = sim.run(ticks=2)
    scores, levels = (np.array(final(result, each)) for each in ("score", "level"))
    assert (levels <= 0.5 * scores).all()
    assert_share(scores == 1, 0.5)


def infecting(**how):
    sim = village(3000)
    sim.schedule(Schedule(1).add(House, 0, 0))
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id % 3 == 0)
    sim.state_machine(Person.state).transition(Status.S, Status.I, **how)
    return sim.run(ticks=1, trace=True)


def test_an_exposure_is_traced_through_it():
    @vectorised(here.exposure(infected), Person.age)
    def response(dose, age):
        return 0.5 + np.tanh(dose * age)

    records = infecting(rate=response).tables["transmissions"]
    assert (records["source"] == (records["target"] + 2) // 3 * 3).all()
    assert_share(np.arange(2000) < len(records), 0.5)


def test_its_own_toss_cannot_be_traced_and_says_so():
    @vectorised(here.exposure(infected), returns=bool)
    def catches(dose, context):
        return context.biased_coin_toss(dose)

    with pytest.warns(ModelWarning, match="looks like an infection"):
        infecting(when=catches)


def test_a_changed_function_is_a_changed_model(tmp_path):
    def model(function):
        sim = village()
        sim.behaviour(Person, Person.level.set(vectorised(Person.age)(function)))
        return sim

    model(lambda age: age + 1).run(ticks=1, out=tmp_path)
    model(lambda age: age + 1).resume(tmp_path, ticks=2)
    with pytest.raises(InputError, match="has changed"):
        model(lambda age: age + 2).resume(tmp_path, ticks=3)


def of_ids(function, **options):
    return values(vectorised(Item.id, **options)(function), 3)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: vectorised(lambda age: age), "Say what the function reads"),
        (lambda: vectorised(step), "a value of each node"),
        (lambda: vectorised(Item.id, returns=str), "returns= takes"),
        (lambda: of_ids(lambda a, b: a), "one array for each"),
        (lambda: of_ids(lambda a: a[1:]), r"3 values.*shape \(2,\)"),
        (lambda: of_ids(lambda _: None), "not None"),
        (lambda: of_ids(lambda a: a > 1), "array of bool.*returns="),
        (lambda: of_ids(lambda a: a / 2, returns=int), "must be a whole number"),
        (lambda: of_ids(lambda a: a, returns=Status), "not a Status"),
        (lambda: of_ids(lambda _: Item.id), "Read that as an argument"),
        (lambda: of_ids(lambda a: a.nothing), "failed at step 0: AttributeError"),
        (lambda: of_ids(lambda a, context: context.biased_coin_toss(a)), "cannot be 2"),
        (
            lambda: village().behaviour(
                House, House.visits.set(residents.count(vectorised(own(House.id))(np.sqrt) > 1))
            ),
            r"uses own\(\)",
        ),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises(ModelError, match=message):
        slip()
