"""People and their contacts, as `check`, `load` and `network` take them from files."""

from __future__ import annotations

from dataclasses import dataclass, replace

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.contacts.columns import is_of_contacts
from bharatsim_graph.population.contacts.logs import contact_log
from bharatsim_graph.population.contacts.pairs import Pairs
from bharatsim_graph.tables.reading import Table, read_table

RELATION = "MET"


@dataclass(frozen=True)
class ContactNetwork:
    people: Table  # only their ids, if there is no table of them
    pairs: Pairs


def network_in(
    table: Table, since: float | None = None, until: float | None = None
) -> ContactNetwork | None:
    """None for a table of people alone. The two times are inclusive, and in the log's own unit."""
    if table.contacts is None and not is_of_contacts(table):
        return None
    log = contact_log(table)
    if not len(log.table):
        raise InputError(f"{log.table.name} has no contacts.")
    if (since, until) != (None, None):
        if not log.is_timed:
            raise InputError(f"{log.table.name} has no times, which --since and --until need.")
        times = log.rows["time"]
        low, high = times.min() if since is None else since, times.max() if until is None else until
        if not (is_within := times.between(low, high)).any():
            raise InputError(
                f"{log.table.name} has no contacts in that time, but from {times.min()} to "
                f"{times.max()}."
            )
        log = replace(log, rows=log.rows[is_within])
    people = read_table({"id": log.people}) if table.contacts is None else table.with_roles({})
    people.contacts = None
    return ContactNetwork(people, Pairs(log))
