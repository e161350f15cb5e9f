"""Turns Ctrl-C, SIGTERM and the Ctrl-Break of Windows into a stop at the end of a tick."""

import os
import signal
import threading
from contextlib import suppress
from typing import Any, NoReturn, Self

_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGBREAK")]
_NOTICE = b"\nStopping after this tick, with a checkpoint. Once more stops at once.\n"


class StopSignals:
    """Stops at once until `defer` is called, and again on a second signal.

    Only the main thread can handle signals. One that is ignored, or that the program around the
    run handles itself, is left alone.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self._is_deferred = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, error: object, *_details: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)
        if self.received and not error:  # the run ended first, but its caller is to stop too
            self.stop()

    def defer(self) -> None:
        self._is_deferred = True

    def stop(self) -> NoReturn:
        if self.received == signal.SIGTERM:
            raise SystemExit(128 + signal.SIGTERM)
        raise KeyboardInterrupt

    def _handle(self, number: int, _frame: object) -> None:
        is_first, self.received = self.received is None, number
        if not (is_first and self._is_deferred):
            self.stop()
        with suppress(OSError):
            os.write(2, _NOTICE)  # `print` may be in the middle of a line
