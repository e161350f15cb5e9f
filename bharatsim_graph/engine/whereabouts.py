"""Where each agent is in one slot of the schedules, kept up to date from those who change ways."""

from collections.abc import Sequence

import numpy as np

from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.expressions.vectors import nonzero_positions
from bharatsim_graph.graph.store import NO_ROW, ROW


class Whereabouts:
    """A way is a link's targets, and the number of the first place of their kind.

    `places` has each agent's place, and `sizes` the number in each place, then 0 for nowhere.
    """

    def __init__(self, ways: Sequence[tuple[Array, int]], agents: int, places: int) -> None:
        self.places, self.sizes = np.full(agents, NO_ROW, ROW), np.zeros(places + 1, np.int32)
        self._targets = tuple(np.ascontiguousarray(targets, ROW) for targets, _ in ways)
        self._offsets = np.array([offset for _, offset in ways], ROW)
        self._taken: Array | None = None

    def take(self, taken: Array) -> None:
        """Sends each agent the way of that number; -1 leads nowhere."""
        if taken is not self._taken and self._targets:
            rows = None if self._taken is None else nonzero_positions(taken != self._taken)
            _send(self.places, self.sizes, rows, taken, self._targets, self._offsets)
        self._taken = taken


@compiled
def _send(
    places: Array,
    sizes: Array,
    rows: Array | None,
    taken: Array,
    targets: tuple[Array, ...],
    offsets: Array,
) -> None:
    for way in range(-1, len(targets)):
        reached, offset = targets[max(way, 0)], offsets[way]
        for index in range(len(places) if rows is None else len(rows)):
            row = np.uint32(index if rows is None else rows[index])
            if taken[row] == way:
                place = NO_ROW if way < 0 or reached[row] == NO_ROW else reached[row] + offset
                if rows is not None:
                    sizes[places[row]] -= 1
                places[row] = place
                sizes[place] += 1
    sizes[-1] = 0
