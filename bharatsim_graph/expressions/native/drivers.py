"""The few functions that Python calls. Each takes formulas through their nodes, a block at a time.

An array is given by its `id()`, and 0 stands for none. `listed` has the positions to go through,
else they are `start` to `stop`. The lowest bit of a result tells whether a formula found a fault.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np

from bharatsim_graph.expressions.native import variates
from bharatsim_graph.expressions.native.code import (
    BYTE,
    BYTES,
    DOUBLE,
    HALF,
    WORD,
    Code,
    Memory,
    Value,
    Variable,
    module,
)
from bharatsim_graph.expressions.native.compiling import load

LANES = 8  # nodes that a formula works on at once
HEADER = 3  # words of a program before its arguments: its two loops, and its results' bytes
_BLOCK = 4096
_DENSE = 3  # a block is gone through whole while one in so many of its nodes is left
_ROOM = _BLOCK + 64
_BITS = (np.arange(256)[:, None] >> np.arange(8)) & 1
_SET_BITS = np.argsort(-_BITS, kind="stable").ravel()  # where those of each byte are, 8 a byte

_VARIATES = variates.normal, variates.gamma, variates.binomial, variates.poisson
_Function = tuple[Code, Value]


def _copy(to: Memory, source: Memory, size: Value) -> None:
    size.code.call("memcpy", size, to.address, source.address, size * BYTES[source.element])


def _evaluate() -> _Function:
    """For up to a block of positions. Their list, and `out`, need room for a last full vector."""
    code = Code("bharatsim_evaluate", WORD, WORD, WORD, WORD, WORD)
    program, address, first, size, out = code.arguments
    words, listed = Memory(program, WORD), Memory(address, HALF)
    fault, padded = Variable(code.constant(0)), (size + (LANES - 1)) & -LANES
    with code.when(address != 0):
        listed[size] = listed[0].repeated(LANES)
        fault.set(code.call(words[1], size, program, address, padded, out))
    with code.when(address == 0):
        whole, rest = size & -LANES, code.scratch(HALF, LANES)
        with code.when(whole > 0):
            fault.set(code.call(words[0], size, program, first, whole, out))
        with code.when(whole < size):
            for lane in range(LANES):
                rest[lane] = (first + (whole + lane).apply("smin", size - 1)).to(HALF)
            ends = code.constant(LANES), out + whole * words[2]
            fault.set(fault.get() | code.call(words[1], size, program, rest.address, *ends))
    return code, fault.get()


class _Block(NamedTuple):
    first: Value
    size: Value
    positions: Memory  # filled only if `address` is not 0
    address: Value

    def evaluate(self, program: Value, out: Memory, fault: Variable) -> None:
        given = program, self.address, self.first, self.size, out.address
        fault.set(fault.get() | self.size.code.call("bharatsim_evaluate", self.size, *given))

    def position(self, offset: Value) -> Value:
        listed = self.positions[offset].to(WORD, "zext")
        position: Value = (self.address == 0).choose(self.first + offset, listed)
        return position


@contextmanager
def _blocks(code: Code, listed: Value, start: Value | int, stop: Value) -> Iterator[_Block]:
    positions = code.scratch(HALF, _ROOM)
    with code.loop(start, stop, _BLOCK) as first:
        size = (stop - first).apply("smin", _BLOCK)
        with code.when(listed != 0):
            _copy(positions, Memory.of_array(listed, HALF).after(first), size)
        yield _Block(first, size, positions, (listed != 0).choose(positions.address, 0))


def _fill() -> _Function:
    code = Code("bharatsim_fill", WORD, WORD, WORD, WORD, WORD)
    program, listed, start, stop, out = code.arguments
    fault, values, width = (
        Variable(code.constant(0)),
        code.scratch(BYTE, 8 * _ROOM),
        Memory(program, WORD)[2],
    )
    with _blocks(code, listed, start, stop) as block:
        block.evaluate(program, values, fault)
        _copy(Memory.of_array(out, BYTE).after(block.first * width), values, block.size * width)
    return code, fault.get()


def _set_flags(flags: Memory, size: Value, first: Value, found: Memory) -> Value:
    """Lists `first` plus the place of each, with no branch that depends on single flags."""
    code, kept = size.code, Variable(size.like(0))
    table = Memory(code.value(f"ptrtoint [{len(_SET_BITS)} x i32]* @set_bits to i64", WORD), HALF)
    flags[size] = code.constant(0, BYTE, 64)
    with (
        code.loop(0, size, 64) as start,
        code.when((bits := (flags.read(start, 64) != 0).bits()) != 0),
    ):
        for shift in range(0, 64, 8):
            byte = (bits >> shift) & 255
            found[kept.get()] = table.read(byte * 8, 8) + (first + start + shift).to(HALF)
            kept.set(kept.get() + byte.apply("ctpop"))
    return kept.get()


def _count_flags(flags: Memory, size: Value) -> Value:
    code, count = size.code, Variable(size.like(0))
    flags[size] = code.constant(0, BYTE, 64)
    with code.loop(0, size, 64) as start:
        count.set(count.get() + (flags.read(start, 64) != 0).bits().apply("ctpop"))
    return count.get()


def _select() -> _Function:
    """Lists, from `out[start]` on, the positions that pass each of the `stages`; gives how many.

    `stages` has their number, then their programs. Each is asked only about those still left,
    unless those are so many that it costs less to go through the whole block.
    """
    code = Code("bharatsim_select", WORD, WORD, WORD, WORD, WORD)
    address, listed, start, stop, out = code.arguments
    stages, places = Memory(address, WORD), code.scratch(HALF, _ROOM)
    flags, further = code.scratch(BYTE, _ROOM), code.scratch(BYTE, _ROOM)
    fault, found = Variable(code.constant(0)), Variable(code.constant(0))
    with _blocks(code, listed, start, stop) as block:
        left, done = Variable(block.size), Variable(code.constant(0))
        with code.when(listed == 0):
            block.evaluate(stages[1], flags, fault)
            done.set(1)
            with code.loop(1, last := Variable(stages[0])) as stage:
                # A fault counts only if it is found again, among those who are left.
                stops = Variable((_count_flags(flags, block.size) * _DENSE < block.size).to(WORD))
                with code.when(stops.get() == 0):
                    block.evaluate(stages[stage + 1], further, stops)
                with code.when(stops.get() == 0):
                    with code.loop(0, block.size, 64) as at:
                        flags[at] = flags.read(at, 64) & further.read(at, 64)
                    done.set(stage + 1)
                last.set((stops.get() == 0).choose(last.get(), 0))
            left.set(_set_flags(flags, block.size, block.first, block.positions))
        with code.loop(done.get(), stages[0]) as stage, code.when((size := left.get()) > 0):
            rest = block._replace(size=size, address=block.positions.address)
            rest.evaluate(stages[stage + 1], flags, fault)
            left.set(kept := _set_flags(flags, size, code.constant(0), places))
            with code.loop(0, kept) as at:
                block.positions[at] = block.positions[places[at]]
        with code.when(out != 0):
            _copy(
                Memory.of_array(out, HALF).after(start + found.get()), block.positions, left.get()
            )
        found.set(found.get() + left.get())
    return code, found.get() * 2 + fault.get()


def _refresh(element: str, *, counts: bool) -> _Function:
    """Brings `column` up to date, lists in `log` the rows that change, and gives how many.

    With `counts` the values are groups: it keeps their `sizes` and lists them in place of the
    rows. Group -1 is none, and the last size stays 0.
    """
    code = Code(f"bharatsim_{'count' if counts else 'refresh'}_{element}", *[WORD] * 6)
    program, listed, stop, held, counted, logged = code.arguments
    column, log = Memory.of_array(held, element), Memory.of_array(logged, HALF)
    sizes = Memory.of_array(counted if counts else held, HALF)
    fault, found = Variable(code.constant(0)), Variable(code.constant(0))
    values, olds = code.scratch(element, _ROOM), code.scratch(element, _ROOM)
    flags, offsets = code.scratch(BYTE, _ROOM), code.scratch(HALF, _ROOM)
    with _blocks(code, listed, 0, stop) as block:
        block.evaluate(program, values, fault)
        with code.when(listed == 0):
            _copy(olds, column.after(block.first), block.size)
        with code.when(listed != 0), code.loop(0, block.size) as offset:
            olds[offset] = column.read(block.position(offset))
        with code.loop(0, block.size, 16) as offset:
            flags[offset] = (values.read(offset, 16) != olds.read(offset, 16)).to(BYTE)
        differing = _set_flags(flags, block.size, code.constant(0), offsets)
        with code.loop(0, differing if counts else code.constant(0)) as at:
            for groups in (olds, values):
                sizes.prefetch(groups[offsets[at]].to(WORD))
        with code.loop(0, differing) as at:
            row = block.position(offset := offsets[at].to(WORD))
            old, new = column.read(row), values[offset]  # a row may be listed twice
            column[row] = new
            for changed, amount in ((old, -1), (new, 1)) if counts else ((row, 0),):
                if counts:
                    group = changed.to(WORD).apply("umin", sizes.last)
                    sizes[group] = sizes.read(group) + amount
                log[found.get().apply("smin", log.last)] = changed.to(HALF)
                found.set(found.get() + (changed >= 0).to(WORD))
    if counts:
        sizes[sizes.last] = 0
    return code, found.get() * 2 + fault.get()


def _add_exactly() -> _Function:
    """Adds each value to its group's pair of `parts`; lists what even those cannot hold."""
    code = Code("bharatsim_add_exactly", *[WORD] * 6)
    size, *arrays = code.arguments
    elements = DOUBLE, HALF, DOUBLE, HALF, DOUBLE
    parts, groups, values, rest_groups, rest = map(Memory.of_array, arrays, elements)
    found = Variable(code.constant(0))
    with code.loop(0, size) as index:
        group, carried = groups.read(index), values.read(index)
        with code.when((group >= 0) & (carried == carried)):
            for level in range(2):  # Knuth's two-sum, which gives what the rounding lost
                before = parts.read(at := group.to(WORD) * 2 + level)
                parts[at] = after = before + carried
                added = after - before
                carried = (before - (after - added)) + (carried - added)
            with code.when(carried != 0):
                rest_groups[found.get()], rest[found.get()] = group, carried
                found.set(found.get() + 1)
    return code, found.get()


@cache
def drivers() -> dict[str, Callable[..., int]]:
    """By name, without the prefix. They run without the interpreter's lock."""
    called = [_fill(), _select(), _add_exactly()]
    called += [_refresh(element, counts=False) for element in (BYTE, HALF, WORD)]
    called += [_refresh(element, counts=True) for element in (BYTE, HALF)]
    table = ", ".join(f"i32 {each}" for each in _SET_BITS.tolist())
    text = f"@set_bits = private constant [{len(_SET_BITS)} x i32] [{table}]\n"
    text += module(*called, _evaluate(), *(each() for each in _VARIATES))
    addresses = load(text, *(code.name for code, _ in called), optimise=True)
    return {
        code.name.removeprefix("bharatsim_"): ctypes.CFUNCTYPE(
            ctypes.c_int64, *[ctypes.c_void_p] * len(code.arguments)
        )(address)
        for (code, _), address in zip(called, addresses, strict=True)
    }
