from itertools import permutations

import pytest

from bharatsim_graph import ModelWarning, chance, choice, exponential, lognormal, uniform, where
from tests.support.statistics import assert_share
from tests.support.village import Person, Status, final, village

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
SIZE = 20_000


def after_a_tick(*exits, people=SIZE):
    sim = village(people)
    machine = sim.state_machine(Person.state)
    for to, how in exits:
        machine.transition(Status.S, to, **how)
    return sim.run(ticks=1).graph.fetch_nodes(Person)["state"]


@pytest.mark.parametrize("last", [0.8, lambda *_: 0.8, 0.8 + 0 * Person.age])
def test_rates_share_the_exits_whatever_the_order_of_the_lines(last):
    exits = (Status.A, {"rate": 0.2}), (Status.I, {"rate": 0.6}), (Status.R, {"rate": last})
    first, *others = (after_a_tick(*order) for order in permutations(exits))
    assert all(first.equals(other) for other in others)
    for state, share in {"Asymptomatic": 0.1, "Infected": 0.3, "Removed": 0.4}.items():
        assert_share(first == state, share)


def test_rates_that_add_up_to_more_than_a_certainty_keep_their_shares():
    with pytest.warns(ModelWarning, match="above 1 at step 1: 1.6"):
        states = after_a_tick((Status.I, {"rate": 1.6}), (Status.R, {"rate": 1.6}))
    assert_share(states == "Infected", 0.5)
    assert (states != "Susceptible").all()


def test_an_exit_that_has_no_rival_for_a_node_keeps_its_draw():
    young = (Status.I, {"rate": 0.5, "when": Person.id % 2 == 0})
    old = (Status.R, {"rate": 0.5, "when": Person.id % 2 == 1})
    both = after_a_tick(young, old, (Status.A, {"rate": 0}))
    assert both[1::2].equals(after_a_tick(young)[1::2])
    assert both[::2].equals(after_a_tick(old)[::2])


def test_the_rates_stand_where_the_first_of_them_does():
    states = after_a_tick((Status.I, {"rate": 0.5}), (Status.A, {}), (Status.R, {"rate": 0.5}))
    assert_share(states == "Removed", 0.25)
    assert_share(states == "Asymptomatic", 0.5)


COIN, LEVEL = chance(0.1), uniform()


@pytest.mark.parametrize(
    ("exits", "message"),
    [
        ([(Status.R, {"after": 0.5, "when": (Person.age > 5) & chance(0.1)})], r"again.*choice\("),
        ([(Status.R, {"after": 0.5, "when": lambda _, c: c.biased_coin_toss(0.1)})], "again"),
        ([(where(COIN, Status.R, Status.I), {"after": where(COIN, 3, 9)})], "do not agree"),
        ([(Status.R, {"when": COIN}), (Status.I, {"when": ~COIN})], "the same draw"),
        ([(Status.R, {"when": LEVEL < 0.3}), (Status.I, {"when": LEVEL >= 0.3})], "the same draw"),
        ([(Status.R, {"after": 1.2})], "is 1.2 days, but 1 once"),
        ([(Status.R, {"after": exponential(0.5)})], "rounded"),
        ([(Status.R, {"after": 0.7 + 0 * Person.age})], "is 0.7 days, but 0.5 once"),
        ([(Status.R, {"after": lambda _, c: c.uniform() / 2})], "rounded"),
    ],
)
def test_an_exit_that_misleads_gets_a_warning(exits, message):
    with pytest.warns(ModelWarning, match=message):
        after_a_tick(*exits, people=300)


@pytest.mark.parametrize("people", [1, 12, 300])
@pytest.mark.parametrize(
    "how",
    [
        {"after": 5.2},
        {"after": lognormal(1.5, 2)},
        {"after": lambda _, c: c.value(lognormal(2, 1))},
        {"after": 1, "when": Person.age > 30},
    ],
)
def test_a_right_exit_gets_none(how, people):
    outcome = choice({Status.I: 0.1, Status.R: ...})
    assert len(after_a_tick((outcome, how), people=people)) == people


@pytest.mark.parametrize("action", [Person.score.set(9), lambda p, _: p.update_param("score", 9)])
@pytest.mark.parametrize("duration", [1 + Person.score, lambda p, _: 1 + p.score])
def test_a_duration_that_reads_what_entering_sets_gets_a_warning(action, duration):
    sim = village(1)
    machine = sim.state_machine(Person.state)
    machine.on_enter(Status.S, action)
    machine.transition(Status.S, Status.R, after=duration)
    with pytest.warns(ModelWarning, match="reads score as it was before"):
        assert final(sim.run(ticks=2), "state") == ["Removed"]
