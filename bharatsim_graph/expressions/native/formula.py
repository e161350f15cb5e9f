"""An expression whose leaves are places in memory, and the two loops that work it out.

Constants and addresses are arguments, so other parameters or populations need no new code.
"""

import ctypes
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.expressions.native import variates
from bharatsim_graph.expressions.native.code import (
    DOUBLE,
    HALF,
    WORD,
    Code,
    Memory,
    Value,
    Variable,
    element_of,
    module,
)
from bharatsim_graph.expressions.native.compiling import OWN, load
from bharatsim_graph.expressions.native.drivers import HEADER, LANES, drivers
from bharatsim_graph.expressions.native.operations import Term, either, loaded, operate, storable
from bharatsim_graph.expressions.tree import Operation
from bharatsim_graph.expressions.types import INTEGER, NUMBER, ValueType

POSITION = 0  # the line that gives each node's place among those asked

_loops: dict[Hashable, list[int]] = {}  # by what a formula's code depends on


def cell_for(value_type: ValueType | None) -> Any:
    """Where a formula finds one value, or for None the `id()` of an array."""
    return ctypes.c_double() if value_type and value_type.base is float else ctypes.c_int64()


class _Line(NamedTuple):
    kind: str
    type: ValueType
    operands: tuple[int, ...] = ()  # earlier lines
    argument: int = -1
    detail: Any = None


class Formula:
    """Each method adds a line, and gives its number."""

    def __init__(self) -> None:
        self._lines = [_Line("position", INTEGER)]
        self._parts: dict[int, Operation] = {}
        self._numbers: dict[_Line, int] = {}
        self._words: list[int] = []  # the arguments
        self._cells: dict[int, int] = {}

    def constant(self, value: Any, value_type: ValueType) -> int:
        bits = np.float64(value).view(np.int64) if value_type.base is float else value
        self._words.append(int(bits))
        return self._add(_Line("constant", value_type, (), len(self._words) - 1))

    def single(self, cell: Any, value_type: ValueType) -> int:
        return self._add(_Line("single", value_type, (), self._argument(cell)))

    def array(self, cell: Any, dtype: Any) -> int:
        return self._add(_Line("array", INTEGER, (), self._argument(cell), element_of(dtype)))

    def element(
        self, array: int, index: int, value_type: ValueType, *, or_missing: bool = False
    ) -> int:
        """A negative index gives the last element, or a missing value."""
        return self._add(_Line("element", value_type, (array, index), detail=or_missing))

    def ascending(self, array: int) -> int:
        """The node's element of an array of distinct, ascending ids."""
        return self._add(_Line("ascending", INTEGER, (array, POSITION)))

    def draw(self, key: int, drawer: int) -> int:
        return self._add(_Line("draw", NUMBER, (key, drawer)))

    def operation(self, part: Operation, operands: list[int]) -> int:
        """The operands of a `Custom` are followed by its tables."""
        line = _Line("operation", part.type, tuple(operands), detail=(type(part), part.form))
        self._parts[number := self._add(line)] = part
        return number

    def program(self, result: int, value_type: ValueType, dtype: Any, fault: int | None) -> Any:
        """What a driver takes. It stores `result` as `dtype`, and tells if `fault` ever held."""
        ending = result, _as_code(value_type), element_of(dtype), fault
        key = ending, *(line._replace(type=_as_code(line.type)) for line in self._lines)
        if key not in _loops:
            drivers()  # which has the functions that these call
            both = [
                self._loop(name, result, value_type, ending[2], fault) for name in ("run", "list")
            ]
            _loops[key] = load(module(*both), f"{OWN}run", f"{OWN}list")
        words = [*_loops[key], np.dtype(dtype).itemsize, *self._words]
        return (ctypes.c_int64 * len(words))(*words)

    def _add(self, line: _Line) -> int:
        if line not in self._numbers:
            self._numbers[line] = len(self._lines)
            self._lines.append(line)
        return self._numbers[line]

    def _argument(self, cell: Any) -> int:
        if (address := ctypes.addressof(cell)) not in self._cells:
            self._cells[address] = len(self._words)
            self._words.append(address)
        return self._cells[address]

    def _loop(
        self, name: str, result: int, value_type: ValueType, element: str, fault: int | None
    ) -> tuple[Code, Value]:
        """For `size` positions, a multiple of LANES: a run from `start`, or the given list."""
        code = Code(f"{OWN}{name}", WORD, WORD, WORD, WORD)
        program, start, size, out = code.arguments
        words, done = Memory(program, WORD).after(HEADER), dict[int, Any]()
        for number, line in enumerate(self._lines):  # all that is the same for every position
            if number != POSITION and all(each in done for each in line.operands):
                done[number] = self._emit(number, done, words)
        read = [each.operands for each in self._lines if each.kind == "element"]
        if name == "list" and (arrays := [done[a] for a, index in read if index == POSITION]):
            with code.loop(0, size) as offset:  # so that the waits for memory overlap
                for array in arrays:
                    array.prefetch(Memory(start, HALF)[offset].to(WORD, "zext"))
        faults = Variable(code.constant(0, f"i{LANES}"))
        with code.loop(0, size, LANES) as offset:
            position, own = (_run if name == "run" else _list)(start, offset)
            done[POSITION] = Term(position)
            for number in (each for each in range(len(self._lines)) if each not in done):
                line = self._lines[number]
                if line.kind == "ascending":
                    done[number] = Term(_ascending(done[line.operands[0]], position, own))
                elif line.kind == "element" and line.operands[1] == POSITION:
                    done[number] = loaded(own(done[line.operands[0]]), line.type)
                else:
                    done[number] = self._emit(number, done, words)
            Memory(out, element)[offset] = storable(done[result], value_type, element)
            if fault is not None:
                faults.set(faults.get() | done[fault].data.bits())
        return code, (faults.get() != 0).to(WORD)

    def _emit(self, number: int, done: dict[int, Any], words: Memory) -> Any:
        line = self._lines[number]
        operands = [done[each] for each in line.operands]
        if line.kind in ("constant", "single"):
            element = DOUBLE if line.type.base is float else WORD
            cell = (
                words.after(line.argument).address
                if line.kind == "constant"
                else words[line.argument]
            )
            return loaded(Memory(cell, element)[0].repeated(LANES), line.type)
        if line.kind == "array":
            return Memory.of_array(Memory(words[line.argument], WORD)[0], str(line.detail))
        if line.kind == "draw":
            return Term(variates.uniform(operands[0].data, operands[1].data))
        if line.kind == "operation":
            part = self._parts[number]
            return operate(part, operands[: len(part.operands)], operands[len(part.operands) :])
        array, index = operands
        data, missing = loaded(array[index.data], line.type)
        return Term(data, either(missing, index.data < 0 if line.detail else None)).to(data.element)


def _run(start: Value, offset: Value) -> tuple[Value, Callable[[Memory], Value]]:
    """The positions of one pass, and the way to read an array at them."""
    code, first = start.code, start + offset
    position = code.join([code.constant(lane) for lane in range(LANES)]) + first
    return position, lambda array: array.read(first, LANES)


def _list(start: Value, offset: Value) -> tuple[Value, Callable[[Memory], Value]]:
    code, listed = start.code, Memory(start, HALF).after(offset)

    def read(array: Memory) -> Value:
        return code.join([array[listed[lane].to(WORD, "zext")] for lane in range(LANES)])

    return listed.read(0, LANES).to(WORD, "zext"), read


def _ascending(ids: Memory, position: Value, read: Callable[[Memory], Value]) -> Value:
    """Ids without gaps need not be read."""
    found = Variable(position + ids[0])
    with position.code.when(ids.read(ids.last) - ids[0] != ids.last):
        found.set(read(ids))
    return found.get()


def _as_code(value_type: ValueType) -> Any:
    """Two enums differ only by their size."""
    return (value_type.dtype, value_type.optional) if value_type.is_enum else value_type
