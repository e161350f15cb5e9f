"""TOML files as editors save them."""

import codecs
import json
import tomllib
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a file in UTF-8, or in the wider encoding that it marks."""
    try:
        content = path.read_bytes()
        encoding = "utf-8-sig"
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        return tomllib.loads(content.decode(encoding))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error


def parameters_toml(parameters: Mapping[str, object]) -> str:
    """One `name = value` a line, which gives the same parameters when it is read."""
    return "".join(
        f"{name if name.isascii() else _value(name)} = {_value(value)}\n"
        for name, value in parameters.items()
    )


def _value(value: object) -> str:
    if isinstance(value, Enum):
        value = value.value if isinstance(value.value, str) else value.name
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    return json.dumps(str(value), ensure_ascii=False).replace("\x7f", r"\u007f")
