"""People who met each other, and no disease: what `load` and `network` make of contacts."""

from collections.abc import Sequence
from typing import Any

from bharatsim_graph import Agent, Attr, Column, Links, Nodes, Relations, Simulation
from bharatsim_graph.models.town import Resident, TownParameters, settle
from bharatsim_graph.population.contacts.networks import RELATION, ContactNetwork
from bharatsim_graph.population.mappers import snake_case
from bharatsim_graph.tables.reading import Table

_TAKEN = ("id", "key", "met", "source", "target")


def simulation_of(network: ContactNetwork, keep: Sequence[str] = ()) -> Simulation:
    """To be run on `network.people`. People without houses keep all their columns."""
    people, pairs = network.people, network.pairs.table()
    fields = _by_field(pairs, {"source", "target"}, {})
    declared: dict[str, Any] = {name: _optional(pairs.kind(each)) for name, each in fields.items()}
    met: Links[Any] = Links("Person", RELATION, inverse=RELATION, **declared)
    has_places = people.find("house") and people.find("age")
    person: Any = type("Person", (Resident if has_places else Agent,), {"met": met})
    simulation = Simulation()
    if has_places:
        settle(simulation, person, TownParameters(keep=",".join(keep)))
    else:
        for name in keep:
            people.require(name)
        roles = {header: role for role, header in people.roles().items()}
        simulation.ingest(Nodes(person, keep=_by_field(people, {people.require("id")}, roles)))
    columns = {name: Column(header, optional=True) for name, header in fields.items()}
    simulation.ingest(Relations(person.met, "source", "target", **columns), source=pairs)
    return simulation


def _by_field(table: Table, ids: set[str], roles: dict[str, str]) -> dict[str, str]:
    """The other columns, by names that attributes can have."""
    fields: dict[str, str] = {}
    for header in (each for each in table.columns if each not in ids):
        name = roles.get(header) or snake_case(header)
        is_free = (
            name.isidentifier() and name not in (*_TAKEN, *fields) and not hasattr(Links, name)
        )
        if table.columns.count(header) == 1:
            fields[name if is_free else f"column_{name}"] = header
    return fields


def _optional(kind: type) -> Any:
    attribute: Any = Attr
    return attribute[kind | None]
