"""The workload in Mesa: an object for each person, and places that keep their count of cases."""

from time import perf_counter

import mesa

from benchmarks.parameters import BETA, DAYS_PER_TICK, GAMMA, INITIAL_INFECTED
from benchmarks.workload import INFECTED, REMOVED, SUSCEPTIBLE, read_town


class Place:
    def __init__(self, size):
        self.size, self.cases = size, 0


class Person(mesa.Agent):
    def __init__(self, model, places):
        super().__init__(model)
        self.places, self.state = places, SUSCEPTIBLE
        self.next_state = INFECTED if self.random.random() < INITIAL_INFECTED else SUSCEPTIBLE

    def step(self):
        if self.state == SUSCEPTIBLE:
            place = self.places[self.model.steps % 2]
            if self.random.random() < BETA * DAYS_PER_TICK * place.cases / place.size:
                self.next_state = INFECTED
        elif self.state == INFECTED and self.random.random() < GAMMA * DAYS_PER_TICK:
            self.next_state = REMOVED

    def advance(self):
        if self.next_state != self.state:
            self.model.tally[self.state] -= 1
            self.model.tally[self.next_state] += 1
            self.state = self.next_state
            for place in self.places:
                place.cases += 1 if self.state == INFECTED else -1


class Town(mesa.Model):
    def __init__(self, town, seed):
        super().__init__(seed=seed)
        homes, workplaces = ([Place(size) for size in sizes.tolist()] for sizes in town.sizes)
        for home, work in zip(*(place.tolist() for place in town.places), strict=True):
            Person(self, (homes[home], workplaces[work]))
        self.tally = [len(self.agents), 0, 0]
        self.agents.do("advance")
        self.counts = [list(self.tally)]

    def step(self):
        self.agents.do("step")
        self.agents.do("advance")
        self.counts.append(list(self.tally))


def run(path, ticks, seed):
    started = perf_counter()
    model = Town(read_town(path), seed)
    loaded = perf_counter()
    while model.steps < ticks and model.tally[INFECTED]:
        model.step()
    return {"load": loaded - started, "ticks": perf_counter() - loaded, "counts": model.counts}
