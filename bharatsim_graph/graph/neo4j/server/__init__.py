"""A local Neo4j that the product starts and stops, by Docker or by Java."""

from bharatsim_graph.graph.neo4j.server.managed import ManagedServer, ServerStatus, connect

__all__ = ["ManagedServer", "ServerStatus", "connect"]
