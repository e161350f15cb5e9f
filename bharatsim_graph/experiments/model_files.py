"""A model in a form that reaches workers which cannot see the user's folder."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from bharatsim_graph.errors import InputError
from bharatsim_graph.models.catalogue import BUILT_IN, load_model
from bharatsim_graph.runs.model import Model

_NEVER_SENT = ("__main__", "bharatsim_graph")


@dataclass(frozen=True)
class ModelFiles:
    """A built-in name, a `.py` file with the modules it imports from beside it, or an object."""

    name: str
    code: dict[str, bytes] = field(default_factory=dict)  # by path within the file's folder
    pickled: bytes | None = None  # for the journey to a worker; never stored

    @classmethod
    def of(cls, model: str | Path | Model) -> ModelFiles:
        if isinstance(model, Model):
            from bharatsim_graph.experiments.pickling import packed

            return cls(model.name, pickled=packed(model))
        if not isinstance(model, str | Path):
            raise InputError(f"A model is a built-in name, a .py file or a Model, not {model!r}.")
        if model in BUILT_IN:
            return cls(str(model))
        folder = Path(model).resolve().parent
        with own_imports(folder):
            load_model(model)
            files = [Path(model).resolve(), *_imported_from(folder).values()]
        return cls(str(model), {f.relative_to(folder).as_posix(): f.read_bytes() for f in files})

    def digests(self) -> dict[str, str]:
        return {name: sha256(content).hexdigest() for name, content in sorted(self.code.items())}

    @contextmanager
    def loaded(self, scratch: Path) -> Iterator[Model]:
        """The model, with its modules run afresh, so that no run inherits another's globals.

        It comes from its own folder if that holds the same code, else from a copy in `scratch`.
        """
        if self.pickled is not None:
            from bharatsim_graph.experiments.pickling import unpacked

            yield unpacked(self.pickled)
        elif not self.code:
            yield load_model(self.name)
        else:
            path = Path(self.name) if self._is_in_place() else self._copied_to(scratch)
            with own_imports(path.resolve().parent):
                yield load_model(path)

    def _is_in_place(self) -> bool:
        folder = Path(self.name).resolve().parent
        with suppress(OSError):
            return all((folder / name).read_bytes() == code for name, code in self.code.items())
        return False

    def _copied_to(self, folder: Path) -> Path:
        for name, code in self.code.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(code)
        return folder / next(iter(self.code))


def _imported_from(folder: Path) -> dict[str, Path]:
    """The files of the loaded modules that `folder` provides when it is on the import path."""
    entries = {entry.stem for entry in folder.glob("*")}.difference(_NEVER_SENT)
    found = {}
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        if top in entries and (file := getattr(module, "__file__", None)):
            for path in (Path(file).resolve(), Path(file).absolute()):
                if path == folder / f"{top}.py" or path.is_relative_to(folder / top):
                    found[name] = path
    return found


@contextmanager
def own_imports(folder: Path) -> Iterator[None]:
    """What is imported from `folder` within is imported anew, and is then forgotten."""

    def packages() -> list[str]:
        tops = {name.partition(".")[0] for name in _imported_from(folder)}
        return [name for name in list(sys.modules) if name.partition(".")[0] in tops]

    before = {name: sys.modules.pop(name) for name in packages()}
    try:
        yield
    finally:
        for name in packages():
            del sys.modules[name]
        sys.modules.update(before)
