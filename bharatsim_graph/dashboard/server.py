"""The HTTP side: a page, its scripts, and JSON. It answers this machine's own pages only."""

import logging
import re
import socket
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import BaseWSGIServer, make_server

from bharatsim_graph.analysis.vis_network import vis_network_script
from bharatsim_graph.dashboard.assets import STATIC, plotly_script
from bharatsim_graph.dashboard.folders import results_beneath
from bharatsim_graph.dashboard.projects import Projects, Widget, parse
from bharatsim_graph.dashboard.running.orders import Offer
from bharatsim_graph.dashboard.running.routes import TOKEN_PREFIX, add_routes
from bharatsim_graph.dashboard.running.runner import Runner
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.errors import BharatSimError, InputError

USUAL_PORT = 8050
MOST_UPLOAD_BYTES = 100_000_000
_ADDRESS = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any port, for an SSH tunnel
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data: blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

Json = dict[str, Any]


def serve(
    offer: Offer, wards: Path | None, port: int | None, announce: Callable[[str], None]
) -> None:
    """Until Ctrl-C. The address is announced only once the folder has been opened."""
    workspace = Workspace(offer.root, wards)
    with (
        suppress(KeyboardInterrupt),
        closing(Runner(offer)) as runner,
        listen(workspace, port, runner) as server,
    ):
        announce(f"http://{server.host}:{server.port}/{TOKEN_PREFIX}{runner.token}/")
        server.serve_forever()


def listen(workspace: Workspace, port: int | None, runner: Runner | None = None) -> BaseWSGIServer:
    """A server on loopback, ready for `serve_forever`. With no port: the usual or any free one."""
    try:
        listener = socket.create_server((_ADDRESS, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is not None:
            raise InputError(
                f"Port {port} cannot be used: it is taken or reserved. Give another --port."
            ) from error
        listener = socket.create_server((_ADDRESS, 0))
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    with listener:
        port = listener.getsockname()[1]
        return make_server(
            _ADDRESS, port, application(workspace, runner), True, fd=listener.fileno()
        )


def application(workspace: Workspace, runner: Runner | None = None) -> Flask:
    """With `?run=PATH`, a route is of the results at that path beneath the folder."""
    runner = runner or Runner(Offer(workspace.folder))
    app = Flask(__name__, static_folder=STATIC)
    app.config["MAX_CONTENT_LENGTH"] = MOST_UPLOAD_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    _guard(app)
    add_routes(app, runner)

    def shown() -> Workspace:
        return workspace.within(request.args.get("run", ""))

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/<any(plotly, graphs):library>.js")
    def script(library: str) -> Response:
        path = plotly_script() if library == "plotly" else vis_network_script()
        # In one piece: block by block, it would wait for Python's lock behind the other threads.
        response = Response(path.read_bytes())
        response.set_etag(str(path.stat().st_mtime_ns))
        response.make_conditional(request)
        return response

    @app.get("/api/state")
    def state() -> Json:
        return shown().state()

    @app.get("/api/home")
    def home() -> Json:
        """The page to open on."""
        if shown().results or shown().projects_file.read():
            return {"page": "dashboards"}
        if results_beneath(workspace.folder):
            return {"page": "runs"}
        return {"page": "new" if runner.offer.own_model else "dashboards"}

    @app.get("/api/runs")
    def runs() -> Json:
        from bharatsim_graph.dashboard.scenarios.listing import listing

        return {"runs": listing(workspace.folder), "models": runner.offer.models}

    @app.get("/api/comparison")
    def compare() -> Json:
        from bharatsim_graph.dashboard.scenarios.comparison import comparison

        names = request.args["first"], request.args["second"]
        pair = [workspace.within(name) for name in names]
        is_alike = pair[0].folder.name == pair[1].folder.name
        short = names if is_alike else [each.folder.name for each in pair]
        return {"cards": comparison(dict(zip(short, pair, strict=True)))}

    @app.get("/api/projects")
    def projects() -> Json:
        overview = [asdict(widget) for widget in shown().overview()]
        return {"file": asdict(shown().projects()), "overview": overview}

    @app.put("/api/projects")
    def save_projects() -> Json:
        given = parse(Projects, request.json, "file")
        return {"revision": shown().projects_file.write(given)}

    @app.get("/api/sources")
    def sources() -> Json:
        return {"sources": shown().sources(), "most_bytes": MOST_UPLOAD_BYTES}

    @app.put("/api/imports")
    def add_file() -> Json:
        name, encoding = request.args["name"], request.args.get("encoding", "")
        replace = "replace" in request.args
        read = shown().files.add(name, request.get_data(), replace=replace, encoding=encoding)
        return {"rows": len(read.table), "warnings": read.notes}

    @app.delete("/api/imports")
    def remove_file() -> Json:
        shown().files.remove(request.args["name"])
        return {}

    @app.post("/api/columns")
    def columns() -> Json:
        return shown().columns(_widget(), fresh="fresh" in request.args)

    @app.post("/api/view")
    def view() -> Json:
        return shown().view(_widget(), fresh="fresh" in request.args)

    @app.get("/api/queries")
    def queries() -> Json:
        from bharatsim_graph.dashboard.queries import listing

        return {"queries": listing()}

    @app.get("/api/schema")
    def schema() -> Json:
        from bharatsim_graph.dashboard.stored_schema import stored_schema

        return stored_schema(shown().results)

    @app.get("/api/agents", defaults={"shape": None})
    @app.post("/api/<any(contacts, tree):shape>")
    def network(shape: str | None) -> Json:
        from bharatsim_graph.dashboard import explorer
        from bharatsim_graph.dashboard.run_results import RunResults

        if not isinstance(results := shown().results, RunResults):
            raise InputError("Open a run's folder, under Runs, to explore its network.")
        with results.lock:
            if shape is None:
                return explorer.starting_point(results)
            draw = explorer.tree if shape == "tree" else explorer.contacts
            return draw(results, parse(explorer.Question, request.json, "question"))

    return app


def _widget() -> Widget:
    return parse(Widget, request.json, "widget")


def _guard(app: Flask) -> None:
    @app.before_request
    def refuse_strangers() -> tuple[Json, int] | None:
        host, sender = request.headers.get("Host", ""), request.headers.get("Sec-Fetch-Site")
        if not _OWN_HOST.fullmatch(host):
            return {"error": "The dashboard answers only as 127.0.0.1 or localhost."}, 403
        is_own = request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        is_link = request.path == "/" and request.headers.get("Sec-Fetch-Dest") == "document"
        if not is_own or not (sender in (None, "none", "same-origin") or is_link):
            return {"error": "The dashboard answers only its own page."}, 403
        return None

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        if request.path.endswith(".js") and response.status_code == 200:
            response.mimetype = "text/javascript"  # the registry of Windows may say otherwise
        return response

    # A user's mistake is an answer like any other: a browser logs every status above 399.
    @app.errorhandler(BharatSimError)
    def explain(error: BharatSimError) -> Json:
        return {"error": str(error)}

    @app.errorhandler(OSError)
    def explain_system(error: OSError) -> Json:
        return {"error": f"{error.strerror or error}: {error.filename or 'the folder'}."}

    @app.errorhandler(HTTPException)
    def explain_protocol(error: HTTPException) -> tuple[Json, int]:
        text = error.description
        if isinstance(error, RequestEntityTooLarge):
            text = f"At most {MOST_UPLOAD_BYTES // 10**6} MB can be sent. Nothing was changed."
        elif error.code == 500:
            text = "This could not be shown. The terminal that runs the dashboard says why."
        return {"error": text}, error.code or 500
