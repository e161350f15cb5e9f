"""Files that a folder names, found again also when the two have moved together."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from bharatsim_graph.errors import InputError


def file_digest(path: str | Path) -> str:
    if not (found := Path(path).expanduser()).is_file():
        raise InputError(f"There is no file {path}.")
    with found.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def remembered_file(path: str, folder: Path | None) -> dict[str, str]:
    whole = Path(path).expanduser().resolve()
    about = {"file": str(whole), "sha256": file_digest(whole)}
    with suppress(ValueError):  # on another drive
        if folder:
            about["relative"] = Path(os.path.relpath(whole, folder.resolve())).as_posix()
    return about


def recalled_file(about: Mapping[str, str], folder: Path | None, role: str) -> tuple[str, bool]:
    """The file's path now, and whether its content is as it was. `role` is its option."""
    near = [(folder / about["relative"]).resolve()] if folder and "relative" in about else []
    found = [path for path in (*near, Path(about["file"])) if path.is_file()]
    if not found:
        raise InputError(f"The fit's {role}, {about['file']}, is gone. Name it with --{role}.")
    same = [path for path in found if file_digest(path) == about.get("sha256")]
    return str((same or found)[0]), bool(same)
