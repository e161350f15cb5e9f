"""The expression tree: operators that build it, and the checks made as it is built."""

from __future__ import annotations

import copy
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from enum import Enum
from functools import reduce
from hashlib import blake2b
from inspect import currentframe
from typing import Any, NoReturn

import numpy as np

from bharatsim_graph.errors import ModelError, defined_twice
from bharatsim_graph.expressions.misuse import is_look_up, warn_of_look_up
from bharatsim_graph.expressions.native.code import Memory, Value
from bharatsim_graph.expressions.types import (
    BOOLEAN,
    MISSING_INTEGER,
    Array,
    Texts,
    ValueType,
    base_of,
)
from bharatsim_graph.timeline import as_date

MAXIMUM_DEPTH = 150
_LONGEST_KEY = 200
_DEEPEST_SHOWN = 4  # levels of an expression in a message
_SIGNS = {sign: sign for sign in ("+", "-", "*", "/", "//", "%", "==", "<", "<=", ">", ">=")}
_SIGNS |= {"and": "&", "or": "|", "power": "**"}
_LONGEST_CHAIN = 8  # `is_in` with more values is a set look-up, not a chain of `|`


class Expression:
    """A value for every node of one kind, or one value for the whole simulation.

    Attributes, counts and draws are expressions, and so is what these operators make of them:
    `+ - * / // % **`, `abs`, `== != < <= > >=`, and `&`, `|`, `~` for and, or, not. Put each
    comparison in brackets.

    Any comparison with a missing value is false, except `!=`, which is the opposite of `==`.
    Arithmetic on a missing value gives a missing value.

    Example:
        >>> working_age = (Person.age >= 18) & (Person.age < 60)
        >>> by_person(working_age | ill)
        [True, True, False, False, True]
        >>> by_person(Person.age.gte(18) & Person.age.lt(60))
        [False, True, False, False, True]
    """

    __array_ufunc__ = None  # so that `numpy_scalar * expression` comes to `__rmul__`
    _is_a_key = False  # of a dict or a set of the modeller's

    def __init__(
        self,
        name: str,
        value_type: ValueType,
        operands: Sequence[Expression] = (),
        *,
        subject: type | None = None,
        varies: bool = True,
    ) -> None:
        self.name = name
        self.title = name  # what a message calls it
        self.type = value_type
        self.subject = subject  # the kind of node it reads, if it names one
        self.varies = varies  # from node to node
        self.operands: tuple[Expression, ...]
        self.depth: int
        self.key: str  # equal for expressions that mean the same
        self.inner_kind: Any = None  # that its operands are worked out for, if not its own
        _adopt(self, operands)

    def __repr__(self) -> str:
        if not self.operands:
            return self.name
        text = _text(self, _DEEPEST_SHOWN)
        return text[1:-1] if self.name in _SIGNS else text

    def __float__(self) -> NoReturn:
        raise ModelError(
            f"The expression {self} is no single number. Take exp, log, sqrt and floor from "
            "bharatsim_graph, not from math."
        )

    def __array_function__(self, function: Any, *_given: Any) -> NoReturn:
        raise ModelError(
            f"NumPy's {function.__name__}() cannot take the expression {self}, which has no "
            "values until the run. Use bharatsim_graph's total(), count(), where(), minimum() "
            "and maximum(), or a plain function."
        )

    def __hash__(self) -> int:
        """An expression may be a key, as in `choice`. To look up one that never was is a slip."""
        if not self._is_a_key:
            caller: Any = currentframe().f_back  # type: ignore[union-attr]
            if caller.f_globals.get("__name__", "").startswith("bharatsim_graph."):
                return id(self)
            if is_look_up(caller):
                warn_of_look_up(self)
            else:
                self._is_a_key = True
        return id(self)

    def __bool__(self) -> NoReturn:
        raise ModelError(
            f"The expression {self} has no single truth value. Write & for 'and', | for 'or', "
            "~ for 'not', is_in() for 'in', where() for 'if' and maximum() for max(), and put "
            "each comparison in brackets: (Person.age >= 18) & (Person.age < 60)."
        )

    def equ(self, other: object) -> Expression:
        """The same as `== other`."""
        return _compare("==", self, other)

    def lt(self, other: object) -> Expression:
        """The same as `< other`."""
        return _compare("<", self, other)

    def lte(self, other: object) -> Expression:
        """The same as `<= other`."""
        return _compare("<=", self, other)

    def gt(self, other: object) -> Expression:
        """The same as `> other`."""
        return _compare(">", self, other)

    def gte(self, other: object) -> Expression:
        """The same as `>= other`."""
        return _compare(">=", self, other)

    __lt__, __le__, __gt__, __ge__ = lt, lte, gt, gte

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return self.equ(other)

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return ~self.equ(other)

    def is_in(self, values: Iterable[object]) -> Expression:
        """True where it equals one of `values`.

        Example:
            >>> by_person(Person.status.is_in([I, R]))
            [True, False, False, False, False]
        """
        if isinstance(values, str):
            raise ModelError(f"is_in() takes a list of values, not the one text {values!r}.")
        tests = [self.equ(value) for value in values if not _is_nan(value)]
        if not tests:
            return self.is_missing() & False
        if len(tests) > _LONGEST_CHAIN and all(isinstance(t.operands[1], Constant) for t in tests):
            return IsIn(self, [value_of(test.operands[1]) for test in tests])
        return reduce(Expression.__or__, tests)

    def is_missing(self) -> Expression:
        """True where there is no value.

        Example:
            >>> by_person(Person.school.get(School.id).is_missing())
            [False, True, True, False, True]
        """
        return Operation("is_missing", BOOLEAN, [self])

    def fill_missing(self, value: object) -> Expression:
        """This value, or `value` where it is missing.

        Example:
            >>> by_person(Person.school.get(School.id).fill_missing(-1))
            [1, -1, -1, 1, -1]
        """
        other = lift(value, self.type)
        base = common_base([self, other], "fill_missing()")
        return Operation("fill_missing", ValueType(base, other.type.optional), [self, other])

    def __and__(self, other: object) -> Expression:
        return Operation("and", BOOLEAN, [condition(self), condition(other)])

    def __or__(self, other: object) -> Expression:
        return Operation("or", BOOLEAN, [condition(self), condition(other)])

    def __invert__(self) -> Expression:
        return Operation("not", BOOLEAN, [condition(self)])

    __rand__, __ror__ = __and__, __or__

    def __add__(self, other: object) -> Expression:
        return arithmetic("+", self, other)

    def __sub__(self, other: object) -> Expression:
        return arithmetic("-", self, other)

    def __mul__(self, other: object) -> Expression:
        return arithmetic("*", self, other)

    def __truediv__(self, other: object) -> Expression:
        return arithmetic("/", self, other, base=float)

    def __floordiv__(self, other: object) -> Expression:
        return arithmetic("//", self, other)

    def __mod__(self, other: object) -> Expression:
        return arithmetic("%", self, other)

    def __pow__(self, other: object) -> Expression:
        return arithmetic("power", self, other, base=float)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: object) -> Expression:
        return lift(other) - self

    def __rtruediv__(self, other: object) -> Expression:
        return lift(other) / self

    def __rfloordiv__(self, other: object) -> Expression:
        return lift(other) // self

    def __rmod__(self, other: object) -> Expression:
        return lift(other) % self

    def __rpow__(self, other: object) -> Expression:
        return lift(other) ** self

    def __neg__(self) -> Expression:
        return self * -1

    def __abs__(self) -> Expression:
        return arithmetic("abs", self)


class Constant(Expression):
    """One value; None is the missing value of `value_type`."""

    def __init__(self, value: Any, value_type: ValueType) -> None:
        name = f"{value_type.base.__name__}.{value.name}" if isinstance(value, Enum) else ""
        super().__init__(name or repr(value), value_type, varies=False)
        self.value = value


class Slot(Expression):
    """A value, or a column, that the engine holds under this name."""


class Operation(Expression):
    """A function of its operands, node by node."""

    def __init__(self, name: str, value_type: ValueType, operands: Sequence[Expression]) -> None:
        subjects = {operand.subject for operand in operands if operand.subject}
        if len(subjects) > 1:
            first, second, *_ = sorted(subject.__name__ for subject in subjects)
            raise ModelError(
                f"One expression cannot read both {first} and {second} directly. "
                "Reach the other through a link, as in Person.home.get(House.size)."
                + defined_twice(*subjects)
            )
        varies = any(operand.varies for operand in operands)
        subject = subjects.pop() if subjects else None
        super().__init__(name, value_type, operands, subject=subject, varies=varies)
        self.form = name  # equal for operations of one class that have the same code


class Custom(Operation):
    """An operation that brings its own code. With a missing operand it is missing, or false."""

    def tables(self, texts: Texts) -> Sequence[Array]:
        """Arrays for `emit` to read. They are asked for again when there are new texts."""
        return ()

    def emit(self, *given: Any) -> Value:
        """The result, from a `Value` for each operand and a `Memory` for each table."""
        raise NotImplementedError


class IsIn(Custom):
    """Membership of a long list, by bisection."""

    def __init__(self, operand: Expression, values: list[Any]) -> None:
        super().__init__(f"is_in{values!r}", BOOLEAN, [operand])
        self.values, self._halvings = values, len(values).bit_length()
        self.form = f"is_in {self._halvings}"

    def tables(self, texts: Texts) -> Sequence[Array]:
        value_type = self.operands[0].type
        is_fractional = float in (value_type.base, *map(type, self.values))
        listed = [texts.encode(value_type, value) for value in self.values]
        return [np.sort(np.array(listed, float if is_fractional else np.int64))]

    def emit(self, value: Value, listed: Memory) -> Value:
        value, index = value.to(listed.element), value.code.constant(0, lanes=value.lanes)
        for power in reversed(range(self._halvings)):
            index = (listed[index + 2**power] <= value).choose(index + 2**power, index)
        found: Value = listed[index] == value
        return found


class TextOrder(Custom):
    """`<`, `<=`, `>` or `>=` between texts, by Unicode code point."""

    def tables(self, texts: Texts) -> Sequence[Array]:
        return [texts.ranks()]

    def emit(self, left: Value, right: Value, ranks: Memory) -> Value:
        orders = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
        holds: Value = orders[self.name](ranks[left], ranks[right])
        return holds


class Ordinal(Custom):
    """An enum member's position in its enum."""

    def __init__(self, member: Expression) -> None:
        super().__init__("ordinal", ValueType(int, member.type.optional), [member])

    def emit(self, code: Value) -> Value:
        return code


def _is_nan(value: object) -> bool:
    return base_of(value) is float and value != value


def value_of(constant: Expression) -> Any:
    assert isinstance(constant, Constant)
    return constant.value


def lift(value: object, expected: ValueType | None = None) -> Expression:
    """`value` as an expression. `expected` gives None its type and turns text into a member."""
    if isinstance(value, Expression):
        return value
    if expected and value is None:
        return Constant(None, ValueType(expected.base, optional=True))
    if expected and expected.is_enum and type(value) is str:
        value = expected.member(value)
    if expected and expected.base is date:
        return Constant(as_date(value, "What a date is compared with"), ValueType(date))
    base = base_of(value)
    if base is None:
        raise ModelError(
            f"{value!r} cannot be part of an expression: give a number, a text, true or false, "
            "an enum member or another expression."
        )
    plain = base(value)
    if base is int and not MISSING_INTEGER < plain < -MISSING_INTEGER:
        raise ModelError(f"{plain} does not fit in a 64-bit whole number.")
    if plain != plain:
        return Constant(None, ValueType(float, optional=True))
    return Constant(plain, ValueType(base))


def condition(value: object) -> Expression:
    """`value` as an expression that is true or false, never missing."""
    lifted = lift(value)
    if lifted.type.base is not bool:
        advice = (
            "For a probability write chance(...), and for a rate per day give rate=."
            if lifted.type.base is float
            else "To add numbers up, use total(). With & and |, put each comparison in brackets: "
            "(Person.age >= 18) & (Person.age < 60)."
        )
        raise ModelError(f"{lifted} is {lifted.type}, but a condition is needed. {advice}")
    return lifted.equ(True) if lifted.type.optional else lifted


def common_base(operands: Sequence[Expression], purpose: str) -> type:
    bases = {operand.type.base for operand in operands}
    if bases == {int, float}:
        return float
    if len(bases) > 1:
        described = " with ".join(f"{operand} ({operand.type})" for operand in operands)
        raise ModelError(f"{purpose} cannot mix {described}.{defined_twice(*bases)}")
    return bases.pop()


def _compare(name: str, left: Expression, other: object) -> Expression:
    if other is None:
        raise ModelError(f"To ask whether {left} has no value, write .is_missing().")
    right = lift(other, left.type)
    base = common_base([left, right], f"The comparison {name}")
    if name == "==" or base in (int, float, date):
        return Operation(name, BOOLEAN, [left, right])
    if base is str:
        return TextOrder(name, BOOLEAN, [left, right])
    raise ModelError(f"{left} is {left.type}, which has no order. Use == or is_in().")


def arithmetic(name: str, *values: object, base: type | None = None) -> Expression:
    """An operation on numbers, in which true counts as 1 and false as 0."""
    operands = [lift(value) for value in values]
    for operand in operands:
        if not operand.type.is_number and operand.type.base is not bool:
            raise ModelError(f"{operand} is {operand.type}, but {name} needs numbers.")
    base = base or (float if any(operand.type.base is float for operand in operands) else int)
    optional = any(operand.type.optional for operand in operands)
    if name in ("//", "%"):  # by zero they give a missing value
        optional |= not (isinstance(operands[1], Constant) and operands[1].value)
    return Operation(name, ValueType(base, optional), operands)


def walk(root: Expression) -> Iterator[Expression]:
    """Every distinct part of `root`, operands first, from left to right."""
    seen: set[int] = set()

    def visit(part: Expression) -> Iterator[Expression]:
        if id(part) not in seen:
            seen.add(id(part))
            for operand in part.operands:
                yield from visit(operand)
            yield part

    return visit(root)


def own_parts(root: Expression) -> list[Expression]:
    """The parts that are worked out for the node itself, and not within a sum or over a link."""
    found: dict[int, Expression] = {}
    waiting = [root]
    while waiting:
        if id(part := waiting.pop()) not in found:
            found[id(part)] = part
            waiting += reversed(part.operands) if isinstance(part, Operation) else ()
    return list(found.values())


def _adopt(part: Expression, operands: Sequence[Expression]) -> None:
    part.operands = tuple(operands)
    part.depth = 1 + max((operand.depth for operand in operands), default=0)
    if part.depth > MAXIMUM_DEPTH:
        raise ModelError(
            f"An expression is nested more than {MAXIMUM_DEPTH} levels deep. "
            "Use is_in() for a long list of alternatives."
        )
    key = f"{part.name}({', '.join(o.key for o in operands)})" if operands else part.name
    if len(key) > _LONGEST_KEY:
        key = f"{key[:60]}...{blake2b(key.encode(), digest_size=16).hexdigest()}"
    part.key = key


def _text(part: Expression, depth: int) -> str:
    if not part.operands:
        return repr(part)
    texts = [_text(operand, depth - 1) for operand in part.operands] if depth else ["..."]
    if part.name in _SIGNS:
        return f"({f' {_SIGNS[part.name]} '.join(texts)})"
    return f"{part.title}({', '.join(texts)})"


def with_operands(part: Expression, operands: Sequence[Expression]) -> Expression:
    rebuilt = copy.copy(part)
    _adopt(rebuilt, operands)
    return rebuilt


def rewrite(root: Expression, replace: Callable[[Expression], Expression]) -> Expression:
    """`root` with `replace` applied to each part, operands first. Shared parts stay shared."""
    done: dict[int, Expression] = {}
    for part in walk(root):
        operands = [done[id(operand)] for operand in part.operands]
        rebuilt = part
        if any(new is not old for new, old in zip(operands, part.operands, strict=True)):
            rebuilt = with_operands(part, operands)
        done[id(part)] = replace(rebuilt)
    return done[id(root)]


def conjuncts(pattern: Expression) -> list[Expression]:
    """The conditions that `pattern` joins with `&`."""
    if pattern.name != "and":
        return [pattern]
    return [part for operand in pattern.operands for part in conjuncts(operand)]


def all_of(conditions: Iterable[Expression]) -> Expression:
    """`conditions` joined with `&`; true if there are none."""
    needed = [part for part in conditions if part.key != "True"]
    return reduce(Expression.__and__, needed) if needed else lift(True)


def fold(part: Expression) -> Expression:
    """`part` without the branches that a constant condition rules out; for `rewrite`."""
    keys = [operand.key for operand in part.operands]
    if part.name in ("and", "or"):
        neutral, decisive = ("True", "False") if part.name == "and" else ("False", "True")
        if decisive in keys:
            return part.operands[keys.index(decisive)]
        if neutral in keys:
            return part.operands[1 - keys.index(neutral)]
    elif part.name == "not" and keys[0] in ("True", "False"):
        return lift(keys[0] == "False")
    elif part.name == "where" and keys[0] in ("True", "False"):
        branch = part.operands[1 if keys[0] == "True" else 2]
        return branch if branch.type == part.type else part
    return part
