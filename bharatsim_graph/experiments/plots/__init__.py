"""The pictures of experiments."""
