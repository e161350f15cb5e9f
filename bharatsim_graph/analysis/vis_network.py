"""Finds vis-network, the library that draws graphs in a browser (Apache 2.0 or MIT)."""

from importlib.util import find_spec
from pathlib import Path

from bharatsim_graph.errors import require_extra


def vis_network_script(extra: str = "dashboard") -> Path:
    """The script that `pyvis` ships, which defines `vis`. The package itself is never imported.

    Without it, the error names `extra`.
    """
    require_extra(extra, "pyvis")
    package = find_spec("pyvis")
    assert package is not None
    return Path(str(package.origin)).with_name("lib") / "vis-9.1.2" / "vis-network.min.js"
