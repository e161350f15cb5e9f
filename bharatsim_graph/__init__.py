"""Agent-based simulation of people and places, in memory or on Neo4j.

The names here are the public API. Each is imported when first used, to keep start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bharatsim_graph.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        from importlib.util import find_spec

        # `from bharatsim_graph import cli` asks here first, and must not load the whole API.
        is_private = name.startswith("_") and name != "__all__"
        if is_private or find_spec(f"{__name__}.{name}"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.api"), name)

    def __dir__() -> list[str]:
        return import_module(f"{__name__}.api").__all__
