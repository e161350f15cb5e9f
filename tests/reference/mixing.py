"""Contact matrices and random contacts, agent by agent."""

import math
from collections import defaultdict

from tests.reference import chance


def mixed_sum(world, total, at, place, met):
    """`met` are those of `place`."""
    if (total.key, place) not in world.sums:
        groups = defaultdict(list)
        for each in met:
            groups[world.value(total.group, each)].append(each)
        world.sums[total.key, place] = {
            group: world.add_up(total, members) / (1 if total.is_density else len(members))
            for group, members in sorted(groups.items())
        }
    found = 0.0
    for group, share in world.sums[total.key, place].items():
        found += share * total.matrix[world.value(total.group, at), group]
    return found


def contacts_of_the_day(world, link, everyone):
    def draw(number, drawer):
        return chance.draw(world.seed, str(link), world.moment(str(link)), number, drawer)

    tables, contacts, reach = defaultdict(list), defaultdict(list), 1
    for at in (each for each in everyone if world.value(link.when, each)):
        daily = world.value(link.daily, at)
        if not link.daily.varies and daily % 2 == 0:
            reach, drawers = int(daily) // 2, [at.id]
        else:
            drawers = [chance.pair(at.id, n) for n in range(math.floor(daily / 2 + draw(1, at.id)))]
        tables[world.value(link.per, at)] += [(int(draw(0, d) * 2**31), at.id) for d in drawers]
    for table in tables.values():
        seats = [id for _, id in sorted(table)]
        for place, id in enumerate(seats):
            for distance in range(1, reach + 1):
                if (other := seats[(place + distance) % len(seats)]) != id:
                    contacts[id].append(other)
                    contacts[other].append(id)
    return contacts
