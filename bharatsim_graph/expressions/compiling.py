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
from llvmlite.binding import parse_assembly
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IN_EVERY_KERNEL = ("compiling.py", "randomness.py", "vectors.py")
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _MachineCodeOnly(CompileResultCacheImpl):  # type: ignore[misc]
    """Leaves out the bitcode, which serves only other kernels and takes longer to load."""

    def reduce(self, result: Any) -> Any:
        match stored := super().reduce(result):
            case ((name, "object", (machine_code, _)), *rest):
                entry = result.fndesc.llvm_cpython_wrapper_name
                names = parse_assembly(f'define void @"{entry}"() {{ ret void }}').as_bitcode()
                return (name, "object", (machine_code, names)), *rest
        return stored


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Loads a kernel without setting up the compiler, which takes 0.3 s and 50 MB."""

    _impl_class = _MachineCodeOnly

    def load_overload(self, signature: Any, target: Any) -> Any:
        target.refresh = lambda: None  # the caller holds Numba's lock
        try:
            return super().load_overload(signature, target)
        finally:
            del target.refresh

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba notices no change to the options, or to the functions that a kernel calls."""
        return super()._index_key(signature, codegen), _shared_code()


@cache
def _shared_code() -> bytes:
    files = (Path(__file__).with_name(name) for name in _IN_EVERY_KERNEL)
    return blake2b(b"".join(file.read_bytes() for file in files), digest_size=12).digest()


def compiled(function: _Function) -> _Function:
    """Decorates a kernel, for Python to call. No fast-math: results must not depend on the machine.

    A kernel makes no array and returns none, since it runs without Numba's memory runtime.
    """
    kernel = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    kernel._cache = _KernelCache(function)
    return cast(_Function, kernel)


def for_kernels(function: _Function) -> _Function:
    """Decorates a function that only kernels call."""
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Decorates a part of a kernel, which is compiled into it."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


@cache
def load_kernels(source: str) -> ModuleType:
    """Imports generated `source` from a file, since Numba only caches what has a file."""
    name = f"bharatsim_kernel_{blake2b(source.encode(), digest_size=12).hexdigest()}"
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
