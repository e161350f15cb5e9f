"""`Simulation.pair`, slot by slot."""

import heapq
import math

from bharatsim_graph.engine.pairing import ROUNDS, UNLIMITED
from tests.reference import chance
from tests.reference.world import node, reached


def pair_up(run, pair, everyone, rule):
    world, link, most = run.world, pair.link, pair.most or UNLIMITED
    lasting = set()
    for ends, held in world.relations[link].items():
        if held["due"] is not None and held["due"] <= world.step:
            run.relate(link, *ends, remove=True)
        else:
            lasting.add(ends)

    def draw(number, drawer):
        return chance.draw(world.seed, f"{rule}/slots", world.step, number, drawer)

    def partners(at):
        return sum(ends.count(at.id) for ends in lasting)

    def slots(at):
        """Its free ones, the lowest odds first."""
        mean, free, spent = world.value(pair.mean, at), most - partners(at), 0
        for number in range(free if mean else 0):
            spent -= math.log1p(-draw(number, at.id)) / (free - number)
            odds = math.expm1(spent) * max(most - mean, 1e-9 * most) / mean
            yield odds, at._replace(drawer=chance.pair(at.id, number))

    def ranked(filled):
        order = sorted(filled, key=lambda at: (world.value(pair.by, at), draw(-1, at.drawer)))
        return [at.id for at in order]

    sides = [[at for at in everyone if world.value(side, at)] for side in pair.sides]
    lacking = sum(world.value(pair.mean, at) - partners(at) for side in sides for at in side)
    queues = [heapq.merge(*map(slots, side), key=lambda slot: slot[0]) for side in sides]
    wanted = range(math.floor(lacking / 2 + 0.5 + 1e-6))
    taken = [(a[1], b[1]) for _, a, b in zip(wanted, queues[0], queues[-1], strict=False)]
    if len(sides) == 2:
        first, second = (ranked(each[side] for each in taken) for side in (0, 1))
    else:
        pool = ranked(at for each in taken for at in each)
        first, second = pool[::2], pool[1::2]
    for _ in range(ROUNDS):
        left = []
        for one, other in zip(first, second, strict=True):
            if one == other or (ends := tuple(sorted((one, other)))) in lasting:
                left.append((one, other))
                continue
            lasting.add(ends)
            at = reached(node(link.source, one), link, other)
            values = {name: world.value(each, at) for name, each in pair.values.items()}
            due = world.step + max(1, math.floor(world.value(pair.lasts, at) / run.dt + 0.5))
            run.relate(link, one, other, values=values | {"due": due})
        first, second = [one for one, _ in left], [other for _, other in left[-1:] + left[:-1]]
