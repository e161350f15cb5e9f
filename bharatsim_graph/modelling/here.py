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
    """The place an agent is in during this tick, and who else is. An agent counts itself."""

    def count(self, what: Term, where: Term = True) -> Expression:
        """How many of those present meet a pattern; takes the arguments of `count`."""
        return HereSum("here.count", *kind_and_pattern(what, where), None)

    def total(self, value: Expression, where: Term = True) -> Expression:
        """The sum of `value` over those present who meet `where`."""
        return HereSum("here.total", *kind_and_pattern(where, True, value), value)

    def fraction(self, what: Term, where: Term = True) -> Expression:
        """The share of those present, of the pattern's kind, who meet it."""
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
        """`fraction` times the place's contact probability, each agent counting as its `weight`.

        With `density`, their number in place of their share.
        """
        kind, pattern = kind_and_pattern(what, where, weight)
        exposure: Expression = HereSum("here.count", kind, pattern, weight)
        if not density:
            exposure = share(exposure, self.count(kind))
        return exposure * HerePlace(None) if contact_probability else exposure

    def get(self, value: Expression) -> Expression:
        """`value`, such as `Office.closed`, for this place; missing in another kind of place."""
        if not isinstance(value, Expression) or value.subject is None:
            raise ModelError("here.get() needs an attribute of a place, such as Office.closed.")
        return HerePlace(value)

    def is_a(self, kind: Any) -> Expression:
        """True in a place of that kind."""
        return ~self.get(kind.id).is_missing()

    def met(self, days: float, *, at: type | Iterable[type] = ()) -> Met:
        """The others who were in an agent's place in any tick of the last `days`, for `.each()`.

        The tick that is under way is not among those. `at` keeps to these kinds of place.
        """
        if base_of(days) not in (int, float) or not 0 < days < math.inf:
            raise ModelError(f"met() needs a number of days above 0, not {days!r}.")
        places = tuple(at) if isinstance(at, list | tuple) else (at,)
        if not all(isinstance(each, NodeKind) for each in places):
            raise ModelError(f"at= takes kinds of place, such as Office, not {at!r}.")
        return Met(float(days), places)


here = Here()
