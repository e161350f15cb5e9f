"""Long columns, a block at a time.

A block's temporary arrays stay in the processor's cache and are reused. Those of a whole column
are fresh memory, which makes a large population dearer by the row than a small one.
"""

from collections.abc import Callable, Iterator
from typing import Any

from numpy.typing import NDArray

BLOCK_ROWS = 1 << 16


def blocks(length: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK_ROWS) for start in range(0, length, BLOCK_ROWS))


def first_where(test: Callable[..., NDArray[Any]], *columns: NDArray[Any]) -> int | None:
    """The first row for which `test`, given a block of each column, is true."""
    for block in blocks(len(columns[0])):
        if (found := test(*(column[block] for column in columns))).any():
            return int(block.start + found.argmax())
    return None
