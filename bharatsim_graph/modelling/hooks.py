"""Notices a method that was meant to be a hook, which the engine calls by its name."""

import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from types import FunctionType

from bharatsim_graph.errors import ModelWarning, did_you_mean


def warn_of_misspelt_hooks(kind: type, hooks: Sequence[str], used: Iterable[str] = ()) -> None:
    """Of a method that is named much like a hook, and that no other method of `kind` calls."""
    methods = {name: each for name, each in vars(kind).items() if isinstance(each, FunctionType)}
    called = {*hooks, *used}.union(*(each.__code__.co_names for each in methods.values()))
    lacking = [hook for hook in hooks if hook not in methods]
    for name in methods:
        is_used = name in called or name.startswith("_")
        is_near = name.startswith("on_") or get_close_matches(name.casefold(), lacking, cutoff=0.8)
        if is_near and not is_used:
            message = f"{kind.__name__}.{name} is no hook, so no run calls it."
            warnings.warn(message + did_you_mean(name, hooks), ModelWarning, stacklevel=3)
