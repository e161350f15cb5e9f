"""A population's files, and how they are to be read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.contacts.columns import as_contacts
from bharatsim_graph.population.evident_roles import with_evident_roles
from bharatsim_graph.population.joining import joined
from bharatsim_graph.tables.known_columns import CONTACT_ROLES, role_of
from bharatsim_graph.tables.reading import Table, read_table
from bharatsim_graph.tables.reading.formats import Reading, file_cells
from bharatsim_graph.tables.reading.member_lists import member_cells

PLACE_TABLES = {"households": "house", "schools": "school", "workplaces": "office"}
FURTHER_FILES = (*PLACE_TABLES, "contacts")


@dataclass(frozen=True)
class PopulationFile:
    """A file of people, with the options for reading it.

    It serves wherever a population's path does. See docs/population-files.md.

    Args:
        file: The file of people.
        columns, encoding, sheet, header, none: As for `read_table`. In `columns`, a role in a
            further file is written "schools.id".
        households, schools, workplaces: Further files, each with a row for each place, a row for
            each member, or a line of members for each place.
        contacts: A file as for `read_contacts`, which `Relations(link)` reads. It may be `file`
            itself, if the people have none.
        sheets: The sheets of the further files, as in `{"schools": "Sheet2"}`.

    Example:
        >>> people.rename(columns={"house": "Flat"}).to_csv("people.csv", index=False)
        >>> population = PopulationFile("people.csv", columns={"house": "Flat"})
        >>> len(load_model("sir").run(population, days=1).counts)
        2
    """

    file: str | Path
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    _: KW_ONLY
    sheet: str | int | None = None
    header: bool | None = None
    none: str | Sequence[str] = ()
    households: str | Path | None = None
    schools: str | Path | None = None
    workplaces: str | Path | None = None
    contacts: str | Path | None = None
    sheets: Mapping[str, str] = field(default_factory=dict)


def paths_of(population: PopulationFile) -> dict[str, str]:
    """Its files by field, with that of the people first."""
    paths = {name: getattr(population, name) for name in ("file", *FURTHER_FILES)}
    return {name: str(path) for name, path in paths.items() if path is not None}


def moved(population: PopulationFile, locate: Callable[[str], str | Path]) -> PopulationFile:
    """With each path replaced by what `locate` gives for it."""
    paths: Any = {name: str(locate(path)) for name, path in paths_of(population).items()}
    return replace(population, **paths)


def as_record(population: PopulationFile) -> dict[str, Any]:
    """Its fields as JSON holds them. Those that the first release lacked, only if they are set."""
    record = asdict(replace(moved(population, str), columns=dict(population.columns)))
    plain = asdict(PopulationFile(""))
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in record.items()
        if name in ("columns", "encoding") or value != plain[name]
    }


def with_options(
    population: Any, columns: Mapping[str, str] | None = None, encoding: str | None = None
) -> PopulationFile:
    """Of a path or a `PopulationFile`, and the options that a function takes beside it."""
    given = population if isinstance(population, PopulationFile) else PopulationFile(population)
    columns = {**given.columns, **(columns or {})}
    return moved(replace(given, columns=columns, encoding=encoding or given.encoding), str)


def read_population(population: PopulationFile, *, is_for_parts: bool = False) -> Table:
    """One table with a row for each person, which has the further files' columns too."""
    paths = paths_of(population)
    further = {name: path for name, path in paths.items() if name in PLACE_TABLES}
    columns = _columns_by_table(population, paths)
    of_contacts = columns.get("contacts", {})
    reading = Reading(population.encoding, population.sheet, population.header, is_for_parts)
    people = read_table(Table(file_cells(population.file, reading)), none=population.none)
    if paths.get("contacts") == paths["file"]:
        return as_contacts(people.with_roles(columns[""] | of_contacts))
    for name in further:  # a place's column that the people lack is in the table of its members
        for role, column in list(columns[""].items()):
            if role_of(role) == PLACE_TABLES[name] and people.names.written(column) is None:
                columns[name][role] = columns[""].pop(role)
    later = {r: c for r, c in columns[""].items() if further and people.names.written(c) is None}
    own = {role: column for role, column in columns[""].items() if role not in later}
    people = with_evident_roles(people.with_roles(own))
    for name, path in further.items():
        reading = Reading(population.encoding, population.sheets.get(name))
        is_list = not columns[name] and not people.find(PLACE_TABLES[name])
        cells = (is_list and member_cells(path, reading)) or file_cells(path, reading)
        other = read_table(Table(cells), columns=columns[name], none=population.none)
        people = joined(people, other, PLACE_TABLES[name], name)
    people = people.with_roles(later)
    if "contacts" in paths:
        reading = Reading(population.encoding, population.sheets.get("contacts"))
        other = read_table(Table(file_cells(paths["contacts"], reading)), none=population.none)
        people.contacts = (other if other.contacts is None else other.contacts).with_roles(
            of_contacts
        )
    return people


def _columns_by_table(
    population: PopulationFile, paths: Mapping[str, str]
) -> dict[str, dict[str, str]]:
    """The people's own are under the empty name."""
    further = [name for name in paths if name in FURTHER_FILES]
    columns: dict[str, dict[str, str]] = {name: {} for name in ("", *further)}
    for name, column in population.columns.items():
        table, _, role = name.partition(".")
        table, role = (table, role) if table in FURTHER_FILES else ("", name)
        if not table and role in CONTACT_ROLES and "contacts" in further:
            table = "contacts"
        columns.setdefault(table, {})[role] = column
    for name in {*columns, *population.sheets} - {"", *further}:
        raise InputError(f"A column or a sheet is given for {name}, but no file. Give --{name}.")
    return columns
