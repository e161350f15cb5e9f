"""Draws and saves summaries and graphs."""

import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bharatsim_graph.analysis import exports, graph_picture, summary_picture, transmission_picture
from bharatsim_graph.analysis.page import page_of, svg_of
from bharatsim_graph.analysis.picture import Picture, style
from bharatsim_graph.analysis.summary import NetworkSummary
from bharatsim_graph.analysis.transmission import TransmissionSummary
from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.resuming.atomic_files import replacing

PICTURES = (".png", ".svg", ".html")
TABLES = (".json",)
EXPORTS = {
    ".graphml": exports.write_graphml,
    ".gexf": exports.write_gexf,
    ".csv": exports.write_edge_list,
}
_FORMAT_VERSION = 1


def draw(subject: Any, *, ax: Any = None) -> Figure:
    """Draws a summary or a graph, and gives the matplotlib figure.

    Args:
        subject: Either summary, a neighbourhood or a transmission tree.
        ax: A matplotlib Axes to draw on, or one for each of a summary's panels that is wanted.

    Example:
        >>> figure = analysis.draw(analysis.neighbourhood(sim.run(days=0), 1))
    """
    with style():
        return _picture(subject, ax).figure


def save(subject: Any, path: str | PathLike[str], *, replace: bool = False) -> None:
    """Writes a summary or a graph to a file, whole or not at all.

    Args:
        subject: A summary or a graph.
        path: Its ending names the format. What `draw` takes can be .png, .svg or .html; a summary
            .json; a graph .graphml, .gexf or .csv.
        replace: Whether a file that is there may be written over.

    Example:
        >>> analysis.save(analysis.contact_network(sim.run(days=0)), "contacts.csv")
        >>> len(pd.read_csv("contacts.csv"))
        7
    """
    target = Path(path)
    is_summary = isinstance(subject, NetworkSummary | TransmissionSummary)
    claim(target, [*PICTURES, *(TABLES if is_summary else EXPORTS)], replace=replace)
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as draft, style():
        ending = target.suffix.lower()
        if ending in EXPORTS:
            EXPORTS[ending](subject, draft)
        elif ending in TABLES:
            draft.write_text(json.dumps(_plain(subject), ensure_ascii=False) + "\n", "utf-8")
        elif ending == ".png":
            _picture(subject).figure.savefig(draft, format="png", dpi=120)
        else:
            draft.write_text((svg_of if ending == ".svg" else page_of)(_picture(subject)), "utf-8")


def claim(path: Path, endings: Iterable[str], *, replace: bool) -> None:
    """Refuses a file that is not to be written."""
    if path.suffix.lower() not in endings:
        raise InputError(f"{path}: the name must end in one of {', '.join(endings)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Choose another name.")
    if path.exists() and not replace:
        raise InputError(
            f"{path} exists. Choose another name, or use --replace (in Python, replace=True)."
        )


def described(subject: Any) -> list[str]:
    if isinstance(subject, NetworkSummary):
        return summary_picture.described(subject)
    if isinstance(subject, TransmissionSummary):
        return transmission_picture.described(subject)
    return graph_picture.described(subject)


def _picture(subject: Any, ax: Any = None) -> Picture:
    if isinstance(subject, NetworkSummary):
        return summary_picture.draw_summary(subject, ax)
    if isinstance(subject, TransmissionSummary):
        return transmission_picture.draw_transmission(subject, ax)
    return graph_picture.draw_graph(subject, ax)


def _plain(summary: NetworkSummary | TransmissionSummary) -> dict[str, Any]:
    def records(frame: Any) -> Any:
        return frame.astype(object).where(frame.notna(), None).to_dict("records")

    plain: dict[str, Any] = {"format_version": _FORMAT_VERSION}
    for name, value in vars(summary).items():
        if isinstance(value, dict):
            plain[name] = {key: records(matrix.reset_index()) for key, matrix in value.items()}
        else:
            plain[name] = value if isinstance(value, int | list) else records(value)
    return plain
