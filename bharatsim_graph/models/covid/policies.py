"""Lockdowns, school closure, vaccination, testing and tracing."""

import math
from functools import partial

from bharatsim_graph import (
    Expression,
    InputError,
    IntervalBasedIntervention,
    Intervention,
    OffsetBasedIntervention,
    Quota,
    Simulation,
    active,
    chance,
    count,
    floor,
    for_each,
    step,
    total,
    where,
)
from bharatsim_graph.models.covid.disease import alive, infected, infectious, state, symptomatic
from bharatsim_graph.models.covid.parameters import Parameters
from bharatsim_graph.models.covid.population import (
    AT_HOME,
    POLICY,
    Person,
    Status,
    Ward,
    add_wards,
    pupil,
)
from bharatsim_graph.models.vaccines import Vaccination, doses_delivered

_AHEAD_OF_ANY_AGE = 1_000
_ROUNDING = 1e-6  # so that 0.29 * 100 is 29 people, not 28


def vaccine_of(sim: Simulation, p: Parameters) -> Vaccination:
    return Vaccination(
        sim,
        Person,
        Person.doses,
        [p.first_dose_efficacy, p.second_dose_efficacy],
        interval_days=p.dose_interval_days,
        half_life_days=p.vaccine_half_life_days if p.waning else math.inf,
    )


def add_policies(sim: Simulation, p: Parameters, vaccine: Vaccination) -> None:
    """Adds those that are switched on."""
    if p.tracing and not p.testing:
        raise InputError("Tracing starts from positive tests, so it needs testing=true.")
    if p.doses_file and not p.vaccination:
        raise InputError("doses_file needs vaccination=true.")
    for is_on, add in (
        (p.lockdown, _lock_town_down),
        (p.ward_lockdown, _lock_wards_down),
        (p.school_closure, _close_schools),
        (p.vaccination, partial(_vaccinate, vaccine)),
        (p.testing, _test_and_trace),
    ):
        if is_on:
            add(sim, p)


def _complies(p: Parameters) -> Expression:
    exempt = Person.essential_worker | Person.health_worker
    return ~exempt & (Person.adherence >= p.adherence_threshold)


def _lock_town_down(sim: Simulation, p: Parameters) -> None:
    reached = count(infected) / count(Person) >= p.lockdown_threshold
    ticks = p.lockdown_days * p.ticks_per_day
    sim.intervention(OffsetBasedIntervention("lockdown", reached, ticks))
    sim.schedule(AT_HOME, when=active("lockdown") & _complies(p), priority=POLICY)


def _lock_wards_down(sim: Simulation, p: Parameters) -> None:
    add_wards(sim)
    open_from = sim.variable("open_from", 0, per=Ward)  # 0 until its lockdown
    reached = Person.home_ward.inverse.fraction(infected) >= p.lockdown_threshold
    end = step + p.lockdown_days * p.ticks_per_day
    lock = for_each(Ward, open_from.set(end), when=reached & (open_from == 0))
    sim.intervention(Intervention("ward lockdowns", when=True, while_active=lock))
    locked = step < open_from
    sim.schedule(AT_HOME, when=Person.home_ward.get(locked) & _complies(p), priority=POLICY)
    sim.report("LockedWards", count(locked))


def _close_schools(sim: Simulation, p: Parameters) -> None:
    if p.schools_reopen_day < p.schools_close_day:
        raise InputError(
            f"schools_reopen_day ({p.schools_reopen_day}) is before "
            f"schools_close_day ({p.schools_close_day})."
        )
    start, end = (1 + day * p.ticks_per_day for day in (p.schools_close_day, p.schools_reopen_day))
    sim.intervention(IntervalBasedIntervention("school closure", start, end))
    sim.schedule(AT_HOME, when=active("school closure") & pupil, priority=POLICY)


def _for_today(share: float, p: Parameters) -> Expression:
    """How many people that share of all is, with the fractions that earlier days left over."""
    day, daily = step // p.ticks_per_day, share * count(Person)
    return floor(daily * day + _ROUNDING) - floor(daily * (day - 1) + _ROUNDING)


def _vaccinate(vaccine: Vaccination, sim: Simulation, p: Parameters) -> None:
    supply = _for_today(p.daily_doses, p)
    if p.doses_file:
        scale = count(Person) / p.doses_population if p.doses_population else 1
        supply = doses_delivered(p.doses_file, scale)
    vaccine.offer(
        (step % p.ticks_per_day == 0) & alive & ~symptomatic,
        supply=supply,
        priority=-Person.age - _AHEAD_OF_ANY_AGE * Person.doses,
    )
    sim.report("Doses", total(Person.doses))


def _test_and_trace(sim: Simulation, p: Parameters) -> None:
    day = p.ticks_per_day
    result_at = sim.variable("result_at", 0, per=Person)
    positive = sim.variable("positive", False, per=Person)  # the latest test
    isolated_until = sim.variable("isolated_until", 0, per=Person)  # the last step at home
    tests, positives = sim.variable("tests", 0), sim.variable("positives", 0)

    isolated = step <= isolated_until
    known = (step <= result_at) | (positive & isolated)
    sim.behaviour(
        Person,
        positive.set(infectious & chance(p.test_sensitivity)),
        result_at.set(step + p.test_delay_days * day),
        tests.add(1),
        when=(step % day == 0) & alive & (state != Status.HOSPITALISED) & ~known,
        quota=Quota(_for_today(p.daily_tests, p), priority=where(symptomatic, 0, 1)),
        name="testing",
    )

    confirmed = positive & (step == result_at)
    isolate = isolated_until.set(step + p.isolation_days * day)
    sim.behaviour(Person, isolate, positives.add(1), when=confirmed, name="isolation")
    if p.tracing:
        workplaces = [
            link.each(link.inverse.each(isolate, when=chance(p.colleagues_traced)))
            for link in (Person.office, Person.staffs)
        ]
        household = Person.home.each(Person.home.inverse.each(isolate))
        sim.behaviour(Person, household, *workplaces, when=confirmed, name="tracing")
    sim.schedule(AT_HOME, when=isolated, priority=POLICY)
    sim.report("Tests", tests)
    sim.report("Positives", positives)
    sim.report("Isolated", count(isolated & alive))
