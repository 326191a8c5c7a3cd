"""The start page in real headless Chromium."""

import json
import shutil

import ezdxf
import numpy as np
import pytest
import shapely
from pages import click, reviewing, shown
from scenes import SMALL, rows_of

import cracktrace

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
