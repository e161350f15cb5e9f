"""The workload as a plain NumPy loop, written for this one model."""

from time import perf_counter

import numpy as np

from benchmarks.parameters import BETA, DAYS_PER_TICK, GAMMA
from benchmarks.workload import INFECTED, REMOVED, SUSCEPTIBLE, first_states, read_town


def changes(susceptible, infected, place, infected_share, random):
    """Who is infected in this tick, and who recovers. Only those at risk make a draw."""
    risk = (BETA * DAYS_PER_TICK * infected_share)[place[susceptible]]
    return (
        susceptible[random.random(len(susceptible)) < risk],
        infected[random.random(len(infected)) < GAMMA * DAYS_PER_TICK],
    )


def run(path, ticks, seed):
    started = perf_counter()
    town, random = read_town(path), np.random.default_rng(seed)
    places = [place.astype(np.intp) for place in town.places]
    state, counts = first_states(len(town.people), random), []
    loaded = perf_counter()
    for step in range(1, ticks + 2):
        susceptible = np.flatnonzero(state == SUSCEPTIBLE)
        infected = np.flatnonzero(state == INFECTED)
        removed = len(state) - len(susceptible) - len(infected)
        counts.append([len(susceptible), len(infected), removed])
        if step > ticks or not len(infected):
            break
        place, size = places[step % 2], town.sizes[step % 2]
        share = np.bincount(place[infected], minlength=len(size)) / size
        caught, recovered = changes(susceptible, infected, place, share, random)
        state[caught], state[recovered] = INFECTED, REMOVED
    return {"load": loaded - started, "ticks": perf_counter() - loaded, "counts": counts}
