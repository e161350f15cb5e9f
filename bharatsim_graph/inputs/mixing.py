"""`Mixing`: a contact matrix, and who belongs to each of its groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bharatsim_graph.deferred import is_of_pandas
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.inputs.lookups import lookup, with_complaint
from bharatsim_graph.modelling.links import as_key
from bharatsim_graph.modelling.mixing import Matrix, MixedHere, MixedTotal, mixed
from bharatsim_graph.modelling.terms import HerePlace, Term, kind_and_pattern


class Mixing(Matrix):
    """Mixing between groups, such as ages, by a contact matrix.

    See docs/mixing.md.

    Args:
        matrix: A square of the daily contacts that one agent of the row's group has with the
            column's group, as `read_contact_matrix` gives it.
        by: What tells an agent's group: one of the frame's labels, or for an array the row's
            number. If the index is named "age", its numbers are the lower ends of bands.
        ages: Those lower ends, for another matrix.

    Example:
        >>> by_age = Mixing([[8, 3], [2, 6]], by=Person.age, ages=[0, 18])
        >>> by_person(by_age.exposure(ill))
        [4.0, 1.0, 1.0, 4.0, 1.0]
    """

    def __init__(self, matrix: Any, *, by: object, ages: Sequence[float] | None = None) -> None:
        try:
            contacts = np.array(matrix, float)
        except (TypeError, ValueError):
            raise ModelError(
                "Mixing() needs a matrix of numbers. Read a file with read_contact_matrix()."
            ) from None
        if contacts.ndim != 2 or not 0 < len(contacts) == contacts.shape[1]:
            raise ModelError(f"A contact matrix must be square, not of the shape {contacts.shape}.")
        if not (np.isfinite(contacts) & (contacts >= 0)).all():
            raise ModelError("A contact matrix needs a number, 0 or more, in every cell.")
        labels, is_banded = list(range(len(contacts)) if ages is None else ages), ages is not None
        if is_of_pandas(matrix):
            contacts = contacts[:, _columns_in_order(matrix)]
            if ages is None:
                labels, is_banded = list(matrix.index), matrix.index.name == "age"
        if len(labels) != len(contacts) or len(set(labels)) != len(labels):
            raise ModelError(f"This matrix needs {len(contacts)} different labels, not {labels}.")
        if not (key := as_key(by)).varies:
            raise ModelError(f"by= must tell each agent's group, as Person.age does, not {key}.")
        rows = {label: row for row, label in enumerate(labels)}
        advice = "If its rows are bands, give their lower ends as ages=." * (not is_banded)
        group = lookup(rows, key, bands=is_banded)
        super().__init__(contacts, with_complaint(group, "The contact matrix", advice))

    def exposure(
        self,
        what: Term,
        where: Term = True,
        *,
        weight: Term = None,
        here: bool = False,
        density: bool = False,
    ) -> Expression:
        """How many of an agent's daily contacts meet a pattern.

        Args:
            what, where: As for `count`.
            weight: What each of them counts as.
            here: Whether the contacts are made among those present, times the place's contact
                probability, in place of the whole population.
            density: If set, a group's sum is not divided by its size.
        """
        form, counted = MixedHere if here else MixedTotal, kind_and_pattern(what, where, weight)
        total = mixed(form, self, *counted, weight, density=density)
        return total * HerePlace(None) if here else total


def _columns_in_order(frame: Any) -> list[int]:
    """By their labels, where they have those of the rows."""
    rows, columns = (list(map(str, labels)) for labels in (frame.index, frame.columns))
    return list(map(columns.index, rows) if set(rows) == set(columns) else range(len(rows)))
