"""Files and folders that appear whole or not at all, also if the power fails."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bharatsim_graph.systems import move

DRAFT = ".draft-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to fill, as a file or a flat folder, which then becomes `path`."""
    draft = path.with_name(DRAFT + path.name)
    _erase(draft)
    try:
        yield draft
        for each in (*draft.iterdir(), draft) if draft.is_dir() else (draft,):
            _sync(each)
        if draft.is_dir():
            remove(path)
        move(draft, path)
        _sync(path.parent)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        _erase(draft)


def replace_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def remove(folder: Path, *, waits: bool = True) -> None:
    """It loses its name first, so that a part of it is never taken for the whole."""
    if folder.exists():
        doomed = folder.with_name(f"{DRAFT}old-{folder.name}")
        _erase(doomed)
        _erase(move(folder, doomed) if waits else folder.replace(doomed))


def remove_unless_held(folder: Path) -> None:
    """For one that is only outdated. Windows refuses while a file of it is being read."""
    with suppress(PermissionError):
        remove(folder, waits=False)


def remove_drafts(folder: Path) -> None:
    for draft in folder.glob(f"{DRAFT}*"):
        _erase(draft)


def _erase(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    if not path.is_dir():
        with path.open("rb+") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows, and some network drives, cannot do it for a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
