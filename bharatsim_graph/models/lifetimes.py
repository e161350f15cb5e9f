"""Ageing, deaths and births, and the years of school and work, for any model to import."""

import math
from typing import Any

from bharatsim_graph import (
    Context,
    Expression,
    Link,
    Listener,
    ModelError,
    Simulation,
    chance,
    clock,
    delete,
    exp,
    floor,
    give_birth,
    lookup,
    maximum,
    step,
    uniform,
    where,
)
from bharatsim_graph.models import india

__all__ = ["Lifetimes"]

YEAR = 365.25  # days
_ROUNDING = 1e-9  # years, so that twelve ticks of a month are a year


class Lifetimes:
    """Has agents age, die and give birth, by India's life tables unless you give others.

    See docs/lifetimes.md.

    Args:
        sim: The simulation to add the rules to.
        person: The kind of agent. It needs the attributes `age`, which is kept at the whole years,
            and `sex`. A baby joins its mother's `home`, if the kind has that link.
        mortality: Deaths a year: a number or any expression, such as a `lookup` in a life table.
        fertility: Births a year for each woman, likewise. With 0 nobody is born, and only
            then can the run be split.
        boys_per_girl: At birth.
        sexes: The two values of `sex`, the female first. A missing sex is drawn, and any other
            stops the run.
        every: People die and are born only once in so many days. With short ticks that is much
            quicker.
        **baby: The baby's other values, worked out for the mother, as in `mother=Person.id`.

    Attributes:
        age: An expression of the years since birth, with their fraction, at the start of the tick.

    Example:
        >>> from bharatsim_graph.models.lifetimes import Lifetimes
        >>> class Villager(Agent):
        ...     age: Attr[int]
        ...     sex: Attr[str]
        >>> village = Simulation(days_per_tick=30)
        >>> village.ingest(Nodes(Villager))
        >>> life = Lifetimes(village, Villager)
        >>> village.report("People", count(Villager))
        >>> counts = village.run(agents=500, days=3650).counts
        >>> counts["People"].iloc[[0, -1]].tolist()
        [500, 583]
    """

    age: Expression

    def __init__(
        self,
        sim: Simulation,
        person: Any,
        /,
        *,
        mortality: object = None,
        fertility: object = None,
        boys_per_girl: float = india.BOYS_PER_GIRL,
        sexes: tuple[object, object] = ("Female", "Male"),
        every: float | None = None,
        **baby: Any,
    ) -> None:
        if not 0 <= boys_per_girl < math.inf:
            raise ModelError(f"boys_per_girl must be 0 or more, not {boys_per_girl}.")
        self._sim, self._person, self._name = sim, person, person.__name__
        female, male = sexes
        is_female = person.sex == female
        unknown = person.sex.is_missing()
        sim.at_start(
            person,
            person.sex.set(where(chance(0.5), female, male)),
            when=unknown,
            name=f"{self._name} sexes",
        )
        sim.listen(_RefuseOtherSexes(person, ~person.sex.is_in(sexes), str(sexes)))
        self._grow_older()

        if mortality is None:
            rates = {
                (age, is_woman): rate
                for age, both in india.MORTALITY.items()
                for is_woman, rate in zip((True, False), both, strict=True)
            }
            mortality = lookup(rates, person.age, is_female, bands=True)
        if fertility is None:
            fertility = lookup(india.FERTILITY, person.age, bands=True)
        is_due = True if every is None else clock.every(every)
        years = maximum(clock.dt, every or 0) / YEAR
        dies = chance(1 - exp(-years * mortality))
        sim.behaviour(person, delete(), when=dies & is_due, name=f"{self._name} deaths")

        if isinstance(fertility, int | float) and not fertility:
            return  # so that the model can be split
        sex = where(chance(boys_per_girl / (1 + boys_per_girl)), male, female)
        home = {"home": person.home} if isinstance(getattr(person, "home", None), Link) else {}
        sim.behaviour(
            person,
            give_birth(person, **{"age": 0, "sex": sex, **home, **baby}),
            when=is_female & chance(years * fertility) & is_due,
            name=f"{self._name} births",
        )

    def turns(self, years: float) -> Expression:
        """True for a person in the one tick in which they reach that age in `years`, above 0."""
        if not years > 0:
            raise ModelError(f"turns() needs an age above 0, not {years}.")
        return (self.age < years) & (self._age_after >= years)

    def attend(
        self, link: Link[Any], place: object, start: float, end: float, *, share: object = 1
    ) -> None:
        """Has people join a place at one age, and leave it at another.

        Args:
            link: The `Link` to the place.
            place: Its id, such as `pick(School)`.
            start: Those who turn this age are linked.
            end: Whoever is this age or older loses the link, from the first tick on.
            share: The share of them who are linked.
        """
        if not start < end:
            raise ModelError(f"{link} must start before it ends, not at {start} and {end}.")
        starts = self.turns(start) & ~link.exists() & chance(share)
        self._sim.behaviour(self._person, link.connect(place), when=starts, name=f"{link} starts")
        ends = link.exists() & (self._age_after >= end)
        self._sim.behaviour(self._person, link.connect(None), when=ends, name=f"{link} ends")

    def _grow_older(self) -> None:
        sim, person, years = self._sim, self._person, clock.dt / YEAR
        now = maximum(step, 1)
        # Whoever is new has none yet: a baby, or one whom another rule has made.
        born = sim.variable("born_at_step", math.nan, per=person)
        is_new = born.is_missing()
        birthday = born.fill_missing(now - person.age / years)
        self.age = (now - birthday) * years + _ROUNDING
        self._age_after = (now + 1 - birthday) * years + _ROUNDING

        exact = person.age + where(person.age == floor(person.age), uniform(), 0)
        sim.at_start(
            person,
            born.set(now - exact / years),
            person.age.set(floor(person.age)),
            name=f"{self._name} birthdays",
        )
        sim.behaviour(
            person,
            born.set(birthday),
            person.age.set(floor(self._age_after)),
            when=is_new | (self._age_after >= person.age + 1),
            name=f"{self._name} ageing",
        )


class _RefuseOtherSexes(Listener):
    """Else "F" would pass for a man, and nobody would be born."""

    splittable = True

    def __init__(self, person: Any, is_other: Expression, sexes: str) -> None:
        self._person, self._is_other, self._sexes = person, is_other, sexes

    def on_simulation_start(self, context: Context) -> None:
        if context.count(self._is_other):
            other = context.nodes(self._person, self._is_other)[0]
            raise ModelError(
                f"{other} has the sex {other.sex!r}, which is neither of {self._sexes}. Give "
                "Lifetimes the two that the population has, the female first: sexes=('F', 'M')."
            )
