"""Finds IPython, if the program runs in it, without importing it otherwise."""

import sys
from typing import Any


def shell() -> Any:
    """The shell of a notebook or of IPython's console, or None."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def in_notebook() -> bool:
    return hasattr(shell(), "kernel")
