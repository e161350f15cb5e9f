from enum import Enum

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    ModelError,
    ModelWarning,
    Nodes,
    Simulation,
    State,
    chance,
    choice,
    lognormal,
    step,
    transition,
)
from tests.support.village import Person, Status, final, village


def test_the_first_transition_that_holds_wins_and_actions_run(graph):
    sim = village(3)
    machine = sim.state_machine(Person.state)
    machine.transition(Status.S, Status.A, when=Person.id == 1)
    machine.transition(Status.S, Status.I, when=Person.id <= 2)
    machine.transition(Status.I, Status.R, after=1.5)
    machine.on_enter(Status.I, Person.level.add(step))
    machine.on_tick(Status.I, Person.score.add(1))
    result = sim.run(ticks=6, graph=graph)
    assert final(result, "state") == ["Asymptomatic", "Removed", "Susceptible"]
    assert (final(result, "score"), final(result, "level")) == ([0, 3, 0], [0, 1, 0])
    assert result.counts["Infected"].tolist() == [0, 1, 1, 1, 0, 0, 0]


def test_a_state_set_by_another_rule_is_entered_too(graph):
    sim = village(2)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 1)
    sim.behaviour(Person, Person.state.set(Status.I), when=(step == 3) & (Person.id == 2))
    sim.state_machine(Person.state).transition(Status.I, Status.R, after=1)
    assert sim.run(ticks=6, graph=graph).counts["Infected"].tolist() == [1, 1, 0, 1, 1, 0, 0]


class Ill(State, of=Person.state, value=Status.I):
    ticks_left: Attr[int] = choice({2: 0.5, 4: 0.5})

    def enter_action(self, agent, context):
        agent.increment_param("score")

    def per_tick_action(self, agent, context):
        self.update_param("ticks_left", self.ticks_left - 1)
        agent.increment_param("level")

    @transition(to=Status.R)
    def recovers(self, agent, context):
        return self.ticks_left == 1


def test_a_state_class_carries_its_own_data(graph):
    sim = village(30)
    sim.state_machine(Person.state, Ill).transition(Status.S, Status.I)
    result = sim.run(ticks=6, graph=graph)
    assert (set(final(result, "level")), set(final(result, "score"))) == ({2, 4}, {1})
    assert set(final(result, "state")) == {"Removed"}


class Strain(Enum):
    FREE = "Free"
    CAUGHT = "Caught"


class Host(Agent):
    first: Attr[Strain] = Strain.FREE
    second: Attr[Strain] = Strain.FREE


def test_two_machines_on_one_agent_see_the_start_of_the_tick(graph):
    sim = Simulation()
    sim.ingest(Nodes(Host), source=pd.DataFrame({"id": [1]}))
    sim.state_machine(Host.first).transition(Strain.FREE, Strain.CAUGHT)
    second = sim.state_machine(Host.second)
    second.transition(Strain.FREE, Strain.CAUGHT, when=Host.first == Strain.CAUGHT)
    counts = sim.run(ticks=2, graph=graph).counts
    assert counts["Host.first.Caught"].tolist() == [0, 1, 1]
    assert counts["Host.second.Caught"].tolist() == [0, 0, 1]


def branching(plain=False, extra_rule=False):
    sim = village(300)
    if extra_rule:
        sim.behaviour(Person, Person.score.add(1), when=chance(0.5))
    machine, shares = sim.state_machine(Person.state), {Status.A: 0.6, Status.I: ...}
    if plain:
        machine.transition(
            Status.S,
            lambda _, context: Status.A if context.biased_coin_toss(0.6) else Status.I,
            when=lambda _, context: context.biased_coin_toss(0.4 * context.dt),
            name="exit",
        )
        machine.transition(Status.I, Status.R, after=lambda _, c: c.value(lognormal(2, 1)))
    else:
        machine.transition(Status.S, shares, rate=0.4, name="exit")
        machine.transition(Status.I, Status.R, after=lognormal(2, 1))
    return sim


def test_both_styles_make_the_same_draws_and_another_rule_leaves_them_alone(graph):
    expected = branching().run(ticks=8, seed=3).counts
    assert expected.iloc[-1, 1:].min() > 0
    assert branching(plain=True).run(ticks=8, seed=3, graph=graph).counts.equals(expected)
    assert branching(extra_rule=True).run(ticks=8, seed=3).counts.equals(expected)
    assert not branching().run(ticks=8, seed=4).counts.equals(expected)


def test_toss_is_true_if_any_of_its_tosses_is():
    sim = village(4000)
    sim.behaviour(Person, Person.score.set(1), when=lambda _, context: context.toss(0.1, 5))
    expected = 1 - 0.9**5
    error = np.sqrt(expected * (1 - expected) / 4000)
    assert np.mean(final(sim.run(ticks=1), "score")) == pytest.approx(expected, abs=4 * error)


def test_a_chance_above_one_gets_one_warning_that_names_the_rule():
    sim = village()
    machine = sim.state_machine(Person.state)
    machine.transition(Status.S, Status.I, rate=3, name="surge")
    machine.transition(Status.I, Status.S)
    with pytest.warns(ModelWarning, match="'surge'") as caught:
        sim.run(ticks=6)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": Status.I, "rate": Person.score / Person.score}, r"rate .* Person\(1\)"),
        ({"to": Status.I, "rate": 0.3 - Person.age / 100}, r"rate .* Person\(4\)"),
        ({"to": Status.I, "after": 20 - Person.age}, r"duration .* Person\(3\)"),
        ({"to": {Status.I: Person.age / 40, Status.A: ...}}, "no value, for id 5"),
        ({"to": Status.I, "when": lambda *_: 0.01}, "gave 0.01.*biased_coin_toss"),
        ({"to": Status.I, "when": lambda *_: chance(0.1)}, "not True or False"),
        ({"to": Status.I, "when": lambda *_: None}, "return missing"),
    ],
)
def test_a_meaningless_value_stops_the_run(options, message):
    sim = village()
    sim.state_machine(Person.state).transition(Status.S, **options)
    with pytest.raises(ModelError, match=message):
        sim.run()
