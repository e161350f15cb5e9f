"""The roles that a table of people shows by its values, where its names do not."""

import warnings
from contextlib import suppress

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.contacts.columns import is_of_contacts
from bharatsim_graph.tables.reading import Table

OLDEST_AGE = 120


def with_evident_roles(table: Table) -> Table:
    """A role that the user has given stays. Each guess comes with a warning."""
    with suppress(InputError):  # a wrong cell is refused when a model reads it
        if is_of_contacts(table):
            return table
        if not table.cells.has_header and not table.names.overrides:
            return _by_position(table)
        if table.find("member") and table.find("house"):
            return _by_members(table)
    return table


def _by_position(table: Table) -> Table:
    first, *others = table.columns
    if not _is_unique(table, first):
        return table
    columns = {"id": first}
    if len(others) == 1 and table.kind(others[0]) is int:
        ages = table.integers(others[0])
        columns |= {"age": others[0]} if ((ages >= 0) & (ages <= OLDEST_AGE)).all() else {}
    told = " and ".join(f"column {column} as the {role}" for role, column in columns.items())
    options = " ".join(f"--column {role}={column}" for role, column in columns.items())
    warnings.warn(
        f"{table.name} has no header, so it is read with {told}. To say so, or to name other "
        f"columns, give {options}.",
        stacklevel=2,
    )
    return table.with_roles(columns)


def _by_members(table: Table) -> Table:
    """One house cannot have two members of one number. If its area tells them apart, it is two."""
    member, house, area = table.require("member"), table.require("house"), table.find("ward")
    may_repeat = area and "house" not in table.names.overrides
    repeats = may_repeat and not _is_unique(table, f"{member}+{house}")
    if repeats and _is_unique(table, f"{member}+{house}+{area}"):
        warnings.warn(
            f"{table.name}: {house!r} starts again in each {area!r}, so that a house would have "
            "members in different areas. A house is read as both together. To say so, give "
            f"--column house={house}+{area}.",
            stacklevel=2,
        )
        house = f"{house}+{area}"
    columns = {"house": house}
    if not table.find("id"):
        columns["id"] = member if _is_unique(table, member) else f"{member}+{house}"
    return table.with_roles(columns)


def _is_unique(table: Table, name: str) -> bool:
    ids = np.sort(table.keys(name))
    return not (ids[1:] == ids[:-1]).any()
