"""Agent-based simulation of people and places, in memory or on Neo4j."""
