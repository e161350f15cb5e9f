"""An SIS on a network that is drawn anew each week, with births and deaths."""

from enum import Enum

import bharatsim_graph as bs

S, I = Status = Enum("Status", "Susceptible Infected")  # noqa: E741


class Person(bs.Agent):
    status: bs.Attr[Status] = S


def prevalence(people, years, seed):
    sim = bs.Simulation(days_per_tick=7)
    sim.ingest(bs.Nodes(Person), source={"id": range(people)})
    sim.at_start(Person, Person.status.set(I), when=bs.chance(0.01))
    sim.behaviour(Person, bs.give_birth(Person), when=bs.chance(0.02 * 7 / 365))
    sim.behaviour(Person, bs.delete(), when=bs.chance(0.01 * 7 / 365))
    ill_contacts = sim.random_contacts(Person, 10).count(Person.status == I)
    disease = sim.state_machine(Person.status)
    disease.transition(S, I, when=bs.chance(1 - bs.exp(-0.0025 * 7 * ill_contacts)))
    disease.transition(I, S, after=70)
    counts = sim.run(days=years * 365, seed=seed).counts
    return counts["Infected"].to_numpy(), (counts["Infected"] + counts["Susceptible"]).to_numpy()
