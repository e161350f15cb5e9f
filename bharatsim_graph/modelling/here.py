"""`here`: the place that an agent is in, and those who share it."""

import math
from collections.abc import Iterable
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import base_of
from bharatsim_graph.modelling.meetings import Met
from bharatsim_graph.modelling.nodes import NodeKind
from bharatsim_graph.modelling.terms import HerePlace, HereSum, Term, kind_and_pattern, share


class Here:
    """The place that an agent is in during this tick, and who else is. An agent counts itself.

    Example:
        >>> disease.transition(S, I, rate=0.9 * here.exposure(ill))
        >>> by_person(ill, days=10)
        [True, True, True, False, False]
    """

    def count(self, what: Term, where: Term = True) -> Expression:
        """How many of those present meet a pattern. `what` and `where` are as for `count`.

        Example:
            >>> by_person(here.count(ill))
            [1, 1, 1, 0, 0]
        """
        return HereSum("here.count", *kind_and_pattern(what, where), None)

    def total(self, value: Expression, where: Term = True) -> Expression:
        """The sum of `value` over those present who meet `where`.

        Example:
            >>> by_person(here.total(Person.age))
            [113, 113, 113, 53, 53]
        """
        return HereSum("here.total", *kind_and_pattern(where, True, value), value)

    def fraction(self, what: Term, where: Term = True) -> Expression:
        """The share of those present, of the pattern's kind, who meet it.

        Args:
            what, where: As for `count`.

        Example:
            >>> by_person(here.fraction(ill))
            [0.33, 0.33, 0.33, 0.0, 0.0]
        """
        return self.exposure(what, where, contact_probability=False)

    def exposure(
        self,
        what: Term,
        where: Term = True,
        *,
        weight: Term = None,
        density: bool = False,
        contact_probability: bool = True,
    ) -> Expression:
        """The share of those present who meet a pattern, times the place's contact probability.

        Times a transmission rate, it is the force of infection.

        Args:
            what, where: As for `count`.
            weight: What each of them counts as, such as their infectiousness.
            density: Whether to take their number in place of their share.
            contact_probability: False leaves that factor out.

        Example:
            >>> by_person(here.exposure(ill, weight=where(Person.age < 18, 0.5, 1)))
            [0.17, 0.17, 0.17, 0.0, 0.0]
            >>> by_person(here.exposure(ill, density=True))
            [1.0, 1.0, 1.0, 0.0, 0.0]
        """
        kind, pattern = kind_and_pattern(what, where, weight)
        exposure: Expression = HereSum("here.count", kind, pattern, weight)
        if not density:
            exposure = share(exposure, self.count(kind))
        return exposure * HerePlace(None) if contact_probability else exposure

    def get(self, value: Expression) -> Expression:
        """`value`, such as `House.sprayed`, for this place; missing in another kind of place.

        Example:
            >>> by_person(here.get(House.id))
            [1, 1, 1, 2, 2]
        """
        if not isinstance(value, Expression) or value.subject is None:
            raise ModelError("here.get() needs an attribute of a place, such as Office.closed.")
        return HerePlace(value)

    def is_a(self, kind: Any) -> Expression:
        """True in a place of that `kind`.

        Example:
            >>> sim.schedule(Schedule(1).add(School, 0, 0), when=Person.age < 18)
            >>> by_person(here.is_a(School))
            [True, False, False, True, False]
        """
        return ~self.get(kind.id).is_missing()

    def met(self, days: float, *, at: type | Iterable[type] = ()) -> Met:
        """The others who were lately in the same place in the same tick, as for contact tracing.

        Its `each(*actions, when=, kind=)` is the action that has those of them who meet `when`
        perform the actions, once. Their `kind` is by default the one that the actions or `when` are
        about, else the rule's.

        Args:
            days: How far to look back. The tick that is under way is left out.
            at: A kind of place, or several, to keep to.

        Example:
            >>> sim.behaviour(Person, here.met(days=2).each(Person.doses.set(1)), when=ill)
            >>> by_person(Person.doses, days=2)
            [0, 1, 1, 0, 0]
        """
        if base_of(days) not in (int, float) or not 0 < days < math.inf:
            raise ModelError(f"met() needs a number of days above 0, not {days!r}.")
        places = tuple(at) if isinstance(at, list | tuple) else (at,)
        if not all(isinstance(each, NodeKind) for each in places):
            raise ModelError(f"at= takes kinds of place, such as Office, not {at!r}.")
        return Met(float(days), places)


here = Here()
