"""The built-in `sir`, written again with plain functions as in BharatSim's manual."""

from bharatsim_graph import (
    GraphData,
    Relation,
    Rows,
    Schedule,
    Simulation,
    here,
)
from bharatsim_graph.models.sir import Parameters, Person, Status
from bharatsim_graph.models.town import House, Office, School

infected = Person.infection_state == Status.INFECTED
exposure = here.exposure(infected)


def read_row(row, _context):
    data, person = GraphData(), Person(int(row["id"]), age=int(row["age"]))
    data.add_node(person)
    for column, kind, relation in (
        ("house", House, "STAYS_AT"),
        ("office", Office, "WORKS_AT"),
        ("school", School, "STUDIES_AT"),
    ):
        place = int(row[column] or 0)
        if place or kind is House:
            data.add_node(kind(place))
            data.add_relations(Relation(Person, person.id, relation, kind, place))
    return data


def define(sim: Simulation, p: Parameters):
    sim.ingest(Rows(read_row, Person, House, Office, School))
    morning = Schedule(2).add(House, 0, 0)
    sim.schedule(
        morning.add(Person.school, 1, 1),
        when=lambda a, _: bool(a.school) and (a.age < 18 or not a.office),
    )
    sim.schedule(morning.add(Office, 1, 1), when=lambda a, _: bool(a.office), priority=1)
    sim.schedule(morning.add(House, 1, 1))
    disease = sim.state_machine(Person.infection_state)
    disease.transmission(Status.SUSCEPTIBLE, Status.INFECTED, exposure)

    def seed(person, context):
        if context.biased_coin_toss(p.initial_infected):
            person.update_param("infection_state", Status.INFECTED)

    @sim.behaviour(Person, name="infection")
    def check_for_infection(person, context):
        if person.infection_state is Status.SUSCEPTIBLE:
            chance = p.beta * context.value(exposure) * context.dt
            if context.biased_coin_toss(chance):
                person.update_param("infection_state", Status.INFECTED)

    @sim.behaviour(Person, name="recovery")
    def check_for_recovery(person, context):
        is_infected = person.infection_state is Status.INFECTED
        if is_infected and context.biased_coin_toss(p.gamma * context.dt):
            person.update_param("infection_state", Status.REMOVED)

    sim.at_start(Person, seed, name="seed")
    sim.stop_when(lambda context: context.count(infected) == 0)
