"""The process that runs the page's commands. It stays, so that a run need not wait for imports."""

import json
import subprocess
import sys
import threading
from contextlib import suppress

_MODULE = "bharatsim_graph.cli.command_worker"


class WorkerProcess:
    """One thread sends commands and waits for them; any may interrupt."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def send(self, arguments: list[str], model_folder: str = "") -> None:
        """What a model imports from `model_folder` is imported anew for each command."""
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                # In a session of its own, Ctrl-C reaches it once, through `close`.
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", _MODULE],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # on Windows
                )
        self._write({"arguments": arguments, "model_folder": model_folder})

    def outcome(self) -> tuple[bool, str]:
        """Whether the command succeeded, and what it wrote to standard error."""
        assert self._process
        assert self._process.stdout
        if line := self._process.stdout.readline():
            is_done, said = json.loads(line)
            return is_done, said
        code = self._process.wait()
        return False, f"Error: The run's process ended with code {code}. Did memory run out?"

    def interrupt(self) -> None:
        """As Ctrl-C: after this tick, with a checkpoint; the second time at once."""
        self._write("stop")

    def close(self) -> None:
        """Interrupts any command, and waits for its checkpoint."""
        with self._lock:
            if self._process and self._process.stdin:
                with suppress(OSError):
                    self._process.stdin.close()
                self._process.wait()

    def _write(self, message: object) -> None:
        with self._lock, suppress(OSError, ValueError):  # `outcome` tells of a process that is gone
            if self._process and self._process.stdin:
                self._process.stdin.write(json.dumps(message).encode() + b"\n")
                self._process.stdin.flush()
