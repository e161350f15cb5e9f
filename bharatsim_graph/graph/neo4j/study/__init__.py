"""What outlives the current run in Neo4j: the population, its edits, and the scenarios."""
