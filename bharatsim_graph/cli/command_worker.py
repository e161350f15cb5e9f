"""Runs `bharatsim` commands one after another, for the dashboard.

Each line of standard input is a command, or "stop"; its end is a last stop. Each command is
answered with a line: whether it succeeded, and what it wrote to standard error.
"""

import io
import json
import os
import signal
import sys
import threading
import traceback
from contextlib import nullcontext, redirect_stderr, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TextIO

from bharatsim_graph.cli import main
from bharatsim_graph.experiments.model_files import own_imports


class _Worker:
    def __init__(self) -> None:
        self._commands: SimpleQueue[dict[str, Any] | None] = SimpleQueue()
        self._begun, self._lock = threading.Semaphore(0), threading.Lock()
        self._is_busy = False

    def listen(self, lines: TextIO) -> None:
        for message in map(json.loads, lines):
            if message == "stop":
                self._interrupt()
            else:
                self._commands.put(message)
                self._begun.acquire()
        self._interrupt()
        self._commands.put(None)

    def work(self, answers: TextIO) -> None:
        while command := self._commands.get():
            is_done, said = False, io.StringIO()
            try:
                try:
                    self._set_busy(True)
                    self._begun.release()
                    with redirect_stderr(said):
                        is_done = _run(**command)
                finally:
                    self._set_busy(False)
            except KeyboardInterrupt:
                self._set_busy(False)
            print(json.dumps([is_done, said.getvalue()]), file=answers, flush=True)

    def _set_busy(self, is_busy: bool) -> None:
        with self._lock:
            self._is_busy = is_busy

    def _interrupt(self) -> None:
        with self._lock:
            if self._is_busy:
                signal.raise_signal(signal.SIGINT)


def _run(arguments: list[str], model_folder: str) -> bool:
    try:
        with own_imports(Path(model_folder)) if model_folder else nullcontext():
            main(arguments, "bharatsim")
    except SystemExit as end:
        return not end.code
    except Exception:
        print("Error:", traceback.format_exc(), file=sys.stderr)
    return False


def _serve() -> None:
    lines, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    for stream in (0, 1):  # what a model reads or prints must not pass for a message
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    worker = _Worker()
    threading.Thread(target=worker.listen, args=[lines], daemon=True).start()
    with suppress(BrokenPipeError), answers:
        worker.work(answers)


if __name__ == "__main__":
    _serve()
