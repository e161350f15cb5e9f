"""Finds comparisons in a model's source that Python answers by itself, always with False."""

import ast
import inspect
import linecache
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from bharatsim_graph.engine.failures import is_ours
from bharatsim_graph.errors import ModelError, ModelWarning
from bharatsim_graph.modelling.schema import Schema

_Function = ast.FunctionDef | ast.Lambda


def check_comparisons(schema: Schema) -> None:
    """Reads the files that define the kinds of node. A notebook has none, and is not checked."""
    attributes = [each for own in schema.attributes.values() for each in own.values()]
    names = frozenset(each.name for each in attributes)
    enums = [each for each in attributes if each.type.is_enum]
    states = frozenset(each.field for each in enums if not issubclass(each.type.base, str))
    enum_names = frozenset(each.type.base.__name__ for each in enums)
    for file in _files(schema):
        linecache.checkcache(file)
        source = "".join(linecache.getlines(file))
        for line, code in _identity_tests(source, names, enum_names):
            raise ModelError(
                f"{file}, line {line}: `{code}` asks about the attribute itself, not about each "
                "node's value. Write == or !=, or is_missing()."
            )
        for line, code in _text_tests(source, states):
            warnings.warn(
                f"{file}, line {line}: `{code}` compares a state with text. In a plain function a "
                "state is its enum's member, and equals no text.",
                ModelWarning,
                stacklevel=2,
            )


def _files(schema: Schema) -> list[str]:
    files = set()
    for kind in schema.kinds:
        with suppress(TypeError, OSError):
            files.add(inspect.getsourcefile(kind))
    return sorted(file for file in files if file and not is_ours(file))


def _parts(source: str) -> Iterator[ast.AST]:
    with suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
        return ast.walk(ast.parse(source))
    return iter(())


def _owner(part: ast.expr) -> str | None:
    """The `a` of `a.b`."""
    is_dotted = isinstance(part, ast.Attribute) and isinstance(part.value, ast.Name)
    return ast.unparse(part).partition(".")[0] if is_dotted else None


@lru_cache(maxsize=32)
def _identity_tests(
    source: str, attributes: frozenset[str], enums: frozenset[str]
) -> list[tuple[int, str]]:
    """Such as `Person.state is Status.ILL`."""
    return [
        (part.lineno, ast.unparse(part))
        for part in _parts(source)
        if isinstance(part, ast.Compare)
        and isinstance(part.ops[0], ast.Is | ast.IsNot)
        and ast.unparse(part.left) in attributes
        and (isinstance(part.comparators[0], ast.Constant) or _owner(part.comparators[0]) in enums)
    ]


@lru_cache(maxsize=32)
def _text_tests(source: str, fields: frozenset[str]) -> list[tuple[int, str]]:
    """Such as `person.state == "Ill"`, where the arguments end in a node and a context."""
    found = []
    for function in _parts(source):
        if isinstance(function, _Function) and len(function.args.args) >= 2:
            read = {f"{function.args.args[-2].arg}.{field}" for field in fields}
            found += [
                (part.lineno, ast.unparse(part))
                for part in ast.walk(function)
                if isinstance(part, ast.Compare)
                and ast.unparse(part.left) in read
                and _is_text(part.comparators[0])
            ]
    return found


def _is_text(part: ast.expr) -> bool:
    if isinstance(part, ast.Tuple | ast.List | ast.Set):
        return any(map(_is_text, part.elts))
    return isinstance(part, ast.Constant) and isinstance(part.value, str)
