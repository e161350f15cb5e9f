"""The code of the draws. `randomness.py` has the same for NumPy, where that needs it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bharatsim_graph.expressions.native.code import DOUBLE, WORD, Code, Value, Variable
from bharatsim_graph.expressions.randomness import GOLDEN, mix

_MOST_INVERTED = 30.0  # the mean up to which a count is found by adding up its chances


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


def _gamma(key: Value, position: Value, shape: Value) -> Value:
    return uniform(key, position).each("bharatsim_gamma", shape)


@contextmanager
def _while(code: Code, holds: Callable[[], Value]) -> Iterator[Value]:
    """Gives 1, 3, 5 and so on."""
    end = Variable(holds().choose(code.constant(2**62), 0))
    with code.loop(1, end, 2) as position:
        yield position
        end.set(holds().choose(end.get(), 0))


def _inverted(draw: Value, first: Value, ratio: Callable[[Value], Value]) -> Value:
    """The count that `draw` falls on. `ratio(k)` is the chance of k + 1 over that of k."""
    left, mass, count = Variable(draw), Variable(first), Variable(draw.like(0))
    with _while(
        draw.code, lambda: (left.get() >= mass.get()) & (ratio(count.get()) * mass.get() > 0)
    ):
        left.set(left.get() - mass.get())
        mass.set(mass.get() * ratio(count.get()))
        count.set(count.get() + 1)
    return count.get()


def binomial() -> tuple[Code, Value]:
    """The middle one of many trials' draws is a beta variate, and settles half of them (Knuth)."""
    code = Code("bharatsim_binomial", DOUBLE, DOUBLE, DOUBLE, result=DOUBLE)
    seed, all_trials, probability = code.arguments
    key, trials, chance = _key_of(seed), Variable(all_trials), Variable(probability)
    successes = Variable(0.0 * all_trials * probability)

    def rarer() -> Value:
        found: Value = (chance.get() > 0.5).choose(1.0 - chance.get(), chance.get())
        return found

    with _while(code, lambda: trials.get() * rarer() > _MOST_INVERTED) as position:
        lower = (trials.get() / 2).apply("floor") + 1
        upper, before = trials.get() + 1 - lower, chance.get()
        below = _gamma(key, position, lower)
        middle = below / (below + _gamma(key, position + 1, upper))
        succeeds = middle <= before
        successes.set(successes.get() + succeeds.choose(lower, 0))
        trials.set(succeeds.choose(upper, lower) - 1)
        chance.set(succeeds.choose((before - middle) / (1.0 - middle), before / middle))
    is_flipped, rare, rest = chance.get() > 0.5, rarer(), trials.get()
    found = _inverted(
        is_flipped.choose(1.0 - seed, seed),
        (rest * (0.0 - rare).each("log1p")).each("exp"),
        lambda count: (rest - count) / (count + 1) * (rare / (1.0 - rare)),
    )
    return code, successes.get() + is_flipped.choose(rest - found, found)


def poisson() -> tuple[Code, Value]:
    """The time of a late one of many events is a gamma variate, and settles most (Knuth)."""
    code = Code("bharatsim_poisson", DOUBLE, DOUBLE, result=DOUBLE)
    seed, mean = code.arguments
    key, time, events = _key_of(seed), Variable(mean), Variable(0.0 * mean)
    with _while(code, lambda: time.get() > _MOST_INVERTED) as position:
        many, left = (time.get() * 0.875).apply("floor"), time.get()
        is_in_time = (taken := _gamma(key, position, many)) < left
        with code.when(is_in_time):
            events.set(events.get() + many)
        with code.when(~is_in_time):
            earlier = uniform(key, position + 1).each("bharatsim_binomial", many - 1, left / taken)
            events.set(events.get() + earlier)
        time.set(is_in_time.choose(left - taken, 0))
    rest = time.get()
    return code, events.get() + _inverted(seed, (0.0 - rest).each("exp"), lambda k: rest / (k + 1))
