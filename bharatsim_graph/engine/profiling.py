"""Where a run's time goes."""

from collections import defaultdict
from collections.abc import Callable
from time import perf_counter
from typing import ParamSpec, TypeVar

_Given = ParamSpec("_Given")
_Result = TypeVar("_Result")


class Profile:
    """`seconds` by name. A part's time is without that of the parts within it.

    A count or a sum that several rules read is worked out in the time of the first.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._within = 0.0

    def timed(self, name: str, function: Callable[_Given, _Result]) -> Callable[_Given, _Result]:
        def run(*arguments: _Given.args, **named: _Given.kwargs) -> _Result:
            outer, self._within, started = self._within, 0.0, perf_counter()
            try:
                return function(*arguments, **named)
            finally:
                spent = perf_counter() - started
                self.seconds[name] += spent - self._within
                self._within = outer + spent

        return run
