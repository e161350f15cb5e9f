"""What is remembered of the managed server between commands."""

import json
import os
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.server.settings import LOOPBACK
from bharatsim_graph.systems import move, once_free

RUNNERS = ("docker", "java")
_VERSION = 1


@dataclass(frozen=True)
class ServerState:
    """How the server was last started. Whether it still runs is for its runner to say."""

    runner: str
    port: int
    pid: int | None = None
    browser_port: int | None = None

    @property
    def uri(self) -> str:
        return f"bolt://{LOOPBACK}:{self.port}"

    @classmethod
    def load(cls, path: Path) -> Self | None:
        try:
            stored = json.loads(once_free(path.read_bytes))
            version = stored.pop("version")
            if version != _VERSION:
                raise GraphError(
                    f"{path} has format version {version!r}, and this release reads {_VERSION}. "
                    "Upgrade bharatsim-graph."
                )
            state = cls(**stored)
            numbers = (state.port, state.pid or 0, state.browser_port or 0)
            if state.runner not in RUNNERS or not all(type(n) is int and n >= 0 for n in numbers):
                raise ValueError(stored)
        except FileNotFoundError:
            return None
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise GraphError(
                f"{path} is damaged. Stop the server if it runs, and delete that file; "
                "the data is not in it."
            ) from error
        return state

    def save(self, path: Path) -> None:
        write_private(path, json.dumps({"version": _VERSION, **asdict(self)}, indent=2) + "\n")


def write_private(path: Path, text: str) -> None:
    """Write a file whole or not at all, readable by its owner alone."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        move(Path(name), path)
    finally:
        Path(name).unlink(missing_ok=True)
