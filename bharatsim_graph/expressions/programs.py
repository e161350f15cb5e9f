"""Runs a lowered expression: with NumPy for small tables, as one compiled loop for large ones."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from bharatsim_graph.expressions.compiling import load_kernels
from bharatsim_graph.expressions.lowering import Lowered
from bharatsim_graph.expressions.randomness import specials_of, uniforms_of
from bharatsim_graph.expressions.types import Array

COMPILE_FROM = 100_000  # nodes in a table; below it, compiling would take longer than the run
_ROWS_PER_THREAD = 100_000  # fewer are done before another thread has woken

_KERNEL = """\
import numba
import numpy as np
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.randomness import special_of as special, uniform_of as uniform

@numba.njit
def where(test, then, otherwise):
    return then if test else otherwise

@numba.njit(error_model="numpy", forceinline=True)
{element}
@compiled
def fill(out, rows, start, stop, {arguments}):
    for i in range(np.uint64(start), np.uint64(stop)):
        if rows is None:
            out[i] = element(i, i, {arguments})
        else:
            out[i] = element(np.uint32(rows[i]), i, {arguments})
"""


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
    program: Lowered, arguments: list[Any], rows: Array | None, out: Array, threads: int
) -> None:
    fill = _kernel(program.source, program.arguments)
    share_out(lambda start, stop: fill(out, rows, start, stop, *arguments), len(out), threads)


def share_out(work: Callable[[int, int], object], size: int, threads: int) -> None:
    """Calls `work(start, stop)` on parts of `range(size)`, side by side."""
    parts = max(1, min(threads, size // _ROWS_PER_THREAD))
    first, *others = pairwise(size * part // parts for part in range(parts + 1))
    waiting = [_pool(os.getpid()).submit(work, *bounds) for bounds in others]
    work(*first)
    for future in waiting:
        future.result()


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
