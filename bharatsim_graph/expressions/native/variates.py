"""The code of the draws. `randomness.py` has the same for NumPy, where that needs it."""

import math

from bharatsim_graph.expressions.native.code import DOUBLE, WORD, Code, Value, Variable
from bharatsim_graph.expressions.randomness import GOLDEN, mix


def uniform(key: Value, drawer: Value) -> Value:
    """In [0, 1)."""
    bits: Value = mix(drawer * GOLDEN + key) >> 11
    return bits.to(DOUBLE, "uitofp") * 2.0**-53  # type: ignore[no-any-return]


def _key_of(seed: Value) -> Value:
    key: Value = mix((seed * 2.0**53).to(WORD))
    return key


def _normal(key: Value, position: Value) -> Value:
    """Box and Muller's transform of two draws."""
    radius = (-2.0 * (1.0 - uniform(key, position)).each("log")).apply("sqrt")
    variate: Value = radius * (2.0 * math.pi * uniform(key, position + 1)).each("cos")
    return variate


def normal() -> tuple[Code, Value]:
    """The variate that a draw seeds."""
    code = Code("bharatsim_normal", DOUBLE, result=DOUBLE)
    return code, _normal(_key_of(code.arguments[0]), code.constant(1))


def gamma() -> tuple[Code, Value]:
    """Likewise, for a shape and scale 1, by Marsaglia and Tsang's method."""
    code = Code("bharatsim_gamma", DOUBLE, DOUBLE, result=DOUBLE)
    seed, shape = code.arguments
    key, is_small = _key_of(seed), shape < 1.0
    boost = is_small.choose((1.0 - uniform(key, code.constant(1))).each("pow", 1.0 / shape), 1.0)
    centre = is_small.choose(shape + 1.0, shape) - 1.0 / 3.0
    variate = Variable(code.constant(math.nan, DOUBLE))
    end = Variable(((shape > 0.0) & (shape < math.inf)).choose(code.constant(2**62), 0))
    with code.loop(2, end, 3) as position:
        tried = _normal(key, position)
        root = 1.0 + tried / (9.0 * centre).apply("sqrt")
        cube = root * root * root
        limit = 0.5 * (tried * tried) + centre * (1.0 - cube + cube.each("log"))
        with code.when((cube > 0.0) & ((1.0 - uniform(key, position + 2)).each("log") < limit)):
            variate.set(boost * centre * cube)
            end.set(0)
    return code, variate.get()
