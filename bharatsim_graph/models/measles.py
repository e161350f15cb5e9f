"""Measles over decades: births, school terms, maternal immunity, imports and vaccination."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import (
    Attr,
    Expression,
    Quota,
    Simulation,
    chance,
    clock,
    count,
    exponential,
    maximum,
    parameter,
    sqrt,
    where,
)
from bharatsim_graph.models.generations import Inhabitant, populate
from bharatsim_graph.models.lifetimes import YEAR, Lifetimes

# The disease, the terms and the imports are those for England and Wales in Keeling and Rohani,
# Modeling Infectious Diseases in Humans and Animals (2008), chapters 5 and 6.
HOLIDAYS = ("12-22", "01-06"), ("04-10", "04-25"), ("07-19", "09-08"), ("10-27", "11-03")
TERM_SHARE = 273 / 365  # of the year


class Status(Enum):
    MATERNAL = "MaternallyImmune"
    SUSCEPTIBLE = "Susceptible"
    EXPOSED = "Exposed"
    INFECTIOUS = "Infectious"
    RECOVERED = "Recovered"
    VACCINATED = "Vaccinated"


class Person(Inhabitant):
    infection_state: Attr[Status] = Attr(Status.SUSCEPTIBLE)


@dataclass(frozen=True)
class Parameters:
    r0: float = parameter(17.0, "cases from one case, on average over the year", minimum=0)
    latent_days: float = parameter(8.0, "mean time exposed", minimum=1)
    infectious_days: float = parameter(5.0, "mean time infectious", minimum=1)
    term_effect: float = parameter(
        0.25, "transmission is as 1 + this in term to 1 - this in holidays", minimum=0, maximum=1
    )
    imports: float = parameter(0.02, "cases a year from outside, per root of the people", minimum=0)
    maternal_months: float = parameter(6.0, "an immune mother's baby is immune", minimum=0)
    initial_infected: float = parameter(0.0006, "share that starts exposed", minimum=0, maximum=1)
    coverage: float = parameter(
        0.0, "share of children vaccinated by routine", minimum=0, maximum=1
    )
    vaccination_months: float = parameter(12.0, "age at the routine dose", minimum=1)
    efficacy: float = parameter(0.93, "chance that a dose makes immune", minimum=0, maximum=1)
    campaign_coverage: float = parameter(
        0.0, "share of children whom a campaign reaches", minimum=0, maximum=1
    )
    campaign_day: int = parameter(365, "day of the first campaign", minimum=0)
    campaign_years: float = parameter(3.0, "time between campaigns", minimum=0.1)
    campaign_age: float = parameter(5.0, "campaigns are from 9 months up to this age", minimum=1)
    ticks_per_day: int = parameter(1, "ticks in a day", minimum=1)
    keep: str = parameter("", "further columns to keep on each Person, separated by commas")


state = Person.infection_state
susceptible, people = state == Status.SUSCEPTIBLE, maximum(count(Person), 1)


def define(sim: Simulation, p: Parameters) -> None:
    sim.ticks_per_day, sim.start = p.ticks_per_day, "2020-01-01"
    is_immune = state.is_in([Status.RECOVERED, Status.VACCINATED])
    newborn = where(is_immune, Status.MATERNAL, Status.SUSCEPTIBLE)
    life = populate(sim, Person, p.keep, infection_state=newborn)
    is_protected = life.age < p.maternal_months / 12
    _start_endemic(sim, p, life.age - p.maternal_months / 12)

    in_term = where(clock.during(*HOLIDAYS), 1 - p.term_effect, 1 + p.term_effect)
    season = in_term / (1 + p.term_effect * (2 * TERM_SHARE - 1))
    local = p.r0 / p.infectious_days * season * count(state == Status.INFECTIOUS) / people
    # It makes that many cases while 1 in r0 is susceptible, and fewer once more are immune.
    imported = p.imports * sqrt(people) / YEAR * p.r0 / people

    disease = sim.state_machine(state)
    disease.transition(Status.MATERNAL, Status.SUSCEPTIBLE, when=~is_protected)
    disease.transition(Status.SUSCEPTIBLE, Status.EXPOSED, rate=local + imported, name="infection")
    disease.transition(Status.EXPOSED, Status.INFECTIOUS, rate=1 / p.latent_days)
    disease.transition(Status.INFECTIOUS, Status.RECOVERED, rate=1 / p.infectious_days)
    _vaccinate(sim, p, life)
    sim.report("NewCases", disease.entered(Status.INFECTIOUS))


def _start_endemic(sim: Simulation, p: Parameters, years_at_risk: Expression) -> None:
    """1 in r0 is susceptible, as where measles is endemic, and fewer with every year of age."""
    sim.at_start(Person, state.set(where(years_at_risk < 0, Status.MATERNAL, Status.RECOVERED)))
    sim.at_start(
        Person,
        state.set(Status.SUSCEPTIBLE),
        when=state == Status.RECOVERED,
        quota=Quota(
            people * (1 / max(p.r0, 1) + p.initial_infected),
            priority=years_at_risk / exponential(1),
        ),
        name="not yet infected",
    )
    first_cases = Quota(people * p.initial_infected + 0.5)
    sim.at_start(
        Person, state.set(Status.EXPOSED), when=susceptible, quota=first_cases, name="seed"
    )


def _vaccinate(sim: Simulation, p: Parameters, life: Lifetimes) -> None:
    doses, since = sim.variable("doses", 0), clock.time - p.campaign_day
    is_campaign = (since >= 0) & (since % round(p.campaign_years * YEAR) < clock.dt / 2)
    in_campaign = is_campaign & (life.age >= 0.75) & (life.age < p.campaign_age)
    by_routine = life.turns(p.vaccination_months / 12) & chance(p.coverage)
    takes = susceptible & chance(p.efficacy)
    if p.coverage or p.campaign_coverage:
        sim.behaviour(
            Person,
            state.set(where(takes, Status.VACCINATED, state)),
            doses.add(1),
            when=by_routine | (in_campaign & chance(p.campaign_coverage)),
            name="vaccination",
        )
    sim.report("Doses", doses)
