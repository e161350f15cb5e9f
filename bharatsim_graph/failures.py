"""Reports an error in a user's own code."""

import errno
import sysconfig
import traceback
from pathlib import Path

from bharatsim_graph.errors import BharatSimError, GraphError, ModelError

_PACKAGE = str(Path(__file__).parent)
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class RuleError(ModelError):
    """Already says where it happened."""


def is_ours(file: str) -> bool:
    return file.startswith(_PACKAGE)


def is_installed(file: str) -> bool:
    """Whether a source file is Python's own, or an installed package's."""
    return file.startswith(_STANDARD_LIBRARY) or "site-packages" in file or "dist-packages" in file


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _NO_ROOM


def described(error: BaseException) -> str:
    """The cause, then the frames that are the user's own."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not is_ours(frame.filename) and not frame.filename.startswith("<frozen")
    ]
    frames = [frame for frame in frames if not is_installed(frame.filename)] or frames
    cause = str(error) if isinstance(error, BharatSimError) else f"{type(error).__name__}: {error}"
    return f"{cause}\n{''.join(traceback.format_list(frames))}".rstrip()


def rule_failed(error: Exception, rule: str, step: int, node: object = None) -> Exception:
    if isinstance(error, RuleError):
        return RuleError(str(error))
    if isinstance(error, OSError) and is_disk_full(error):  # no fault of the rule's
        return OSError(error.errno, error.strerror, error.filename)
    actor = "" if node is None else f" for {node}"
    name = rule.split("/")[0]
    failure = GraphError if isinstance(error, GraphError) else RuleError
    return failure(f"The rule {name!r} failed at step {step}{actor}: {described(error)}")


def with_rule(error: ModelError, rule: str, step: int) -> Exception:
    """Adds the rule and the step to the error of an expression, which knows neither."""
    if isinstance(error, RuleError) or f"at step {step}" in str(error):
        return type(error)(str(error))
    return rule_failed(error, rule, step)
