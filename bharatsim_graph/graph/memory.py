"""The provider that keeps nothing beyond this process."""

from collections.abc import Mapping
from typing import Any

from bharatsim_graph.graph.provider import GraphProvider


class MemoryProvider(GraphProvider):
    """The graph in this process's memory."""

    name, is_lasting = "memory", False

    def persist(self, run: Mapping[str, Any] | None, *, final: bool = False) -> None:
        """The columns are the graph."""
