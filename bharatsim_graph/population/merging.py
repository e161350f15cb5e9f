"""One value for each node, from the many rows that may speak of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.population.batches import Batch, Values
from bharatsim_graph.tables.blocks import blocks


@dataclass(frozen=True)
class Claims:
    """What one batch says of one attribute or link: `values` for the store's rows `nodes`."""

    batch: Batch
    nodes: Array
    values: Values
    losses: Array  # how many disputes each entry has lost; shared by the claims of one batch
    are_distinct: bool = False  # whether the nodes are known to be

    @property
    def given(self) -> Array:
        return np.ones(len(self.nodes), bool) if self.values.given is None else self.values.given

    def stated(self) -> Iterator[tuple[Array, Array]]:
        """The nodes and values of the entries that say something, a block at a time."""
        for block in blocks(len(self.nodes)):
            given = self.values.given
            entries = slice(None) if given is None else np.flatnonzero(given[block])
            yield self.nodes[block][entries].astype(np.intp), self.values.array[block][entries]


def fill(column: Array, claims: Sequence[Claims]) -> Array:
    """Writes the claims into `column`, and gives the nodes on which they disagree."""
    for claim in claims:
        for nodes, values in claim.stated():
            column[nodes] = values
    disputed = [np.empty(0, np.intp)]
    if len(claims) > 1 or not all(claim.are_distinct for claim in claims):
        for claim in claims:
            disputed += [nodes[_differ(column[nodes], values)] for nodes, values in claim.stated()]
    return np.unique(np.concatenate(disputed))


def disagreement(
    claims: Sequence[Claims], node: int, subject: str, show: Callable[[Array], object]
) -> Exception:
    """The error that names the first two rows which differ about `node`."""
    first: tuple[Batch, int, Array] | None = None
    for claim in claims:
        for entry in np.flatnonzero((claim.nodes == node) & claim.given).tolist():
            value = claim.values.array[entry : entry + 1]
            first = first or (claim.batch, entry, value)
            if _differ(first[2], value).any():
                cause = (
                    f"{subject} is {show(value)} here, "
                    f"but {show(first[2])} on {first[0].place(first[1])}."
                )
                return claim.batch.error(entry, claim.values.column, cause)
    raise AssertionError(f"The rows agree on {subject}.")


def fill_lowest(
    column: Array, claims: Sequence[Claims], disputed: Array, ranks: Array | None
) -> None:
    """Gives each disputed node its lowest claim; `ranks` orders the values where they are codes.

    Rows that lost an earlier dispute come last, so a latitude and its longitude stay together.
    """
    is_disputed = np.zeros(len(column), bool)
    is_disputed[disputed] = True
    contests = [(claim, np.flatnonzero(is_disputed[claim.nodes] & claim.given)) for claim in claims]
    nodes = np.concatenate([claim.nodes[entries] for claim, entries in contests])
    values = np.concatenate([claim.values.array[entries] for claim, entries in contests])
    losses = np.concatenate([claim.losses[entries] for claim, entries in contests])
    order = np.lexsort((values if ranks is None else ranks[values], losses, nodes))
    column[disputed] = values[order[np.searchsorted(nodes[order], disputed)]]
    for claim in claims:
        won = (column[claim.nodes] == claim.values.array) & claim.given
        claim.losses[is_disputed[claim.nodes] & ~won] += 1


def _differ(left: Array, right: Array) -> Array:
    differ: Array = left != right
    return differ & ~(np.isnan(left) & np.isnan(right)) if left.dtype.kind == "f" else differ
