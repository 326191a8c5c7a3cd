"""The review page's web server."""

import logging
import mimetypes
import webbrowser
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, jsonify, request, send_file
from werkzeug.serving import BaseWSGIServer, make_server

from cracktrace.corrections.dataset import export_training_data
from cracktrace.errors import InputError
from cracktrace.examine.pictures import encode_jpeg
from cracktrace.jobs.again import run_again
from cracktrace.photo.folder import TRAINING_FOLDER
from cracktrace.review.session import Session

LOOPBACK = "127.0.0.1"
MAX_REQUEST_BYTES = 20_000_000
ZOOMS = range(-16, 12)
PAGE_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"


def _guard() -> None:
    """Another site's page, or another name for this machine, gets nothing."""
    port = request.environ["SERVER_PORT"]
    own = {f"{host}:{port}".removesuffix(":80") for host in (LOOPBACK, "localhost")}
    origin = request.headers.get("Origin")
    if request.headers.get("Host") not in own or (origin is not None and origin.removeprefix("http://") not in own):
        abort(403)
    if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and request.path != "/":
        abort(403)
    if request.method == "POST" and not request.is_json:
        abort(415)


def _secured(response: Response) -> Response:
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    response.headers.setdefault("Content-Security-Policy", PAGE_POLICY)
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _body() -> dict[str, Any]:
    body = request.get_json()
    return body if isinstance(body, dict) else abort(400)


def create_app(results: Path) -> Flask:
    """The routes are the page's own, and are no public interface."""
    # Windows' registry may call these text/plain, and the browser would then refuse them.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    mimetypes.add_type("text/html", ".html")
    session, app = Session(results), Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.before_request(_guard)
    app.after_request(_secured)
    app.register_error_handler(InputError, lambda error: (jsonify(error=str(error)), 400))
    app.register_error_handler(OSError, lambda error: (jsonify(error=str(error)), 500))
    app.register_error_handler(LookupError, lambda error: (jsonify(error="There is no such map or photo."), 404))

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/report.html")
    def report() -> Response:
        response = send_file(session.results / "report.html")
        response.headers["Content-Security-Policy"] = "sandbox allow-scripts allow-modals"
        return response

    @app.get("/api/state")
    def state() -> Response:
        return jsonify(session.state())

    @app.get("/api/map")
    def one_map() -> Response:
        return jsonify(session.map_json(request.args["name"]))

    @app.get("/api/history/<int:crack>")
    def history(crack: int) -> Response:
        return jsonify(session.history(request.args["name"], crack))

    @app.get("/api/photo")
    def photo() -> Response:
        return jsonify(session.photo_view(request.args["photo"]).mapping.size_px)

    @app.get("/api/tile/<int(signed=True):zoom>/<int(signed=True):x>/<int(signed=True):y>")
    def tile(zoom: int, x: int, y: int) -> Response:
        if zoom not in ZOOMS or max(abs(x), abs(y)) > 10**8:
            abort(404)
        views = (
            [session.photo_view(request.args["photo"])]
            if "photo" in request.args
            else session.backdrops(request.args["name"], "strain" in request.args)
        )
        content = encode_jpeg(session.pyramids.tile(views, zoom, x, y), 92)
        return Response(content, mimetype="image/jpeg", headers={"Cache-Control": "private, max-age=600"})

    @app.post("/api/edit")
    def edit() -> Response:
        return jsonify(id=session.add_edit(_body()))

    @app.post("/api/<any(undo, redo):way>/<int:edit_id>")
    def revert(way: str, edit_id: int) -> Response:
        session.revert(edit_id, way == "undo")
        return jsonify({})

    @app.post("/api/run")
    def run() -> Response:
        return jsonify(
            failures=[f"{failure.file.name}: {failure.reason}" for failure in run_again(session.results).failures]
        )

    @app.post("/api/training-data")
    def training_data() -> Response:
        reviewed = [
            m
            for m in session.corrected()
            if m.name == _body().get("name") or any(e["here"] for e in m.record.get("corrections", []))
        ]
        folder = session.results / TRAINING_FOLDER
        return jsonify(photos=export_training_data(reviewed, folder), folder=str(folder))

    return app


def start_server(results: Path, port: int) -> BaseWSGIServer:
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    app = create_app(results)
    try:
        return make_server(LOOPBACK, port, app, threaded=True)
    except (OSError, SystemExit) as error:  # Werkzeug exits when the port is taken
        raise InputError(f"port {port} cannot be used. Choose another with --port.") from error


def run_review(results: str | Path, *, port: int = 0, browser: bool = True) -> None:
    """Serve the review page for a results folder on this machine alone, until interrupted. Port 0 is any free one."""
    server = start_server(Path(results), port)
    address = f"http://{LOOPBACK}:{server.server_port}/"
    print(f"Review at {address} (Ctrl+C to stop)", flush=True)
    if browser:
        webbrowser.open(address)
    server.serve_forever()
