"""The statements of a notebook that a model is made of, found by following its names.

A cell may have been mended and run again, so only what a name stands for now is followed.
"""

import ast
import inspect
import linecache
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType
from typing import NamedTuple

from bharatsim_graph.showing.notebooks import shell

_TOP = "<module", "<cell"  # names of the code that is in no function
_DEFINITIONS = ast.FunctionDef, ast.ClassDef


class Statement(NamedTuple):
    source: str  # of its whole cell
    tree: ast.stmt


@lru_cache(maxsize=512)
def parsed(source: str) -> ast.Module:
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        return ast.parse(source)
    return ast.Module([], [])  # a file has changed since it was run, or a cell never ran


def cell_of(code: CodeType) -> str | None:
    """The text of the cell that `code` is from; None if it is from a file."""
    match linecache.cache.get(code.co_filename) if shell() else None:
        case (_, None, lines, _):  # IPython enters a cell without a time of change
            return "".join(lines)
    return None


def cells_run() -> list[str]:
    """Each at the number that the notebook shows beside it."""
    return list(shell().user_ns.get("In", ())) if shell() else []


def cell_name(source: str) -> str:
    numbers = [at for at, cell in enumerate(cells_run()) if cell.strip() == source.strip()]
    return f"Cell [{numbers[-1]}]" if numbers else "A cell"


def statements_used(declaring: Iterable[CodeType]) -> list[Statement]:
    """Those of the code that declared a model, and all that they name, directly or not."""
    codes = sorted(declaring, key=lambda code: (code.co_filename, code.co_firstlineno))
    found = [each for code in codes for each in _statements_of(code)]
    assigned, followed = _last_assignments() if found else {}, set[str]()
    for statement in found:  # which grows
        for part in ast.walk(statement.tree):
            if isinstance(part, ast.Name) and part.id not in followed | _own_names(statement.tree):
                followed.add(part.id)
                for code in _codes_in(shell().user_ns.get(part.id)):
                    found += _statements_of(code)
                found += assigned.get(part.id, [])
    # What stands alone in a cell has no name to be found by, and may be a rule that was dropped.
    for cell in (cell_of(code) or "" for code in codes if code.co_name.startswith(_TOP)):
        found += [Statement(cell, each) for each in parsed(cell).body if isinstance(each, ast.Expr)]
    return list(dict.fromkeys(found))


def _statements_of(code: CodeType) -> list[Statement]:
    """IPython compiles each statement of a cell by itself, so there is at most one."""
    source, line = cell_of(code) or "", max(line or 0 for *_, line in code.co_lines())
    later = [each for each in parsed(source).body if (each.end_lineno or 0) >= line]
    return [Statement(source, each) for each in later[:1]]


def _codes_in(value: object) -> Iterator[CodeType]:
    """Of a function, or of the methods of a class."""
    owners = value.__mro__ if isinstance(value, type) else ()
    for member in (value, *(each for owner in owners for each in vars(owner).values())):
        if isinstance(member, FunctionType):
            with suppress(AttributeError):
                yield inspect.unwrap(member).__code__


@lru_cache(maxsize=512)
def _own_names(statement: ast.stmt) -> set[str]:
    """A function's arguments and variables, which hide those of the notebook."""
    parts = list(ast.walk(statement)) if isinstance(statement, _DEFINITIONS) else []
    return {each.arg for each in parts if isinstance(each, ast.arg)} | _stored(parts)


def _stored(parts: Iterable[ast.AST]) -> set[str]:
    return {e.id for e in parts if isinstance(e, ast.Name) and isinstance(e.ctx, ast.Store)}


def _last_assignments() -> dict[str, list[Statement]]:
    last: dict[str, list[Statement]] = {}
    for source in cells_run():
        for each in parsed(source).body:
            if isinstance(each, _DEFINITIONS):
                last.pop(each.name, None)
            else:
                is_plain = isinstance(each, ast.Assign | ast.AnnAssign)
                last |= dict.fromkeys(_stored(ast.walk(each)), [Statement(source, each)] * is_plain)
    return last
