"""Covasim's default model."""

from time import perf_counter

import covasim


def run(people, days, seed):
    covasim.Sim(pop_size=1000, n_days=5, verbose=0).run()  # compiling is not timed
    started = perf_counter()
    sim = covasim.Sim(pop_size=people, n_days=days, rand_seed=seed, verbose=0)
    sim.initialize()
    loaded = perf_counter()
    sim.run()
    return {"load": loaded - started, "ticks": perf_counter() - loaded}
