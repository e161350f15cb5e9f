"""SIR in houses on a grid with periodic edges, whose blocks can be blockaded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph import (
    Agent,
    Attr,
    Context,
    CsvSpec,
    Intervention,
    Link,
    Links,
    Network,
    Nodes,
    Relations,
    Schedule,
    Simulation,
    count,
    for_each,
    generate_table,
    lognormal,
    own,
    parameter,
    step,
    where,
)
from bharatsim_graph.models.sir import Status

SIDE, BLOCK_SIDE = 50, 10  # in houses


class Block(Network): ...


class House(Network):
    latitude: Attr[int]
    longitude: Attr[int]
    block = Link(Block, "IN_BLOCK", inverse="CONTAINS")
    neighbours: "Links[House]" = Links("House", "NEIGHBOURS", inverse="NEIGHBOURS")


class Person(Agent):
    infection_state: Attr[Status] = Attr(Status.SUSCEPTIBLE)
    home = Link(House, "STAYS_AT", inverse="HOUSES")


@dataclass(frozen=True)
class Parameters:
    people: int = parameter(10_000, "spread evenly over the 2,500 houses", minimum=1)
    lambda_s: float = parameter(0.5, "transmission, per day", minimum=0)
    neighbour_weight: float = parameter(1.0, "of a neighbour against a housemate", minimum=0)
    recovery_mean: float = parameter(7.0, "of the days until recovery", minimum=0.01)
    recovery_sd: float = parameter(2.0, "of the days until recovery", minimum=0)
    blockade_threshold: int = parameter(30, "infected in a block that blockade it", minimum=1)
    blockade_days: int = parameter(7, "length of a blockade", minimum=0)
    cooldown_days: int = parameter(7, "after a blockade, until the next can start", minimum=0)


def define(sim: Simulation, p: Parameters) -> None:
    _build_grid(sim, p.people)
    sim.schedule(Schedule(1).add(House, 0, 0))
    state, residents, day = Person.infection_state, Person.home.inverse, sim.ticks_per_day
    infected = state == Status.INFECTED
    edges = [SIDE - 2, SIDE - 1, 0, 1, 2]
    corner = House.latitude.is_in(edges) & House.longitude.is_in(edges)
    sim.at_start(Person, state.set(Status.INFECTED), when=Person.home.get(corner))

    open_from = sim.variable("open_from", 0, per=Block)
    closable_from = sim.variable("closable_from", 0, per=Block)
    cases = House.block.inverse.total(residents.count(infected))
    blockade = for_each(
        Block,
        open_from.set(step + p.blockade_days * day),
        closable_from.set(step + (p.blockade_days + p.cooldown_days) * day),
        when=(cases >= p.blockade_threshold) & (step >= closable_from),
    )
    sim.intervention(Intervention("blockades", when=True, while_active=blockade))

    block, is_open = House.block.get(Block.id), House.block.get(step >= open_from)
    reachable = (block == own(block)) | (is_open & own(is_open))
    ill, everyone = (
        members + p.neighbour_weight * House.neighbours.total(members, reachable)
        for members in (residents.count(infected), residents.count())
    )
    risk = Person.home.get(where(everyone > 0, ill / everyone, 0))
    disease = sim.state_machine(state)
    disease.transition(Status.SUSCEPTIBLE, Status.INFECTED, rate=p.lambda_s * risk)
    # For tracing only: a case with an infected housemate is put down to the household.
    at_home = residents.count(infected)
    sources = where(at_home > 0, at_home, House.neighbours.total(at_home, reachable))
    disease.transmission(Status.SUSCEPTIBLE, Status.INFECTED, Person.home.get(sources))
    recovery = lognormal(p.recovery_mean, p.recovery_sd)
    disease.transition(Status.INFECTED, Status.REMOVED, after=recovery)
    sim.stop_when(count(infected) == 0)

    def map_rows(context: Context) -> Iterator[list[object]]:
        """The state before a tick, with the blockades that carry on into it."""
        closed = ", ".join(str(each.id) for each in context.nodes(Block, step < open_from))
        for house in context.nodes(House, residents.count(infected) > 0):
            ill_here = house.get_connection_count(residents, infected)
            yield [context.step, house.latitude, house.longitude, ill_here, f"({closed})"]

    headers = ["Step", "latitude", "longitude", "infectedCount", "blockadedBlocks"]
    sim.output("map", CsvSpec(headers, map_rows, splittable=True), every=2)


def _build_grid(sim: Simulation, people: int) -> None:
    ids = np.arange(SIDE * SIDE)
    row, column = np.divmod(ids, SIDE)
    houses = {"id": ids, "latitude": row, "longitude": column}
    houses["block"] = row // BLOCK_SIDE * (SIDE // BLOCK_SIDE) + column // BLOCK_SIDE
    houses["east"] = row * SIDE + (column + 1) % SIDE
    houses["south"] = (row + 1) % SIDE * SIDE + column
    sides = [Relations(House.neighbours, source="id", target=side) for side in ("east", "south")]
    sim.ingest(Nodes(House, block="block"), *sides, source=houses)

    def residents(start: int, stop: int) -> dict[str, NDArray[np.int64]]:
        numbers = np.arange(start, stop)
        return {"id": numbers, "home": numbers * SIDE**2 // people}

    sim.ingest(Nodes(Person, home="home"), source=generate_table(people, residents))
