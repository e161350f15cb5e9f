"""The routes of the page that starts runs."""

import re
import secrets
from collections.abc import Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Flask, request

from bharatsim_graph.dashboard.projects import parse
from bharatsim_graph.dashboard.running.orders import NotAllowedError, Order
from bharatsim_graph.dashboard.running.runner import Runner

TOKEN_PREFIX = "token-"
_WITH_TOKEN = re.compile(rf"/{TOKEN_PREFIX}(\w+)(/.*)?", re.ASCII | re.DOTALL)
_TOKEN = "bharatsim.token"
_NO_TOKEN = (
    "To start or stop a run, open the whole address that bharatsim dashboard printed, "
    "with its token."
)


def add_routes(app: Flask, runner: Runner) -> None:
    """Every route also answers beneath /token-TOKEN/, which is how the page sends its token."""
    inner = app.wsgi_app

    def taking_the_token(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        if found := _WITH_TOKEN.fullmatch(environ["PATH_INFO"]):
            environ[_TOKEN], environ["PATH_INFO"] = found[1], found[2] or "/"
        return inner(environ, start)

    app.wsgi_app = taking_the_token  # type: ignore[method-assign,assignment]

    def has_token() -> bool:
        return secrets.compare_digest(request.environ.get(_TOKEN, ""), runner.token)

    @app.get("/api/models")
    def models() -> dict[str, Any]:
        if has_token():
            runner.warm_up()
        return {
            "models": runner.offer.models,
            "populations": list(runner.offer.populations()),
            "is_population_named": bool(runner.offer.population),
            "refusal": "" if has_token() else _NO_TOKEN,
        }

    @app.get("/api/controls")
    def controls() -> dict[str, Any]:
        return runner.offer.form(request.args["model"])

    @app.route("/api/launch", methods=["GET", "POST", "DELETE"])
    def launch() -> dict[str, Any]:
        from bharatsim_graph.dashboard.running.progress import progress

        if request.method in ("POST", "DELETE") and not has_token():
            raise NotAllowedError(_NO_TOKEN)
        if request.method == "POST":
            runner.start(parse(Order, request.json, "order"))
        elif request.method == "DELETE":
            runner.stop()
        if not runner.launches:
            return {}
        return progress(runner.launches[-1], runner.offer.root, request.args.get("seen", ""))

    @app.errorhandler(NotAllowedError)
    def refuse(error: NotAllowedError) -> tuple[dict[str, str], int]:
        return {"error": str(error)}, 403
