"""The review page's web server."""

import logging
import mimetypes
import webbrowser
from pathlib import Path

from flask import Flask, Response, abort, jsonify, request, send_file
from werkzeug.serving import BaseWSGIServer, make_server

from cracktrace.corrections.dataset import export_training_data
from cracktrace.errors import InputError
from cracktrace.examine.pictures import encode_jpeg
from cracktrace.jobs.again import run_again
from cracktrace.jobs.folder import JOB_FILE
from cracktrace.language import catalogue, translated
from cracktrace.photo.folder import TRAINING_FOLDER
from cracktrace.review.downloads import ARCHIVE, archive, offered
from cracktrace.review.guards import LOOPBACK, refuse_others, secured
from cracktrace.review.requests import KEPT_A_WHILE, Runs, request_body, request_lang
from cracktrace.review.session import Session
from cracktrace.review.start import RESULTS_FOLDER, Workspace
from cracktrace.review.start_routes import add_start_routes

MAX_REQUEST_BYTES = 20_000_000
ZOOMS = range(-16, 12)


def create_app(folder: Path, lang: str | None = None) -> Flask:
    """Return the pages for a results folder, or for a folder of photos."""
    # Windows' registry may call these text/plain, and the browser would then refuse them.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    mimetypes.add_type("text/html", ".html")
    is_results = (folder / JOB_FILE).is_file()
    session, runs, app = Session(folder if is_results else folder / RESULTS_FOLDER), Runs(), Flask(__name__)
    if workspace := None if is_results else Workspace(folder, session.pyramids):
        add_start_routes(app, workspace, runs)
    else:
        session.stored()
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.before_request(refuse_others)
    app.after_request(secured)

    def refusal(message: object, status: int) -> tuple[Response, int]:
        return jsonify(error=translated(str(message), request_lang())), status

    app.register_error_handler(InputError, lambda error: refusal(error, 400))
    app.register_error_handler(OSError, lambda error: refusal(error, 500))
    app.register_error_handler(LookupError, lambda error: refusal("There is no such map or photo.", 404))

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html" if (session.results / JOB_FILE).is_file() else "start.html")

    @app.get("/api/words")
    def words() -> Response:
        """The user's own choice comes first, then the command's, then the job's, and then the browser's."""
        asked = (
            request.headers.get("X-Language")
            or lang
            or session.lang()
            or request.accept_languages.best_match(["en", "ja"])
        )
        known = catalogue("words") | catalogue("pages")
        return jsonify(lang="ja" if asked == "ja" else "en", words=known if asked == "ja" else {})

    @app.get("/api/progress")
    def progress() -> Response:
        return jsonify(runs.latest)

    @app.get("/report.html")
    def report() -> Response:
        response = send_file(session.results / "report.html")
        response.headers["Content-Security-Policy"] = "sandbox allow-scripts allow-modals"
        return response

    @app.get("/api/state")
    def state() -> Response:
        return jsonify(session.state(request_lang()) | {"can_start": workspace is not None})

    @app.get("/api/map")
    def one_map() -> Response:
        content = session.map_json(request.args["name"], request_lang(), request.args.get("since"))
        return Response(content, mimetype="application/json")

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
        if workspace and "own" in request.args:
            views = [workspace.view(request.args["own"])]
        elif "photo" in request.args:
            views = [session.photo_view(request.args["photo"])]
        else:
            views = session.backdrops(request.args["name"], "strain" in request.args)
        content = encode_jpeg(session.pyramids.tile(views, zoom, x, y), 92)
        return Response(content, mimetype="image/jpeg", headers=KEPT_A_WHILE)

    @app.get("/download/<path:name>")
    def download(name: str) -> Response:
        if name == ARCHIVE:
            return send_file(archive(session.results), as_attachment=True, download_name=ARCHIVE)
        if all(name not in offered(found.map, session.results).values() for found in session.stored().maps.values()):
            abort(404)
        return send_file(session.results / name, as_attachment=True)

    @app.post("/api/trace")
    def trace() -> Response:
        """A preview, so that finding no line is no error."""
        try:
            return jsonify(line=session.trace(request_body()).round(3).tolist())
        except InputError as error:
            return jsonify(line=None, why=translated(str(error), request_lang()))

    @app.post("/api/edit")
    def edit() -> Response:
        return jsonify(id=session.add_edit(request_body()))

    @app.post("/api/<any(undo, redo):way>/<int:edit_id>")
    def revert(way: str, edit_id: int) -> Response:
        session.revert(edit_id, way == "undo")
        return jsonify({})

    @app.post("/api/run")
    def run() -> Response:
        """The outputs take the page's language."""
        differs = request.headers.get("X-Language") and request_lang() != session.stored().lang
        settings = {"lang": request_lang()} if differs else {}
        return runs.do(lambda progress: run_again(session.results, progress, **settings))

    @app.post("/api/training-data")
    def training_data() -> Response:
        reviewed = [
            m
            for m in session.corrected()
            if m.name == request_body().get("name") or any(e["here"] for e in m.record.get("corrections", []))
        ]
        folder = session.results / TRAINING_FOLDER
        return jsonify(photos=export_training_data(reviewed, folder), folder=str(folder))

    return app


def start_server(folder: Path, port: int, lang: str | None = None) -> BaseWSGIServer:
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    app = create_app(folder, lang)
    try:
        return make_server(LOOPBACK, port, app, threaded=True)
    except (OSError, SystemExit) as error:  # Werkzeug exits when the port is taken
        raise InputError(f"port {port} cannot be used. Choose another with --port.") from error


def run_review(results: str | Path, *, port: int = 0, browser: bool = True, lang: str | None = None) -> None:
    """Serve the pages for reviewing and correcting maps, on this machine alone.

    Parameters
    ----------
    results
        A results folder, or a folder of photos for the start page.
    port
        0 is any free one.
    browser
        Open the page in the default browser.
    lang
        "en" or "ja".

    Returns
    -------
    None
        Once it is interrupted.

    Examples
    --------
    >>> cracktrace.run_review("wall-b/results", browser=False)
    Review at http://127.0.0.1:.../ (Ctrl+C to stop)
    """
    server = start_server(Path(results), port, lang)
    address = f"http://{LOOPBACK}:{server.server_port}/"
    print(translated(f"Review at {address} (Ctrl+C to stop)", lang or "en"), flush=True)
    if browser:
        webbrowser.open(address)
    server.serve_forever()
