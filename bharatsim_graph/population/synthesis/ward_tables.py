"""Ward populations, matched by name to their boundaries."""

import unicodedata

import numpy as np

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.population.synthesis.labels import is_left_out, require_column
from bharatsim_graph.population.synthesis.wards import Wards
from bharatsim_graph.tables.boundaries import Boundaries
from bharatsim_graph.tables.reading import Table


def read_wards(boundaries: Boundaries, table: Table, name_property: str) -> Wards:
    """Every ward must be in both. Names match whatever their case and spacing."""
    name_column = require_column(table, (*dict.fromkeys([name_property, "name"]), "ward"))
    count_column = require_column(table, ("population", "TOT_P", "people", "persons", "count"))
    (codes, labels), counts = table.texts(name_column), table.numbers(count_column, minimum=0)
    names = list(boundaries.polygons)
    exact = {name: position for position, name in enumerate(names)}
    loose = {_plain(name): position for name, position in exact.items()}
    people = np.full(len(names), np.nan)
    for row, code in enumerate(codes):
        label = labels[code]
        position = exact.get(label, loose.get(_plain(label)))
        if position is None:
            if is_left_out(label):
                continue
            cause = f"no boundary is named {label!r}.{did_you_mean(label, names)}"
            raise table.error(row, name_column, cause)
        if not np.isnan(people[position]):
            raise table.error(row, name_column, f"{label!r} is given twice.")
        people[position] = counts[row]
    if np.isnan(people).any():
        raise InputError(
            f"{table.name} has no population for {names[np.isnan(people).argmax()]!r}. "
            "Give 0 if nobody lives there."
        )
    if not people.any():
        raise InputError(f"{table.name}: its populations add up to 0.")
    return Wards(boundaries, people, table.name)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
