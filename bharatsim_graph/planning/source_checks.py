"""Finds slips in a model's source that leave no trace when Python has run it.

It reads the files that define the kinds of node, or the cells of a notebook that the model uses.
"""

import ast
import inspect
import linecache
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from inspect import currentframe
from types import CodeType
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.failures import is_ours
from bharatsim_graph.modelling.binding import Binder
from bharatsim_graph.planning.notebook_cells import (
    cell_name,
    cell_of,
    cells_run,
    parsed,
    statements_used,
)

_RANDOM = re.compile(r"((np|numpy)\.)?random\.(?!default_rng|seed)[a-z_]+")
CONTEXT_NAMES = "context", "ctx", "c", ""  # of a plain function's last argument, less any _
_INTERVENTION = re.compile(r"(|SingleInvocation|IntervalBased|OffsetBased)Intervention")


def refuse_identity_tests(binder: Binder) -> None:
    """Such as `Person.state is Status.ILL`, which Python answers at once with False."""
    schema = binder.schema
    attributes = {each.name: each for own in schema.attributes.values() for each in own.values()}
    names = {*attributes, *map(str, schema.links)}
    enums = {each.type.base.__name__ for each in attributes.values() if each.type.is_enum}
    for file, tree in _sources(binder):
        for part in ast.walk(tree):
            match part:
                case ast.Compare(left, [ast.Is() | ast.IsNot()], [right]) if _text(left) in names:
                    if isinstance(right, ast.Constant) or _text(right).split(".")[0] in enums:
                        raise ModelError(
                            f"{_place(file, part)} asks about the class, not about each node. "
                            "Write == or !=, is_missing(), or for a link exists()."
                        )


def doubtful_lines(binder: Binder) -> Iterator[str]:
    attributes = [each for own in binder.schema.attributes.values() for each in own.values()]
    writes = {f"{each.name}.{verb}" for each in attributes for verb in ("set", "add")}
    states = {each.field for each in attributes if each.type.is_enum}
    states -= {each.field for each in attributes if issubclass(each.type.base, str)}
    members = {f"{type(m).__name__}.{m.name}" for each in attributes for m in each.type.members}
    for file, tree in _sources(binder):
        for part in ast.walk(tree):
            match part:
                case ast.Expr(ast.Call(called)) if _text(called) in writes:
                    yield f"{_place(file, part)} makes an action that no rule is given."
                case ast.Expr(ast.Call(called)) if _INTERVENTION.fullmatch(_text(called)):
                    yield f"{_place(file, called)} is not given to sim.intervention()."
                case ast.BoolOp(ast.Or(), [ast.Compare(), *rest]) if members & {*map(_text, rest)}:
                    yield (
                        f"{_place(file, part)} takes a state for a condition, so it always holds. "
                        "Write: value in (one, other)."
                    )
                case ast.FunctionDef(args=given) | ast.Lambda(given) if given.args:
                    yield from _in_function(file, part, [each.arg for each in given.args], states)


def calling_code() -> CodeType:
    """Of the function that called the caller."""
    frame: Any = currentframe()
    code: CodeType = frame.f_back.f_back.f_code
    return code


def forgotten_functions(declaring: Iterable[CodeType]) -> Iterator[str]:
    """Functions of a context that nothing names, in the code that declares the model."""
    for code in sorted(declaring, key=lambda each: (each.co_filename, each.co_firstlineno)):
        if cell := cell_of(code):  # the function may be given to a rule in any other cell
            named = {_last_name(each) for other in cells_run() for each in ast.walk(parsed(other))}
            yield from _forgotten_in(cell, cell_name(cell), code, frozenset(named))
        elif not is_ours(file := code.co_filename):
            yield from _forgotten_in("".join(linecache.getlines(file)), file, code)


@lru_cache(maxsize=32)
def _forgotten_in(
    source: str, file: str, code: CodeType, elsewhere: frozenset[str] = frozenset()
) -> list[str]:
    messages = []
    for body in _bodies(parsed(source), code):
        named = {_last_name(part) for part in ast.walk(body)} | elsewhere
        messages += [
            f"{file}, line {function.lineno}: no rule is given the function {function.name}. "
            "Is @sim.behaviour(Kind) missing above it?"
            for function in _rules_in(body)
            if function.name not in named
        ]
    return messages


def _bodies(tree: ast.AST, code: CodeType) -> Iterator[ast.AST]:
    """That of `code`; and the file's own if it is a script, or a model's file."""
    for part in ast.walk(tree):
        if isinstance(part, ast.FunctionDef) and part.name == code.co_name:
            first = min([part.lineno, *(each.lineno for each in part.decorator_list)])
            if first == code.co_firstlineno:
                yield part
    is_whole = code.co_qualname in ("<module>", "define")
    if is_whole and (cell_of(code) or not code.co_filename.startswith("<")):
        yield tree


def _rules_in(body: ast.AST) -> Iterator[ast.FunctionDef]:
    """Undecorated functions of `(node, context)`, and such methods of agents."""
    for part in ast.iter_child_nodes(body):
        if isinstance(part, ast.FunctionDef):
            arguments = [each.arg.lstrip("_") for each in part.args.args]
            if (
                len(arguments) == 2
                and arguments[1] in ("context", "ctx")
                and not part.decorator_list
            ):
                yield part
        elif not isinstance(part, ast.ClassDef) or "Agent" in map(_last_name, part.bases):
            yield from _rules_in(part)


def _last_name(part: ast.AST) -> str:
    if isinstance(part, ast.Constant):  # as in `__all__` or `getattr`
        return str(part.value)
    return getattr(part, "attr", "") or getattr(part, "id", "")


def _in_function(
    file: str, function: ast.AST, arguments: list[str], states: set[str]
) -> Iterator[str]:
    decorators = (getattr(each, "func", each) for each in getattr(function, "decorator_list", ()))
    is_vectorised = "vectorised" in map(_last_name, decorators)
    if arguments[-1].lstrip("_") not in CONTEXT_NAMES and not is_vectorised:
        return
    read = {f"{node}.{field}" for node in arguments[-2:-1] for field in states}
    for part in ast.walk(function):
        match part:
            case ast.Compare(left, _, [right]) if _text(left) in read and _is_text(right):
                yield (
                    f"{_place(file, part)} compares a state with text. In a plain function a "
                    "state is its enum's member, and equals no text."
                )
            case ast.Call(called) if _RANDOM.fullmatch(_text(called)):
                yield (
                    f"{_place(file, called)} does not draw by the run's seed, so the run cannot "
                    "be repeated. Use context.uniform() or context.biased_coin_toss()."
                )


def _sources(binder: Binder) -> Iterator[tuple[str, ast.AST]]:
    for source, statement in statements_used(binder.callers):
        yield cell_name(source), statement
    files = set()
    for kind in binder.schema.kinds:
        with suppress(TypeError, OSError):
            files.add(inspect.getsourcefile(kind))
    for file in sorted(file for file in files if file and not is_ours(file)):
        linecache.checkcache(file)
        yield file, parsed("".join(linecache.getlines(file)))


def _text(part: ast.expr) -> str:
    """A name with its dots; nothing for any other expression."""
    if isinstance(part, ast.Attribute):
        return f"{_text(part.value)}.{part.attr}"
    return part.id if isinstance(part, ast.Name) else ""


def _is_text(part: ast.expr) -> bool:
    if isinstance(part, ast.Tuple | ast.List | ast.Set):
        return any(map(_is_text, part.elts))
    return isinstance(part, ast.Constant) and isinstance(part.value, str)


def _place(file: str, part: ast.expr | ast.stmt) -> str:
    return f"{file}, line {part.lineno}: `{ast.unparse(part)}`"
