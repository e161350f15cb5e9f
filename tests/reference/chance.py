"""Chance as `docs/semantics.md` defines it, in plain Python."""

import math
from hashlib import blake2b

from scipy import stats

WORD = 2**64
GOLDEN = 0x9E3779B97F4A7C15


def mix(bits):
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % WORD
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % WORD
    return bits ^ bits >> 31


def uniform(key, drawer):
    return (mix((key + drawer * GOLDEN) % WORD) >> 11) / 2**53


def draw(seed, stream, step, number, drawer):
    digest = blake2b(f"{seed}|{step}|{number}|{stream}".encode(), digest_size=8).digest()
    return uniform(int.from_bytes(digest, "little"), drawer)


def pair(first, second):
    """The drawer that stands for two ids."""
    return mix((first + GOLDEN) % WORD) ^ second % WORD


def _normal(key, position):
    radius = math.sqrt(-2 * math.log(1 - uniform(key, position)))
    return radius * math.cos(2 * math.pi * uniform(key, position + 1))


def normal(seed):
    return _normal(mix(int(seed * 2**53)), 1)


def gamma(seed, shape):
    """Marsaglia and Tsang's method."""
    key = mix(int(seed * 2**53))
    boost = 1 if shape >= 1 else (1 - uniform(key, 1)) ** (1 / shape)
    centre = (shape if shape >= 1 else shape + 1) - 1 / 3
    for position in range(2, 2**32, 3):
        variate = _normal(key, position)
        root = 1 + variate / math.sqrt(9 * centre)
        cube = root * root * root
        limit = cube > 0 and 0.5 * (variate * variate) + centre * (1 - cube + math.log(cube))
        if cube > 0 and math.log(1 - uniform(key, position + 2)) < limit:
            return boost * centre * cube
    raise AssertionError


def poisson(seed, mean):
    """For a mean up to 30, the count that the draw falls on."""
    assert mean <= 30
    return stats.poisson.ppf(seed, mean)


def binomial(seed, trials, probability):
    assert trials <= 60
    return stats.binom.ppf(seed, trials, probability)
