"""Compiles functions with Numba, and keeps the machine code on disk for the next run."""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CALLED = ("randomness.py", "vectors.py")


def compiled(function: _Function) -> _Function:
    """Decorates a kernel. No fast-math: results must not depend on the processor."""
    compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return cast(_Function, compile_(function))


def inlined(function: _Function) -> _Function:
    """Decorates a part of a kernel, which is compiled into it."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


@cache
def load_kernels(source: str) -> ModuleType:
    """Imports generated `source` from a file, since Numba only caches what has a file."""
    # Numba does not notice when a function that a cached kernel calls has changed.
    called = b"".join(Path(__file__).with_name(f).read_bytes() for f in _CALLED)
    name = f"bharatsim_kernel_{blake2b(source.encode() + called, digest_size=12).hexdigest()}"
    path = _kernel_folder() / f"{name}.py"
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
            draft.write(source)
        Path(draft.name).replace(path)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def _kernel_folder() -> Path:
    folder = Path(os.environ.get("BHARATSIM_KERNELS") or user_cache_path("bharatsim") / "kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # a read-only home, as on some clusters: compile for this process alone
        return Path(tempfile.mkdtemp(prefix="bharatsim-kernels-"))
    return folder
