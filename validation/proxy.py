"""A relay on the loopback address between a client and Neo4j, which breaks when it is told to."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from typing import Self
from urllib.parse import urlsplit

from bharatsim_graph.graph.neo4j.connection import Connection

_COMMIT = b"\x00\x02\xb0\x12\x00\x00"  # Bolt's message, as one chunk
_END_OF_MESSAGE = b"\x00\x00"


class Fault(Enum):
    LOSE_ANSWER = auto()  # the server does what was asked; then every connection is cut
    STRAND = auto()  # the client is cut off before it has asked, and the server is not told


class Wire:
    """What one connection's bytes become on their way: here, the same."""

    def request(self, data: bytes) -> bytes:
        return data

    def answer(self, data: bytes) -> bytes:
        return data


class Proxy:
    """`decide` sees the last bytes of each request before the server does, and may name a fault."""

    def __init__(self, target: Connection, wire: Callable[[], Wire] = Wire) -> None:
        self._wire = wire
        address = urlsplit(target.uri)
        self._target = (address.hostname, address.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.connection = replace(target, uri=f"bolt://127.0.0.1:{self._listener.getsockname()[1]}")
        self.decide: Callable[[bytes], Fault | None] = lambda _: None
        self.faults = 0
        self._pairs: list[tuple[socket.socket, socket.socket]] = []
        self._stranded: list[socket.socket] = []
        self._lock = threading.Lock()
        _start(self._accept)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.cut()
        _close(self._listener, *self._stranded)

    def cut(self, *, tell_server: bool = True) -> None:
        with self._lock:
            pairs, self._pairs = self._pairs, []
            self._stranded += [server for _, server in pairs if not tell_server]
        for pair in pairs:
            self._end(*pair)

    def _end(self, client: socket.socket, server: socket.socket) -> None:
        _close(client)
        if server not in self._stranded:
            _close(server)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, server = self._listener.accept()[0], socket.socket()
                if server.connect_ex(self._target):
                    _close(client, server)
                    continue
                for each in (client, server):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with self._lock:
                    self._pairs.append((client, server))
                is_doomed, wire = threading.Event(), self._wire()
                _start(self._pass_requests, client, server, is_doomed, wire)
                _start(self._pass_answers, client, server, is_doomed, wire)

    def _pass_requests(
        self, client: socket.socket, server: socket.socket, is_doomed: threading.Event, wire: Wire
    ) -> None:
        with suppress(OSError):
            while data := client.recv(1 << 20):
                fault = self.decide(data) if data.endswith(_END_OF_MESSAGE) else None
                self.faults += fault is not None
                if fault is Fault.STRAND:
                    self.cut(tell_server=False)
                    return
                if fault is Fault.LOSE_ANSWER:
                    is_doomed.set()
                server.sendall(wire.request(data))
        self._end(client, server)

    def _pass_answers(
        self, client: socket.socket, server: socket.socket, is_doomed: threading.Event, wire: Wire
    ) -> None:
        with suppress(OSError):
            while data := server.recv(1 << 20):
                if is_doomed.is_set():
                    self.cut()
                    break
                client.sendall(wire.answer(data))
        self._end(client, server)


def is_commit(request: bytes) -> bool:
    return request.endswith(_COMMIT)


def is_upkeep(request: bytes) -> bool:
    """Whether a writer's lease sends it by the clock, whatever the run is doing."""
    return b"setMetaData" in request or b"bharatsimReader" in request


def _start(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _close(*sockets: socket.socket) -> None:
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)  # wakes the thread that waits on it
        each.close()
