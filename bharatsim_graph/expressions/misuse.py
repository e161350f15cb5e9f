"""Notices an expression that is handed to code which wants a plain value."""

import dis
import warnings
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType

from bharatsim_graph.errors import ModelWarning


def is_look_up(frame: FrameType) -> bool:
    """Whether `frame` is at `key in table`, `table[key]` or `table.get(key)`."""
    return frame.f_lasti in _look_ups(frame.f_code)


def warn_of_look_up(expression: object) -> None:
    warnings.warn(
        f"The expression {expression} is looked up in a dict or a set, which asks about the "
        "expression and not about each node's value. Use bands(), where() or is_in().",
        ModelWarning,
        stacklevel=3,
    )


@lru_cache(maxsize=256)
def _look_ups(code: CodeType) -> frozenset[int]:
    """The offsets of those instructions. A call starts where the name of its method does."""
    instructions = list(dis.get_instructions(code))
    found: set[int] = set()
    pending: list[dis.Positions] = []  # the `.get`s that are yet to be called
    for each, following in pairwise(instructions):
        is_get = (
            bool(pending)
            and "CALL" in each.opname
            and _start(each.positions) == _start(pending[-1])
        )
        if is_get or each.opname in ("CONTAINS_OP", "BINARY_SUBSCR") or each.argrepr == "[]":
            found.update(range(each.offset, following.offset))
        if is_get and each.opname != "PRECALL":
            pending.pop()
        if each.opname in ("LOAD_METHOD", "LOAD_ATTR") and each.argval == "get" and each.positions:
            pending.append(each.positions)
    return frozenset(found)


def _start(positions: dis.Positions | None) -> object:
    return positions and (positions.lineno, positions.col_offset)
