"""One value for each node, from the many rows that may speak of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.population.batches import Batch, Values


@dataclass(frozen=True)
class Claims:
    """What one batch says of one attribute or link: `values` for the store's rows `nodes`."""

    batch: Batch
    nodes: Array
    values: Values

    def stated(self) -> tuple[Array, Array]:
        """The nodes and values of the entries that say something."""
        given = slice(None) if self.values.given is None else self.values.given
        return self.nodes[given], self.values.array[given]


def fill(column: Array, claims: Sequence[Claims]) -> Array:
    """Writes the claims into `column`, and gives the nodes on which they disagree."""
    stated = [claim.stated() for claim in claims]
    for nodes, values in stated:
        column[nodes] = values
    disputed = [nodes[_differ(column[nodes], values)] for nodes, values in stated]
    return np.unique(np.concatenate([np.empty(0, np.int32), *disputed]))


def disagreement(
    claims: Sequence[Claims], node: int, subject: str, show: Callable[[Array], object]
) -> Exception:
    """The error that names the first two rows which differ about `node`."""
    first: tuple[Batch, int, Array] | None = None
    for claim in claims:
        given = True if claim.values.given is None else claim.values.given
        for entry in np.flatnonzero((claim.nodes == node) & given).tolist():
            value = claim.values.array[entry : entry + 1]
            first = first or (claim.batch, entry, value)
            if _differ(first[2], value).any():
                cause = (
                    f"{subject} is {show(value)} here, "
                    f"but {show(first[2])} on {first[0].place(first[1])}."
                )
                return claim.batch.error(entry, claim.values.column, cause)
    raise AssertionError(f"The rows agree on {subject}.")


def fill_lowest(column: Array, claims: Sequence[Claims], ranks: Array | None = None) -> None:
    """Gives each node its lowest claim; `ranks` orders the values where they are codes."""
    nodes, values = map(np.concatenate, zip(*(claim.stated() for claim in claims), strict=True))
    order = np.lexsort((values if ranks is None else ranks[values], nodes))
    claimed, firsts = np.unique(nodes[order], return_index=True)
    column[claimed] = values[order[firsts]]


def _differ(left: Array, right: Array) -> Array:
    differ: Array = left != right
    return differ & ~(np.isnan(left) & np.isnan(right)) if left.dtype.kind == "f" else differ
