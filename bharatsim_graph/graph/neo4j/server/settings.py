"""The managed server's version, memory and ports, and what one start is to be like."""

import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass, field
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


def neo4j_version() -> str:
    """The release that BHARATSIM_NEO4J_VERSION asks for, else the usual one."""
    asked = os.environ.get("BHARATSIM_NEO4J_VERSION", "").strip() or NEO4J_VERSION
    if asked != NEO4J_VERSION and not (
        re.fullmatch(r"20\d\d\.\d\d\.\d+", asked) and asked > "2026"
    ):
        raise InputError(
            f"BHARATSIM_NEO4J_VERSION is {asked!r}; give {NEO4J_VERSION}, "
            "or a release from 2026 on, such as 2026.08.1."
        )
    return asked


@dataclass(frozen=True)
class Memory:
    """Sizes in MiB."""

    heap: int
    page_cache: int

    @classmethod
    def for_machine(cls, total: int | None = None) -> Self:
        """Shares of `total` bytes that leave most to the simulation, unless overridden."""
        mebibytes = (total or _machine_bytes()) >> 20
        memory = cls(
            heap=_override("BHARATSIM_NEO4J_HEAP", 128) or min(max(mebibytes // 4, 512), 16384),
            page_cache=_override("BHARATSIM_NEO4J_PAGE_CACHE", 16)
            or min(max(mebibytes // 8, 128), 8192),
        )
        if memory.heap + memory.page_cache > mebibytes:  # Neo4j would refuse, but later
            raise InputError(
                f"A heap of {memory.heap} MB and a page cache of {memory.page_cache} MB do not fit "
                f"in the {mebibytes} MB that Neo4j can have. Set a smaller BHARATSIM_NEO4J_HEAP or "
                "BHARATSIM_NEO4J_PAGE_CACHE, or give Docker more memory if it runs the server."
            )
        return memory


@dataclass(frozen=True)
class Start:
    """An empty password turns logins off. The ports are taken if they are free."""

    password: str = field(repr=False)
    memory: Memory
    port: int | None = None
    browser_port: int | None = None
    with_browser: bool = False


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
    # macOS and Windows would let the server take loopback from a program that has every address.
    for address in ("", LOOPBACK):
        with socket.socket() as probe:
            if os.name == "posix":  # else the connections of the last server would count
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((address, port))
            port = probe.getsockname()[1]
    return port
