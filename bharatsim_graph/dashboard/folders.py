"""What a folder holds, whether it has changed, and which folders beneath it hold results."""

import hashlib
import os
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bharatsim_graph.dashboard.files import is_inside
from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.saved_run import open_run

OWN_FOLDER, RUNS_FOLDER, SEED_FOLDER = "dashboard", "runs", "seed-"
COMMAND_FILE = Path(OWN_FOLDER, "command.txt")  # the command that repeats a run from the page
RECORDS = {
    "run.json": "run",
    "sweep.json": "sweep",
    "forecast.json": "forecast",
    "calibration.json": "fit",
}
_DEEPEST, _MOST_SEARCHED = 3, 5_000  # folders


def kind_of(folder: Path) -> str:
    """One of `RECORDS`; "seeds" for runs that differ only in their seed; or else empty."""
    for name, kind in RECORDS.items():
        if (folder / name).is_file() and is_inside(folder / name, folder):
            return kind
    with suppress(InputError, KeyError):
        records = [open_run(each).record for each in seed_folders(folder)]
        shared = [
            (each["model"], each["parameters"], each["source"]["population"]) for each in records
        ]
        is_alike = all(each == shared[0] for each in shared)
        if records and is_alike and len({each["seed"] for each in records}) == len(records):
            return "seeds"
    return ""


def seed_folders(folder: Path) -> list[Path]:
    found = [path.parent for path in folder.glob(f"{SEED_FOLDER}*/run.json")]
    own = [path for path in found if is_inside(path / "run.json", folder)]
    return sorted(own, key=lambda path: (len(path.name), path.name))


def results_beneath(root: Path) -> dict[str, str]:
    """The kind of each, by its path from `root`, which itself is ".". No link is followed."""
    found, waiting = {}, deque([root])
    for _ in range(_MOST_SEARCHED):
        if not waiting:
            break
        with suppress(OSError):
            relative = (folder := waiting.popleft()).relative_to(root)
            if kind := kind_of(folder):
                found[relative.as_posix()] = kind
            if len(relative.parts) < _DEEPEST:
                names = [e.name for e in os.scandir(folder) if e.is_dir(follow_symlinks=False)]
                names = [n for n in names if n == RUNS_FOLDER or kind not in RECORDS.values()]
                waiting += (folder / name for name in sorted(names) if not name.startswith("."))
    return found


def beneath(root: Path, name: str) -> Path:
    """The folder of that name, if it holds results."""
    with suppress(OSError, ValueError):
        if is_inside(root / name, root) and kind_of(root / name):
            return (root / name).resolve()
    raise InputError(f"There are no results named {name!r} in {root.name}.")


def results_stamp(folder: Path) -> str:
    """It changes whenever the folder's results do."""
    own = [folder / "unfinished", *(folder / name for name in RECORDS), *folder.glob("*.csv")]
    seeds = [each / name for each in seed_folders(folder) for name in ("run.json", "counts.csv")]
    return files_stamp([*own, *seeds])


def files_stamp(paths: Iterable[Path]) -> str:
    seen = []
    for path in sorted(paths):
        with suppress(FileNotFoundError):
            status = path.stat()
            seen.append((path.name, status.st_size, status.st_mtime_ns))
    return hashlib.sha256(repr(seen).encode()).hexdigest()[:16]


def require_own_folder(folder: Path) -> Path:
    """Where the dashboard writes."""
    own = folder / OWN_FOLDER
    for path in (own, *own.glob("*"), *own.glob("cache/*"), *(folder / name for name in RECORDS)):
        if not is_inside(path, folder):
            raise InputError(f"{path} is a link that leaves {folder}. Put a copy in its place.")
    return own
