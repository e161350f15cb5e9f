"""The workload on LASER's frame, with Numba kernels that count by place. Compiling is not timed."""

from time import perf_counter

import numba
import numpy as np
from laser.core import LaserFrame
from laser.core.random import seed as seeded

from benchmarks.parameters import BETA, DAYS_PER_TICK, GAMMA
from benchmarks.workload import INFECTED, REMOVED, SUSCEPTIBLE, first_states, read_town


@numba.njit(nogil=True)
def _cases_by_place(state, place, places):
    cases = np.zeros(places, np.int32)
    for person in range(len(state)):
        if state[person] == INFECTED:
            cases[place[person]] += 1
    return cases


@numba.njit(nogil=True, parallel=True)
def _step(state, place, risk):
    caught = recovered = 0
    for person in numba.prange(len(state)):
        if state[person] == SUSCEPTIBLE:
            chance = risk[place[person]]
            if chance > 0 and np.random.random() < chance:
                state[person] = INFECTED
                caught += 1
        elif state[person] == INFECTED and np.random.random() < GAMMA * DAYS_PER_TICK:
            state[person] = REMOVED
            recovered += 1
    return caught, recovered


def _simulate(state, places, sizes, ticks):
    counts = [np.bincount(state, minlength=3).tolist()]
    for step in range(1, ticks + 1):
        susceptible, infected, removed = counts[-1]
        if not infected:
            break
        place, size = places[step % 2], sizes[step % 2]
        risk = BETA * DAYS_PER_TICK * _cases_by_place(state, place, len(size)) / size
        caught, recovered = _step(state, place, risk.astype(np.float32))
        counts.append([susceptible - caught, infected + caught - recovered, removed + recovered])
    return counts


def run(path, ticks, seed):
    started = perf_counter()
    town = read_town(path)
    people = LaserFrame(len(town.people))
    people.add_scalar_property("state", np.int8)
    people.state[:] = first_states(people.count, seeded(seed))
    for name, place in zip(("by_night", "by_day"), town.places, strict=True):
        people.add_scalar_property(name, np.uint32)
        getattr(people, name)[:] = place
    places = people.by_night, people.by_day
    load = perf_counter() - started
    _simulate(people.state.copy(), places, town.sizes, 2)
    started = perf_counter()
    counts = _simulate(people.state, places, town.sizes, ticks)
    return {"load": load, "ticks": perf_counter() - started, "counts": counts}
