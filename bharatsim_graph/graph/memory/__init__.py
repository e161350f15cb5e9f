"""The graph as columns in memory."""
