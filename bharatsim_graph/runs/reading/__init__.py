"""Reads a run without its model, from its folder, its result or its database."""
