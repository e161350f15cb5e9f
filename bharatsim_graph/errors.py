"""The errors a user can cause. The command line prints them without a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from importlib.util import find_spec
from typing import Any


class BharatSimError(Exception):
    """Base of every error whose message is meant for the user."""


class ModelError(BharatSimError):
    """A model is declared wrongly, or one of its rules failed."""


class InputError(BharatSimError):
    """A file, a parameter or an option is wrong."""


class GraphError(BharatSimError):
    """The graph refused an operation, or its database cannot be used."""


class ModelWarning(UserWarning):
    """A model runs, but probably not as its author meant."""


def whole_number(name: str, value: Any, least: int = 0) -> int:
    if not hasattr(value, "__index__") or not least <= value < 2**63:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def require_readable(stored: str, version: int, newest: int) -> None:
    """Refuses what a later release has stored."""
    if version > newest:
        raise InputError(
            f"{stored} has format {version}, and this release reads up to {newest}. "
            "Upgrade bharatsim-graph."
        )


def require_extra(extra: str, *modules: str) -> None:
    """Refuses, naming the extra to install, unless all `modules` can be imported."""
    for module in (module for module in modules if find_spec(module) is None):
        raise InputError(
            f"This needs {module}, which comes with the extra {extra!r}. "
            f'Install it with: pip install "bharatsim-graph[{extra}]"'
        )


def refuse_misspelt_hooks(kind: type, hooks: Sequence[str], *also_wrong: str) -> None:
    """Refuses a method that is nearly named like a hook which the class lacks."""
    lacking = [hook for hook in hooks if hook not in vars(kind)]
    for name, member in vars(kind).items():
        is_called = name in hooks or name.startswith("_") or hasattr(member, "_transition")
        is_near = name in also_wrong or get_close_matches(name.casefold(), lacking, cutoff=0.7)
        if callable(member) and is_near and not is_called:
            raise ModelError(
                f"Nothing would call {kind.__name__}.{name}.{did_you_mean(name, hooks)} "
                "If it is no hook, begin its name with an underscore."
            )


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that names the nearest right spelling or all of them."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f" Did you mean {by_folded[nearest[0]]!r}?"
    return f" Choose from: {', '.join(by_folded.values())}." if by_folded else ""
