"""Whether a population fits in memory, asked before the memory is taken."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from bharatsim_graph.errors import InputError

_SETTING = "BHARATSIM_MEMORY_GB"
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_TOO_LITTLE_TO_ASK = 10**7  # bytes


def require_memory(subject: str, size: int) -> None:
    """Refuses `subject`, a plural such as "50,000 people", unless `size` bytes are free."""
    if size > _TOO_LITTLE_TO_ASK and size > (free := free_memory()):
        raise InputError(
            f"Too little memory: {subject} need at least {size / 1e9:,.2f} GB, and "
            f"{free / 1e9:,.2f} GB are free. Use fewer people or a larger machine, or set "
            f"{_SETTING} to the gigabytes that may be used."
        )


def free_memory() -> float:
    """Bytes that this process may still take: of the machine, and of its container or job."""
    used = psutil.Process().memory_info().rss
    if setting := os.environ.get(_SETTING):
        with suppress(ValueError):
            if float(setting) > 0:
                return max(0, float(setting) * 1e9 - used)
        raise InputError(f"{_SETTING} must be a number of gigabytes, not {setting!r}.")
    machine = psutil.virtual_memory().available
    return min([machine, *(max(0, limit - used) for limit in _limits())])


def _limits() -> Iterator[int]:
    """Those of Linux's control groups, in either version, from this process's up to the root."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            file = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller)
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents) if file else ():
                with suppress(OSError, ValueError):  # no such file, or "max"
                    yield int((_GROUPS / controller / folder / str(file)).read_text())
