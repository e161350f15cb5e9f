"""The command that adds an extra to this installation."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.util import find_spec

from bharatsim_graph.systems import shell_word

_PROJECT = "bharatsim-graph"


def install_command(extra: str, modules: Sequence[str]) -> str:
    """It names the extra's own packages, else `modules`, and never the project.

    That is on no index, and the checkout or wheel that it came from may be gone.
    """
    packages = " ".join(f'"{each}"' for each in dict.fromkeys([*_packages(extra)] or modules))
    if not find_spec("pip"):  # as in an environment that uv has made
        return f"uv pip install --python {shell_word(sys.executable)} {packages}"
    if "ipykernel" in sys.modules:
        return f"%pip install {packages}"
    return f"{shell_word(sys.executable)} -m pip install {packages}"


def _packages(extra: str) -> Iterator[str]:
    from importlib.metadata import PackageNotFoundError, requires

    with suppress(PackageNotFoundError):
        for requirement in requires(_PROJECT) or ():
            package, _, marker = (part.strip() for part in requirement.partition(";"))
            if re.search(rf"extra == ['\"]{extra}['\"]", marker):
                own = re.fullmatch(rf"{_PROJECT}\[(.*)\]", package)
                for inner in own[1].split(",") if own else ():
                    yield from _packages(inner.strip())
                yield from [] if own else [package]
