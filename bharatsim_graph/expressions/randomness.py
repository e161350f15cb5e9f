"""Chance as a pure function of (seed, stream name, step, draw number, the node's own id)."""

from hashlib import blake2b
from typing import Any

import numpy as np

from bharatsim_graph.expressions.types import Array

GOLDEN = 0x9E3779B97F4A7C15
_WORD = 2**64 - 1


def stream_key(seed: int, stream: str, step: int, number: int) -> int:
    """The key under which every node makes one draw."""
    digest = blake2b(f"{seed}|{step}|{number}|{stream}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def mix(bits: Any) -> Any:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014), for any unsigned 64 bits."""
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9 & _WORD
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB & _WORD
    return bits ^ (bits >> 31)


def one_uniform(key: int, node_id: int) -> float:
    """The draw of one node, in [0, 1)."""
    return float(mix(key + int(node_id) * GOLDEN & _WORD) >> 11) * 2.0**-53


def uniforms_of(key: int, node_ids: Array) -> Array:
    draws: Array = (mix(node_ids.astype(np.uint64) * GOLDEN + key) >> 11) * 2.0**-53
    return draws


def pair_ids(actors: Array, targets: Array) -> Array:
    """An id for each ordered pair, so that a pair makes a draw of its own."""
    ids: Array = mix(actors.astype(np.uint64) + GOLDEN).view(np.int64) ^ targets
    return ids
