"""The review page in real headless Chromium."""

import json
import os
import re
import shutil
import threading
from contextlib import contextmanager

import ezdxf
import numpy as np
import pytest
import shapely
from scenes import SCALE, SMALL, cracked_photo, rows_of, true_cracks

import cracktrace
from cracktrace.review.server import start_server

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH or in the variable CHROMIUM")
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


@pytest.fixture(scope="module")
def browser():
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


def test_corrections_outlive_the_server_and_reach_the_outputs(browser, own_test, analysed_test):
    project, out = own_test
    crack = max(true_cracks(project.parent / "truth/step03.json"), key=lambda crack: crack.widths_mm.max()).points
    with reviewing(browser, out) as page:
        shown(page, "step04/0")
        page.keyboard.press("ArrowLeft")
        shown(page, "step03/0")
        click(page, crack[30])
        page.wait_for_selector("text=Largest width by step")
        page.click("text=Delete crack")
        shown(page, "step03/1")
        page.keyboard.press("a")
        click(page, crack[5], crack[105])
        shown(page, "step03/2")
        page.keyboard.press("l")
        click(page, (200, 10), (260, 10), (260, 40))
        page.keyboard.press("Enter")
        shown(page, "step03/3")
        page.keyboard.press("Control+z")
        shown(page, "step03/2")
    with reviewing(browser, out) as page:
        shown(page, "step04/2")
        page.click("#redo")
        shown(page, "step04/3")
    cracktrace.run(project, out, jobs=1)
    layers = {entity.dxf.layer for entity in ezdxf.readfile(out / "maps/step04.dxf").modelspace()}
    assert "DELAMINATION_CORRECTED" in layers and any(
        name.startswith("CRACK") and name.endswith("_CORRECTED") for name in layers
    )
    (added,) = [
        row for row in rows_of(out / "tables/cracks.csv") if row["photo"] == "step03.jpg" and row["source"] == "review"
    ]
    assert (added["corrected"], float(added["length_mm"])) == ("yes", pytest.approx(100, abs=6))
    assert float(added["max_width_mm"]) == pytest.approx(analysed_test[1].maps[3].max_width, rel=0.15)
    assert [row["action"] for row in rows_of(out / "tables/corrections.csv")] == ["delete", "add", "draw_area"]


def test_a_spall_is_reshaped_by_dragging(browser, own_test, analysed_test):
    spall = analysed_test[1].maps[4].damage[0]
    with reviewing(browser, own_test[1]) as page:
        shown(page, "step04/0")
        click(page, spall.polygon.centroid.coords[0])
        page.click("text=Reshape")
        leftmost = min((handle.bounding_box() for handle in page.locator(".handle").all()), key=lambda box: box["x"])
        page.mouse.move(leftmost["x"] + 6, leftmost["y"] + 6)
        page.mouse.down()
        page.mouse.move(leftmost["x"] - 90, leftmost["y"], steps=5)
        page.mouse.up()
        page.keyboard.press("Enter")
        shown(page, "step04/1")
    (reshaped,) = cracktrace.run(*own_test, jobs=1).maps[4].damage
    assert reshaped.corrected and reshaped.polygon.bounds[0] < spall.polygon.bounds[0] - 25


def test_a_photo_whose_rectification_failed_is_set_up_by_clicking(browser, own_test):
    project, out = own_test
    (project.parent / "steps.csv").write_text("photo,drift\nstep03.jpg,1/100\n")
    project.write_text(
        project.read_text()
        + "hint = ["
        + ",".join(f"{{crossing = [{i % 2}, {i // 2}], pixel = [{i % 2 * 90}, {90 - i // 2 * 90}]}}" for i in range(4))
        + "]"
    )
    assert cracktrace.run(project, out, jobs=1).maps == []
    crossings = np.array(json.loads((project.parent / "truth/step03.json").read_text())["grid_px"]).reshape(3, 4, 2)
    with reviewing(browser, out) as page:
        shown(page, "step03.jpg")
        rows = page.evaluate("async () => (await (await fetch('/api/photo?photo=../wall/step03.jpg')).json())[1]")
        for column, row in ((0, 0), (3, 0), (3, 2), (1, 2)):
            click(page, crossings[row, column] * [1, -1] + [0, rows])
            answer(page, column, row)
        shown(page, "step03/1")
    assert cracktrace.read_map(out / "maps/step03.geojson").record["views"][0]["mapping"]["error"] < 1


def test_a_known_length_gives_a_scale_and_a_name_stays_text(browser, tmp_path):
    name = "<img src=x onerror=document.title='run'>"
    cracktrace.analyze(cracked_photo(tmp_path / f"{name}.png"), tmp_path / "out")
    with reviewing(browser, tmp_path / "out") as page:
        shown(page, f"{name}/0")
        page.click("#set-up")
        shown(page, f"{name}.png")
        page.click("#tool-length")
        click(page, (40, 100), (440, 100))
        answer(page, 400 * SCALE)
        shown(page, f"{name}/1")
        assert page.inner_text("#title") == f"{name}.png"
    assert cracktrace.read_map(tmp_path / f"out/maps/{name}.geojson").length == pytest.approx(298, rel=0.05)


def test_the_map_shows_with_a_notice_when_its_photo_has_moved(browser, photo, tmp_path):
    cracktrace.analyze(photo, tmp_path / "out", scale=SCALE)
    photo.unlink()
    with reviewing(browser, tmp_path / "out") as page:
        page.get_by_text("are not where they were").wait_for()
        drawn = page.locator(".leaflet-overlay-pane canvas, .leaflet-overlay-pane path").first
        playwright.expect(drawn).to_be_attached(timeout=60_000)


PASTE = """(field, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text", text);
  field.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
}"""


def test_from_bare_photos_to_a_corrected_drawing_without_touching_a_file(browser, own_test, analysed_test, tmp_path):
    source, folder = own_test[0].parent, tmp_path / "photos"
    folder.mkdir()
    for number in (0, 1):
        shutil.copy(source / f"step0{number}.jpg", folder)
    crossings = np.array(json.loads((source / "truth/step00.json").read_text())["grid_px"]).reshape(3, 4, 2)
    with reviewing(browser, folder) as page:
        shown(page, "step00.jpg")
        rows = page.evaluate("async () => (await (await fetch('/api/start/photo?own=step00.jpg')).json())[1]")
        corners = crossings[[0, 0, 2, 2], [0, 3, 3, 0]] * [1, -1] + [0, rows]
        click(page, *corners[:3], corners.mean(axis=0) + np.array([-90, 90]))  # the last is a mistake
        page.click("#take-back")
        click(page, corners[3])
        page.wait_for_selector('body[data-grid="3x2"]')
        page.fill("#cell-width", "200")
        assert [float(size) for size in page.input_value("#columns").split(",")] == pytest.approx(
            SMALL.grid.columns, abs=5
        )
        page.fill("#columns", "150, 200, 110")
        page.fill("#rows", "140, 180")
        page.fill("#programme", "1/300 x1, +1/100 x1")
        page.uncheck("#unloaded")
        page.locator("[name=drift]").first.evaluate(PASTE, "写真\t変形角\nstep01\t1/300\nstep00\t0\n")
        page.click("#run")
        shown(page, "step01/0")
        shutil.copy(source / "step02.jpg", folder)  # the test goes on
        shown(page, "step02/0")
        page.click("#doubts .entry")
        page.click("#delete")
        shown(page, "step02/1")
        page.click("#run")
        page.wait_for_selector('body[data-outdated="false"]')
    assert [row["drift"] for row in rows_of(folder / "steps.csv")] == ["0", "R=1/300", "R=-1/300"]
    lines = ezdxf.readfile(folder / "results/maps/step02.dxf").modelspace().query("LWPOLYLINE")
    drawn = sum(
        shapely.LineString(line.get_points("xy")).length for line in lines if line.dxf.layer.startswith("CRACK")
    )
    uncorrected = cracktrace.run(folder, tmp_path / "again", jobs=1).maps[2].length
    assert uncorrected == pytest.approx(analysed_test[1].maps[2].length, rel=0.05) and 0 < drawn < uncorrected - 10


def test_checking_empties_the_list_in_japanese_and_nothing_covers_the_photo(browser, own_test):
    with reviewing(browser, own_test[1], "ja") as page:
        shown(page, "step04/0")
        count = int(page.inner_text("#doubt-count").strip("()"))
        page.click("#doubts .entry")
        for done in range(count):
            page.wait_for_selector("#check:enabled")
            page.keyboard.press("c")
            shown(page, f"step04/{done + 1}")
        assert page.locator("#doubts li").count() == 0
        page.click("#left-outs li button:last-child")
        shown(page, f"step04/{count + 1}")
        page.click("#widest li button:last-child")
        photo = page.locator("#view").bounding_box()
        for part in ("#hint", "#legend", "#question", "#zoom-in"):
            box = page.locator(part).bounding_box()
            overlap = [
                min(b[at] + b[size] for b in (box, photo)) - max(box[at], photo[at])
                for at, size in (("x", "width"), ("y", "height"))
            ]
            assert min(overlap) <= 0, part
        answer(page, 0.05)
        shown(page, f"step04/{count + 2}")
        page.keyboard.press("p")
        x, y = photo["x"] + photo["width"] / 2, photo["y"] + photo["height"] / 2
        for right, down in ((0, 0), (40, 0), (40, 40)):
            page.mouse.click(x + right, y + down)
        page.keyboard.press("Enter")
        shown(page, f"step04/{count + 3}")
        page.mouse.move(*page.evaluate(ON_SCREEN, [200, 200]))
        assert page.inner_text("#cursor").startswith("イ-2")
        page.click("#blink")
        page.wait_for_selector('body[data-drawn="step03"]')
        page.wait_for_selector('body[data-drawn="step04"]')
        assert set(re.findall("[A-Za-z]{4,}", page.inner_text("body"))) <= {
            "step",
            "wall",
            "English",
            "Enter",
            "Simulated",
            "simulated",
        }


def test_the_printed_report_has_every_step_and_no_column_off_the_page(browser, analysed_test):
    page = browser.new_page(viewport={"width": 673, "height": 900})  # A4 less its margins
    page.goto((analysed_test[0] / "out/report.html").as_uri())
    page.emulate_media(media="print")
    assert page.locator(".map:visible").count() == len(analysed_test[1].maps)
    assert (
        page.evaluate(
            "Math.max(...[...document.querySelectorAll('table')].map((t) => t.getBoundingClientRect().right))"
        )
        <= 673
    )
    numbers = [int(text.split()[1].rstrip(".")) for text in page.locator(".numbered figcaption").all_inner_texts()]
    assert numbers == list(range(1, len(numbers) + 1)) != []
    page.close()
