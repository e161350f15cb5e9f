"""The workload as one hand-written Numba kernel, on one thread. Compiling is not timed."""

from time import perf_counter

import numpy as np
from numba import njit

from benchmarks.parameters import BETA, DAYS_PER_TICK, GAMMA
from benchmarks.workload import INFECTED, SUSCEPTIBLE, first_states, read_town

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@njit(inline="always")
def _uniform(key, person):
    """SplitMix64 at the person's position in the tick's stream."""
    bits = key + np.uint64(person) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@njit(inline="always")
def _count(cases, places, person, change):
    cases[0][places[0][person]] += change
    cases[1][places[1][person]] += change


@njit
def _simulate(susceptible, first_cases, places, sizes, keys):
    """Visits only those who can change, and keeps the cases per place up to date as they do."""
    people = len(susceptible) + len(first_cases)
    infected = np.empty(people + 1, np.uint32)
    infected[: len(first_cases)] = first_cases
    cases = np.zeros(len(sizes[0]), np.int32), np.zeros(len(sizes[1]), np.int32)
    for person in first_cases:
        _count(cases, places, person, 1)
    at_risk, ill = len(susceptible), len(first_cases)
    counts = [(at_risk, ill, 0)]
    for step in range(1, len(keys) + 1):
        if not ill:
            break
        key, place = keys[step - 1], places[step % 2]
        risk = (BETA * DAYS_PER_TICK * cases[step % 2] / sizes[step % 2]).astype(np.float32)
        still_ill = still_at_risk = 0
        for person in infected[:ill]:
            if _uniform(key, person) < GAMMA * DAYS_PER_TICK:
                _count(cases, places, person, -1)
            else:
                infected[still_ill] = person
                still_ill += 1
        for person in susceptible[:at_risk]:
            if _uniform(key, person) < risk[place[person]]:
                _count(cases, places, person, 1)
                infected[still_ill] = person
                still_ill += 1
            else:
                susceptible[still_at_risk] = person
                still_at_risk += 1
        at_risk, ill = still_at_risk, still_ill
        counts.append((at_risk, ill, people - at_risk - ill))
    return counts


def run(path, ticks, seed):
    started = perf_counter()
    town, random = read_town(path), np.random.default_rng(seed)
    state = first_states(len(town.people), random)
    groups = [np.flatnonzero(state == each).astype(np.uint32) for each in (SUSCEPTIBLE, INFECTED)]
    places = tuple(place.astype(np.uint32) for place in town.places)
    keys = random.integers(2**64, size=ticks, dtype=np.uint64)
    load = perf_counter() - started
    _simulate(*groups, places, town.sizes, keys[:0])
    started = perf_counter()
    counts = _simulate(*groups, places, town.sizes, keys)
    return {"load": load, "ticks": perf_counter() - started, "counts": counts}
