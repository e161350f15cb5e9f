"""An experiment overwrites nothing, and carries on only what it began itself."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.resuming.atomic_files import DRAFT

_LOCK = ".lock"


@contextmanager
def held_folder(path: Path | None, kind: str, unless: str | None = None) -> Iterator[None]:
    """For this process alone. It must be new or empty, unless it has the file `unless`."""
    if path is None:
        yield
        return
    path.mkdir(parents=True, exist_ok=True)
    _require_unused(path, kind, unless)  # before the lock leaves its file there
    lock = FileLock(path / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another {kind} is running in {path}.") from None
    try:
        _require_unused(path, kind, unless)
        yield
    finally:
        lock.release()


def require_same(
    path: Path,
    kind: str,
    earlier: dict[str, Any],
    record: dict[str, Any],
    may_differ: Collection[str],
) -> None:
    for key, value in record.items():
        if key not in may_differ and (change := _change(key, earlier.get(key), value)):
            raise InputError(
                f"{path} holds another {kind}: {change}. To carry it on, give the options and "
                "files that it began with; otherwise name a new folder."
            )


def _require_unused(path: Path, kind: str, unless: str | None) -> None:
    names = {each.name for each in path.iterdir() if not each.name.startswith(DRAFT)} - {_LOCK}
    if names and unless not in names:
        raise InputError(f"{path} is not empty. A {kind} overwrites nothing: name a new folder.")


def _change(name: str, before: Any, now: Any) -> str | None:
    if isinstance(before, list) and isinstance(now, list) and name == "data":
        before, now = ({each["name"]: each for each in listed} for listed in (before, now))
    if isinstance(before, dict) and isinstance(now, dict):
        is_ordered = name in ("scenarios", "fit", "data")
        if list(before) != list(now) and (is_ordered or before.keys() != now.keys()):
            return f"its {name} had {list(before)}, not {list(now)}"
        changes = (_change(f"{name}/{key}", before[key], now[key]) for key in before)
        return next(filter(None, changes), None)
    if before == now:
        return None
    if name.startswith(("model_files", "draws")) or name.endswith("sha256"):
        return f"the content of its {name.removesuffix('/sha256')} was different"
    return f"its {name} was {before}, not {now}"
