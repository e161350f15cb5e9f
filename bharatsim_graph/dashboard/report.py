"""Every dashboard of a folder as one HTML file, which needs no server and no network."""

import html
import json
import re
from typing import Any

from bharatsim_graph.analysis.vis_network import vis_network_script
from bharatsim_graph.dashboard.assets import STATIC, plotly_script
from bharatsim_graph.dashboard.figures import label
from bharatsim_graph.dashboard.views import card
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.errors import InputError

_SCRIPTS = ("elements.js", "sheets.js", "network.js", "drawing.js", "cards.js", "report.js")
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
_POLICY += "img-src data: blob:"
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body class="report">
<header class="masthead">
<strong class="brand">BharatSim</strong>
<span id="shown"><h1>{title}</h1><span id="about">{about}</span></span>
</header>
<main><noscript><p class="message">This report needs JavaScript.</p></noscript></main>
<script id="views" type="application/json">{views}</script>
<script>{plotly}</script>
<script>{graphs}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def report_page(workspace: Workspace) -> tuple[str, list[str]]:
    """The page, and why any widget on it shows a message in place of a picture."""
    projects = workspace.projects().projects
    sections: list[dict[str, Any]] = [
        {
            "name": f"{project.name}: {dashboard.name}" if len(projects) > 1 else dashboard.name,
            "widgets": [card(widget, workspace.view) for widget in dashboard.widgets],
        }
        for project in projects
        for dashboard in project.dashboards
        if dashboard.widgets
    ]
    if not sections:
        raise InputError(f"{workspace.folder} holds no run, no sweep and no saved dashboard.")
    cards = [each for section in sections for each in section["widgets"]]
    problems = [f"{c['title']}: {c['view']['error']}" for c in cards if "error" in c["view"]]
    if workspace.results:
        sections.append({"name": "Settings", "widgets": [_settings(workspace.results.settings)]})
    state = workspace.state()
    script = "".join((STATIC / name).read_text("utf-8") for name in _SCRIPTS)
    page = _PAGE.format(
        policy=_POLICY,
        title=html.escape(state["title"]),
        about=html.escape(", ".join(filter(None, [state["about"], state["status"]]))),
        style=(STATIC / "cards.css").read_text("utf-8"),
        views=json.dumps(sections, separators=(",", ":")).replace("<", "\\u003c"),
        plotly=plotly_script().read_text("utf-8"),
        graphs=vis_network_script().read_text("utf-8")
        if any("network" in c["view"] for c in cards)
        else "",
        script=re.sub(r"(?m)^import .*\n", "", script),  # the modules become one
    )
    return page, problems


def _settings(settings: dict[str, Any]) -> dict[str, Any]:
    rows = [[name, label(value)] for name, value in settings.items()]
    table = {"columns": ["Name", "Value"], "numeric": [False, False], "rows": rows}
    height = 2 + int(len(rows) * 0.37)  # in rows of the grid, so that none is hidden
    return {"title": "Parameters", "width": 12, "height": height, "view": {"table": table}}
