"""Population files, the mappers that turn them into a graph, and the generator."""
