"""The ways in which an exposure reaches the infectious, and how much of it each one makes."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from bharatsim_graph.expressions.tree import Constant, Expression, Operation, lift, rewrite
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.modelling.links import Follow
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.terms import HerePlace, Sum, Total
from bharatsim_graph.modelling.vectorised import Vectorised

IsSource = Callable[[Sum], bool]  # whether a sum over agents counts the infectious
Shares = dict[str, Array]  # by the key of each channel


def counts_sources(part: Expression, is_source: IsSource) -> bool:
    return isinstance(part, Sum) and issubclass(part.kind, Agent) and is_source(part)


def channels(exposure: Expression, is_source: IsSource) -> list[Expression]:
    """The sums and links through which `exposure` reaches the infectious."""
    return list({way.key: way for way, _ in signed_channels(exposure, is_source)}.values())


def signed_channels(exposure: Expression, is_source: IsSource) -> list[tuple[Expression, int]]:
    """With 1 where the exposure grows with it, else -1. Attributes count as positive."""
    known: dict[int, list[tuple[Expression, int]]] = {}

    def of(part: Expression) -> list[tuple[Expression, int]]:
        if id(part) not in known:
            known[id(part)] = list({(w.key, s): (w, s) for w, s in within(part)}.values())
        return known[id(part)]

    def within(part: Expression) -> Iterator[tuple[Expression, int]]:
        if counts_sources(part, is_source):
            yield part, 1
        elif _passes_on(part):
            for position in _carriers(part, lambda each: [way for way, _ in of(each)]):
                slope = _slope(part, position)
                yield from ((way, sign * slope) for way, sign in of(part.operands[position]))
        elif isinstance(part, Sum | Follow | HerePlace):
            onward = part.operands[1:2] if isinstance(part, Sum) else part.operands
            yield from ((part, sign) for each in onward for _, sign in of(each))

    return of(exposure)


def _passes_on(part: Expression) -> bool:
    return isinstance(part, Operation) or (isinstance(part, Vectorised) and not part.type.is_enum)


def _carriers(part: Expression, ways_of: Callable[[Expression], list[Expression]]) -> list[int]:
    """The operands that have channels.

    Neither a divisor nor the test of a `where` infects anybody. Nor does a count of the whole
    population that only scales an exposure to those nearby, as fear does.
    """
    first, end = part.name == "where", 1 if part.name in ("/", "//") else len(part.operands)
    ways = {at: found for at in range(first, end) if (found := ways_of(part.operands[at]))}
    nearby = [at for at in ways if not all(isinstance(way, Total) for way in ways[at])]
    return nearby if nearby and part.name == "*" else list(ways)


def _slope(part: Expression, position: int) -> int:
    """Whether `part` grows or falls with that operand."""
    if part.name in ("*", "/", "//"):
        return _sign(part.operands[1 - position])
    if part.name == "power" and position:
        return -1 if _is_fraction(part.operands[0]) else 1
    falls = {"-": 1, "not": 0, "<": 0, "<=": 0, ">": 1, ">=": 1}
    return -1 if falls.get(part.name) == position else 1


def _sign(value: Expression) -> int:
    if value.name in ("*", "/"):
        return _sign(value.operands[0]) * _sign(value.operands[1])
    is_negative = isinstance(value, Constant) and (value.value or 0) < 0
    return -1 if is_negative or (value.name == "log" and _is_fraction(value.operands[0])) else 1


def _is_fraction(value: Expression) -> bool:
    if value.name == "-":
        return value.operands[0].key in ("1", "1.0")
    return isinstance(value, Constant) and (value.value or 0) < 1


class Apportioner:
    """Splits an exposure's values among its channels. What they leave comes from outside.

    A sum passes its terms' shares on. A function of one sum, such as `1 - exp(-x)`, scales them
    all alike. `is_doubtful` is set where there is no one right way to split.
    """

    def __init__(self, values: Callable[[Expression], Array], is_source: IsSource) -> None:
        self._evaluate, self._is_source = values, is_source
        self._known: dict[int, Shares] = {}
        self.is_doubtful = False

    def shares(self, part: Expression) -> Shares:
        if id(part) not in self._known:
            with np.errstate(all="ignore"):
                self._known[id(part)] = self._split(part)
        return self._known[id(part)]

    def value(self, part: Expression) -> Array:
        return self._evaluate(part * 1.0)

    def _ways(self, part: Expression) -> list[Expression]:
        return channels(part, self._is_source)

    def _split(self, part: Expression) -> Shares:
        if not _passes_on(part):
            return {part.key: np.nan_to_num(self.value(part))}
        carriers = _carriers(part, self._ways)
        inner = [self.shares(part.operands[at]) for at in carriers]
        weights = self._weights(part, carriers, inner)
        scaled = [
            {key: np.nan_to_num(share * weight) for key, share in shares.items()}
            for shares, weight in zip(inner, weights, strict=True)
        ]
        return reduce(lambda a, b: {key: a.get(key, 0) + b.get(key, 0) for key in a | b}, scaled)

    def _weights(self, part: Expression, carriers: list[int], inner: list[Shares]) -> list[Array]:
        """What the shares of each carrier are multiplied by."""
        name, operands = part.name, part.operands
        if name in ("+", "-", "fill_missing"):
            return [np.array(_slope(part, at)) for at in carriers]
        if name == "where":
            return [self._evaluate(operands[0]) == (at == 1) for at in carriers]
        if name == "/":
            return [1 / self.value(operands[1])]
        if name == "*" and len(carriers) == 1:
            return [self.value(operands[1 - carriers[0]])]
        rises = [sum(shares.values()) for shares in inner]
        rise = self.value(part) - self.value(self._closed(part))
        if len(carriers) == 1:
            return [np.where(rises[0] == 0, 0, rise / rises[0])]
        if len(operands) > 2:
            self.is_doubtful = True
            return [rise / sum(rises)] * len(carriers)
        portions = self._portions(part, rises, rise, inner[0].keys() == inner[1].keys())
        return [
            np.where(own == 0, 0, rise * each / own)
            for own, each in zip(rises, portions, strict=True)
        ]

    def _portions(
        self, part: Expression, rises: list[Any], rise: Array, are_alike: bool
    ) -> list[Array]:
        """How much of the `rise` each of two operands makes."""
        left, right = map(self.value, part.operands)
        if part.name in ("minimum", "maximum"):
            return [(wins := left == self.value(part)) * 1.0, ~wins * 1.0]
        bases = [self.value(self._closed(each)) for each in part.operands]
        is_open = (bases[0] == 0) & (bases[1] == 0) | (part.name != "*")
        self.is_doubtful |= not are_alike and bool((is_open & (rises[0] * rises[1] != 0)).any())
        # A factor that is 0 without the ill is the cause. Others count by their logarithms.
        logs = [
            np.nan_to_num(np.log(now / base), posinf=1e100, neginf=-1e100)
            for now, base in zip((left, right), bases, strict=True)
        ]
        sizes = [
            np.where(is_open, np.abs(own), np.fmax(log * np.sign(rise), 0))
            for own, log in zip(rises, logs, strict=True)
        ]
        return [size / sum(sizes) for size in sizes]

    def _closed(self, part: Expression) -> Expression:
        """With all its channels at 0."""
        ways = {way.key for way in self._ways(part)}
        return rewrite(part, lambda each: lift(each.type.base(0)) if each.key in ways else each)
