"""A vectorised function, called for one node."""

import math

import numpy as np

from tests.reference import chance


class Context:
    def __init__(self, world, draw, id):
        self.step, self.dt = world.step, float(world.definition.tick)
        self._world, self._draw, self._id, self._drawn = world, draw, id, 0

    def uniform(self):
        self._drawn += 1
        stream = f"{self._draw.stream}/vectorised {self._draw.number}"
        return np.array([chance.draw(self._world.seed, stream, self.step, self._drawn, self._id)])

    def biased_coin_toss(self, probability):
        return self.uniform() < probability


def vectorised_value(world, part, at):
    given = []
    for each, is_column in zip(part.operands, part.are_columns, strict=False):
        value = world.value(each, at)
        if is_column and each.type.is_number:
            value = np.array([math.nan if value is None else value])
        elif is_column:
            value = np.array([bool(value)]) if each.type.base is bool else np.array([value], object)
        given.append(value)
    if part.takes_context:
        given.append(Context(world, part.operands[-1], at.id))
    return np.ravel(part.function(*given)).tolist()[0]
