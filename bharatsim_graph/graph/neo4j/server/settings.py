"""The managed server's version, memory and ports."""

import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

from bharatsim_graph.errors import InputError

NEO4J_VERSION = "5.26.30"  # docker-compose.yml names the same
LOOPBACK = "127.0.0.1"
BOLT_PORT = 7687
BROWSER_PORT = 7474
START_SECONDS = 300  # recovery after a crash can take minutes
STOP_SECONDS = 120

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Memory:
    """Sizes in MiB."""

    heap: int
    page_cache: int

    @classmethod
    def for_machine(cls, total: int | None = None) -> Self:
        """Shares of `total` bytes that leave most to the simulation, unless overridden."""
        mebibytes = (total or _machine_bytes()) >> 20
        return cls(
            heap=_override("BHARATSIM_NEO4J_HEAP", 128) or min(max(mebibytes // 4, 512), 16384),
            page_cache=_override("BHARATSIM_NEO4J_PAGE_CACHE", 16)
            or min(max(mebibytes // 8, 128), 8192),
        )


def _machine_bytes() -> int:
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # not in a container, or "max"
            limits.append(int(Path(path).read_text()))
    return min(limits)


def _override(variable: str, least: int) -> int | None:
    text = os.environ.get(variable, "").strip()
    if not text:
        return None
    if size := re.fullmatch(r"(\d+(?:\.\d+)?) ?([mg])(?:i?b)?", text.lower()):
        mebibytes = int(float(size[1]) * (1024 if size[2] == "g" else 1))
        if mebibytes >= least:
            return mebibytes
    raise InputError(f"{variable} is {text!r}; give a size from {least}m up, such as 512m or 4g.")


def free_port(*preferred: int | None) -> int:
    """The first preferred port where nothing listens, else one that the system picks."""
    for port in filter(None, preferred):
        with suppress(OSError):
            return _bound_port(port)
    return _bound_port(0)


def _bound_port(port: int) -> int:
    with socket.create_server((LOOPBACK, port)) as listener:
        return int(listener.getsockname()[1])
