"""What the code of a plain function names. It is all that can be known without calling it."""

import dis
from collections.abc import Iterator
from itertools import pairwise
from types import CodeType
from typing import Any


def codes_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_within(constant)


def codes_of(function: Any) -> list[CodeType]:
    """With those of the method, if it stands for one of a `State`."""
    code = getattr(function, "__code__", None)
    if code and code.co_qualname == "State._for_agent.<locals>.<lambda>":
        return codes_of(function.__closure__[code.co_freevars.index("method")].cell_contents)
    return list(codes_within(code)) if code else []


def names_read(function: Any) -> set[str]:
    """Of attributes and globals."""
    return {name for code in codes_of(function) for name in code.co_names}


def names_written(function: Any) -> set[str]:
    """The texts in a function that calls `update_param` or `increment_param`."""
    if not names_read(function) & {"update_param", "increment_param"}:
        return set()
    return {each for code in codes_of(function) for each in code.co_consts if type(each) is str}


def texts_compared(function: Any) -> Iterator[tuple[str, str]]:
    """The name and the text of each `node.name == "text"` or `!=`."""
    for code in codes_of(function):
        for (read, text), (_, test) in pairwise(pairwise(dis.get_instructions(code))):
            is_test = (read.opname, text.opname) == ("LOAD_ATTR", "LOAD_CONST")
            if is_test and type(text.argval) is str and test.argval in ("==", "!="):
                yield read.argval, text.argval
