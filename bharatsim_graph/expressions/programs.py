"""Runs a lowered expression: with NumPy for small tables, as one compiled loop for large ones."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from bharatsim_graph.expressions.compiling import load_kernels
from bharatsim_graph.expressions.lowering import Lowered
from bharatsim_graph.expressions.randomness import specials_of, uniforms_of
from bharatsim_graph.expressions.tree import Constant, Expression
from bharatsim_graph.expressions.types import Array

COMPILE_FROM = 100_000  # nodes in a table; below it, compiling would take longer than the run
_SECONDS_PER_THREAD = 0.0003  # less work is not worth waking a thread for
# For a kernel, in place of None: one compiled form then serves whatever course a run takes.
ALL_ROWS = np.empty(0, np.int32)

_T = TypeVar("_T")
_seconds_per_row: dict[Callable[..., Any], float] = {}  # of each kernel, when it last ran
_KERNEL = """\
import numba
import numpy as np
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.randomness import special_of as special, uniform_of as uniform
from bharatsim_graph.expressions.vectors import BLOCK, scratch, use_wide_vectors

@numba.njit(forceinline=True)
def where(test, then, otherwise):
    return then if test else otherwise

@numba.njit(error_model="numpy", forceinline=True)
{element}
@compiled
def fill(out, rows, start, stop, {arguments}):
    use_wide_vectors()
    block = scratch(out)
    for first in range(start, stop, BLOCK):
        size = np.uint64(min(BLOCK, stop - first))
        if len(rows):
            for offset in range(size):
                i = np.uint64(first) + offset
                block[offset] = element(np.uint32(rows[i]), i, {arguments})
        else:
            for offset in range(size):
                i = np.uint64(first) + offset
                block[offset] = element(i, i, {arguments})
        for offset in range(size):
            out[np.uint64(first) + offset] = block[offset]
"""


class Program:
    """A lowered expression, whose constants are worked out once."""

    def __init__(self, lowered: Lowered, constant: Callable[[Constant], Any]) -> None:
        self.lowered = lowered
        self._leaves = [
            (leaf, whole, constant(leaf) if isinstance(leaf, Constant) else None)
            for leaf, whole in lowered.leaves
        ]

    def arguments(self, supply: Callable[[Expression], tuple[Any, ...]]) -> list[Any]:
        arguments: list[Any] = []
        for leaf, whole, constant in self._leaves:
            if constant is not None:
                arguments.append(constant)
            else:
                arguments += supply(leaf) if whole else supply(leaf)[:1]
        return arguments


def run_single(program: Lowered, arguments: list[Any]) -> Any:
    """The value of a program that reads no column."""
    with np.errstate(all="ignore"):
        return _array_function(program.source)(None, None, *arguments)


def run_with_numpy(program: Lowered, arguments: list[Any], rows: Array | None, out: Array) -> None:
    everything = slice(None)
    with np.errstate(all="ignore"):
        function = _array_function(program.source)
        out[:] = function(everything if rows is None else rows, everything, *arguments)


def run_compiled(
    program: Lowered,
    arguments: list[Any],
    rows: Array | None,
    out: Array,
    threads: int,
    then: Callable[[Array, int], _T],
) -> list[_T]:
    """Each thread gives `then` its part of `out`, still in its cache, and where that starts."""
    fill = _kernel(program.source, program.arguments)
    rows = ALL_ROWS if rows is None else rows
    out = out.view(np.uint8) if out.dtype == bool else out

    def part(start: int, stop: int) -> _T:
        fill(out, rows, start, stop, *arguments)
        return then(out[start:stop], start)

    return in_parts(part, len(out), fill, threads)


def in_parts(
    work: Callable[[int, int], _T], size: int, kernel: Callable[..., Any], threads: int
) -> list[_T]:
    """`work(start, stop)` for spans that cover `size` rows, on as many threads as it is worth.

    That goes by how long `kernel` took before, so the result must not depend on the spans.
    """
    seconds = size * _seconds_per_row.get(kernel, 1e-9)
    parts = max(1, min(threads, int(seconds / _SECONDS_PER_THREAD)))
    waiting = [
        _pool(os.getpid()).submit(work, size * part // parts, size * (part + 1) // parts)
        for part in range(1, parts)
    ]
    started = perf_counter()
    results = [work(0, size // parts)]
    if size >= COMPILE_FROM:  # for fewer, the time is mostly that of calling
        _seconds_per_row[kernel] = (perf_counter() - started) * parts / max(size, 1)
    results.extend(future.result() for future in waiting)
    return results


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix="bharatsim")


@cache
def _kernel(element: str, arguments: tuple[str, ...]) -> Any:
    return load_kernels(_KERNEL.format(element=element, arguments=", ".join(arguments))).fill


@lru_cache(maxsize=4096)
def _array_function(source: str) -> Any:
    namespace = {"np": np, "where": np.where, "special": _special, "uniform": _uniform}
    exec(source, namespace)  # generated names and operators only; users' values are arguments
    return namespace["element"]


def _uniform(key: np.uint64, ids: Any) -> Array:
    return uniforms_of(key, np.atleast_1d(ids)).reshape(np.shape(ids))


def _special(function: int, first: Any, second: Any) -> Array:
    firsts, seconds = np.broadcast_arrays(first, second)
    return specials_of(function, firsts.flatten(), seconds.flatten()).reshape(firsts.shape)
