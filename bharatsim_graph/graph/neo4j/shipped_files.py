"""Files that lie at the top of a checkout, and inside the package once it is a wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]


def shipped_path(name: str) -> Path:
    packaged = _PACKAGE / name
    return packaged if packaged.exists() else _PACKAGE.parent / name
