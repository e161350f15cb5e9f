"""What the models of many years share: people in houses, who age, die and are born."""

from typing import Any

from bharatsim_graph import Agent, Attr, Column, Link, Nodes, Simulation, lookup
from bharatsim_graph.models.lifetimes import Lifetimes
from bharatsim_graph.models.town import House, column_names, houses

_SPELLINGS = {
    spelling: sex
    for sex in ("Female", "Male")
    for word in (sex, sex[0])
    for spelling in (word, word.lower(), word.upper())
}


class Inhabitant(Agent):
    age: Attr[int]
    sex: Attr[str | None]
    home = Link(House, "STAYS_AT", inverse="HOUSES")


def populate(sim: Simulation, person: type[Inhabitant], keep: str, **baby: Any) -> Lifetimes:
    """Reads the population, which then follows India's life tables week by week."""
    people = Nodes(person, age=Column("age", minimum=0), home="house", keep=column_names(keep))
    sim.ingest(people, houses())
    sim.at_start(person, person.sex.set(lookup(_SPELLINGS, person.sex, default=None)))
    return Lifetimes(sim, person, every=7, **baby)
