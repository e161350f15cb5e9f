"""How a text file is encoded."""

from __future__ import annotations

import codecs
import io
import re
import warnings
from pathlib import Path

from bharatsim_graph.deferred import pa
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.archives import GZIP

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_FIX = "Name the file's encoding, as in --encoding cp1252, or save it as UTF-8."


def open_bytes(path: Path) -> pa.NativeFile:
    """The file's content, unpacked if it is gzipped, whatever its name."""
    with path.open("rb") as file:
        is_gzipped = file.read(2) == GZIP
    return pa.input_stream(str(path), compression="gzip" if is_gzipped else None)


def open_text(path: Path, encoding: str, errors: str = "replace") -> io.TextIOWrapper:
    encoding = "utf-8-sig" if encoding == "utf-8" else encoding
    return io.TextIOWrapper(open_bytes(path), encoding, errors, newline="")


def declared_encoding(path: Path, given: str | None) -> str | None:
    """The encoding that the file marks, else the one the user names."""
    try:
        if given is not None:
            "".encode(given)
            given = codecs.lookup(given).name.removesuffix("-sig")
    except LookupError:
        raise InputError(f"{given!r} is not an encoding. {_FIX}") from None
    with open_bytes(path) as stream:
        start = stream.read(4096)
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) < 2 or given not in (None, "utf-16"):
        return given
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 16, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    raise InputError(f"{path} is not a CSV, Parquet, xlsx or xls file.")


def fall_back(path: Path, declared: str | None) -> str:
    """The code page for a file that failed to decode: a guess, so it comes with a warning."""
    if declared is not None:
        raise _undecodable(path, declared)
    if _first_fault(path, "cp1252") or _is_mostly_utf8(path):
        raise _undecodable(path, "utf-8")
    line, field = _first_fault(path, "utf-8") or (1, "")
    guess = field.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    warnings.warn(
        f"{path}, line {line}: not UTF-8, so the file is read as Windows-1252, which gives "
        f"{guess!r}. {_FIX}",
        stacklevel=2,
    )
    return "cp1252"


def _is_mostly_utf8(path: Path) -> bool:
    faults = letters = 0
    with open_text(path, "utf-8", "surrogateescape") as file:
        while text := file.read(1 << 20):
            undecoded = len(_UNDECODED.findall(text))
            faults += undecoded
            letters += len(text) - len(text.encode("ascii", "ignore")) - undecoded
    return letters > faults


def _undecodable(path: Path, encoding: str) -> InputError:
    fault = _first_fault(path, encoding)
    where = f"{path}, line {fault[0]}" if fault else path
    return InputError(f"{where}: the text is not {encoding}. {_FIX}")


def _first_fault(path: Path, encoding: str) -> tuple[int, str] | None:
    try:
        with open_text(path, encoding, "surrogateescape") as lines:
            for number, line in enumerate(lines, 1):
                if _UNDECODED.search(line):
                    return number, next(filter(_UNDECODED.search, re.split("[,;\t|\r\n]", line)))
    except UnicodeError:  # wide encodings cannot escape their faults
        pass
    return None
