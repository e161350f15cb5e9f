"""Ward populations, matched by name to their boundaries or taken from them."""

import re
from collections.abc import Sequence

import numpy as np

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.population.synthesis.labels import find_column, is_left_out, require_column
from bharatsim_graph.population.synthesis.wards import Wards
from bharatsim_graph.tables.boundaries import Areas, ward_key
from bharatsim_graph.tables.known_columns import fold
from bharatsim_graph.tables.reading import Table, read_table

_NAMES = ("name", "ward", "ward_no", "ward_number", "ward_id", "ward_code")
_COUNTS = ("population", "TOT_P", "people", "persons", "count")
_POPULATION = re.compile(
    r"(tot(al)?)?(pop|popn|population|populati|populatio)(tot(al)?)?(\d\d){0,2}|totp"
)
_ROW_NUMBER = re.compile(r"(ogc)?(f|g|o|object)?id\d*")  # as GIS programs add them


def read_wards(areas: Areas, table: Table, name_property: str | None) -> Wards:
    """Every ward must be in both. Names match whatever their case and spacing."""
    count_column = require_column(table, _COUNTS)
    others = tuple(each for each in table.columns if each != count_column)
    named = (*dict.fromkeys([name_property or "name", *_NAMES]),)
    shared = tuple(each for each in others if fold(each) in map(fold, areas.properties))
    name_column = find_column(table, (*named, *shared, *others * (len(others) == 1)))
    name_column = name_column or require_column(table, named)
    (codes, labels), counts = table.texts(name_column), table.numbers(count_column, minimum=0)
    boundaries = areas.boundaries(name_property or _naming(areas, name_column, labels))
    names = list(boundaries.polygons)
    exact = {name: position for position, name in enumerate(names)}
    loose = {ward_key(name): position for name, position in exact.items()}
    people = np.full(len(names), np.nan)
    for row, code in enumerate(codes):
        label = labels[code]
        position = exact.get(label, loose.get(ward_key(label)))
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


def own_wards(areas: Areas, name_property: str | None, count_property: str | None) -> Wards:
    """With the populations that the areas have. A ward's parts add up, unless all are equal."""
    if not name_property:
        usual = (each for name in ("name", "ward_name", *_NAMES) for each in areas.alike(name))
        name_property = next((each for each in usual if any(areas.values(each))), "name")
    boundaries, names = areas.boundaries(name_property), areas.values(name_property)
    found = [each for each in areas.properties if _POPULATION.fullmatch(fold(each))]
    if not count_property and not found and len(boundaries.polygons) == 1:
        return Wards(boundaries, np.ones(1), areas.source)  # a share: everybody
    if not count_property and len(found) != 1:
        raise InputError(
            "Ward boundaries and ward populations come together: give both or neither. Or say "
            f"which property of {areas.source} is the population, with --population-property. "
            f"It has: {', '.join(found or areas.properties)}."
        )
    count_property = count_property or found[0]
    table = read_table({count_property: areas.values(count_property)})
    table.cells.name, table.cells.unit = areas.source, "area"
    counts = table.numbers(count_property, optional=True, minimum=0)
    people = np.zeros(len(boundaries.polygons))
    for position, name in enumerate(boundaries.polygons):
        own = counts[(np.array(names) == name) & ~np.isnan(counts)]
        if not len(own):
            raise InputError(f"{areas.source} has no {count_property!r} for the ward {name!r}.")
        people[position] = own[0] if (own == own[0]).all() else own.sum()
    if not people.any():
        raise InputError(f"{areas.source}: its populations add up to 0.")
    return Wards(boundaries, people, areas.source)


def _naming(areas: Areas, column: str, labels: Sequence[str]) -> str:
    """The property that has the table's names. One of a likely name wins, then the fullest."""
    keys = {each: [*map(ward_key, areas.values(each))] for each in areas.properties}
    shared = {each: len({*keys[each]} & {*map(ward_key, labels)}) for each in keys}
    likely = [each for name in ("name", column) for each in areas.alike(name) if shared[each]]
    others = [each for each in keys if shared[each] and not _ROW_NUMBER.fullmatch(fold(each))]
    best = max(likely or others, key=shared.__getitem__, default="name")
    for rival in (each for each in others if not likely and keys[each] != keys[best]):
        if 2 * shared[rival] > shared[best]:
            raise InputError(
                f"In {areas.source}, both {best!r} and {rival!r} fit the column {column!r}. "
                "Choose one with --ward-property."
            )
    return best
