"""What keeps the pages to their own user. Every route is behind these."""

from flask import Response, abort, request

LOOPBACK = "127.0.0.1"
PAGE_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"


def refuse_others() -> None:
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


def secured(response: Response) -> Response:
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    response.headers.setdefault("Content-Security-Policy", PAGE_POLICY)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
