"""The workload as one hand-written Numba kernel, on one thread. Compiling is not timed."""

from time import perf_counter

import numpy as np
from numba import njit

from benchmarks.parameters import BETA, DAYS_PER_TICK, GAMMA
from benchmarks.workload import INFECTED, REMOVED, SUSCEPTIBLE, first_states, read_town

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@njit(inline="always")
def _uniform(key, person):
    """SplitMix64 at the person's position in the tick's stream."""
    bits = key + np.uint64(person) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@njit
def _tick(state, place, risk_per_case, cases, key):
    """Branch-free passes, since a person's state cannot be predicted. Gives the changes."""
    cases[:] = 0
    for person in range(len(state)):
        cases[place[person]] += state[person] == INFECTED
    caught = recovered = 0
    for person in range(len(state)):
        draw, here, before = _uniform(key, person), place[person], state[person]
        catches = (before == SUSCEPTIBLE) & (draw < cases[here] * risk_per_case[here])
        recovers = (before == INFECTED) & (draw < GAMMA * DAYS_PER_TICK)
        state[person] = before + (catches | recovers)
        caught += catches
        recovered += recovers
    return caught, recovered


def run(path, ticks, seed):
    started = perf_counter()
    town, random = read_town(path), np.random.default_rng(seed)
    state = first_states(len(town.people), random)
    keys = random.integers(2**64, size=ticks + 1, dtype=np.uint64)
    halves = [
        (place.astype(np.uint32), BETA * DAYS_PER_TICK / size, np.zeros(len(size), np.int32))
        for place, size in zip(town.places, town.sizes, strict=True)
    ]
    load = perf_counter() - started
    _tick(state[:0], *halves[0], keys[0])
    started = perf_counter()
    counts = [np.bincount(state, minlength=REMOVED + 1).tolist()]
    for step in range(1, ticks + 1):
        susceptible, infected, removed = counts[-1]
        if not infected:
            break
        caught, recovered = _tick(state, *halves[step % 2], keys[step])
        counts.append([susceptible - caught, infected + caught - recovered, removed + recovered])
    return {"load": load, "ticks": perf_counter() - started, "counts": counts}
