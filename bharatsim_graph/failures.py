"""Reports an error in a user's own code."""

import errno
import sysconfig
import traceback
import warnings
from inspect import currentframe
from pathlib import Path
from types import CodeType
from typing import Any

from bharatsim_graph.errors import BharatSimError, GraphError, ModelError, ModelWarning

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


def nearest_caller() -> tuple[CodeType, int]:
    """The nearest code on the stack that is not this package's, and its `stacklevel`."""
    frame: Any = currentframe()
    level = 0
    while frame.f_back and is_ours(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    return frame.f_code, level


def warn_of_model(message: str) -> None:
    """At the user's own line, which a notebook shows, and warns of again when it is run again."""
    warnings.warn(message, ModelWarning, stacklevel=nearest_caller()[1])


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
