"""The people, their places, and where they go."""

from enum import Enum

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    Context,
    Link,
    Network,
    Nodes,
    Quota,
    Schedule,
    Simulation,
    count,
    create,
    floor,
    maximum,
    uniform,
)
from bharatsim_graph.models.covid.parameters import Parameters
from bharatsim_graph.models.town import (
    Destination,
    House,
    Office,
    School,
    column_names,
    destinations,
    half_days,
    houses,
)

PEOPLE_PER_HOSPITAL = 30_000
HEALTH_WORKERS = 0.01  # share of workers

# Schedule priorities: the lowest wins.
ILLNESS, POLICY, ROUTINE = 0, 1, 2
AT_HOME = Schedule(1).add(House, 0, 0)


class Status(Enum):
    SUSCEPTIBLE = "Susceptible"
    EXPOSED = "Exposed"
    ASYMPTOMATIC = "Asymptomatic"
    PRESYMPTOMATIC = "Presymptomatic"
    MILD = "Mild"
    SEVERE = "Severe"
    HOSPITALISED = "Hospitalised"
    RECOVERED = "Recovered"
    DEAD = "Dead"


class Outcome(Enum):
    """The worst that a person has come to so far."""

    UNINFECTED = "Uninfected"
    INCUBATING = "Incubating"
    ASYMPTOMATIC = "Asymptomatic"
    MILD = "Mild"
    SEVERE = "Severe"
    DEAD = "Dead"


class Hospital(Destination): ...


class Ward(Network):
    name: Attr[str]


class Person(Agent):
    age: Attr[int]
    infection_state: Attr[Status] = Attr(Status.SUSCEPTIBLE)
    outcome: Attr[Outcome] = Attr(Outcome.UNINFECTED)
    essential_worker: Attr[bool] = Attr(False)
    health_worker: Attr[bool] = Attr(False)
    adherence: Attr[float] = Attr(1.0)
    doses: Attr[int] = Attr(0)
    home = Link(House, "STAYS_AT", inverse="HOUSES")
    office = Link(Office, "WORKS_AT", inverse="EMPLOYER_OF")
    school = Link(School, "STUDIES_AT", inverse="TEACHES")
    hospital = Link(Hospital, "TREATED_AT", inverse="TREATS")
    staffs = Link(Hospital, "STAFFS", inverse="STAFFED_BY")
    home_ward = Link(Ward, "LIVES_IN", inverse="HOME_OF")


pupil = (
    Person.school.exists() & ~Person.staffs.exists() & (~Person.office.exists() | (Person.age < 18))
)


def add_population(sim: Simulation, p: Parameters) -> None:
    """Reads the people, and has them spend the first half of each day at home."""
    sim.ticks_per_day = p.ticks_per_day
    optional = ("office", "school", "hospital", "essential_worker", "health_worker")
    people = Nodes(
        Person,
        age=Column("age", minimum=0),
        home="house",
        adherence=Column("adherence", optional=True, minimum=0, maximum=1),
        keep=column_names(p.keep),
        **{name: Column(name, optional=True) for name in optional},
    )
    sim.ingest(people, houses(), *destinations(office=Office, school=School, hospital=Hospital))
    _provide_hospitals(sim)
    _staff_hospitals(sim)

    morning = half_days(p.ticks_per_day).add(House, 0, 0)
    for link, going in (
        (Person.staffs, Person.staffs.exists()),
        (Person.school, pupil),
        (Person.office, Person.office.exists()),
    ):
        sim.schedule(morning.add(link, 1, 1), when=going, priority=ROUTINE)
    sim.schedule(AT_HOME, agent=Person)


def add_wards(sim: Simulation) -> None:
    """A `Ward` for each name, with its residents. Houses without a name make one ward."""
    name = House.ward.fill_missing("")

    def gather_residents(ward: Ward, context: Context) -> None:
        residents = context.graph.fetch_nodes(Person, Person.home.get(name) == ward.name)
        context.graph.update_nodes(Person, residents["id"].to_numpy(), home_ward=ward.id)

    sim.at_start(House, create(Ward, name=name), quota=Quota(1, per=name), name="wards")
    sim.at_start(Ward, gather_residents)


def _provide_hospitals(sim: Simulation) -> None:
    none_named = count(Person.hospital.exists()) == 0
    build = create(Hospital, copies=maximum(1, count(Person) // PEOPLE_PER_HOSPITAL))
    sim.at_start(Person, build, when=none_named, quota=Quota(1), name="hospitals")
    any_hospital = 1 + floor(uniform(0, count(Hospital)))  # new ids count from 1
    sim.at_start(Person, Person.hospital.connect(any_hospital), when=none_named, name="catchment")


def _staff_hospitals(sim: Simulation) -> None:
    can_staff = Person.office.exists() & Person.hospital.exists()
    sim.at_start(
        Person,
        Person.health_worker.set(True),
        when=can_staff & (count(Person.health_worker) == 0),
        quota=Quota(HEALTH_WORKERS * count(can_staff)),
        name="health workers",
    )
    staff = Person.health_worker & Person.hospital.exists()
    sim.at_start(Person, Person.staffs.connect(Person.hospital.get(Hospital.id)), when=staff)
    leave_office = Person.office.disconnect(Person.office.get(Office.id))
    sim.at_start(Person, leave_office, when=staff & Person.office.exists())
