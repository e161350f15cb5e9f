"""Digests of rules and of Python code, equal in every process for what means the same."""

import dis
import itertools
import random
import sys
from collections import defaultdict, deque
from contextlib import suppress
from datetime import date, timedelta
from enum import Enum
from functools import partial
from hashlib import blake2b
from numbers import Number
from pathlib import PurePath
from types import (
    CodeType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
    NoneType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from bharatsim_graph.deferred import is_of_pandas, pd
from bharatsim_graph.engine.listeners import CsvSpec
from bharatsim_graph.expressions.tree import Expression, walk
from bharatsim_graph.failures import is_installed
from bharatsim_graph.modelling.actions import Action, Quota
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.function_code import codes_within
from bharatsim_graph.modelling.interventions import Intervention
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.schedules import Schedule
from bharatsim_graph.modelling.states import Transition
from bharatsim_graph.modelling.terms import Plain
from bharatsim_graph.modelling.vectorised import Vectorised
from bharatsim_graph.planning.definition import BoundIntervention
from bharatsim_graph.population.batches import Mapper, mapping_of
from bharatsim_graph.population.mappers import Column

_SCALARS = (NoneType, Number, str, bytes, Enum, np.generic, range, date, timedelta)
_CODE = (FunctionType, ModuleType, type, Expression, BaseLink)
_DECLARATIONS = (
    *(Action, BoundIntervention, Column, CsvSpec, Intervention),
    *(Mapper, Quota, Schedule, Transition),
)
_DEEPEST = 40  # levels of containers and calls; more would exhaust Python's stack
_UNSET = "<unset>"


class Digests:
    """`of` covers declarations and code. What that code reaches by name goes to `classes` and
    `values`, so that a message can name it. Comments and layout count for nothing.
    """

    def __init__(self) -> None:
        self.classes: dict[str, list[str]] = defaultdict(list)
        self.values: dict[str, list[str]] = defaultdict(list)  # globals, closures, fields
        self._known: dict[int, tuple[object, str]] = {}  # the object, lest its id be used again
        self._own_packages: set[str] = set()
        self._depth = self._depth_in_code = 0

    def of(self, value: object) -> str:
        if isinstance(value, _SCALARS):
            return _digest(repr(value))
        if self._depth > _DEEPEST:
            return ""
        if id(value) not in self._known:
            self._known[id(value)] = value, ""  # what a cycle finds
            depths = self._depth, self._depth_in_code
            self._depth += 1
            with suppress(Exception):  # an object that will not be read must not end a run
                self._known[id(value)] = value, _digest(self._content(value))
            self._depth, self._depth_in_code = depths
        return self._known[id(value)][1]

    def of_fields(self, owner: object) -> str:
        """The class of an object such as a listener; each of its fields goes to `values`."""
        kind = self.of(type(owner))
        for name, value in _fields(owner).items():
            self._note(f"the field {name!r} of {type(owner).__name__}", value)
        return kind

    def _content(self, value: Any) -> object:
        if isinstance(value, Expression):
            return self._expression(value)
        if isinstance(value, BaseLink):
            return (
                repr(value),
                value.relation,
                value.target.__name__,
                *map(self.of, value.attributes.values()),
            )
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return self.of(value.__func__), self.of_fields(value.__self__)
        if isinstance(value, partial):
            return self.of((value.func, value.args, value.keywords))
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, dict | MappingProxyType):
            return sorted((self.of(key), self.of(item)) for key, item in value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(self.of, value))
        if isinstance(value, list | tuple | deque):
            are_scalars = all(issubclass(kind, _SCALARS) for kind in set(map(type, value)))
            return list(value if are_scalars else map(self.of, value))
        if isinstance(value, Node):
            return type(value).__name__
        is_own = self._is_own(type(value), is_data=not callable(value))
        if is_own or isinstance(value, (*_DECLARATIONS, SimpleNamespace)):
            if callable(value) and not self._depth_in_code:
                return self.of_fields(value)
            return self.of(type(value)), self.of(_fields(value))
        return self._foreign(value)

    def _foreign(self, value: Any) -> object:
        """Of another library's object, only the usual holders of state are looked into."""
        if isinstance(value, np.ndarray):
            if value.dtype.hasobject:
                return self.of(value.tolist())
            return value.shape, blake2b(np.ascontiguousarray(value).view(np.uint8).data).digest()
        if is_of_pandas(value):
            return self._foreign(pd.util.hash_pandas_object(value).to_numpy())
        if isinstance(value, np.random.Generator):
            return self.of(value.bit_generator.state)
        if isinstance(value, np.random.RandomState):
            return self.of(value.get_state())
        if type(value) is random.Random:
            return value.getstate()
        if isinstance(value, itertools.count):
            return repr(value)
        if isinstance(value, PurePath):
            return value.name  # its folder depends on where the model is started from
        return type(value).__name__, self.of(_fields(value).get("__wrapped__"))

    def _expression(self, root: Expression) -> str:
        done: dict[int, str] = {}
        for part in walk(root):
            own: object = part.name
            if isinstance(part, Plain):
                own = part.stream, self.of(part.function)
            elif isinstance(part, Vectorised):
                own = str(part.type), self.of(part.function)
            elif isinstance(part, Attr | LinkAttr):
                own = part.name, str(part.type), part.type.optional, self.of(part.default)
            done[id(part)] = _digest((own, [done[id(operand)] for operand in part.operands]))
        return done[id(root)]

    def _function(self, function: FunctionType) -> object:
        code, cells = function.__code__, function.__closure__ or ()
        closure = dict(zip(code.co_freevars, map(_held, cells), strict=True))
        if not self._is_own(function):
            return function.__qualname__, self.of(closure if _is_engines(function) else None)
        self._depth_in_code += 1
        maker = function.__qualname__.rpartition(".<locals>")[0].rpartition(".")[2]
        reached = [self._reach(f"the variable {n!r} of {maker}", v) for n, v in closure.items()]
        codes = list(codes_within(code))
        names = dict.fromkeys(name for each in codes for name in each.co_names)
        for name in dict.fromkeys(name for each in codes for name in _globals_named(each)):
            value = function.__globals__.get(name, _UNSET)
            reached.append(self._reach(f"the global {name!r}", value))
            if isinstance(value, ModuleType) and self._is_own(value):
                members = [(n, vars(value)[n]) for n in names if n in vars(value)]
                reached += [self._reach(f"the global {n!r}", member) for n, member in members]
        for held in (function.__defaults__, function.__kwdefaults__, vars(function)):
            if held:
                self._note(f"what the function {function.__name__} holds", held)
        self._depth_in_code -= 1
        constants = [
            [None if each is function.__doc__ else self.of(each) for each in inner.co_consts]
            for inner in codes
        ]
        return [(each.co_code, each.co_names) for each in codes], constants, reached

    def _class(self, kind: type) -> str:
        if issubclass(kind, Enum):
            self.classes[kind.__name__].append(_digest(list(kind)))
        elif self._is_own(kind):
            self._depth_in_code += 1
            members = [self.of(kind.__bases__)]
            for name, member in vars(kind).items():
                inner = getattr(member, "fget", None) or getattr(member, "__func__", member)
                is_method = isinstance(inner, FunctionType) and not name.startswith("__")
                if is_method or name == "__call__" or not name.startswith("_"):
                    members += [name, self._reach(f"the field {name!r} of {kind.__name__}", inner)]
            self._depth_in_code -= 1
            self.classes[kind.__name__].append(_digest(members))
        return kind.__name__

    def _reach(self, label: str, value: object) -> str:
        if isinstance(value, _CODE):
            return self.of(value)
        if value is not _UNSET:
            self._note(label, value)
        return ""

    def _note(self, label: str, value: object) -> None:
        self._depth_in_code += 1
        digest = self.of(value)
        self._depth_in_code -= 1
        if digest not in self.values[label]:
            self.values[label].append(digest)

    def _is_own(self, code: Any, *, is_data: bool = False) -> bool:
        """Whether a function, class or module is the model's.

        An installed package counts if the model hands the engine code from it.
        """
        module = code.__name__ if isinstance(code, ModuleType) else code.__module__ or ""
        package = module.partition(".")[0]
        if package in sys.stdlib_module_names or _is_engines(code):
            return False
        if not self._depth_in_code and not is_data:
            self._own_packages.add(package)
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        return package in self._own_packages or not is_installed(file)


def _is_engines(code: Any) -> bool:
    module = code.__name__ if isinstance(code, ModuleType) else code.__module__ or ""
    parts = module.split(".")
    return parts[0] == "bharatsim_graph" and parts[1:2] != ["models"]


def _digest(content: object) -> str:
    return blake2b(ascii(content).encode(), digest_size=8).hexdigest()


def _fields(owner: object) -> dict[str, Any]:
    if isinstance(owner, type):
        return {}
    slots = [name for kind in type(owner).__mro__ for name in vars(kind).get("__slots__", ())]
    held = {name: getattr(owner, name, None) for name in slots if not name.startswith("__")}
    held |= getattr(owner, "__dict__", {})
    if isinstance(owner, Transition):  # stored fingerprints know of neither field
        held = {n: v for n, v in held.items() if v is not None or n not in ("quota", "actions")}
    if isinstance(owner, Mapper):  # stored fingerprints have the mapping's fields as its own
        mapping = mapping_of(owner)
        held = {name: value for name, value in held.items() if value is not mapping}
        held |= {f"_{name}": value for name, value in vars(mapping).items()}
    return held


def _held(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return _UNSET


def _globals_named(code: CodeType) -> list[str]:
    return [each.argval for each in dis.get_instructions(code) if each.opname.endswith("_GLOBAL")]
