"""A table of 10,000 entries beside one of 10, for each kind of key.

python -m benchmarks.lookups [PEOPLE]

In every tick each person looks a chance up and tosses for it. Keys are spread evenly, in no order.
"""

import sys
from time import process_time

import numpy as np

from bharatsim_graph import Agent, Attr, Listener, Nodes, Simulation, chance, lookup

TICKS, REPEATS = 100, 3


class Person(Agent):
    number: Attr[int]
    income: Attr[float]
    village: Attr[str]
    events: Attr[int] = 0


class Stopwatch(Listener):
    def on_simulation_start(self, _context):
        self.started = process_time()

    def on_simulation_end(self, _context):
        self.seconds = process_time() - self.started


def cases(entries, random):
    """By kind: the field, the value of each key, and the look-up."""
    chances = random.random(entries) / 1000
    ids, ends = random.choice(10**12, entries, replace=False), np.sort(random.random(entries))
    names = np.array([f"Village {number}" for number in range(entries)], object)

    def table(keys):
        return {"key": keys, "chance": chances}

    return {
        "array": ("number", np.arange(entries), lambda: lookup(chances, Person.number)),
        "scattered ids": ("number", ids, lambda: lookup(table(ids), Person.number)),
        "uneven bands": ("income", ends, lambda: lookup(table(ends), Person.income, bands=True)),
        "texts": ("village", names, lambda: lookup(table(names), Person.village)),
    }


def seconds(kind, entries, people):
    """The processor's, for making the table and for the ticks; not for loading or compiling."""
    random = np.random.default_rng(0)
    field, keys, looked_up = cases(entries, random)[kind]
    columns = {"id": np.arange(people), "number": 0, "income": 0.0, "village": "A"}
    columns = {name: np.broadcast_to(value, people) for name, value in columns.items()}
    columns[field] = random.choice(keys, people)
    times = []
    for _ in range(REPEATS):
        sim = Simulation()
        sim.ingest(Nodes(Person), source=columns)
        started = process_time()
        sim.behaviour(Person, Person.events.add(1), when=chance(looked_up()))
        making = process_time() - started
        sim.listen(watch := Stopwatch())
        sim.run(ticks=TICKS, threads=1)
        times.append(making + watch.seconds)
    return min(times)


def main(people):
    print(f"{'':16}{'10':>10}{'10,000':>10}")
    for kind in cases(10, np.random.default_rng(0)):
        small, large = (seconds(kind, entries, people) for entries in (10, 10_000))
        print(f"{kind:16}{small:8.3f} s{large:8.3f} s{large / small:7.2f} x")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
