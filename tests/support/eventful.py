"""A model that uses every kind of state that a run can have. It is also a model file."""

import os
import signal
from dataclasses import dataclass
from enum import Enum

import pandas as pd

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    CsvSpec,
    Intervention,
    Link,
    Listener,
    Network,
    Nodes,
    OffsetBasedIntervention,
    Quota,
    Schedule,
    active,
    chance,
    count,
    create,
    delete,
    for_each,
    here,
    nodes_table,
    step,
    uniform,
)


class Health(Enum):
    WELL = "Well"
    ILL = "Ill"
    BETTER = "Better"


class House(Network): ...


class Office(Network): ...


class Person(Agent):
    age: Attr[int]
    health: Attr[Health] = Health.WELL
    mood: Attr[str] = "=calm"
    savings: Attr[float] = 0.0
    home = Link(House, "STAYS_AT", inverse="HOUSES")
    office = Link(Office, "WORKS_AT", inverse="EMPLOYS")


@dataclass(frozen=True)
class Parameters:
    beta: float = 1.2
    seeds: float = 0.1
    curfew: bool = False


def people(size=90):
    ids = pd.Series(range(1, size + 1))
    columns = {"age": ids % 70, "house": ids // 3 + 1, "work": ids % 5, "job": "00" + ids.map(str)}
    return pd.DataFrame({"id": ids, **columns})


def mishap(place, context):
    """MISHAP is "PLACE STEP WHAT": at that place and step, an error or the signal of that name."""
    where, at, what = os.environ.get("MISHAP", "nowhere 0 nothing").split()
    if (where, int(at)) == (place, context.step):
        if what == "error":
            raise ValueError("a mishap")
        del os.environ["MISHAP"]  # a rule acts for many agents
        for name in what.split("+"):
            signal.raise_signal(getattr(signal, name))


class Clerk(Listener):
    def __init__(self, tally):
        self.tally = tally

    def on_simulation_start(self, context):
        context.add(self.tally, 0.5)

    def on_step_end(self, context):
        mishap("listener", context)
        context.add(self.tally, context.uniform())
        context.per_tick_cache["tip"] = context.uniform()
        for person in context.nodes(Person, Person.age == context.step):
            person.update_param("mood", f"mood {context.step}")

    def on_simulation_end(self, context):
        for person in context.nodes(Person, Person.age == 40):
            person.update_param("savings", -1.0)


def define(sim, p):
    sim.ingest(Nodes(Person, home="house", office=Column("work", optional=True), keep=["job"]))
    ill = Person.health == Health.ILL
    tally, news = sim.variable("tally", 0.0), sim.variable("news", "none")
    trend, visits = sim.variable("trend", Health.WELL), sim.variable("visits", 0, per=House)
    at_home = Schedule(2).add(House, 0, 1)
    if p.curfew:
        sim.schedule(Schedule(2).add(None, 0, 1), when=Person.age > 30, priority=0)
        sim.report("Nights", sim.variable("nights", 7))
        sim.behaviour(Person, sim.variable("fines", 0, per=Person).add(1), name="fines")
    sim.schedule(at_home, when=active("lockdown") & (Person.age > 20), priority=1)
    sim.schedule(Schedule(2).add(House, 0, 0).add(Office, 1, 1), agent=Person)

    sim.at_start(Person, Person.health.set(Health.ILL), when=chance(p.seeds), name="seed")
    disease = sim.state_machine(Person.health)
    disease.transition(Health.WELL, Health.ILL, rate=p.beta * here.exposure(ill), name="infection")
    disease.transition(Health.ILL, Health.BETTER, after=uniform(1, 4))
    disease.on_enter(Health.WELL, lambda person, context: mishap("birth", context))

    def spread_news(context):
        context.set(news, f"news of {context.step}")

    sim.intervention(
        OffsetBasedIntervention("lockdown", count(ill) > 9, 3, repeats=True, first_time=spread_news)
    )
    sim.intervention(OffsetBasedIntervention("appeal", step >= 2, 2, first_time=tally.add(100)))
    sim.intervention(Intervention("rounds", True, while_active=for_each(House, visits.add(1))))

    @sim.behaviour(Person, when=ill | (Person.id == 7), quota=Quota(3, priority=Person.id))
    def save(person, context):
        mishap("rule", context)
        person.update_param("savings", person.savings + context.per_tick_cache.get("tip", 0.0))

    baby = create(Person, age=0, home=Person.home.get(House.id))
    sim.behaviour(Person, baby, when=step % 3 == 0, quota=Quota(2), name="births")
    sim.behaviour(Person, delete(), when=(step % 4 == 0) & (Person.id > 80), quota=Quota(1))
    sim.action_when(count(ill) > 5, trend.set(Health.ILL), Person.age.add(1), name="worry")
    sim.listen(Clerk(tally))

    for name, value in {"Tally": tally, "News": news, "Trend": trend}.items():
        sim.report(name, value)
    columns = {"id": Person.id, "mood": Person.mood, "savings": Person.savings}
    sim.output("first", nodes_table(Person, columns), at="start")
    sim.output("last", nodes_table(Person, columns), at="end")
    sim.output("visits", nodes_table(House, {"Step": step, "visits": visits}), every=2)
    sim.output("draws", CsvSpec(["draw"], lambda context: [[context.uniform()]]))
