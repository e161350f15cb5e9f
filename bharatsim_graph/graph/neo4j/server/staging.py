"""An imported database is built beside the server's own, and takes its place by renaming.

A kill before `accept` leaves the old database. After it, the next start finishes the move.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bharatsim_graph.systems import move

_STAGING, _ACCEPTED = "importing-", "imported"
_STORE, _LOG = Path("data/databases/neo4j"), Path("data/transactions/neo4j")


@contextmanager
def staging_folder(home: Path) -> Iterator[Path]:
    """A new folder each time, since the importer of a killed process may still be at work."""
    _remove_unfinished(home)
    folder = Path(tempfile.mkdtemp(prefix=_STAGING, dir=home))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def commit_stamp(home: Path) -> dict[str, tuple[int, int]]:
    """Differs once anything has been committed. A log that was made large ahead does not grow."""
    logs = {log.name: log.stat() for log in (home / _LOG).glob("neostore.transaction.db.*")}
    return {name: (facts.st_size, facts.st_mtime_ns) for name, facts in logs.items()}


def accept(staged: Path) -> None:
    move(staged, staged.with_name(_ACCEPTED))


def settle_imports(home: Path) -> None:
    """Moves an accepted database into place, and removes any other. The server must be down."""
    accepted = home / _ACCEPTED
    for part in (_STORE, _LOG):
        if (accepted / part).exists():
            if (home / part).exists():
                shutil.rmtree(home / part)
            move(accepted / part, home / part)
    shutil.rmtree(accepted, ignore_errors=True)
    _remove_unfinished(home)


def discard_data(home: Path) -> None:
    """All of it goes in one step, so that a kill cannot leave a database that lacks some files."""
    with staging_folder(home) as discarded:
        for name in (_ACCEPTED, "data"):
            if (home / name).exists():
                move(home / name, discarded / name)


def _remove_unfinished(home: Path) -> None:
    for folder in home.glob(f"{_STAGING}*"):
        shutil.rmtree(folder, ignore_errors=True)
