"""`covid` as a user's own file, with a schedule and a sum that each value of `terms` rewrites."""

from dataclasses import dataclass

from bharatsim_graph import Schedule, chance, total
from bharatsim_graph.models import covid
from bharatsim_graph.models.covid.population import Person, Status
from bharatsim_graph.models.town import House


@dataclass(frozen=True)
class Parameters(covid.Parameters):
    terms: int = 1


def define(sim, p):
    covid.define(sim, p)
    frailty = sum((Person.age > 5 * term) * 0.001 for term in range(p.terms))
    is_shielding = sim.variable("shielding", False, per=Person)
    sim.behaviour(Person, is_shielding.set(chance(frailty)))
    sim.schedule(Schedule(2).add(House, 0, 1), when=is_shielding & (frailty > 0.01), priority=1)
    sim.report("Frailty", total(frailty > 0.01, Person.infection_state == Status.MILD))
