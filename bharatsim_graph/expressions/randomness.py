"""Chance as a pure function of (seed, stream name, step, draw number, the node's own id).

Also the transcendental functions, so that compiled and NumPy evaluation share one rounding.
"""

import math
from hashlib import blake2b
from typing import Any

import numpy as np

from bharatsim_graph.expressions.compiling import compiled, for_kernels
from bharatsim_graph.expressions.types import Array

EXP, LOG, POWER, NORMAL, GAMMA = range(5)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def stream_key(seed: int, stream: str, step: int, number: int) -> np.uint64:
    """The key under which every node makes one draw."""
    digest = blake2b(f"{seed}|{step}|{number}|{stream}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@for_kernels
def _mix(bits: Any) -> Any:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@for_kernels
def bits_of(key: Any, node_id: Any) -> Any:
    """The draw of one node, as 64 bits."""
    return _mix(key + np.uint64(node_id) * _GOLDEN)


@for_kernels
def as_uniform(bits: Any) -> float:
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@for_kernels
def uniform_of(key: Any, node_id: Any) -> float:
    """The draw of one node, in [0, 1)."""
    return as_uniform(bits_of(key, node_id))


@compiled
def one_uniform(key: Any, node_id: Any) -> float:
    return uniform_of(key, node_id)


def uniforms_of(key: Any, node_ids: Array) -> Array:
    _fill_uniforms(draws := np.empty(len(node_ids)), key, node_ids)
    return draws


@compiled
def _fill_uniforms(draws: Array, key: Any, node_ids: Array) -> None:
    for index in range(len(node_ids)):
        draws[index] = uniform_of(key, node_ids[index])


def pair_ids(actors: Array, targets: Array) -> Array:
    """An id for each ordered pair, so that a pair makes a draw of its own."""
    _fill_pair_ids(ids := np.empty(len(actors), np.int64), actors, targets)
    return ids


@compiled
def _fill_pair_ids(ids: Array, actors: Array, targets: Array) -> None:
    for index in range(len(actors)):
        ids[index] = np.int64(_mix(np.uint64(actors[index]) + _GOLDEN)) ^ targets[index]


@for_kernels
def _normal(key: Any, position: int) -> float:
    """Box and Muller's transform of two draws."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform_of(key, position)))
    return radius * math.cos(2.0 * math.pi * uniform_of(key, position + 1))


@for_kernels
def _gamma(key: Any, shape: float) -> float:
    """Marsaglia and Tsang's method, with scale 1."""
    if not 0.0 < shape < math.inf:
        return math.nan
    boost = 1.0 if shape >= 1.0 else (1.0 - uniform_of(key, 1)) ** (1.0 / shape)
    centre = (shape if shape >= 1.0 else shape + 1.0) - 1.0 / 3.0
    position = 2
    while True:
        normal = _normal(key, position)
        cube = (1.0 + normal / math.sqrt(9.0 * centre)) ** 3
        threshold = math.log(1.0 - uniform_of(key, position + 2))
        if cube > 0.0 and threshold < 0.5 * normal**2 + centre * (1.0 - cube + math.log(cube)):
            return float(boost * centre * cube)
        position += 3


@for_kernels
def special_of(function: int, first: float, second: float) -> float:
    """EXP, LOG or POWER of the arguments, or the NORMAL or GAMMA variate that a draw seeds."""
    if function == EXP:
        return math.exp(first)
    if function == LOG:
        return math.log(first)
    if function == POWER:
        return math.pow(first, second)
    key = _mix(np.uint64(first * 2.0**53))
    return _normal(key, 1) if function == NORMAL else _gamma(key, second)


def specials_of(function: int, first: Array, second: Array) -> Array:
    _fill_specials(results := np.empty(len(first)), function, first, second)
    return results


@compiled
def _fill_specials(results: Array, function: int, first: Array, second: Array) -> None:
    for index in range(len(first)):
        results[index] = special_of(function, first[index], second[index])
