"""The course of an infection, and what a vaccine, waning and a second variant change in it."""

from collections.abc import Callable
from functools import partial

from bharatsim_graph import (
    Expression,
    Quota,
    Schedule,
    Simulation,
    StateMachine,
    bands,
    chance,
    clock,
    count,
    counts_table,
    here,
    lognormal,
    minimum,
    where,
)
from bharatsim_graph.models.covid.beds import free_beds, nurse_at_home
from bharatsim_graph.models.covid.parameters import Parameters
from bharatsim_graph.models.covid.population import AT_HOME, ILLNESS, Outcome, Person, Status
from bharatsim_graph.models.town import House
from bharatsim_graph.models.vaccines import Vaccination

# From each age: relative susceptibility; then, per infection, symptoms, severe illness and death.
BY_AGE = {
    0: (0.34, 0.50, 0.0005, 0.00002),
    10: (0.67, 0.55, 0.00165, 0.00002),
    20: (1.0, 0.60, 0.0072, 0.0001),
    30: (1.0, 0.65, 0.0208, 0.00032),
    40: (1.0, 0.70, 0.0343, 0.00098),
    50: (1.0, 0.75, 0.0765, 0.00265),
    60: (1.0, 0.80, 0.1328, 0.00766),
    70: (1.24, 0.85, 0.20655, 0.02439),
    80: (1.47, 0.90, 0.2457, 0.08292),
    90: (1.47, 0.90, 0.2457, 0.1619),
}
_SUSCEPTIBILITY, _SYMPTOMS, _SEVERITY, _DEATH = range(4)

# The mean and standard deviation of the days in each state.
DAYS = {
    Status.EXPOSED: (4.5, 1.5),
    Status.ASYMPTOMATIC: (8.0, 2.0),
    Status.PRESYMPTOMATIC: (1.1, 0.9),
    Status.MILD: (8.0, 2.0),
    Status.SEVERE: (1.5, 2.0),
    Status.HOSPITALISED: (18.1, 6.3),
}

state = Person.infection_state
infected = state.is_in(list(DAYS))
infectious = infected & (state != Status.EXPOSED)
symptomatic = state.is_in([Status.MILD, Status.SEVERE, Status.HOSPITALISED])
alive = state != Status.DEAD


def add_disease(sim: Simulation, p: Parameters, vaccine: Vaccination) -> None:
    """Seeds the infection, spreads it, and stops the run when it is over."""
    sim.at_start(Person, state.set(Status.EXPOSED), when=chance(p.initial_infected), name="seed")
    disease = sim.state_machine(state)

    susceptibility = bands(Person.age, {age: row[_SUSCEPTIBILITY] for age, row in BY_AGE.items()})
    infectiousness = None
    if p.vaccination:
        susceptibility *= 1 - vaccine.protection
        breakthrough = sim.variable("breakthrough", False, per=Person)
        disease.on_enter(Status.EXPOSED, breakthrough.set(Person.doses > 0))
        infectiousness = where(breakthrough, 1 - p.transmission_efficacy, 1.0)

    def force(sources: Expression) -> Expression:
        return p.beta * susceptibility * here.exposure(sources, weight=infectiousness)

    symptoms, severe, dying = (
        _chance_by_age(column, divided=column != _SYMPTOMS and not p.chained_severity)
        for column in (_SYMPTOMS, _SEVERITY, _DEATH)
    )
    if p.variant:
        has_variant = _spread_two_variants(sim, p, disease, force)
        severe = minimum(severe * where(has_variant, p.variant_severity, 1), 1)
    else:
        disease.transition(
            Status.SUSCEPTIBLE, Status.EXPOSED, rate=force(infectious), name="infection"
        )

    for source, target in {
        Status.EXPOSED: {Status.PRESYMPTOMATIC: symptoms, Status.ASYMPTOMATIC: ...},
        Status.ASYMPTOMATIC: Status.RECOVERED,
        Status.PRESYMPTOMATIC: {Status.SEVERE: severe, Status.MILD: ...},
        Status.MILD: Status.RECOVERED,
        Status.SEVERE: Status.HOSPITALISED,
        Status.HOSPITALISED: {Status.DEAD: dying, Status.RECOVERED: ...},
    }.items():
        beds = free_beds(p) if p.limited_beds and source is Status.SEVERE else None
        disease.transition(source, target, after=lognormal(*DAYS[source]), quota=beds)
    if p.limited_beds:
        nurse_at_home(sim, p, disease, [DAYS[Status.SEVERE], DAYS[Status.HOSPITALISED]], dying)
    if p.waning:
        disease.transition(Status.RECOVERED, Status.SUSCEPTIBLE, rate=1 / p.immunity_days)

    disease.on_enter(Status.EXPOSED, Person.outcome.set(Outcome.INCUBATING), name="incubation")
    for reached in (Status.ASYMPTOMATIC, Status.MILD, Status.SEVERE, Status.DEAD):
        disease.on_enter(reached, Person.outcome.set(Outcome[reached.name]))
    decade = bands(Person.age, {age: age for age in BY_AGE})
    sim.output("outcomes", counts_table(Person.outcome, {"Age": decade}), at="end")
    by_ward = counts_table(state, {"ward": Person.home.get(House.ward)})
    sim.output("wards", by_ward, every=p.ticks_per_day)

    admitted = (state == Status.HOSPITALISED) & Person.hospital.exists()
    sim.schedule(Schedule(1).add(None, 0, 0), when=~alive, priority=ILLNESS)
    sim.schedule(Schedule(1).add(Person.hospital, 0, 0), when=admitted, priority=ILLNESS)
    sim.schedule(AT_HOME, when=state.is_in([Status.SEVERE, Status.HOSPITALISED]), priority=ILLNESS)
    is_over = count(infected) == 0
    sim.stop_when(is_over & (clock.day >= p.variant_day) if p.variant else is_over)


def _spread_two_variants(
    sim: Simulation, p: Parameters, disease: StateMachine, force: Callable[[Expression], Expression]
) -> Expression:
    """Gives whether a person's latest infection was with the second."""
    has_variant = sim.variable("variant", False, per=Person)
    first, second = force(infectious & ~has_variant), force(infectious & has_variant)
    second *= p.variant_transmission
    infect = partial(disease.transition, to=Status.EXPOSED, actions=has_variant.set(True))
    arrives = clock.on(p.variant_day)
    infect(Status.SUSCEPTIBLE, when=arrives, quota=Quota(p.variant_cases), name="variant arrives")
    infect(Status.SUSCEPTIBLE, rate=first, actions=has_variant.set(False), name="infection")
    infect(Status.SUSCEPTIBLE, rate=second, name="variant infection")
    infect(Status.RECOVERED, rate=p.variant_escape * second, when=~has_variant, name="reinfection")
    sim.report("Variant", count(infected & has_variant))
    return has_variant


def _chance_by_age(column: int, divided: bool) -> Expression:
    """Divided by the column before, a chance per infection becomes one per case that got so far."""
    chances = {
        age: row[column] / (row[column - 1] if divided else 1) for age, row in BY_AGE.items()
    }
    return bands(Person.age, chances)
