"""The steps from marginals to a table of people."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bharatsim_graph.errors import InputError, as_whole
from bharatsim_graph.memory_limit import require_memory
from bharatsim_graph.population.synthesis import occupations
from bharatsim_graph.population.synthesis.assumptions import Assumptions
from bharatsim_graph.population.synthesis.census_areas import of_area
from bharatsim_graph.population.synthesis.families import ADULT
from bharatsim_graph.population.synthesis.households import Households, fit_households
from bharatsim_graph.population.synthesis.marginal_tables import read_marginals
from bharatsim_graph.population.synthesis.marginals import SEXES, Marginals
from bharatsim_graph.population.synthesis.places import Places, choose_places
from bharatsim_graph.population.synthesis.report import FitReport, measure_fit
from bharatsim_graph.population.synthesis.result import SyntheticPopulation
from bharatsim_graph.population.synthesis.trait_tables import read_prevalence, read_survey
from bharatsim_graph.population.synthesis.traits import Prevalence, Survey
from bharatsim_graph.population.synthesis.ward_tables import own_wards, read_wards
from bharatsim_graph.population.synthesis.wards import Wards, make_up_town
from bharatsim_graph.tables.boundaries import read_areas
from bharatsim_graph.tables.known_columns import fold, role_of
from bharatsim_graph.tables.reading import read_table

Source = str | Path | pd.DataFrame

_BOOKS = (".xls", ".xlsx", ".zip")  # which have sheets
_DEFAULT_AGENTS = 10_000
_MOST_AGENTS = 2**31 - 1  # ids are 32-bit
_LEAST_BYTES_FOR_AN_AGENT = 130


def synthesise(
    agents: int | None = None,
    *,
    seed: int = 0,
    marginals: Source | Sequence[Source] = (),
    wards: str | Path | Mapping[str, Any] | None = None,
    ward_population: Source | None = None,
    ward_property: str | None = None,
    survey: Source | None = None,
    prevalence: Source | None = None,
    assumptions: Assumptions | None = None,
    encoding: str | None = None,
    area: str | None = None,
    residence: str = "total",
    sheet: str | int | None = None,
    population_property: str | None = None,
    ward_layer: str | None = None,
    ward_crs: str | None = None,
) -> SyntheticPopulation:
    """Makes up a town of families, with their homes, schools and workplaces.

    The same arguments give the same people. What it returns has the frame `people`, the `wards` as
    GeoJSON, the `report` of the fit, and `write(path, report=, replace=)`. A table is a file or a
    frame. Marginals that no plausible families can meet raise `InputError`. See
    docs/synthetic-populations.md.

    Args:
        agents: Exactly how many people to make. By default it is the wards' total, else that of the
            ages in `marginals`, else 10,000.
        seed: Decides every draw.
        marginals: Tables of ages, sexes, household sizes or workers. What they leave out comes from
            the Census of India 2011.
        area, residence, sheet: Choose the figures of a Census table. The residence is "total",
            "rural" or "urban".
        wards: A map file or GeoJSON. Without it the town is made up.
        ward_population: A table of the people in each ward.
        population_property: In its place, the map's property that holds them.
        ward_property, ward_layer, ward_crs: The property that names the wards, the layer and the
            projection, where the file leaves them open.
        survey: A table of respondents, whose further columns people are given.
        prevalence: A table of the share with each condition, by age and sex.
        assumptions: Other `Assumptions` than the usual.
        encoding: For text that does not mark its own.

    Example:
        >>> town = synthesise(300, seed=1)
        >>> town.people[["Agent_ID", "Age", "SexLabel", "HHID"]].head(3)
           Agent_ID  Age SexLabel  HHID
        0         1   73     Male     1
        1         2   68   Female     1
        2         3   45     Male     1
    """
    if not isinstance(seed, Integral):
        raise InputError(f"The seed must be a whole number, not {seed!r}.")
    if population_property and ward_population is not None:
        raise InputError("Give the wards' populations in a table or as a property, not both.")
    if wards is None and (ward_population is not None or population_property):
        raise InputError(
            "Ward boundaries and ward populations come together: give both or neither."
        )
    assumed = assumptions or Assumptions()
    tables = [marginals] if isinstance(marginals, str | Path | pd.DataFrame) else marginals
    read = partial(read_table, encoding=encoding)
    opened = (
        read(each, sheet=sheet if str(each).lower().endswith(_BOOKS) else None) for each in tables
    )
    targets = read_marginals(of_area(opened, area), residence)
    town = None
    if wards is not None:
        areas = read_areas(wards, layer=ward_layer, crs=ward_crs, encoding=encoding)
        if ward_population is None:
            town = own_wards(areas, ward_property, population_property)
        else:
            town = read_wards(areas, read(ward_population), ward_property)
    respondents = None if survey is None else read_survey(read(survey))
    conditions = None if prevalence is None else read_prevalence(read(prevalence))

    if agents is None:
        in_wards = round(town.people.sum()) if town else 0
        agents = in_wards if in_wards > 101 else targets.people or _DEFAULT_AGENTS  # not shares
    agents = as_whole(agents)
    if not isinstance(agents, Integral) or not 1 <= agents <= _MOST_AGENTS:
        raise InputError(
            f"The number of agents must be a whole number from 1 to {_MOST_AGENTS:,}, "
            f"not {agents!r}."
        )
    require_memory(f"{agents:,} synthetic people", int(agents) * _LEAST_BYTES_FOR_AN_AGENT)
    town = town or make_up_town(agents, assumed.town_density, _stream(seed, "town"))
    people = fit_households(int(agents), targets, _stream(seed, "households"))
    columns = _daily_lives(people, town, targets, assumed, seed)
    notes = _add_traits(columns, people, respondents, conditions, seed)
    frame = pd.DataFrame(columns, copy=False)
    fit = measure_fit(people, columns["WorkPlaceID"] > 0, targets, town)
    return SyntheticPopulation(
        frame,
        town.boundaries.to_geojson(),
        FitReport(fit, frame, targets, town, assumed, seed, notes),
    )


def _stream(seed: int, concern: str) -> np.random.Generator:
    """A stream for each concern, so that changing one option leaves the other columns alone."""
    return np.random.default_rng([crc32(concern.encode()), int(seed) % 2**64])


def _daily_lives(
    people: Households, town: Wards, targets: Marginals, assumed: Assumptions, seed: int
) -> dict[str, Any]:
    agents = len(people.ages)
    houses_by_ward = town.settle(people.sizes)
    houses = town.scatter(houses_by_ward, _stream(seed, "homes"))
    house = np.repeat(np.arange(len(houses), dtype=np.int32), people.sizes)
    ward = np.repeat(np.arange(len(houses_by_ward), dtype=np.int32), houses_by_ward)[house]

    pupils = occupations.pick_pupils(people, assumed, _stream(seed, "pupils"))
    workers = occupations.pick_workers(people, pupils, targets.work, _stream(seed, "workers"))
    adult_workers = workers & (people.ages >= ADULT)
    staff = round(assumed.health_workers * np.count_nonzero(workers))
    health = occupations.pick(adult_workers, staff, _stream(seed, "health workers"))
    others = workers & ~health
    more = round(assumed.essential_workers * np.count_nonzero(workers)) - np.count_nonzero(health)
    essential = health | occupations.pick(others, int(more), _stream(seed, "essential workers"))
    riders = occupations.pick_share(workers, assumed.public_transport, _stream(seed, "transport"))

    def choose(kind: str, who: Any, size: float, decay: float, spread: float = 0.0) -> Places:
        chosen = choose_places(
            houses,
            house[who],
            town,
            _stream(seed, kind),
            mean_size=size,
            decay_km=decay,
            spread=spread,
        )
        ids = np.zeros(agents, dtype=np.int32)
        ids[who] = chosen.ids
        return Places(ids, chosen.points)

    offices = choose(
        "workplaces",
        others,
        assumed.workplace_size,
        assumed.work_decay_km,
        assumed.workplace_spread,
    )
    schools = choose("schools", pupils, assumed.school_size, assumed.school_decay_km, 0.4)
    public = choose(
        "public places", slice(None), assumed.people_per_public_place, assumed.public_place_decay_km
    )
    hospitals = choose_places(
        houses,
        np.arange(len(houses), dtype=np.int32),
        town,
        _stream(seed, "hospitals"),
        mean_size=assumed.people_per_hospital * len(houses) / agents,
        decay_km=assumed.hospital_decay_km,
    )
    hospital = hospitals.ids[house]
    # A staffed hospital is also a workplace, so that a model without hospitals sends them to work.
    staffed, staff_of = np.unique(hospital[health], return_inverse=True)
    offices.ids[health] = len(offices.points) + staff_of
    offices = Places(offices.ids, np.vstack([offices.points, hospitals.points[staffed]]))

    return {
        "Agent_ID": np.arange(1, agents + 1, dtype=np.int32),
        "Age": people.ages,
        "SexLabel": _categories(people.female.view(np.int8), SEXES),
        "HHID": house + 1,
        "H_Lat": houses[house, 1],
        "H_Lon": houses[house, 0],
        "AdminUnitName": _categories(ward, list(town.boundaries.polygons)),
        **_place_columns(offices, "WorkPlaceID", "W_Lat", "W_Lon"),
        **_place_columns(schools, "school_id", "school_lat", "school_long"),
        **_place_columns(public, "public_place_id", "public_place_lat", "public_place_long"),
        "HospitalID": hospital,
        "HealthWorker": health.view(np.int8),
        "essential_worker": essential.view(np.int8),
        "Adherence_to_Intervention": occupations.draw_adherence(
            agents, assumed.adherence, _stream(seed, "adherence")
        ),
        "PublicTransport_Jobs": riders.view(np.int8),
    }


def _categories(codes: NDArray[Any], names: Sequence[str]) -> Any:
    return pd.Categorical.from_codes(codes, pd.Index(names), validate=False)


def _place_columns(places: Places, key: str, latitude: str, longitude: str) -> dict[str, Any]:
    longitudes, latitudes = np.ascontiguousarray(places.points.T)
    return {key: places.ids, latitude: latitudes[places.ids], longitude: longitudes[places.ids]}


def _add_traits(
    columns: dict[str, Any],
    people: Households,
    survey: Survey | None,
    prevalence: Prevalence | None,
    seed: int,
) -> list[str]:
    """Add the drawn columns, and return what the report should say of them."""
    drawn = {}
    if survey:
        answers = survey.draw(people, _stream(seed, "survey"))
        drawn = {name: (survey.source, values) for name, values in answers.items()}
    if prevalence:
        for name in prevalence.shares:
            if _meaning(name) in map(_meaning, drawn):
                raise InputError(f"{prevalence.source}: the survey has a column {name!r} too.")
            drawn[name] = (
                prevalence.source,
                prevalence.draw(name, people, _stream(seed, f"has {fold(name)}")),
            )
    generated = set(map(_meaning, columns))
    notes, gaps = [], []
    for name, (source, values) in drawn.items():
        if _meaning(name) in generated:
            notes.append(f"{name} of {source} is left out: the generator makes that column.")
            continue
        columns[name] = values
        empty = np.count_nonzero(values.isna())
        notes.append(f"{name} is drawn from {source}; it is empty for {empty:,} people.")
        if empty:
            gaps.append(f"{name} ({empty:,} people)")
    if gaps:
        warnings.warn(
            f"Left empty, for want of a figure for that age and sex: {', '.join(gaps)}.",
            stacklevel=3,
        )
    return notes


def _meaning(column: str) -> str:
    """The same for two names that a reader of the file would take for one column."""
    return role_of(column) or fold(column)
