"""A chance that only the place decides is worked out once a place, and spares most draws a look-up.

Most draws are above the highest chance of any place, so the agent's place need not be found. The
outcome is that of comparing every draw.
"""

import struct
from collections.abc import Iterator, Sequence

import numpy as np

from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.guards import guards_in
from bharatsim_graph.expressions.tree import Expression, Operation, own_parts
from bharatsim_graph.expressions.types import NUMBER
from bharatsim_graph.graph.derived.sources import Source
from bharatsim_graph.modelling.mixing import Mixed
from bharatsim_graph.modelling.terms import HerePlace, HereSum

PLACES = type("Place", (), {})  # stands for a kind whose rows are all places, and then nowhere
FEWEST_FOLLOWED = 50_000  # places; to go through fewer costs less than to follow their changes
_ONE = int(np.float64(1).view(np.uint64))


def is_of_the_place(part: Expression) -> bool:
    """Whether `part` is a number that only the place decides."""
    if not isinstance(part, Operation) or part.type.base is not float or not part.varies:
        return False
    leaves = [each for each in own_parts(part) if each.varies and not isinstance(each, Operation)]
    of_place = (isinstance(p, HereSum | HerePlace) and not isinstance(p, Mixed) for p in leaves)
    return bool(leaves) and all(of_place) and not guards_in(part)


def thinned(tests: Sequence[Expression]) -> Iterator[tuple[Draw, Expression]]:
    """The draw and the chance of each test that a draw is below a chance of the place."""
    for test in tests:
        if test.name in ("<", ">"):
            draw, chance = test.operands[:: 1 if test.name == "<" else -1]
            if isinstance(draw, Draw) and is_of_the_place(chance):
                yield draw, chance


class Highest(Source):
    """No chance is above it. It is 1 if one is out of range, so that this is found."""

    def __init__(self, chances: Source) -> None:
        super().__init__([chances], NUMBER)
        self._bits = 0

    def update(self, before: list[int] | None, now: list[int]) -> None:
        # As unsigned words, chances keep their order, and NaN and the negative are above 1.
        chances = self.reads[0]
        words = chances.value.view(np.uint64)
        changed = before and len(words) >= FEWEST_FOLLOWED and chances.changed_since(before[0])
        if changed and self._bits <= _ONE:
            self._bits = max(self._bits, *(int(words.take(rows).max()) for rows in changed))
        else:
            self._bits = words.item(words.argmax())
        self.hold(struct.unpack("d", struct.pack("Q", min(self._bits, _ONE)))[0])
