"""Where a Neo4j database is, and who may use it."""

import os
import re
from dataclasses import dataclass, field
from typing import Self

from bharatsim_graph.errors import InputError


class _Unnamed(str):
    """A database that nobody named. Programs read it as text, so it has the usual home's name."""


@dataclass(frozen=True)
class Connection:
    """The address of a Neo4j database and the login for it.

    See docs/neo4j.md.

    Args:
        uri: The address.
        username, password: The login. An empty password means no login.
        database: By default the user's home database. The attribute then reads "neo4j", which is
            that database's name unless the server was set up otherwise.

    Example:
        >>> connection = Connection("bolt://localhost:7687", password="secret", database="study")
        >>> connection.environment()["NEO4J_DATABASE"]
        'study'
    """

    uri: str
    username: str = "neo4j"
    password: str = field(default="", repr=False)
    database: str = _Unnamed("neo4j")

    def __post_init__(self) -> None:
        # Messages quote the address, so it must hold no secret.
        if "@" in self.uri:
            raise InputError(
                "A Neo4j address cannot hold a login. "
                "Give that apart, as NEO4J_USERNAME and NEO4J_PASSWORD."
            )
        # The driver would take the remainder, and reach another port.
        if (port := re.search(r":(\d+)(?:[/?]|$)", self.uri)) and int(port[1]) > 65_535:
            raise InputError(f"{self.uri} has the port {port[1]}, but ports end at 65535.")
        # The driver would ignore it, and use another database than the one meant.
        if path := re.search(r"://[^/?]*/+([^/?]+)", self.uri):
            raise InputError(
                f"A Neo4j address cannot name a database. Give {path[1]!r} as NEO4J_DATABASE."
            )

    @classmethod
    def from_environment(cls) -> Self | None:
        """The connection that the NEO4J_* variables give, or None if NEO4J_URI is not set."""
        uri = os.environ.get("NEO4J_URI", "").strip()
        if not uri:
            return None
        return cls(
            uri,
            os.environ.get("NEO4J_USERNAME") or cls.username,
            os.environ.get("NEO4J_PASSWORD", ""),
            os.environ.get("NEO4J_DATABASE") or cls.database,
        )

    def environment(self) -> dict[str, str]:
        """The variables that lead to this connection, the password among them."""
        return {
            "NEO4J_URI": self.uri,
            "NEO4J_USERNAME": self.username,
            "NEO4J_PASSWORD": self.password,
            "NEO4J_DATABASE": named_database(self) or "",
        }


def named_database(connection: Connection) -> str | None:
    """The database that was asked for, or None for the user's home database."""
    return None if isinstance(connection.database, _Unnamed) else connection.database or None
