"""Writes one function as LLVM text, by Python's own operators."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

FLAG, BYTE, HALF, WORD, DOUBLE = "i1", "i8", "i32", "i64", "double"
BYTES = {BYTE: 1, HALF: 4, WORD: 8, DOUBLE: 8}
# A NumPy array starts as any object does. Then come its data, its rank and its dimensions.
_DATA, _DIMENSIONS = object.__basicsize__, object.__basicsize__ + 16


def element_of(dtype: Any) -> str:
    kind = np.dtype(dtype)
    return DOUBLE if kind.kind == "f" else f"i{8 * kind.itemsize}"


def _operator(whole: str, fractional: str = "", *, result: str = "") -> Any:
    def apply(left: Value, other: Value | float) -> Value:
        operation = fractional if left.element == DOUBLE else whole
        text = f"{operation} {left}, {left.like(other).name}"
        return left.code.value(text, result or left.element, left.lanes)

    return apply


class Value:
    """A number of the function, or a vector of `lanes` of them. Whole numbers are signed."""

    def __init__(self, code: Code, name: str, element: str, lanes: int = 1) -> None:
        self.code, self.name, self.element, self.lanes = code, name, element, lanes
        self.type = element if lanes == 1 else f"<{lanes} x {element}>"

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    __add__ = __radd__ = _operator("add", "fadd")
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __sub__, __truediv__ = _operator("sub", "fsub"), _operator("sdiv", "fdiv")
    __and__, __or__, __xor__ = _operator("and"), _operator("or"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")
    __eq__ = _operator("icmp eq", "fcmp oeq", result=FLAG)
    __ne__ = _operator("icmp ne", "fcmp une", result=FLAG)
    __lt__ = _operator("icmp slt", "fcmp olt", result=FLAG)
    __le__ = _operator("icmp sle", "fcmp ole", result=FLAG)
    __gt__ = _operator("icmp sgt", "fcmp ogt", result=FLAG)
    __ge__ = _operator("icmp sge", "fcmp oge", result=FLAG)
    remainder = _operator("srem", "frem")  # with the sign of the dividend

    def __rsub__(self, other: float) -> Any:
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> Any:
        return self.like(other) / self

    def __invert__(self) -> Any:
        return self ^ 1

    def like(self, other: Value | float) -> Value:
        """`other` with the type of this value."""
        if isinstance(other, Value):
            return other.repeated(self.lanes)
        return self.code.constant(other, self.element, self.lanes)

    def choose(self, then: Value, otherwise: Value | float) -> Value:
        """Of a flag."""
        text = f"select {self}, {then}, {then.like(otherwise)}"
        return self.code.value(text, then.element, then.lanes)

    def to(self, element: str, operation: str = "") -> Value:
        if element == self.element:
            return self
        if DOUBLE in (element, self.element):
            usual = (
                "fptosi"
                if self.element == DOUBLE
                else "uitofp"
                if self.element == FLAG
                else "sitofp"
            )
        elif int(element[1:]) < int(self.element[1:]):
            usual = "trunc"
        else:
            usual = "zext" if self.element == FLAG else "sext"
        target = Value(self.code, "", element, self.lanes).type
        return self.code.value(f"{operation or usual} {self} to {target}", element, self.lanes)

    def bits(self) -> Value:
        """A vector of flags as one whole number."""
        return self.code.value(f"bitcast {self} to i{self.lanes}", f"i{self.lanes}")

    def apply(self, intrinsic: str, *others: Value | float) -> Value:
        """One of LLVM's functions, such as sqrt or umin."""
        suffix = f"v{self.lanes}" * (self.lanes > 1) + self.element.replace(DOUBLE, "f64")
        return self.code.call(f"llvm.{intrinsic}.{suffix}", self, self, *map(self.like, others))

    def each(self, function: str, *others: Value) -> Value:
        """A function of doubles, for each lane."""
        lanes = zip(*(value.split() for value in (self, *others)), strict=True)
        return self.code.join([self.code.call(function, lane[0], *lane) for lane in lanes])

    def split(self) -> list[Value]:
        if self.lanes == 1:
            return [self]
        parts = (f"extractelement {self}, i32 {lane}" for lane in range(self.lanes))
        return [self.code.value(part, self.element) for part in parts]

    def repeated(self, lanes: int) -> Value:
        if lanes == self.lanes:
            return self
        vector = f"<{lanes} x {self.element}>"
        first = self.code.value(f"insertelement {vector} undef, {self}, i32 0", self.element, lanes)
        text = f"shufflevector {first}, {vector} undef, <{lanes} x i32> zeroinitializer"
        return self.code.value(text, self.element, lanes)


class Memory:
    """Elements from an address on. Those of an array are read no further than its `last`."""

    def __init__(self, address: Value, element: str, last: Any = None) -> None:
        self.address, self.element, self.last = address, element, last

    @classmethod
    def of_array(cls, array: Value, element: str) -> Memory:
        """`array` is the `id()` of a contiguous NumPy array."""
        length = cls(cls(array + _DIMENSIONS, WORD)[0], WORD)[0]
        return cls(cls(array + _DATA, WORD)[0], element, (length - 1).apply("smax", 0))

    def after(self, index: Value | int) -> Memory:
        return Memory(self.address + self.address.like(index) * BYTES[self.element], self.element)

    def _pointer(self, index: Value | int, pointee: str) -> str:
        address = self.after(index).address
        return str(address.code.value(f"inttoptr {address} to {pointee}*", f"{pointee}*"))

    def read(self, index: Value | int, lanes: int = 1) -> Value:
        """So many elements from `index` on."""
        like = Value(self.address.code, "", self.element, lanes)
        text = f"load {like.type}, {self._pointer(index, like.type)}, align 1"
        return like.code.value(text, self.element, lanes)

    def prefetch(self, index: Value) -> None:
        """Asks for an element that will soon be needed. Any index is harmless."""
        code, name = self.address.code, "llvm.prefetch.p0"
        code.declarations[name] = f"declare void @{name}(i8*, i32, i32, i32)"
        code.lines.append(f"call void @{name}({self._pointer(index, BYTE)}, i32 0, i32 3, i32 1)")

    def __getitem__(self, index: Value | int) -> Value:
        """A negative index reads an array's last element."""
        if isinstance(index, int):
            return self.read(index)
        rows = [row.to(WORD) for row in index.split()]
        if self.last is not None:
            rows = [row.apply("umin", self.last) for row in rows]
        return index.code.join([self.read(row) for row in rows])

    def __setitem__(self, index: Value | int, value: Value | float) -> None:
        code = self.address.code
        given = value if isinstance(value, Value) else code.constant(value, self.element)
        code.lines.append(f"store {given}, {self._pointer(index, given.type)}, align 1")


class Variable:
    def __init__(self, first: Value) -> None:
        self._like, code = first, first.code
        self._pointer = f"{first.type}* {code.allocate(first.type)}"
        self.set(first)

    def get(self) -> Value:
        like = self._like
        return like.code.value(f"load {like.type}, {self._pointer}", like.element, like.lanes)

    def set(self, value: Value | float) -> None:
        self._like.code.lines.append(f"store {self._like.like(value)}, {self._pointer}")


class Code:
    """One function. It returns a word unless `result` says otherwise."""

    def __init__(self, name: str, *elements: str, result: str = WORD) -> None:
        self.name, self._result, self._numbers = name, result, count()
        self.arguments = [Value(self, f"%a{at}", element) for at, element in enumerate(elements)]
        self.lines: list[str] = []
        self.declarations: dict[str, str] = {}
        self._allocations: list[str] = []

    def text(self, result: Value) -> str:
        head = f"define {self._result} @{self.name}({', '.join(map(str, self.arguments))}) #0 {{"
        return "\n".join([head, *self._allocations, *self.lines, f"ret {result}", "}"])

    def value(self, instruction: str, element: str, lanes: int = 1) -> Value:
        self.lines.append(f"{(name := f'%v{next(self._numbers)}')} = {instruction}")
        return Value(self, name, element, lanes)

    def constant(self, number: float, element: str = WORD, lanes: int = 1) -> Value:
        if element == DOUBLE:
            text = f"0x{struct.pack('>d', number).hex()}"
        else:
            text = str((int(number) + 2**63) % 2**64 - 2**63)
        vector = f"<{', '.join([f'{element} {text}'] * lanes)}>"
        return Value(self, text if lanes == 1 else vector, element, lanes)

    def join(self, lanes: list[Value]) -> Value:
        if len(lanes) == 1:
            return lanes[0]
        vector = Value(self, "undef", lanes[0].element, len(lanes))
        for at, lane in enumerate(lanes):
            vector = self.value(
                f"insertelement {vector}, {lane}, i32 {at}", lane.element, len(lanes)
            )
        return vector

    def call(self, function: str | Value, like: Value, *arguments: Value) -> Value:
        """By name or by address. The result has the type of `like`."""
        types = ", ".join(each.type for each in arguments)
        if isinstance(function, Value):
            name = self.value(f"inttoptr {function} to {like.type} ({types})*", "").name
        else:
            self.declarations[function] = f"declare {like.type} {(name := f'@{function}')}({types})"
        text = f"call {like.type} {name}({', '.join(map(str, arguments))})"
        return self.value(text, like.element, like.lanes)

    def allocate(self, kind: str) -> str:
        self._allocations.append(
            f"{(name := f'%s{next(self._numbers)}')} = alloca {kind}, align 64"
        )
        return name

    def scratch(self, element: str, size: int) -> Memory:
        """Room on the stack."""
        room = f"[{size} x {element}]"
        return Memory(self.value(f"ptrtoint {room}* {self.allocate(room)} to i64", WORD), element)

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        block = f"b{next(self._numbers)}"
        self.lines += [f"br {condition}, label %{block}, label %{block}.end", f"{block}:"]
        yield
        self.lines += [f"br label %{block}.end", f"{block}.end:"]

    @contextmanager
    def loop(self, start: Value | int, stop: Value | Variable, stride: int = 1) -> Iterator[Value]:
        """As `range`. A `stop` that is a variable is read before each pass."""
        block = f"b{next(self._numbers)}"
        first = start if isinstance(start, Value) else self.constant(start)
        self.lines += [f"br label %{block}.in", f"{block}.in:", f"br label %{block}", f"{block}:"]
        index = self.value(
            f"phi i64 [{first.name}, %{block}.in], [%{block}.i, %{block}.next]", WORD
        )
        goes_on = index < (stop.get() if isinstance(stop, Variable) else stop)
        self.lines += [f"br {goes_on}, label %{block}.do, label %{block}.end", f"{block}.do:"]
        yield index
        self.lines += [
            f"br label %{block}.next",
            f"{block}.next:",
            f"%{block}.i = add {index}, {stride}",
        ]
        self.lines += [f"br label %{block}", f"{block}.end:"]


def module(*functions: tuple[Code, Value]) -> str:
    """Each function comes with its result."""
    declared = {name: text for code, _ in functions for name, text in code.declarations.items()}
    defined = {code.name for code, _ in functions}
    return "\n".join(
        [
            *(text for name, text in declared.items() if name not in defined),
            *(code.text(result) for code, result in functions),
            'attributes #0 = { nounwind "min-legal-vector-width"="512" }',
        ]
    )
