"""A picture as one HTML file that needs nothing else."""

import io
import json
import warnings
from base64 import b64encode
from hashlib import sha256
from html import escape
from importlib.resources import files

import pandas as pd

from bharatsim_graph.analysis.picture import Picture

_POINTS_PER_INCH = 72  # the unit of Matplotlib's SVG
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def svg_of(picture: Picture) -> str:
    text = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the viewer has the fonts
        picture.figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def page_of(picture: Picture) -> str:
    svg = svg_of(picture)  # first, since it settles the layout that the tips rely on
    script, style = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.js", "page.css")
    )
    digest = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"{_POLICY}; script-src 'sha256-{digest}'"
    data = json.dumps({"tips": _tips(picture), "chains": picture.chains}).replace("<", "\\u003c")
    has_ids = any(tip.id for tip in picture.tips)
    search = '<input id="find" type="search" placeholder="Find an id" aria-label="Find an id">'
    click = " Click a node to trace it back." if picture.chains else ""
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(picture.title)}</title>
<style>{style}</style>
</head>
<body>
<nav>
{search if has_ids else ""}
<button id="in">Zoom in</button><button id="out">Zoom out</button><button id="reset">Reset</button>
<span id="status" role="status">Point at a mark for its values, and drag to move.{click}</span>
</nav>
<figure aria-label="{escape(picture.note)}">{svg[svg.index("<svg") :]}</figure>
<div id="tip" hidden></div>
{"".join(_table(name, table) for name, table in picture.tables.items())}
<script id="data" type="application/json">{data}</script>
<script>{script}</script>
</body>
</html>
"""


def _tips(picture: Picture) -> list[tuple[float, float, str, str | None]]:
    figure, placed = picture.figure, []
    for tip in picture.tips:
        x, y = tip.axes.transData.transform((tip.x, tip.y)) / figure.dpi
        left, top = (round(_POINTS_PER_INCH * each, 2) for each in (x, figure.get_figheight() - y))
        placed.append((left, top, tip.text, tip.id))
    return placed


def _table(name: str, table: pd.DataFrame) -> str:
    kind, _, place = name.partition(" ")
    heading = kind.replace("_", " ").capitalize() + (place and f": {place}")
    rows = table.to_html(index=False, border=0, na_rep="", float_format="{:,.3f}".format)
    return f"<details><summary>{escape(heading)}</summary><div>{rows}</div></details>\n"
