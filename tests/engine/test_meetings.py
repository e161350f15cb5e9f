import pytest

from bharatsim_graph import ModelError, Schedule, delete, here, step
from tests.support.village import House, Office, Person, final, village

note = Person.score.add(1)


def commuters():
    """Of nine people, 2, 4, 6 and 8 go to the office in the odd steps."""
    sim = village(9)
    sim.schedule(Schedule(2).add(House, 0, 0).add(Office, 1, 1))
    return sim


def traced(sim, met, at_step, graph=None):
    sim.behaviour(Person, met.each(note), when=(Person.id == 2) & (step == at_step), name="trace")
    scores = final(sim.run(ticks=at_step, graph=graph), "score")
    assert max(scores) <= 1
    return [position + 1 for position, score in enumerate(scores) if score]


@pytest.mark.parametrize(
    ("days", "at", "at_step", "expected"),
    [
        (5, (), 9, [1, 3, 4, 6, 8]),
        (5, Office, 9, [4, 6, 8]),
        (5, [House], 9, [1, 3]),
        (0.5, (), 9, [1, 3]),
        (0.5, (), 8, [4, 6, 8]),
        (5, (), 1, []),
    ],
)
def test_it_reaches_once_each_who_shared_a_place(days, at, at_step, expected):
    assert traced(commuters(), here.met(days, at=at), at_step) == expected


def test_a_colleague_who_stayed_away_in_those_days_is_not_reached(graph):
    sim = commuters()
    sim.schedule(Schedule(1).add(House, 0, 0), when=(Person.id == 6) & (step > 3))
    sim.schedule(Schedule(1).add(House, 0, 0), when=(Person.id == 8) & (step > 5))
    assert traced(sim, here.met(days=2, at=Office), 9, graph) == [4, 8]


def test_it_goes_by_where_people_lived_then():
    sim = commuters()
    sim.behaviour(Person, Person.home.connect(3), when=(Person.id == 3) & (step == 4), name="out")
    sim.behaviour(Person, Person.home.connect(1), when=(Person.id == 9) & (step == 4), name="in")
    sim.behaviour(Person, delete(), when=(Person.id == 7) & (step == 2))
    assert traced(sim, here.met(days=1, at=House), 5) == [1, 3]


def test_a_resumed_run_remembers(tmp_path):
    sim = commuters()
    sim.behaviour(Person, here.met(days=3).each(note), when=(Person.id == 2) & (step == 5))
    sim.run(ticks=4, out=tmp_path)
    assert final(sim.resume(tmp_path, ticks=5), "score") == [1, 0, 1, 1, 0, 1, 0, 1, 0]


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda sim: here.met(0), "days above 0"),
        (lambda sim: here.met(5, at="Office"), "kinds of place"),
        (lambda sim: sim.behaviour(House, here.met(5).each(note)), "for agents only"),
        (lambda sim: sim.behaviour(Person, here.met(5).each(note)), "Person has no schedule"),
        (
            lambda sim: (
                sim.schedule(Schedule(1).add(House, 0, 0)),
                sim.behaviour(Person, here.met(5, at=Office).each(note)),
            ),
            "no schedule sends Person to Office",
        ),
    ],
)
def test_mistakes_are_named(declare, message):
    sim = village()
    with pytest.raises(ModelError, match=message):  # noqa: PT012
        declare(sim)
        sim.run(ticks=1)
