"""Where each agent is in one slot of the schedules, kept up to date from those who change ways."""

from collections.abc import Sequence

import numpy as np

from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.expressions.vectors import BLOCK, nonzero_positions
from bharatsim_graph.graph.store import NO_ROW, ROW


class Whereabouts:
    """A way is a link's targets, and the number of the first place of their kind.

    `places` has each agent's place, and `sizes` the number in each place, then 0 for nowhere.
    Nobody is in a place before `first`.
    """

    def __init__(self, ways: Sequence[tuple[Array, int]], agents: int, places: int) -> None:
        self.places, self.sizes = np.full(agents, NO_ROW, ROW), np.zeros(places + 1, np.int32)
        self._targets = tuple(np.ascontiguousarray(targets, ROW) for targets, _ in ways)
        self._offsets = np.array([offset for _, offset in ways], ROW)
        self._taken: Array | None = None
        self.first = places
        self.version = 0  # goes up when anybody changes way

    def take(self, taken: Array) -> None:
        """Sends each agent the way of that number; -1 leads nowhere."""
        if taken is not self._taken and self._targets:
            rows = None if self._taken is None else nonzero_positions(taken != self._taken)
            lowest = _send(self.places, self.sizes, rows, taken, self._targets, self._offsets)
            self.first = min(self.first, lowest)
            self.version += rows is None or len(rows) > 0
        self._taken = taken


@compiled
def _send(
    places: Array,
    sizes: Array,
    rows: Array | None,
    taken: Array,
    targets: tuple[Array, ...],
    offsets: Array,
) -> int:
    """Gives the lowest place that anybody was sent to."""
    lowest = len(sizes)
    size = len(places) if rows is None else len(rows)
    for start in range(0, size, BLOCK):  # each way passes over a block while it is in the cache
        block = np.uint64(start), np.uint64(min(start + BLOCK, size))
        for index in range(*block):
            row = index if rows is None else np.uint64(rows[index])
            if rows is not None:
                sizes[places[row]] -= 1
            places[row] = NO_ROW
        for way, reached in enumerate(targets):
            for index in range(*block):
                row = index if rows is None else np.uint64(rows[index])
                goes = (taken[row] == way) & (reached[row] != NO_ROW)
                places[row] += goes * (reached[row] + offsets[way] - NO_ROW)
        for index in range(*block):
            place = places[index if rows is None else np.uint64(rows[index])]
            sizes[place] += 1
            lowest = min(lowest, int(np.uint32(place)))
    sizes[-1] = 0
    return lowest
