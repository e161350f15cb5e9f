"""The Run node: whose it is, and the formats it may announce."""

from collections.abc import Mapping
from typing import Any

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.naming import RUNS

FORMAT_VERSION = 1
OWN_RUN = f"{RUNS} WHERE run.token = $token"


def require_known_format(run: Mapping[str, Any], uri: str) -> None:
    if (version := run.get("formatVersion", 1)) not in range(1, FORMAT_VERSION + 1):
        raise GraphError(
            f"The database at {uri} holds a run in format {version}, and this version knows "
            f"formats up to {FORMAT_VERSION}. Upgrade bharatsim-graph."
        )
