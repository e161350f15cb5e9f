"""Checks the built-in models against their equations; `python -m validation` draws them."""
