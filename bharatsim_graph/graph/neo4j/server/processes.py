"""Programs that outlive their terminal: starting, finding and stopping them on each system."""

import ctypes
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import psutil

# Windows has no signal to ask a program to stop, but Ctrl-C can be pressed in its console.
_PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
is_attached = kernel.AttachConsole(int(sys.argv[1])) and kernel.SetConsoleCtrlHandler(None, True)
sys.exit(not (is_attached and kernel.GenerateConsoleCtrlEvent(0, 0)))
"""


def launch(command: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """As `Popen`, but neither Ctrl-C nor the closing of this terminal reaches the program."""
    if sys.platform == "win32":
        # The program would inherit a deafness to Ctrl-C, such as a notebook's kernel has.
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        hidden = subprocess.CREATE_NO_WINDOW  # a console of its own
        with suppress(PermissionError):  # a job, such as an SSH session's, may forbid leaving it
            flags = hidden | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, creationflags=flags, **options)
        return subprocess.Popen(command, creationflags=hidden, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


def find(is_wanted: Callable[[list[str]], bool], likely: int | None = None) -> list[psutil.Process]:
    """The processes with such a command line: `likely` and its descendants, if it is one."""

    def matching(processes: Iterable[psutil.Process]) -> list[psutil.Process]:
        found = []
        for process in processes:
            with suppress(psutil.Error, OSError):  # gone, or another user's
                found += [process] * is_wanted(process.cmdline())
        return found

    return matching(family(likely)) or matching(psutil.process_iter())


def family(pid: int | None) -> list[psutil.Process]:
    """A process and its descendants."""
    with suppress(psutil.Error):
        if pid:
            process = psutil.Process(pid)
            return [process, *process.children(recursive=True)]
    return []


def stop(processes: Sequence[psutil.Process], seconds: float) -> None:
    """Asks the innermost to stop, as launchers pass nothing on. After `seconds`, kills all."""
    launchers = set()
    for process in processes:
        with suppress(psutil.Error):
            launchers.add(process.ppid())
    were_asked = [_ask_to_stop(process) for process in processes if process.pid not in launchers]
    deadline = time.monotonic() + seconds * all(were_asked)
    while alive := list(filter(_is_alive, processes)):
        if time.monotonic() >= deadline:
            kill(alive)
        time.sleep(0.1)


def kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _ask_to_stop(process: psutil.Process) -> bool:
    if sys.platform == "win32":
        command = [sys.executable, "-c", _PRESS_CTRL_C, str(process.pid)]
        return not subprocess.run(command, creationflags=subprocess.CREATE_NO_WINDOW).returncode
    with suppress(psutil.NoSuchProcess):
        process.terminate()
    return True


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
