"""What the generator assumes where it has no data."""

from dataclasses import dataclass, fields
from math import inf
from numbers import Real

from bharatsim_graph.errors import InputError

_SHARES = ("enrolment", "health_workers", "essential_workers", "public_transport", "adherence")


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What `synthesise` assumes: round figures that come from no census or survey.

    Set those that matter to a study.

    Args:
        first_school_age, last_school_age: The ages of school, both included.
        enrolment: The share of those ages who are at school.
        school_size, workplace_size: The mean sizes.
        workplace_spread: The standard deviation of the logarithm of a workplace's size.
        people_per_public_place, people_per_hospital: There is at least one of each.
        work_decay_km, school_decay_km, public_place_decay_km, hospital_decay_km: A place's pull
            falls by a factor of e over this distance.
        health_workers: Their share of the workers.
        essential_workers: Their share of the workers, the health workers among them.
        public_transport: The share of the workers who use it.
        adherence: The mean adherence to interventions, from 0 to 1.
        town_density: The people per square kilometre of a made-up town.

    Example:
        >>> town = synthesise(300, assumptions=Assumptions(enrolment=0))
        >>> int(town.people["school_id"].max())
        0
    """

    first_school_age: float = 5
    last_school_age: float = 17
    enrolment: float = 0.9
    school_size: float = 400
    workplace_size: float = 20
    workplace_spread: float = 1.2
    people_per_public_place: float = 1_000
    people_per_hospital: float = 30_000
    # A place's pull falls by a factor of e over each such distance.
    work_decay_km: float = 4
    school_decay_km: float = 1
    public_place_decay_km: float = 1
    hospital_decay_km: float = 2
    health_workers: float = 0.01
    essential_workers: float = 0.1
    public_transport: float = 0.25
    adherence: float = 0.7
    town_density: float = 10_000

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            low, high = _limits(name)
            if not isinstance(value, Real) or not low <= float(value) <= high or value == inf:
                wanted = f"of at least {low:g}" if high == inf else f"from {low:g} to {high:g}"
                raise InputError(f"{name} must be a number {wanted}, not {value!r}.")
        if self.first_school_age > self.last_school_age:
            raise InputError("first_school_age is above last_school_age.")


def _limits(name: str) -> tuple[float, float]:
    if name in _SHARES:
        return 0, 1
    if name == "workplace_spread":
        return 0, 3
    if name.endswith("_age"):
        return 0, inf
    return (0.01 if name.endswith("_km") else 1), inf
