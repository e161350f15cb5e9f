"""The provider that keeps nothing beyond this process."""

from collections.abc import Mapping
from typing import Any

from bharatsim_graph.graph.provider import GraphProvider


class MemoryProvider(GraphProvider):
    """The graph in this process's memory, which is what a run uses by default.

    Example:
        >>> graph = MemoryProvider()
        >>> result = sim.run(days=1, graph=graph)
        >>> graph.fetch_count(House)
        2
    """

    name, is_lasting = "memory", False

    def persist(self, run: Mapping[str, Any] | None, *, final: bool = False) -> None:
        """Keeps nothing of any `run`, `final` or not: the columns are the graph."""
