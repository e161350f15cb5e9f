"""The benchmark's town and epidemic: SIR in homes, offices and schools, two ticks a day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.parameters import INITIAL_INFECTED

SUSCEPTIBLE, INFECTED, REMOVED = range(3)
ADULT_AGE, OFFICE_SIZE, SCHOOL_SIZE = 18, 50, 400


def write_town(path, people, seed):
    """Ages 1 to 65, households of 1 + Poisson(3.5), places assigned at random, rows shuffled."""
    random = np.random.default_rng(seed)
    age = random.integers(1, 66, people)
    sizes = 1 + random.poisson(3.5, people)
    town = {
        "Agent_ID": np.arange(1, people + 1),
        "Age": age,
        "HHID": np.repeat(np.arange(1, people + 1), sizes)[:people],
    }
    for column, goes, size in (
        ("WorkPlaceID", age >= ADULT_AGE, OFFICE_SIZE),
        ("school_id", age < ADULT_AGE, SCHOOL_SIZE),
    ):
        places = max(1, round(goes.sum() / size))
        town[column] = np.where(goes, random.integers(1, places + 1, people), 0)
    pd.DataFrame(town).iloc[random.permutation(people)].to_csv(path, index=False)
    return {}


def write_synthetic(path, people, seed):
    from bharatsim_graph import synthesise

    synthesise(people, seed=seed).people.to_parquet(path)
    return {}


@dataclass(frozen=True)
class Town:
    """People in the order of their ids. By day, offices and schools share one numbering."""

    people: pd.DataFrame
    places: tuple[np.ndarray, np.ndarray]  # each person's place at even steps, and at odd ones
    sizes: tuple[np.ndarray, np.ndarray]
    first_school: int  # a school's number by day is its id plus this


def read_town(path):
    people = pd.read_csv(path, dtype=np.int32).sort_values("Agent_ID", ignore_index=True)
    office, school = people["WorkPlaceID"].to_numpy(), people["school_id"].to_numpy()
    first_school = int(office.max())
    places = people["HHID"].to_numpy(), np.where(office > 0, office, school + first_school)
    sizes = tuple(np.maximum(np.bincount(place), 1) for place in places)
    return Town(people, places, sizes, first_school)


def first_states(people, random):
    return (random.random(people) < INITIAL_INFECTED).astype(np.int8)
