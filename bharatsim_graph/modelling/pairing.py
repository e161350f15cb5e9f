"""Partnerships: mutual links that form between nodes, and end after a time."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.types import BOOLEAN, NUMBER
from bharatsim_graph.modelling.actions import Action
from bharatsim_graph.modelling.links import BaseLink, attribute_terms
from bharatsim_graph.modelling.terms import Term, term

DUE = "due"  # the attribute of a relation that holds its last step


class Pair(Action):
    """Ends the partnerships that are over, and forms those that are lacking.

    All nodes of the kind perform it together.
    """

    def __init__(
        self,
        link: BaseLink[Any],
        sides: Sequence[Term],
        mean: Term,
        lasts: Term,
        most: int | None,
        by: Term,
        values: Mapping[str, Term],
    ) -> None:
        if not isinstance(link, BaseLink) or not link.symmetric:
            raise ModelError(
                f"pair() needs mutual links, not {link!r}. Declare them as in "
                'partners = Links("Person", "PARTNER_OF", inverse="PARTNER_OF").'
            )
        if len(sides) > 2:
            raise ModelError("pair() takes one pattern for those who pair, or one for each side.")
        if most is not None and not (isinstance(most, Integral) and most >= 1):
            raise ModelError(f"most= must be a whole number, 1 or more, not {most!r}.")
        self.link, self.subject, self.most = link, link.source, most
        self.sides = [term(each, BOOLEAN, "A side") for each in sides or [True]]
        self.mean = term(mean, NUMBER, "The mean number of partners")
        self.lasts = term(lasts, NUMBER, "A partnership's duration")
        self.by = term(by, NUMBER, "What partners are matched by")
        self.values = attribute_terms(link, values)
