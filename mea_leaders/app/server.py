"""The local web server, and its guards against other users and other sites."""

import html
import inspect
import logging
import os
import secrets
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import waitress
from flask import Flask, Response, abort, jsonify, render_template, request, send_file
from jinja2 import ChoiceLoader, PackageLoader
from werkzeug.exceptions import HTTPException

from mea_leaders.app.folders import listing
from mea_leaders.app.manifests import COLUMNS
from mea_leaders.app.session import Session
from mea_leaders.core.layout import NAMED
from mea_leaders.parallel.outcome import Failure
from mea_leaders.utils.errors import ParameterError
from mea_leaders.workflows.simulate import MODELS, explained_setup, model_named

_HOST = "127.0.0.1"
_PAGE_POLICY = (
    "default-src 'none'; script-src 'nonce-{}'; style-src 'unsafe-inline'; img-src data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# A result runs as a site of its own, so a script in it cannot act as the app.
_RESULT_POLICY = "sandbox allow-scripts allow-downloads allow-modals; frame-ancestors 'none'"
_LAUNCH_FILE_S = 60


def create_app(session: Session, token: str, port: int) -> Flask:
    """The page at ``/``, its requests under ``/api``, and finished results under ``/results``."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 2**22
    packages = ("mea_leaders.app", "mea_leaders.report.pages")
    app.jinja_loader = ChoiceLoader([PackageLoader(package) for package in packages])
    actions = {name: getattr(session, name) for name in Session.ACTIONS}
    actions |= {"listing": listing, "model": _model}
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (_HOST, "localhost")}

    @app.before_request
    def guard() -> None:
        # Another site's name can be made to point at this machine, but it stays in Host.
        host = request.headers.get("Host")
        if host not in hosts or request.headers.get("Origin") not in (None, f"http://{host}"):
            abort(403, "This app answers only its own page, on this computer.")
        # The token is in no cookie, since browsers send those to every port of a host.
        given = request.headers.get("X-Token") or request.args.get("token", "")
        has_token = secrets.compare_digest(given.encode(errors="replace"), token.encode())
        if not has_token and request.endpoint != "result":
            abort(403, "Open the whole address that `mea-leaders app` printed, with its token.")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", _RESULT_POLICY)
        response.headers["Referrer-Policy"] = "no-referrer"
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cache-Control"] = "no-store"
        return response

    @app.get("/")
    def page() -> Response:
        nonce = secrets.token_urlsafe()
        text = render_template(
            "app.html", nonce=nonce, columns=COLUMNS, layouts=NAMED, models=MODELS
        )
        return Response(text, headers={"Content-Security-Policy": _PAGE_POLICY.format(nonce)})

    @app.post("/api/<name>")
    def api(name: str) -> Response:
        action, given = actions.get(name) or abort(404), request.get_json()
        try:
            inspect.signature(action).bind(**given)
        except TypeError as error:
            abort(400, f"The request is not one that the page makes: {error}.")
        return jsonify(action(**given))

    @app.get("/results/<key>/<path:name>")
    def result(key: str, name: str) -> Response:
        # A run's key stands in for the token, so that a result's address gives away nothing else.
        run = session.results.get(key) or abort(403, "Open the report from the app's page.")
        return send_file(run.result(name) or abort(404, "The report has no such file."))

    @app.errorhandler(Exception)
    def as_message(error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return Response(error.description, error.code, mimetype="text/plain")
        message = Failure.of(error).log(request.path, None)
        return Response(message.encode(errors="replace"), 400, mimetype="text/plain")

    return app


def _model(name: str, preset: str) -> dict[str, object]:
    """A model's presets, and its parameters under one of them."""
    chosen = dict.fromkeys(("config", "duration", "seed", "mea")) | {"preset": preset or None}
    return {
        "presets": list(model_named(name)[1].presets),
        "setup": explained_setup(name, chosen, {}),
    }


def serve(port: int, open_browser: bool, announce: Callable[[str], None]) -> None:
    """Serve on loopback until interrupted. Port 0 is any; ``announce`` gets the address."""
    listener = _listen(port)
    port, token, session = listener.getsockname()[1], secrets.token_urlsafe(24), Session()
    # Requests that wait their turn while a large file is read are no cause for a warning.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = waitress.create_server(create_app(session, token, port), sockets=[listener], threads=8)
    address = f"http://{_HOST}:{port}/?token={token}"
    launcher = None
    try:
        announce(address)
        launcher = _open_privately(address) if open_browser else None
        server.run()
    finally:
        for run in session.runs.values():
            run.cancel()
        if launcher:
            launcher.unlink(missing_ok=True)
        server.close()


def _listen(port: int) -> socket.socket:
    listener = socket.socket()
    # On Windows, SO_REUSEADDR would let another user's program take over the port.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    listener.setsockopt(socket.SOL_SOCKET, option, 1)
    try:
        listener.bind((_HOST, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise ParameterError(
            f"port {port} cannot be used ({error.strerror}). Leave out --port to get a free one."
        ) from None
    return listener


def _open_privately(address: str) -> Path | None:
    """Open the address through a private file, since all users can read a browser's command line.

    The file is in the home folder, the one place that a browser installed as a snap can read.
    """
    with suppress(OSError):
        handle, name = tempfile.mkstemp(".html", "mea-leaders-", Path.home())
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            file.write(f'<meta http-equiv="refresh" content="0;url={html.escape(address)}">')
        path = Path(name)
        opening = threading.Timer(0, webbrowser.open, [path.as_uri()])
        removal = threading.Timer(_LAUNCH_FILE_S, path.unlink, kwargs={"missing_ok": True})
        for timer in (opening, removal):
            timer.daemon = True
            timer.start()
        return path
    return None
