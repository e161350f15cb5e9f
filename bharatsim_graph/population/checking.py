"""What a population file holds, and what looks wrong with it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.contacts.networks import RELATION, ContactNetwork, network_in
from bharatsim_graph.population.evident_roles import OLDEST_AGE
from bharatsim_graph.population.lookalikes import area_columns, unread_place
from bharatsim_graph.tables.known_columns import SPELLINGS, fold
from bharatsim_graph.tables.reading import MISSING_INTEGER, Table
from bharatsim_graph.tables.text_ids import DERIVED_BELOW

_FEWEST_TO_JUDGE = 20  # among fewer people, one place may well hold most
_SAME_ADDRESS_DEGREES = 1e-5  # about a metre
_SAME_SITE_DEGREES = 1e-4


class _Place(NamedTuple):
    label: str
    relation: str | None


_PLACES = {
    "house": _Place("House", "STAYS_AT"),
    "office": _Place("Office", "WORKS_AT"),
    "school": _Place("School", "STUDIES_AT"),
    "public_place": _Place("PublicPlace", "VISITS"),
    "hospital": _Place("Hospital", None),
}


@dataclass(frozen=True)
class Findings:
    """Kinds of node and relation that the file lacks are left out."""

    nodes: dict[str, int]
    relations: dict[str, int]
    columns: dict[str, str]  # the file's column for each role
    other_columns: list[str]
    sizes: dict[str, dict[str, float]]  # people in a place, by label
    warnings: list[str]
    contacts: dict[str, Any] | None = None  # as `Pairs.counts`


class _Members(NamedTuple):
    keys: NDArray[np.int64]
    sizes: NDArray[np.intp]
    rows: NDArray[np.intp]  # one of each


def check_population(table: Table) -> Findings:
    """Count a population's nodes and relations. Raises InputError at the first wrong cell."""
    if network := network_in(table):
        return _check_network(network)
    columns = {role: column for role in SPELLINGS if (column := table.find(role))}
    people = len(table.unique_keys("id"))
    if not people:
        raise InputError(f"{table.name} has a header but no people.")
    places = {role: _members(table, role) for role in _PLACES if role in columns}
    places = {role: members for role, members in places.items() if len(members.keys)}
    used = {part for column in columns.values() for part in (column, *column.split("+"))}
    others = [column for column in table.columns if column not in used]
    return Findings(
        nodes={"Person": people} | {_PLACES[role].label: len(places[role].keys) for role in places},
        relations={
            relation: int(members.sizes.sum())
            for role, members in places.items()
            if (relation := _PLACES[role].relation)
        },
        columns=columns,
        other_columns=others,
        sizes={_PLACES[role].label: _distribution(places[role].sizes) for role in places},
        warnings=[
            *_absent_columns(table),
            *filter(None, (unread_place(table, role) for role in _PLACES)),
            *_odd_values(table, columns),
            *filter(None, (table.doubt(name) for name in others if others.count(name) == 1)),
            *_crowded_places(table, places, people),
            *_two_addresses(table, columns),
            *_shared_ids(table, places),
        ],
    )


def _check_network(network: ContactNetwork) -> Findings:
    people, log, pairs = network.people, network.pairs.log, network.pairs.table()
    found = check_population(people)
    known = people.keys("id")
    for end in ("source", "target"):
        for row in np.flatnonzero(~np.isin(pairs.keys(end), known))[:1].tolist():
            who = pairs.shared_keys(end, optional=False).own(row)
            raise pairs.error(row, None, f"{who} is nobody in {people.name}.")
    needless = list(_absent_columns(people))
    has_file = people.columns != ["id"]
    return replace(
        found,
        relations=found.relations | {RELATION: len(pairs)},
        columns=(found.columns if has_file else {}) | log.columns,
        other_columns=found.other_columns + log.other_columns,
        warnings=[each for each in found.warnings if each not in needless],
        contacts=network.pairs.counts(),
    )


def _members(table: Table, role: str) -> _Members:
    keys = table.keys(role, optional=role != "house")
    ids, rows, sizes = np.unique(keys, return_index=True, return_counts=True)
    given = ids != MISSING_INTEGER
    return _Members(ids[given], sizes[given], rows[given])


def _own_id(table: Table, role: str, row: Any) -> str:
    return table.shared_keys(role, optional=role != "house").own(int(row))


def _distribution(sizes: NDArray[np.intp]) -> dict[str, float]:
    names = ("min", "p25", "median", "p75", "max")
    quartiles = np.percentile(sizes, [0, 25, 50, 75, 100]).tolist()
    return dict(zip(names, quartiles, strict=True)) | {"mean": round(float(sizes.mean()), 2)}


def _absent_columns(table: Table) -> Iterator[str]:
    for role in ("age", "house"):
        try:
            table.require(role)
        except InputError as error:
            if not unread_place(table, role):
                yield f"{error} Most models need it."


def _odd_values(table: Table, columns: dict[str, str]) -> Iterator[str]:
    for role in columns:
        if role in ("essential_worker", "public_transport"):
            table.booleans(role, optional=True)
        elif role == "age":
            yield from _outside(table, role, table.integers(role, minimum=0), 0, OLDEST_AGE)
        elif role in ("sex", "ward", "job"):
            yield from _near_twins(table, role)
        elif role == "adherence":
            yield from _outside(table, role, table.numbers(role, optional=True), 0, 1)
        elif role.endswith(("latitude", "longitude")):
            limit = 90 if role.endswith("latitude") else 180
            yield from _outside(table, role, table.numbers(role, optional=True), -limit, limit)


def _near_twins(table: Table, role: str) -> Iterator[str]:
    codes, texts = table.texts(role, optional=True)
    first: dict[str, str] = {}
    for code, text in enumerate(texts):
        if (twin := first.setdefault(fold(text), text)) != text:
            cause = f"{text!r} and {twin!r} are read as different values."
            yield str(table.error(int(np.argmax(codes == code)), role, cause))
            return


def _outside(table: Table, role: str, values: NDArray[Any], low: int, high: int) -> Iterator[str]:
    rows = np.flatnonzero((values < low) | (values > high))
    if len(rows):
        cause = f"{values[rows[0]]} is outside {low} to {high} (rows like it: {len(rows):,})."
        yield str(table.error(rows[0], role, cause))


def _crowded_places(table: Table, places: dict[str, _Members], people: int) -> Iterator[str]:
    for role, (keys, sizes, rows) in places.items():
        label, largest = _PLACES[role].label, sizes.argmax()
        is_negative = (keys < 0) & (keys >= DERIVED_BELOW)
        # A small town's one hospital or market does serve everyone.
        is_shared = (
            role in ("hospital", "public_place") and keys[largest] and not is_negative[largest]
        )
        if people >= _FEWEST_TO_JUDGE and 2 * sizes[largest] > people and not is_shared:
            yield (
                f"{label} {_own_id(table, role, rows[largest])} holds {sizes[largest]:,} of the "
                f"{people:,} people. If that id stands for none, the model will still have them "
                "all meet there."
            )
        elif is_negative.any():
            first = is_negative.argmax()
            yield (
                f"{label} {keys[first]} is read as a place, and holds {sizes[first]:,}. If it "
                f"means none, give --none {keys[first]}; but everyone needs a house."
            )


def _two_addresses(table: Table, columns: dict[str, str]) -> Iterator[str]:
    """Of the first area, or else of the coordinates, on which a house's members differ."""
    if "house" not in columns:
        return
    keys, house = np.unique(table.keys("house"), return_inverse=True)

    def differ(values: NDArray[Any]) -> NDArray[np.bool_]:
        low, high = np.full((2, len(keys)), np.nan)
        np.fmin.at(low, house, values)
        np.fmax.at(high, house, values)
        found: NDArray[np.bool_] = high - low > _SAME_ADDRESS_DEGREES
        return found

    def told(differs: NDArray[np.bool_], detail: str = "", advice: str = "") -> str:
        row = int(differs[house].argmax())
        cause = (
            f"the members of house {_own_id(table, 'house', row)} have different addresses"
            f"{detail} (houses like it: {differs.sum():,} of {len(keys):,}).{advice}"
        )
        return str(table.error(row, "house", cause))

    for area in area_columns(table):
        codes, _ = table.texts(area, optional=True)
        if (differs := differ(np.where(codes < 0, np.nan, codes))).any():
            fix = f"--column house={columns['house']}+{area}"
            advice = f" If the ids start again in each area, give {fix}."
            yield told(differs, f", in different areas of {area!r}", advice)
            return
    axes = [
        table.numbers(axis, optional=True) for axis in ("latitude", "longitude") if axis in columns
    ]
    if axes and (differs := np.any([differ(each) for each in axes], axis=0)).any():
        yield told(differs)


def _coordinate(table: Table, role: str, axis: str, keys: NDArray[np.int64]) -> NDArray[Any]:
    """That of each of these places; NaN if no member gives it."""
    values = pd.Series(table.numbers(f"{role}_{axis}", optional=True))
    return values.groupby(table.keys(role, optional=True)).first().reindex(keys).to_numpy()


def _shared_ids(table: Table, places: dict[str, _Members]) -> Iterator[str]:
    if "office" not in places or "school" not in places:
        return
    offices, schools = places["office"], places["school"]
    shared = np.isin(offices.keys, schools.keys)
    for axis in ("latitude", "longitude"):
        if shared.any() and table.find(f"office_{axis}") and table.find(f"school_{axis}"):
            at_work, at_school = (
                _coordinate(table, role, axis, offices.keys[shared])
                for role in ("office", "school")
            )
            shared[shared] = ~(np.abs(at_work - at_school) > _SAME_SITE_DEGREES)
    if shared.any():
        yield (
            f"School ids also occur in {table.require('office')!r}: {shared.sum():,} of "
            f"{len(schools.keys):,}, with {offices.sizes[shared].sum():,} workers. They are read "
            "as separate places. If those workers are the teachers, run with --set teachers=true."
        )
