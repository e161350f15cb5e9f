"""A curable sexually transmitted infection, with partnerships, testing and partner notification."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import (
    Attr,
    Links,
    Simulation,
    chance,
    clock,
    exp,
    exponential,
    normal,
    parameter,
    where,
)
from bharatsim_graph.models.generations import Inhabitant, populate
from bharatsim_graph.models.lifetimes import YEAR

FIRST_AGE, LAST_AGE = 18, 49
AGE_NOISE = 3  # years, by which the ages that partners are matched by are blurred


class Status(Enum):
    SUSCEPTIBLE = "Susceptible"
    ASYMPTOMATIC = "Asymptomatic"
    SYMPTOMATIC = "Symptomatic"


class Person(Inhabitant):
    infection_state: Attr[Status] = Attr(Status.SUSCEPTIBLE)
    high_risk: Attr[bool] = Attr(False)
    steady: "Links[Person]" = Links("Person", "PARTNER_OF", inverse="PARTNER_OF")
    casual: "Links[Person]" = Links("Person", "CASUAL_PARTNER_OF", inverse="CASUAL_PARTNER_OF")


@dataclass(frozen=True)
class Parameters:
    """Round figures for an infection like chlamydia. They are fitted to no survey."""

    steady_share: float = parameter(0.7, "adults with a steady partner", minimum=0, maximum=1)
    steady_days: float = parameter(1500.0, "mean length of a steady partnership", minimum=7)
    casual_partners: float = parameter(0.05, "mean number at a time", minimum=0)
    casual_days: float = parameter(60.0, "mean length of a casual partnership", minimum=7)
    high_risk_share: float = parameter(0.05, "share with many partners", minimum=0, maximum=1)
    high_risk_partners: float = parameter(1.0, "their mean number of casual ones", minimum=0)
    beta: float = parameter(0.01, "transmission from an infected partner, per day", minimum=0)
    symptomatic_share: float = parameter(0.25, "share of cases", minimum=0, maximum=1)
    infection_days: float = parameter(365.0, "mean time until it clears untreated", minimum=7)
    care_days: float = parameter(30.0, "mean time from symptoms to a test", minimum=7)
    screening: float = parameter(
        0.1, "tests a year for each adult without symptoms", minimum=0, maximum=52
    )
    test_sensitivity: float = parameter(0.95, "chance to find a case", minimum=0, maximum=1)
    notification: float = parameter(
        0.3, "chance that a found case's partner is treated too", minimum=0, maximum=1
    )
    initial_infected: float = parameter(0.03, "adult's chance to start so", minimum=0, maximum=1)
    keep: str = parameter("", "further columns to keep on each Person, separated by commas")


state = Person.infection_state
infected = state != Status.SUSCEPTIBLE
adult = (Person.age >= FIRST_AGE) & (Person.age <= LAST_AGE)


def define(sim: Simulation, p: Parameters) -> None:
    sim.days_per_tick = 7
    populate(sim, Person, p.keep, high_risk=chance(p.high_risk_share))
    sim.at_start(Person, Person.high_risk.set(chance(p.high_risk_share)))
    seeded = adult & chance(p.initial_infected)
    sim.at_start(Person, state.set(Status.ASYMPTOMATIC), when=seeded, name="seed")
    _pair(sim, p)
    _test_and_notify(sim, p)

    partners = Person.steady.count(infected) + Person.casual.count(infected)
    disease = sim.state_machine(state)
    disease.transition(
        Status.SUSCEPTIBLE,
        {Status.SYMPTOMATIC: p.symptomatic_share, Status.ASYMPTOMATIC: ...},
        when=chance(1 - exp(-p.beta * clock.dt * partners)),
        name="infection",
    )
    ill = Status.ASYMPTOMATIC, Status.SYMPTOMATIC
    for each in ill:
        disease.transition(each, Status.SUSCEPTIBLE, rate=1 / p.infection_days)
    sim.report("NewCases", disease.entered(ill[0]) + disease.entered(ill[1]))


def _pair(sim: Simulation, p: Parameters) -> None:
    sides = adult & (Person.sex == "Male"), adult & (Person.sex == "Female")
    by = Person.age + normal(0, AGE_NOISE)
    lasts = exponential(p.steady_days)
    sim.pair(Person.steady, *sides, mean=p.steady_share, most=1, lasts=lasts, by=by)
    mean = where(Person.high_risk, p.high_risk_partners, p.casual_partners)
    sim.pair(Person.casual, *sides, mean=mean, lasts=exponential(p.casual_days), by=by)


def _test_and_notify(sim: Simulation, p: Parameters) -> None:
    tests, positives, notified = (sim.variable(n, 0) for n in ("tests", "positives", "notified"))
    was_found = sim.variable("was_found", False, per=Person)  # in the last tick
    tested_share = where(
        state == Status.SYMPTOMATIC, clock.dt / p.care_days, adult * p.screening * clock.dt / YEAR
    )
    is_found, treat = infected & chance(p.test_sensitivity), state.set(Status.SUSCEPTIBLE)
    sim.behaviour(Person, was_found.set(False), when=was_found)
    sim.behaviour(
        Person,
        tests.add(1),
        positives.add(is_found * 1),
        was_found.set(is_found),
        state.set(where(is_found, Status.SUSCEPTIBLE, state)),
        when=chance(tested_share),
        name="testing",
    )
    reach = (
        link.each(treat, notified.add(1), when=chance(p.notification))
        for link in (Person.steady, Person.casual)
    )
    sim.behaviour(Person, *reach, when=was_found, name="notification")
    for name, value in (("Tests", tests), ("Positives", positives), ("Notified", notified)):
        sim.report(name, value)
