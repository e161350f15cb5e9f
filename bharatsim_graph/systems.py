"""What differs between Linux, macOS and Windows: shells, encodings, and files that are open."""

import io
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

_T = TypeVar("_T")
_TRIES, _SECONDS_APART = 100, 0.05


def shell_word(text: object) -> str:
    """As one argument of a command that the user is told to type."""
    if sys.platform == "win32":
        return subprocess.list2cmdline([str(text)])
    return shlex.quote(str(text))


def write_utf8() -> None:
    """Output gets the same bytes everywhere. Windows would send a pipe its own code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors=stream.errors, newline="\n")


def once_free(attempt: Callable[[], _T]) -> _T:
    """Windows refuses to move a file that is being read, and to read one that is being moved."""
    for _ in range(_TRIES):
        with suppress(PermissionError):
            return attempt()
        time.sleep(_SECONDS_APART)
    try:
        return attempt()
    except PermissionError as error:
        reason = "Permission denied. If another program has this open, close it there"
        raise PermissionError(error.errno, reason, error.filename2 or error.filename) from error


def move(source: Path, target: Path) -> Path:
    """Renames a file over any other, or a folder, and waits some seconds for its readers."""
    return once_free(lambda: source.replace(target))
