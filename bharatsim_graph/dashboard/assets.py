"""Where the scripts and styles are."""

from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).with_name("static")


def plotly_script() -> Path:
    """The Plotly.js that the `plotly` package ships. The package itself is never imported."""
    package = find_spec("plotly")
    assert package is not None
    return Path(str(package.origin)).with_name("package_data") / "plotly.min.js"
