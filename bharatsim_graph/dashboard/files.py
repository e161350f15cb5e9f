"""The tables and maps that a dashboard can read: those in its folder, and imported ones."""

import gzip
import os
import re
import threading
import warnings
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from bharatsim_graph.dashboard.geography import Geography
from bharatsim_graph.errors import InputError
from bharatsim_graph.systems import move
from bharatsim_graph.tables.map_files import ENDINGS
from bharatsim_graph.tables.reading import read_table
from bharatsim_graph.tables.reading.encodings import MARKS

_TABLES = (".csv", ".tsv", ".txt", ".csv.gz", ".parquet", ".xlsx", ".xls")
_MAPS = tuple(each for each in ENDINGS if each != ".shp")  # whose parts are imported as a zip
_BINARY = (".parquet", ".xlsx", ".xls", ".gpkg", ".kmz", ".zip")
_NAME = re.compile(r'[^./\\:*?"<>|\x00-\x1f][^/\\:*?"<>|\x00-\x1f]*')
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_ONE_READER = threading.Lock()  # the filters of `warnings` belong to all threads


@dataclass(frozen=True)
class Content:
    table: pd.DataFrame
    geography: Geography | None = None
    notes: tuple[str, ...] = ()  # shown beneath every view of it
    graph: Any = None  # of the nodes, relationships and paths in a query's answer
    origin: str = ""  # the run or scenario that a query's answer is of
    warning: str = ""  # shown above every view of it


def is_inside(path: Path, folder: Path) -> bool:
    """Also after links are followed."""
    return path.resolve().is_relative_to(folder.resolve())


def is_map(path: Path) -> bool:
    return path.name.lower().endswith(ENDINGS)


def read_file(path: Path) -> Content:
    """It is read again only when it has changed."""
    status = path.stat()
    with _ONE_READER:
        return _read_once(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=16)
def _read_once(path: Path, _stamp: object) -> Content:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            geography = Geography(path) if is_map(path) else None
            table = geography.table if geography else read_table(path).to_frame()
    except InputError as error:
        raise InputError(_reworded(error, path)) from error
    notes = [_reworded(each.message, path) for each in caught if str(path) in str(each.message)]
    if len(table) > 1 and any(_TOTAL.fullmatch(str(cell)) for cell in table.iloc[-1]):
        notes.append(f"The last row of {path.name} looks like a total, and counts as any other.")
    return Content(table, geography, tuple(notes))


def _reworded(message: object, path: Path) -> str:
    text = str(message).replace(str(path), path.name)
    return text + " Here, choose the encoding under Data, and import it." * ("--encoding" in text)


def _in_utf8(name: str, content: bytes, encoding: str) -> bytes:
    """The page's choice holds for every import, so a file that is Unicode already stays so."""
    try:
        text = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        if text.startswith(tuple(MARKS)) or text.decode(errors="ignore").encode() == text:
            return content
        recoded = text.decode(encoding).encode()
    except (LookupError, ValueError, OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} cannot be read as {encoding}: {error}.") from error
    return recoded if text is content else gzip.compress(recoded)


class Files:
    """Each file is known as `folder/NAME` or `imported/NAME`, never by a path."""

    def __init__(self, folder: Path, imports: Path, wards: Path | None) -> None:
        self._folder, self._imports, self._wards = folder, imports, wards

    def paths(self) -> dict[str, Path]:
        found = {f"attached/{self._wards.name}": self._wards} if self._wards else {}
        for origin, folder, endings in (
            ("imported", self._imports, _TABLES + _MAPS),
            ("folder", self._folder, (*_TABLES, ".geojson")),
        ):
            for path in sorted(folder.iterdir()) if folder.is_dir() else ():
                is_wanted = path.name.lower().endswith(endings) and not path.name.startswith(".")
                if is_wanted and path.is_file() and is_inside(path, self._folder):
                    found[f"{origin}/{path.name}"] = path
        return found

    def add(self, name: str, content: bytes, *, replace: bool, encoding: str = "") -> Content:
        """Keeps the file only if it can be read, and until then leaves an earlier one alone."""
        if not _NAME.fullmatch(name) or len(name.encode(errors="replace")) > 200:
            raise InputError(f"{name!r} cannot be a file's name here. Rename the file.")
        if not name.lower().endswith(_TABLES + _MAPS):
            raise InputError(f"{name} must end in one of {', '.join(_TABLES + _MAPS)}.")
        target = self._imports / name
        if target.exists() and not replace:
            raise InputError(f"{name} is already imported. Use its Replace button, or rename it.")
        if encoding and not name.lower().endswith(_BINARY):
            content = _in_utf8(name, content, encoding)
        self._imports.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=self._imports, prefix=".") as staging:
            draft = Path(staging, name)
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            read = read_file(draft)
            if read.table.empty:
                raise InputError(f"{name} has no rows.")
            move(draft, target)
        return read

    def remove(self, name: str) -> None:
        if not (path := self.paths().get(f"imported/{name}")):
            raise InputError(f"No imported file is named {name!r}.")
        path.unlink()
