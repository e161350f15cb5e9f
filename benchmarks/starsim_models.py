"""The workload in Starsim: as a module that counts by place, and on the stock random network."""

from time import perf_counter

import numpy as np
import starsim as ss

from benchmarks.parameters import BETA, DAYS_PER_TICK, GAMMA, INITIAL_INFECTED
from benchmarks.workload import read_town

CONTACTS = 10  # of each agent in each tick, Starsim's default
# Mixing at random spreads further than mixing in places; this gives a like final size.
RANDOM_MIXING = 0.86


class PlaceSIR(ss.Disease):
    """Works on the raw arrays, and draws only for those at risk."""

    def __init__(self, town):
        super().__init__()
        self.places = [place.astype(np.intp) for place in town.places]
        self.sizes = town.sizes
        self.define_pars(seeding=ss.bernoulli(INITIAL_INFECTED))
        self.define_states(
            ss.BoolState("susceptible", default=True),
            ss.BoolState("infected"),
            ss.BoolState("recovered"),
        )
        self.catching, self.recovering = ss.random(), ss.random()

    def init_post(self):
        super().init_post()
        self._move(self.pars.seeding.filter(), self.susceptible, self.infected)

    def step(self):
        slot = (self.ti + 1) % 2
        place, size, ill = self.places[slot], self.sizes[slot], self.infected.uids
        risk = BETA * DAYS_PER_TICK * np.bincount(place[ill], minlength=len(size)) / size
        exposed = self.susceptible.uids
        risk = risk[place[exposed]]
        exposed, risk = exposed[at_risk := risk > 0], risk[at_risk]
        self._move(exposed[self.catching.rvs(exposed) < risk], self.susceptible, self.infected)
        recovers = self.recovering.rvs(ill) < GAMMA * DAYS_PER_TICK
        self._move(ill[recovers], self.infected, self.recovered)

    @staticmethod
    def _move(agents, source, target):
        source.raw[agents], target.raw[agents] = False, True


def _run(started, people, ticks, seed, **modules):
    time = {"start": ss.days(0), "dt": ss.days(DAYS_PER_TICK)}
    duration = ss.days((ticks - 1) * DAYS_PER_TICK)
    sim = ss.Sim(n_agents=people, dur=duration, rand_seed=seed, verbose=0, **time, **modules)
    sim.init()
    loaded, results = perf_counter(), sim.diseases[0].results
    first = int(sim.diseases[0].infected.count())
    sim.run()
    seconds = {"load": loaded - started, "ticks": perf_counter() - loaded}
    curves = [results[f"n_{state}"].values for state in ("susceptible", "infected", "recovered")]
    return seconds | {"counts": [[people - first, first, 0], *np.transpose(curves).tolist()]}


def tuned(path, ticks, seed):
    started, town = perf_counter(), read_town(path)
    return _run(started, len(town.people), ticks, seed, diseases=PlaceSIR(town))


def stock(path, ticks, seed):
    started, people = perf_counter(), len(read_town(path).people)
    disease = ss.SIR(
        beta=ss.perday(RANDOM_MIXING * BETA / CONTACTS),
        init_prev=ss.bernoulli(INITIAL_INFECTED),
        dur_inf=ss.expon(scale=ss.days(1 / GAMMA)),
        p_death=ss.bernoulli(0),
    )
    network = ss.RandomNet(n_contacts=CONTACTS)
    return _run(started, people, ticks, seed, diseases=disease, networks=network)
