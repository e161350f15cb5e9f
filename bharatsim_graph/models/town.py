"""What the compartment models share: homes, offices and schools, or one place for all."""

import warnings
from dataclasses import dataclass

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    Context,
    Expression,
    InputError,
    Link,
    Listener,
    ModelWarning,
    Network,
    Nodes,
    Schedule,
    Simulation,
    parameter,
)


class House(Network):
    ward: Attr[str | None]
    latitude: Attr[float | None]
    longitude: Attr[float | None]


class Destination(Network):
    """A place that people go out to."""

    ward: Attr[str | None]
    latitude: Attr[float | None]
    longitude: Attr[float | None]


class Office(Destination): ...


class School(Destination): ...


class PublicPlace(Destination): ...


class Town(Network): ...


class Resident(Agent):
    age: Attr[int | None]
    home = Link(House, "STAYS_AT", inverse="HOUSES")
    office = Link(Office, "WORKS_AT", inverse="EMPLOYER_OF")
    school = Link(School, "STUDIES_AT", inverse="TEACHES")
    teaches_at = Link(School, "TEACHES_AT", inverse="STAFFED_BY")
    public_place = Link(PublicPlace, "VISITS", inverse="HOSTS")
    town = Link(Town, "LIVES_IN", inverse="HOME_OF")


@dataclass(frozen=True)
class TownParameters:
    initial_infected: float = parameter(0.01, "chance to start infected", minimum=0, maximum=1)
    well_mixed: bool = parameter(False, "everyone in one place")
    ticks_per_day: int = parameter(2, "ticks in a day; even unless well mixed", minimum=1)
    teachers: bool = parameter(False, "a workplace id that is a school's id means that school")
    keep: str = parameter("", "further columns to keep on each Person, separated by commas")


@dataclass(frozen=True)
class WellMixedParameters(TownParameters):
    well_mixed: bool = parameter(True, "everyone in one place")


class _WarnIfNobodyGoesOut(Listener):
    """Those columns are optional, so an unknown spelling would otherwise pass unnoticed."""

    splittable = True

    def on_simulation_start(self, context: Context) -> None:
        if not context.count(Office) + context.count(School):
            warnings.warn(
                "The population has no offices or schools, so everyone stays at home. If it has "
                "them under other names, give --column office=NAME and --column school=NAME.",
                ModelWarning,
                stacklevel=1,
            )


def column_names(listed: str) -> list[str]:
    return [name.strip() for name in listed.split(",") if name.strip()]


def houses() -> Nodes:
    """Each with what the file says of its address."""
    return Nodes(House, key="house", keep=(), **_address(""))


def destinations(**kinds: type[Destination]) -> list[Nodes]:
    """Likewise, by the role of the column with their ids: `office` has `office_ward` and so on."""
    return [
        Nodes(kind, key=Column(role, optional=True), keep=(), **_address(f"{role}_"))
        for role, kind in kinds.items()
    ]


def _address(prefix: str) -> dict[str, Column]:
    names = "ward", "latitude", "longitude"
    return {name: Column(prefix + name, optional=True, may_differ=True) for name in names}


def half_days(ticks_per_day: int) -> Schedule:
    """A day of two slots, still to be filled."""
    if ticks_per_day % 2:
        raise InputError(
            f"A day of home and work needs an even ticks_per_day, not {ticks_per_day}."
        )
    return Schedule(ticks_per_day, ticks_per_day // 2)


def settle(
    sim: Simulation, person: type[Resident], p: TownParameters, stays_home: Expression | None = None
) -> None:
    """Reads the population, and has it spend the first half of each day at home."""
    sim.ticks_per_day = day = p.ticks_per_day
    keep = column_names(p.keep)
    if p.well_mixed:
        sim.ingest(Nodes(person, age=Column("age", optional=True, minimum=0), town=1, keep=keep))
        sim.schedule(Schedule(1).add(Town, 0, 0), agent=person)
        if stays_home is not None:
            sim.schedule(Schedule(1).add(None, 0, 0), when=stays_home)
        return
    going = {"office": Office, "school": School, "public_place": PublicPlace}
    places = {name: Column(name, optional=True) for name in going}
    people = Nodes(person, age=Column("age", minimum=0), home="house", keep=keep, **places)
    sim.ingest(people, houses(), *destinations(**going))
    halves = half_days(day)
    sim.listen(_WarnIfNobodyGoesOut())
    at_home, morning = halves.add(House, 0, 1), halves.add(House, 0, 0)
    works = person.office.exists()
    if p.teachers:
        _move_teachers(sim, person)
        works |= person.teaches_at.exists()
        sim.schedule(
            morning.add(person.teaches_at, 1, 1), when=person.teaches_at.exists(), priority=3
        )
    pupil = person.school.exists() & (~works | (person.age < 18))
    if stays_home is not None:
        sim.schedule(at_home, when=stays_home, priority=1)
    sim.schedule(morning.add(person.school, 1, 1), when=pupil, priority=2)
    sim.schedule(morning.add(Office, 1, 1), when=person.office.exists(), priority=3)
    sim.schedule(at_home, agent=person)


def _move_teachers(sim: Simulation, person: type[Resident]) -> None:
    """Replaces each office that has a school's id by that school."""

    def become_schools(school: School, context: Context) -> None:
        for office in context.nodes(Office, Office.id == school.id):
            staff = [worker.id for worker in office.get_connections(person.office.inverse)]
            context.graph.update_nodes(person, staff, teaches_at=school.id)
            context.delete(office)

    sim.at_start(School, become_schools)
