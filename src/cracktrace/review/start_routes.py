"""The routes of the start page."""

from flask import Flask, Response, jsonify, request

from cracktrace.review.requests import KEPT_A_WHILE, Runs, request_body, request_lang
from cracktrace.review.start import Workspace


def add_start_routes(app: Flask, workspace: Workspace, runs: Runs) -> None:
    @app.get("/start")
    def start_page() -> Response:
        return app.send_static_file("start.html")

    @app.get("/api/start")
    def start_state() -> Response:
        return jsonify(workspace.state(request_lang()))

    @app.get("/api/start/photo")
    def photo_size() -> Response:
        return jsonify(workspace.view(request.args["own"]).mapping.size_px)

    @app.get("/api/start/thumbnail")
    def thumbnail() -> Response:
        return Response(workspace.thumbnail(request.args["own"]), mimetype="image/jpeg", headers=KEPT_A_WHILE)

    @app.post("/api/start/<any(propose, colour, planned, save):task>")
    def start_task(task: str) -> Response:
        return jsonify(getattr(workspace, task)(request_body()))

    @app.post("/api/start/<any(fitted_lines, pasted):task>")
    def worded_task(task: str) -> Response:
        return jsonify(getattr(workspace, task)(request_body(), request_lang()))

    @app.post("/api/start/run")
    def run_test() -> Response:
        return runs.do(workspace.run_test)

    @app.post("/api/start/survey")
    def run_survey() -> Response:
        return runs.do(lambda progress: workspace.run_survey(request_body(), progress))

    @app.post("/api/start/news")
    def news() -> Response:
        return jsonify(workspace.news(request_lang()))
