"""Reports an error in a user's own code."""

import traceback
from pathlib import Path

from bharatsim_graph.errors import BharatSimError, GraphError, ModelError

_PACKAGE = str(Path(__file__).parents[1])


class RuleError(ModelError):
    """Already says where it happened."""


def described(error: BaseException) -> str:
    """The cause, then the frames that are the user's own."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_PACKAGE, "<frozen"))
    ]
    cause = str(error) if isinstance(error, BharatSimError) else f"{type(error).__name__}: {error}"
    return f"{cause}\n{''.join(traceback.format_list(frames))}".rstrip()


def rule_failed(error: Exception, rule: str, step: int, node: object = None) -> Exception:
    if isinstance(error, RuleError):
        return RuleError(str(error))
    actor = "" if node is None else f" for {node}"
    name = rule.split("/")[0]
    failure = GraphError if isinstance(error, GraphError) else RuleError
    return failure(f"The rule {name!r} failed at step {step}{actor}: {described(error)}")
