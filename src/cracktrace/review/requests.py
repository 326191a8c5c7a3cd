"""What the routes of both pages share."""

import threading
from collections.abc import Callable
from typing import Any

from flask import Response, abort, jsonify, request

from cracktrace.jobs.publish import Result
from cracktrace.language import translated
from cracktrace.work.workers import Progress

KEPT_A_WHILE = {"Cache-Control": "private, max-age=600"}


def request_lang() -> str:
    return "ja" if request.headers.get("X-Language") == "ja" else "en"


class Runs:
    """One run at a time, whose progress the pages can ask for."""

    def __init__(self) -> None:
        self._running, self.latest = threading.Lock(), ("", 0, 0)

    def do(self, job: Callable[[Progress], Result]) -> Response:
        with self._running:
            try:
                result = job(lambda *latest: setattr(self, "latest", latest))
            finally:
                self.latest = ("", 0, 0)
        return jsonify(
            failures=[f"{item.file.name}: {translated(item.reason, request_lang())}" for item in result.failures]
        )


def request_body() -> dict[str, Any]:
    body = request.get_json()
    return body if isinstance(body, dict) else abort(400)
