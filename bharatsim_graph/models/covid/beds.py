"""Hospitals that can be full."""

import math

from bharatsim_graph import (
    Expression,
    Quota,
    Simulation,
    StateMachine,
    floor,
    lognormal,
    maximum,
    minimum,
    total,
)
from bharatsim_graph.models.covid.parameters import Parameters
from bharatsim_graph.models.covid.population import Person, Status

_ROUNDING = 1e-6
_catchment, _state = Person.hospital.inverse, Person.infection_state


def _beds(p: Parameters) -> Expression:
    return floor(p.beds_per_thousand * _catchment.count() / 1000 + _ROUNDING)


def _free(p: Parameters) -> Expression:
    return maximum(_beds(p) - _catchment.count(_state == Status.HOSPITALISED), 0)


def free_beds(p: Parameters) -> Quota:
    """Those of each person's own hospital."""
    return Quota(Person.hospital.get(_free(p)).fill_missing(0), per=Person.hospital)


def nurse_at_home(
    sim: Simulation,
    p: Parameters,
    disease: StateMachine,
    stages: list[tuple[float, float]],
    dying: Expression,
) -> None:
    """Ends the illness of one who gets no bed for as long as these `stages` would have taken."""
    days = lognormal(sum(mean for mean, _ in stages), math.hypot(*(sd for _, sd in stages)))
    is_short = Person.hospital.get(_free(p) < _catchment.count(_state == Status.SEVERE))
    unadmitted = sim.variable("unadmitted", 0)
    disease.transition(
        Status.SEVERE,
        {Status.DEAD: minimum(p.no_bed_risk * dying, 1), Status.RECOVERED: ...},
        after=days,
        when=is_short.fill_missing(True),
        actions=unadmitted.add(1),
    )
    sim.report("Beds", total(_beds(p)))
    sim.report("Unadmitted", unadmitted)
