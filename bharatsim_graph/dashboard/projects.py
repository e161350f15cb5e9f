"""Projects, their dashboards and widgets, and the file that keeps them."""

import json
import math
import re
from dataclasses import MISSING, asdict, dataclass, field, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeVar, get_args, get_origin

from filelock import FileLock

from bharatsim_graph.errors import InputError, did_you_mean, require_readable
from bharatsim_graph.runs.resuming.atomic_files import replace_text

FORMAT_VERSION = 2
COLUMNS, MOST_ROWS, MOST_BINS = 12, 16, 1000

T = TypeVar("T")
Kind = Literal["line", "bar", "histogram", "heatmap", "choropleth", "table", "graph", "totals"]
Scale = Literal["Reds", "Blues", "Greens", "Purples", "Viridis", "Diverging"]


@dataclass(frozen=True)
class Annotation:
    """A line across the chart at `start`, or a shaded stretch if it has an `end`."""

    start: float | str
    end: float | str | None = None
    axis: Literal["x", "y"] = "x"
    text: str = ""


@dataclass(frozen=True)
class Widget:
    """One chart, map or table. Columns are named by their headers; an empty name means none."""

    kind: Kind
    title: str = ""
    source: str = ""
    query: str = ""  # in place of a source
    parameters: dict[str, str] = field(default_factory=dict)  # JSON, or else text
    x: str = ""
    y: list[str] = field(default_factory=list)
    group: str = ""
    low: str = ""
    high: str = ""
    dots: str = ""
    hidden: list[str] = field(default_factory=list)  # series, until they are clicked
    value: str = ""
    time: str = ""
    region: str = ""
    boundaries: str = ""
    name_property: str = ""
    combine: Literal["sum", "mean", "median", "min", "max"] = "sum"
    bins: int = 0
    stacked: bool = False
    names: bool = False  # of a map's areas
    log_x: bool = False
    log_y: bool = False
    log_colour: bool = False
    x_title: str = ""
    y_title: str = ""
    colours: dict[str, str] = field(default_factory=dict)
    scale: Scale = "Reds"
    interventions: bool = True
    annotations: list[Annotation] = field(default_factory=list)
    width: int = 6
    height: int = 4

    def __post_init__(self) -> None:
        for name, least, most in (
            ("width", 1, COLUMNS),
            ("height", 1, MOST_ROWS),
            ("bins", 0, MOST_BINS),
        ):
            if not least <= getattr(self, name) <= most:
                raise InputError(f"A widget's {name} must be from {least} to {most}.")
        for colour in self.colours.values():
            if not re.fullmatch("#[0-9a-fA-F]{6}", colour):
                raise InputError(f"{colour!r} is not a colour such as #0072b2.")


@dataclass(frozen=True)
class Dashboard:
    name: str
    widgets: list[Widget] = field(default_factory=list)


@dataclass(frozen=True)
class Project:
    name: str
    dashboards: list[Dashboard]

    def __post_init__(self) -> None:
        if not self.dashboards:
            raise InputError(f"The project {self.name!r} has no dashboard.")


@dataclass(frozen=True)
class Projects:
    """`revision` counts the saves, so that a stale window cannot undo another's work."""

    projects: list[Project]
    revision: int = 0

    def __post_init__(self) -> None:
        if not self.projects:
            raise InputError("There must be at least one project.")


def parse(shape: type[T], value: Any, where: str) -> T:
    """JSON as one of the classes above. What does not fit is an error that says `where`."""
    parsed: T = _parse(shape, value, where)
    return parsed


def _parse(shape: Any, value: Any, where: str) -> Any:
    origin, arguments = get_origin(shape), get_args(shape)
    if is_dataclass(shape) and isinstance(shape, type) and isinstance(value, dict):
        known = {each.name: each.type for each in fields(shape)}
        for name in value.keys() - known.keys():
            raise InputError(f"{where} has no setting {name!r}.{did_you_mean(name, known)}")
        given = {name: _parse(known[name], value[name], f"{where}.{name}") for name in value}
        for each in fields(shape):
            if each.name not in given and each.default is each.default_factory is MISSING:
                raise InputError(f"{where} lacks {each.name!r}.")
        return shape(**given)
    if origin is list and isinstance(value, list):
        return [_parse(arguments[0], each, f"{where}[{at}]") for at, each in enumerate(value)]
    if origin is dict and isinstance(value, dict):
        return {name: _parse(arguments[1], each, f"{where}.{name}") for name, each in value.items()}
    plain = arguments if origin is UnionType else (shape,)
    if float in plain and type(value) in (int, float):
        fits = abs(value) < math.inf
    else:
        fits = type(value) in plain or (origin is Literal and value in arguments)
    if not fits:
        raise InputError(f"{where} cannot be {json.dumps(value)[:60]}.")
    return value


class ProjectsFile:
    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> Projects | None:
        """What was saved last, if anything was."""
        try:
            document = json.loads(self.path.read_bytes())
        except FileNotFoundError:
            return None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.path} is not valid JSON: {error}.") from error
        version = document.pop("format_version", None) if isinstance(document, dict) else None
        if type(version) is not int:
            raise InputError(f"{self.path} is not a projects file: it has no format_version.")
        require_readable(str(self.path), version, FORMAT_VERSION)
        try:
            return parse(Projects, document, "file")
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def write(self, projects: Projects) -> int:
        """Replaces the file whole, unless it has a later revision. Gives the new revision."""
        self.path.parent.mkdir(exist_ok=True)
        with FileLock(self.path.with_name(".lock")):
            saved = self.read()
            if saved and saved.revision != projects.revision:
                raise InputError("Another window has changed the projects. Reload this page.")
            revision = projects.revision + 1
            document = {"format_version": FORMAT_VERSION, **asdict(projects), "revision": revision}
            replace_text(self.path, json.dumps(document, indent=1, ensure_ascii=False))
        return revision
