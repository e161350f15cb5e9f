"""A model that exists only in a running program, packed for a worker.

The engine knows attributes, links and its own constants by identity, which a copy would lose. So
whatever the worker can import itself travels as a name.
"""

import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from operator import attrgetter
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle

from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.states import State
from bharatsim_graph.runs.model import Model

_Name = tuple[str, str]  # a module, and a dotted path within it
_PACKAGE = "bharatsim_graph."
# Unpacking where the model was made would give the user's own classes new attributes.
_PACKED_HERE: WeakValueDictionary[bytes, Model] = WeakValueDictionary()


def packed(model: Model) -> bytes:
    if model.define.__module__.startswith("bharatsim_model_"):
        raise InputError(f"Give the path of {model.name}, not the model loaded from it.")
    names: dict[int, _Name] = {}
    for module, path in (*_constants(), *_fields(Node), *_fields(State)):
        with suppress(KeyError, AttributeError):  # a class made within a function has no name
            names.setdefault(id(attrgetter(path)(sys.modules[module])), (module, path))

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> _Name | None:
            return names.get(id(value))

    try:
        Pickler(file := io.BytesIO()).dump(model)
    except Exception as error:
        raise ModelError(
            f"The model {model.name} cannot be sent to workers: {error}. "
            "Put it in a .py file and give that file's path."
        ) from error
    _PACKED_HERE[content := file.getvalue()] = model
    return content


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: _Name) -> Any:
        return attrgetter(name[1])(import_module(name[0]))


def unpacked(content: bytes) -> Model:
    model: Model = _PACKED_HERE.get(content) or _Unpickler(io.BytesIO(content)).load()
    return model


def _constants() -> Iterator[_Name]:
    for name, module in list(sys.modules.items()):
        for key, value in list(vars(module).items()) if name.startswith(_PACKAGE) else ():
            if type(value) is object or type(value).__module__.startswith(_PACKAGE):
                yield name, key


def _fields(base: type) -> Iterator[_Name]:
    kind: type
    for kind in base.__subclasses__():
        yield from _fields(kind)
        for key, value in list(vars(kind).items()) if kind.__module__ != "__main__" else ():
            if isinstance(value, Attr | BaseLink):
                yield kind.__module__, f"{kind.__qualname__}.{key}"
            if isinstance(value, BaseLink):
                yield kind.__module__, f"{kind.__qualname__}.{key}.inverse"
