"""What a run needs from the other partitions. A run in one piece has none."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.graph.world import World

_Message = TypeVar("_Message")


class Exchange:
    """`split.exchange` has the other kind."""

    is_split = False  # if it is, a step is taken even where it has no nodes, as others may have

    def totals(self) -> Totals:
        return Totals()

    def gather(self, occasion: str, message: _Message) -> list[_Message]:
        """Every partition's message."""
        return [message]

    def apply(self, world: World) -> None:
        world.apply()

    def added_up(self, nodes: Selection, values: Array) -> Array:
        """What `nodes` add to a variable or to the number of births, from all partitions."""
        return values

    def in_every_copy(self, link: Any, reached: Selection) -> Selection:
        """With the places here that were reached from elsewhere."""
        return reached

    def holds_all(self, kind: Any) -> bool:
        return True

    def numbered(self, values: Array, value_type: Any) -> tuple[Array, Array]:
        """A number for each distinct value, alike in all partitions, and how many have each."""
        _, numbers, sizes = np.unique(values, return_inverse=True, return_counts=True)
        return numbers.astype(ROW), sizes

    def lowest(
        self, groups: Array, sizes: Array, limits: Array, keys: Sequence[Callable[[Array], Array]]
    ) -> Array:
        """Of candidates of whom no partition has all; see `split.histograms`."""
        raise NotImplementedError
