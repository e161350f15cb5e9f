"""Compiles LLVM text for this processor, and keeps the machine code on disk for the next run."""

import ctypes.util
import os
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from hashlib import blake2b
from pathlib import Path

from llvmlite import binding as llvm
from platformdirs import user_cache_path

OWN = "OWN."  # starts a function's name, and stands for the digest of its module
on_compiling: ContextVar[Callable[[], None] | None] = ContextVar("on_compiling", default=None)

_lock = threading.RLock()
_CHECKSUM = 16  # bytes before the machine code in a file


class _Linker:
    def __init__(self) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        self._features = ""
        with suppress(RuntimeError):  # not every system tells them
            self._features = llvm.get_host_cpu_features().flatten()
        self._processor = llvm.get_host_cpu_name()
        triple = llvm.get_process_triple()
        self.target = f"{llvm.llvm_version_info} {triple} {self._processor} {self._features}"
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self._machine())
        if not llvm.address_of_symbol("cos"):
            llvm.load_library_permanently(ctypes.util.find_library("m") or "ucrtbase")
        self.loaded: set[str] = set()

    def _machine(self) -> llvm.TargetMachine:
        target = llvm.Target.from_triple(llvm.get_process_triple())
        return target.create_target_machine(self._processor, self._features, opt=2, jit=True)

    def compile(self, text: str, *, optimise: bool) -> bytes:
        """Without fast-math or fused multiplications: results must not depend on the machine."""
        if tell := on_compiling.get():
            tell()
        machine, module = self._machine(), llvm.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        if optimise:
            passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(2))
            passes.getModulePassManager().run(module, passes)
        return bytes(machine.emit_object(module))


_linker = cache(_Linker)


def load(text: str, *functions: str, optimise: bool = False) -> list[int]:
    """The addresses of `functions`. Later modules can call those whose names lack `OWN`."""
    with _lock:
        linker = _linker()
        digest = blake2b(f"{linker.target}\n{text}".encode(), digest_size=16).hexdigest()
        if digest not in linker.loaded:
            path = _folder() / f"{digest}.code"
            if (machine_code := _read(path)) is None:
                machine_code = linker.compile(text.replace(OWN, f"k{digest}."), optimise=optimise)
                _write(path, machine_code)
            linker.engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
            linker.engine.finalize_object()
            linker.loaded.add(digest)
        names = (name.replace(OWN, f"k{digest}.") for name in functions)
        return [linker.engine.get_function_address(name) for name in names]


def _folder() -> Path:
    return Path(os.environ.get("BHARATSIM_KERNELS") or _usual_folder())


@cache
def _usual_folder() -> Path:
    return user_cache_path("bharatsim") / "kernels"


def _checksum(machine_code: bytes) -> bytes:
    return blake2b(machine_code, digest_size=_CHECKSUM).digest()


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        content = path.read_bytes()
        if content[:_CHECKSUM] == _checksum(content[_CHECKSUM:]):
            return content[_CHECKSUM:]
    return None


def _write(path: Path, machine_code: bytes) -> None:
    with suppress(OSError):  # a read-only home, as on some clusters: each process compiles
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(_checksum(machine_code) + machine_code)
        Path(draft.name).replace(path)
