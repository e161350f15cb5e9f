"""Random expressions. Within a rule, one draw object has one value for a node."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.functions import LONGEST_LADDER, exp, log, sqrt, where
from bharatsim_graph.expressions.guards import Culprit, Guarded, shown
from bharatsim_graph.expressions.lookups import by_weight
from bharatsim_graph.expressions.tree import Constant, Expression, arithmetic, conjuncts, lift, walk
from bharatsim_graph.expressions.types import BOOLEAN, NUMBER, base_of

_SHARE_TOLERANCE = 1e-9


class Draw(Expression):
    """A number in [0, 1). It gets its stream and number when a rule takes it.

    Among the values of `create`, one that is `of_parent` is not drawn anew for each copy.
    """

    def __init__(self, stream: str | None = None, number: int = 0, of_parent: bool = False) -> None:
        name = f"draw[{stream!r}, {number}{', parent' * of_parent}]" if stream else "draw"
        super().__init__(name, NUMBER)
        self.stream, self.number, self.of_parent = stream, number, of_parent

    def __repr__(self) -> str:
        return "draw"


class _Chance(Guarded):
    @property
    def arguments(self) -> Sequence[Expression]:
        return self.operands[:1]

    @property
    def fault(self) -> Expression:
        return ~((self.operands[0] >= 0) & (self.operands[0] <= 1))

    def complaint(self, values: Sequence[float], culprit: Culprit) -> str:
        return (
            f"The chance {self.operands[0]} is {shown(values[0])}, but must be from 0 to 1. "
            f"It counts as {int(values[0] > 1)}, {culprit}{_in_rule(self)}."
        )


class _Choice(Guarded):
    """Missing unless its first operand holds: no share is negative, and their sum fits."""

    @property
    def arguments(self) -> Sequence[Expression]:
        return [test.operands[0] for test in conjuncts(self.operands[0])[1:-2]]

    @property
    def fault(self) -> Expression:
        return ~self.operands[0]

    def complaint(self, values: Sequence[float], culprit: Culprit) -> str:
        message = (
            f"The shares of a choice are {', '.join(map(shown, values))}, but must be 0 or more "
            f"and add up to 1. So it has no value, {culprit}{_in_rule(self)}."
        )
        if any(map(math.isnan, values)):
            return message
        raise ModelError(message)


def _in_rule(guard: Guarded) -> str:
    streams = (part.stream for part in walk(guard) if isinstance(part, Draw) and part.stream)
    return next((f", in the rule {stream.split('/')[0]!r}" for stream in streams), "")


def chance(probability: object) -> Expression:
    """A toss of a coin, for each node in each tick.

    Args:
        probability: The chance that it is true. A number must be from 0 to 1. An expression that is
            missing or below 0 counts as 0, and above 1 as 1, with a warning.

    Example:
        >>> by_person(chance(0.5))
        [False, False, False, True, False]
    """
    _require("A probability", probability, lowest=0, highest=1)
    lifted = lift(probability)
    return (
        lifted > Draw() if isinstance(lifted, Constant) else _Chance(">", BOOLEAN, [lifted, Draw()])
    )


def choice(shares: Mapping[Any, object]) -> Expression:
    """One of several values, each with its own chance.

    Args:
        shares: Each value with its share. They add up to 1; the last may be `...`, for the rest.

    Example:
        >>> by_person(choice({"mild": 0.6, "severe": 0.1, "silent": ...}))
        ['silent', 'mild', 'mild', 'mild', 'silent']
    """
    if not shares:
        raise ModelError("choice() needs at least one alternative.")
    *leading, (last, last_share) = shares.items()
    given = [share for _, share in leading] + ([] if last_share is ... else [last_share])
    if len(given) >= LONGEST_LADDER - 1 and all(map(base_of, (*shares, *given))):
        return _long_choice(list(shares), given)
    bounds, valid = [lift(0.0)], lift(True)
    for share in given:
        _require("A share", share, lowest=0, highest=1)
        bounds.append(bounds[-1] + share)
        valid &= lift(share) >= 0
    draw, result = Draw(), lift(last)
    for (alternative, _), bound in reversed(list(zip(leading, bounds[1:], strict=False))):
        result = where(draw < bound, alternative, result)
    lowest, highest = 0 if last_share is ... else 1 - _SHARE_TOLERANCE, 1 + _SHARE_TOLERANCE
    constants = [lifted.value for lifted in map(lift, given) if isinstance(lifted, Constant)]
    if len(constants) < len(given):
        result = where(valid & (bounds[-1] >= lowest) & (bounds[-1] <= highest), result, None)
        return _Choice(result.name, result.type, result.operands)
    if not lowest <= sum(constants) <= highest:
        raise ModelError(f"The shares of a choice add up to {sum(constants):g}, not to 1.")
    return result


def _long_choice(alternatives: list[Any], shares: list[Any]) -> Expression:
    for share in shares:
        _require("A share", share, lowest=0, highest=1)
    rest, has_rest = 1 - math.fsum(shares), len(shares) < len(alternatives)
    if rest < -_SHARE_TOLERANCE or (rest > _SHARE_TOLERANCE and not has_rest):
        raise ModelError(f"The shares of a choice add up to {1 - rest:g}, not to 1.")
    return by_weight(Draw(), shares + [max(rest, 0)] * has_rest, alternatives, "choice()")


def uniform(low: object = 0.0, high: object = 1.0) -> Expression:
    """A draw that is evenly spread from `low` up to, but without, `high`.

    Example:
        >>> by_person(uniform(2, 6))
        [5.78, 4.09, 4.03, 2.54, 4.98]
    """
    return low + (lift(high) - low) * Draw()


def normal(mean: object, sd: object) -> Expression:
    """A draw from the normal distribution with that `mean` and standard deviation, `sd`.

    Example:
        >>> by_person(normal(37, 0.5))
        [37.34, 36.93, 37.07, 36.61, 37.62]
    """
    _require("A standard deviation", sd, lowest=0)
    return mean + sd * arithmetic("normal", Draw())


def exponential(mean: object) -> Expression:
    """A draw from the exponential distribution with that `mean`, which is 1 over its rate.

    Example:
        >>> by_person(exponential(7))
        [20.39, 5.17, 4.95, 1.01, 9.57]
    """
    _require("The mean of an exponential distribution", mean, lowest=0)
    return -log(1.0 - Draw()) * mean


def lognormal(mean: object, sd: object) -> Expression:
    """A draw from a lognormal distribution, as for an incubation period.

    Args:
        mean: The mean of the values, not of their logarithms.
        sd: The standard deviation of the values, likewise.

    Example:
        >>> by_person(lognormal(5.5, 2))
        [6.56, 4.93, 5.45, 3.94, 7.99]
    """
    _require("The mean of a lognormal distribution", mean, lowest=math.ulp(0))
    _require("A standard deviation", sd, lowest=0)
    variance = log(1.0 + (lift(sd) / mean) ** 2)
    return exp(normal(log(mean) - variance / 2, sqrt(variance)))


def gamma(mean: object, sd: object) -> Expression:
    """A draw from a gamma distribution, as for an infectious period.

    Args:
        mean: Its mean.
        sd: Its standard deviation. The shape is `(mean / sd) ** 2`.

    Example:
        >>> by_person(gamma(6, 2))
        [4.89, 7.39, 4.26, 8.23, 4.71]
    """
    _require("The mean of a gamma distribution", mean, lowest=math.ulp(0))
    _require("The standard deviation of a gamma distribution", sd, lowest=math.ulp(0))
    shape = (lift(mean) / sd) ** 2
    return arithmetic("gamma", Draw(), shape) * (mean / shape)


class _Parameter(Guarded):
    """Missing unless its first operand holds."""

    demand: str

    @property
    def arguments(self) -> Sequence[Expression]:
        return self.operands[1:2]

    @property
    def fault(self) -> Expression:
        return ~self.operands[0]

    def complaint(self, values: Sequence[float], culprit: Culprit) -> str:
        raise ModelError(f"{self.demand}, but {self.operands[1]} is {shown(values[0])} {culprit}.")


def within(what: str, value: object, *, lowest: float, highest: float = math.inf) -> Expression:
    """`value`, which stops the run wherever it is out of range and decides anything."""
    _require(what, value, lowest=lowest, highest=highest)
    if isinstance(lifted := lift(value), Constant):
        return lifted
    valid = where((lifted >= lowest) & (lifted <= highest), lifted, None)
    guard = _Parameter(valid.name, valid.type, valid.operands)
    guard.demand = _demand(what, lowest, highest)
    return guard


def _demand(what: str, lowest: float, highest: float) -> str:
    if highest < math.inf:
        return f"{what} must be from {lowest:g} to {highest:g}"
    return f"{what} must be {'above 0' if lowest else '0 or more'}"


def _require(what: str, value: object, *, lowest: float, highest: float = math.inf) -> None:
    lifted = lift(value)
    if not lifted.type.is_number:
        raise ModelError(f"{what} must be a number, but {lifted} is {lifted.type}.")
    if isinstance(lifted, Constant) and (
        lifted.value is None or not lowest <= lifted.value <= highest
    ):
        raise ModelError(f"{_demand(what, lowest, highest)}, not {shown(lifted.value)}.")
