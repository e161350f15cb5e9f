"""Turns an expression into Python source that means the same for arrays and for one node.

NumPy runs the source on whole columns; Numba fuses it into one loop. Constants are arguments,
so that other parameter values need no new kernel.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from bharatsim_graph.expressions import randomness
from bharatsim_graph.expressions.tree import Expression, Operation
from bharatsim_graph.expressions.types import ValueType


class Access(Enum):
    """How a leaf's arguments give the value for the node in `row`, the `i`-th of those asked."""

    SINGLE = auto()
    BY_ROW = auto()
    THROUGH_INDEX = auto()
    IN_ORDER = auto()
    DRAW_BY_ROW = auto()
    DRAW_BY_OFFSET = auto()  # where the ids have no gaps, so that none need be read
    DRAW_IN_ORDER = auto()


class AccessRule(Protocol):
    def __call__(self, part: Expression, /) -> Access | None:
        """How to read `part`, or None for an operation that the source computes itself."""


_READS = {
    Access.SINGLE: "{0}",
    Access.BY_ROW: "{0}[row]",
    Access.THROUGH_INDEX: "{0}[{1}[row]]",
    Access.IN_ORDER: "{0}[i]",
    Access.DRAW_BY_ROW: "uniform({0}, {1}[row])",
    Access.DRAW_BY_OFFSET: "uniform({0}, {1} + np.int64(row))",
    Access.DRAW_IN_ORDER: "uniform({0}, {1}[i])",
}
_FORMULAS = {
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "not": "np.logical_not({0})",
    "abs": "np.abs({0})",
    "sqrt": "np.sqrt({0})",
    "minimum": "np.minimum({0}, {1})",
    "maximum": "np.maximum({0}, {1})",
    "exp": f"special({randomness.EXP}, {{0}}, 0.0)",
    "log": f"special({randomness.LOG}, {{0}}, 0.0)",
    "power": f"special({randomness.POWER}, {{0}}, {{1}})",
    "normal": f"special({randomness.NORMAL}, {{0}}, 0.0)",
    "gamma": f"special({randomness.GAMMA}, {{0}}, {{1}})",
}
_COMPARISONS = ("==", "<", "<=", ">", ">=")


@dataclass(frozen=True)
class Lowered:
    """Defines `element(row, i, *arguments)`; the leaves supply the arguments in order.

    A leaf with an `_index` that an earlier one has supplies only its values: it is marked False.
    """

    source: str
    arguments: tuple[str, ...]
    leaves: tuple[tuple[Expression, bool], ...]


@dataclass(frozen=True)
class _Value:
    name: str
    missing: str | None  # a missing float is NaN as well, so that it needs no special case
    base: type


def lower(root: Expression, access_of: AccessRule) -> Lowered:
    writer = _Writer(access_of)
    result = writer.value(root)
    name = writer.cast(result, root.type.base)
    if result.missing and root.type.base is not float:
        name = f"where({result.missing}, {root.type.missing}, np.int64({name}))"
    body = "".join(f"    {line}\n" for line in [*writer.lines, f"return {name}"])
    source = f"def element({', '.join(['row', 'i', *writer.arguments])}):\n{body}"
    return Lowered(source, tuple(writer.arguments), tuple(writer.leaves))


class _Writer:
    def __init__(self, access_of: AccessRule) -> None:
        self.lines: list[str] = []
        self.arguments: list[str] = []
        self.leaves: list[tuple[Expression, bool]] = []
        self._access_of = access_of
        self._values: dict[int | str, _Value] = {}
        self._indexes: dict[str, str] = {}

    def value(self, part: Expression) -> _Value:
        # Equal constants stay apart, or the source would depend on the parameters' values.
        key = part.key if part.varies and not part.operands else id(part)
        if key not in self._values:
            access = self._access_of(part)
            self._values[key] = self._read(part, access) if access else self._compute(part)
        return self._values[key]

    def cast(self, value: _Value, base: type) -> str:
        if value.base is base or base not in (int, float):
            return value.name
        return f"np.{base.__name__}64({value.name})"

    def _assign(self, formula: str) -> str:
        self.lines.append(f"v{len(self.lines)} = {formula}")
        return f"v{len(self.lines) - 1}"

    def _read(self, leaf: Expression, access: Access) -> _Value:
        read = _READS[access]
        names = [f"a{len(self.arguments) + offset}" for offset in range(read.count("{"))]
        if access is Access.THROUGH_INDEX and leaf._index:
            names[1] = self._indexes.setdefault(leaf._index, names[1])
        new = [name for name in names if name not in self.arguments]
        self.arguments += new
        self.leaves.append((leaf, new == names))
        base, formula = leaf.type.base, read.format(*names)
        if base is int:  # counts by place are kept narrow
            formula = f"np.int64({formula})"
        name = self._assign(formula)
        if not leaf.type.optional or base is float:
            return _Value(name, None, base)
        missing = self._assign(f"{name} == {leaf.type.missing}")
        return _Value(self._assign(f"{name} == 1") if base is bool else name, missing, base)

    def _is_missing(self, value: _Value) -> str:
        if value.base is float:
            return f"np.isnan({value.name})"
        return value.missing or "np.bool_(False)"

    def _compute(self, part: Expression) -> _Value:
        assert isinstance(part, Operation), part
        operands = [self.value(operand) for operand in part.operands]
        first, base = operands[0], part.type.base
        if part.name == "is_missing":
            return _Value(self._assign(self._is_missing(first)), None, bool)
        if part.name == "where":
            return self._choose(first.name, operands[1], operands[2], part.type)
        if part.name == "fill_missing":
            present = _Value(first.name, None, first.base)
            return self._choose(self._is_missing(first), operands[1], present, part.type)
        if part.name == "floor":
            missing = self._assign(f"np.logical_not(np.abs({first.name}) < 9e18)")
            whole = f"np.int64(np.floor(where({missing}, 0.0, {first.name})))"
            return _Value(self._assign(whole), missing, int)
        gaps = [operand.missing for operand in operands if operand.missing]
        if part.name in _COMPARISONS:
            formula = f"({first.name} {part.name} {operands[1].name})"
            formula += "".join(f" & np.logical_not({gap})" for gap in gaps)
            return _Value(self._assign(formula), None, bool)
        names = [self.cast(operand, base) for operand in operands]
        if part.name == "power":  # by itself, NaN ** 0 and 1 ** NaN are 1
            gaps += [self._assign(f"np.isnan({name})") for name in names]
        if part.name in ("//", "%") and part.type.optional:
            gaps.append(self._assign(f"{names[1]} == 0"))
        formula = _FORMULAS.get(part.name, f"{{0}} {part.name} {{1}}").format(*names)
        gap = self._assign(" | ".join(gaps)) if gaps else None
        if gap and base is float:
            return _Value(self._assign(f"where({gap}, np.nan, {formula})"), None, float)
        return _Value(self._assign(formula), gap, base)

    def _choose(self, test: str, then: _Value, otherwise: _Value, result: ValueType) -> _Value:
        base = result.base
        names = [self.cast(branch, base) for branch in (then, otherwise)]
        name = self._assign(f"where({test}, {names[0]}, {names[1]})")
        if not then.missing and not otherwise.missing:
            return _Value(name, None, base)
        gap = self._assign(f"where({test}, {then.missing or False}, {otherwise.missing or False})")
        if base is float:
            return _Value(self._assign(f"where({gap}, np.nan, {name})"), None, float)
        return _Value(name, gap, base)
