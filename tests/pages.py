"""Drive the pages in real headless Chromium."""

import os
import shutil
import threading
from contextlib import contextmanager

import pytest

from cracktrace.review.server import start_server

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
ON_SCREEN = """async ([x, y]) => {
  const { leaflet } = await import("/static/view.js");
  const at = leaflet.latLngToContainerPoint([y, x]), box = leaflet.getContainer().getBoundingClientRect();
  return [box.left + at.x, box.top + at.y];
}"""


@contextmanager
def launched():
    if not CHROMIUM:
        pytest.skip("no Chromium on PATH or in the variable CHROMIUM")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@contextmanager
def reviewing(browser, results, lang=None):
    server, errors = start_server(results, 0, lang), []
    threading.Thread(target=server.serve_forever, daemon=True).start()
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: errors.append(error))
    try:
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        yield page
    finally:
        page.close()
        server.shutdown()
    assert errors == []


def click(page, *points):
    for point in points:
        page.mouse.click(*page.evaluate(ON_SCREEN, [float(value) for value in point]))


def shown(page, what):
    page.wait_for_selector(f'body[data-shown="{what}"]')


def answer(page, *numbers):
    page.wait_for_selector("#question:not([hidden])")
    for field, number in zip(page.locator("#question input").all(), numbers, strict=True):
        field.fill(str(number))
    page.click("#question .primary")
    page.wait_for_timeout(100)
