"""Waiting out a server that restarts, a connection that breaks, or a deadlock."""

import math
import os
import sys
import time
from collections.abc import Callable
from typing import TypeVar

from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j.driver_errors import PassingError

_T = TypeVar("_T")
_VARIABLE = "BHARATSIM_NEO4J_WAIT"
_DEFAULT_SECONDS = 600.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_SILENT_SECONDS = 1.0  # most troubles are over by then
_LONGEST_WAIT_IN_ATTEMPT = 10.0  # an attempt that lasts longer has been working, not waiting


class OutageError(GraphError):
    """A trouble that might have passed has lasted too long."""


def seconds_to_wait() -> float:
    text = os.environ.get(_VARIABLE, "").strip()
    try:
        seconds = float(text or _DEFAULT_SECONDS)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise InputError(f"{_VARIABLE} is {text!r}; give a number of seconds, 0 or more.")
    return seconds


def patiently(attempt: Callable[[], _T], before_retry: Callable[[], None] = lambda: None) -> _T:
    """What `attempt` gives once it gets through. It must be safe to repeat."""
    waited, pause, is_retry, has_told = 0.0, _FIRST_PAUSE, False, False
    while True:
        began = time.monotonic()
        try:
            if is_retry:
                before_retry()
            outcome = attempt()
        except PassingError as error:
            waited += min(time.monotonic() - began, _LONGEST_WAIT_IN_ATTEMPT) * is_retry
            limit = seconds_to_wait()
            if waited >= limit:
                raise OutageError(f"{error} Gave up after {limit:g} s ({_VARIABLE}).") from error
            if waited >= _SILENT_SECONDS and not has_told:
                print(f"{error} Waiting up to {limit:g} s.", file=sys.stderr, flush=True)
                has_told = True
        else:
            if has_told:
                print("Neo4j answers again.", file=sys.stderr, flush=True)
            return outcome
        time.sleep(pause)
        waited, pause, is_retry = waited + pause, min(pause * 2, _LONGEST_PAUSE), True
