import pytest

from bharatsim_graph import (
    IntervalBasedIntervention,
    Intervention,
    OffsetBasedIntervention,
    Schedule,
    SingleInvocationIntervention,
    active,
    count,
    load_model,
    step,
)
from bharatsim_graph.models import sir, town
from tests.support.village import House, Person, final, village


@pytest.mark.parametrize(
    ("intervention", "steps"),
    [
        (Intervention("x", step % 4 == 1, step % 4 == 3), [1, 2, 5, 6, 9]),
        (SingleInvocationIntervention("x", lambda c: c.step % 4 == 1, step % 4 == 3), [1, 2]),
        (IntervalBasedIntervention("x", 3, 6), [3, 4, 5]),
        (OffsetBasedIntervention("x", step >= 2, ticks=3), [2, 3, 4]),
        (OffsetBasedIntervention("x", step >= 2, ticks=3, repeats=True), [2, 3, 4, 6, 7, 8]),
    ],
)
def test_agents_see_an_intervention_from_the_tick_it_starts(graph, intervention, steps):
    sim, seen = village(1), []
    sim.intervention(intervention)
    sim.behaviour(Person, lambda _, context: seen.append(context.step), when=active("x"))
    sim.run(ticks=9, graph=graph)
    assert seen == steps


def test_variables_set_by_an_intervention_are_seen_at_once_and_attributes_next_tick(graph):
    sim = village(1)
    doses, fee = sim.variable("doses", 0), sim.variable("fee", 0, per=House)
    start = [fee.set(100), House.visits.set(1000)]
    each_tick = lambda context: context.add(doses)  # noqa: E731
    sim.intervention(IntervalBasedIntervention("x", 1, 3, first_time=start, while_active=each_tick))
    seen = doses + Person.home.get(fee + House.visits)
    sim.behaviour(Person, Person.score.set(Person.score * 10_000 + seen))
    assert final(sim.run(ticks=3, graph=graph), "score") == [101_1102_1102]


def test_agents_writes_to_a_variable_land_with_the_commit(graph):
    sim = village(3)
    tally, alarms = sim.variable("tally", 0), sim.variable("alarms", 0)
    sim.behaviour(Person, tally.add(Person.id), Person.score.set(tally))
    sim.action_when(tally == 6, alarms.add(1), name="alarm")
    sim.report("tally", tally)
    sim.report("alarms", alarms)
    result = sim.run(ticks=2, graph=graph)
    assert result.counts.to_numpy().tolist() == [[1, 0, 0], [2, 6, 0], [3, 12, 1]]
    assert final(result, "score") == [6, 6, 6]


def test_a_lockdown_changes_nothing_before_it_starts_and_holds_for_exactly_its_ticks():
    free, locked = (load_model("sir").simulation({"beta": 0.5}) for _ in range(2))
    many = count(sir.Person.infection_state == sir.Status.INFECTED) >= 200
    locked.intervention(OffsetBasedIntervention("lockdown", when=many, ticks=28))
    locked.schedule(Schedule(2).add(town.House, 0, 1), when=active("lockdown"), agent=sir.Person)
    held = []
    note = lambda _, context: held.append(context.step)  # noqa: E731
    locked.behaviour(town.School, note, when=active("lockdown"))
    without, result = (sim.run(agents=3000, ticks=100, seed=2) for sim in (free, locked))
    start = result.counts["Step"][result.counts["Infected"] >= 200].min()
    assert sorted(set(held)) == list(range(start, start + 28))
    assert result.record["interventions"] == [
        {"name": "lockdown", "start": start, "end": start + 28}
    ]
    assert result.counts[:start].equals(without.counts[:start])
    assert result.counts["Susceptible"][start + 28] > without.counts["Susceptible"][start + 28]


def test_plain_functions_read_and_write_the_variables_of_a_place(graph):
    sim = village()
    fee = sim.variable("fee", 0, per=House)

    def raise_fees(context):
        for house in context.nodes(House):
            house.update_param("fee", house.fee + house.id)

    @sim.behaviour(Person)
    def pay(person, context):
        person.increment_param("score", context.value(fee * 10, person.home))

    sim.intervention(Intervention("fees", when=True, while_active=raise_fees))
    assert final(sim.run(ticks=2, graph=graph), "score") == [30, 30, 30, 60, 60, 60]
