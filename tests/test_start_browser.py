"""The start page in real headless Chromium."""

import json
import shutil
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
from pages import ON_SCREEN, click, reviewing, shown
from scenes import SMALL, rows_of
from typer.testing import CliRunner

import cracktrace
from cracktrace.cli.commands import app
from cracktrace.inputs.project import read_project

SAMPLE = Path(__file__).parents[1] / "sample_images"
PASTE = """(field, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text", text);
  field.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
}"""


def corners_of(page, truth, columns):
    """The true corners of a simulated step's grid, as points of the page's view."""
    crossings = np.array(json.loads(truth.read_text())["grid_px"]).reshape(-1, columns + 1, 2)
    rows = page.evaluate(f"async () => (await (await fetch('/api/start/photo?own={truth.stem}.jpg')).json())[1]")
    return crossings[[0, 0, -1, -1], [0, -1, -1, 0]] * [1, -1] + [0, rows]


def saved(page):
    page.click("#save")
    page.wait_for_selector("#saved:text-matches('^Saved')")


def refused(page, words):
    page.click("#save")
    page.wait_for_selector(f"#message:has-text('{words}')")


def test_the_sample_set_up_by_clicks_gives_the_widths_and_classes_of_the_command_line(browser, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "photos", ignore=shutil.ignore_patterns("*.toml", "*.csv", "truth"))
    with reviewing(browser, folder) as page:
        shown(page, "step00.jpg")
        click(page, *corners_of(page, SAMPLE / "truth/step00.json", 4))
        page.wait_for_selector('body[data-grid="4x3"]')
        page.fill("#cell-height", "210")
        page.fill("#columns", "180, 297*2, 166")
        page.locator("[name=drift]").first.evaluate(PASTE, (SAMPLE / "steps.csv").read_text().replace(",", "\t"))
        page.click("#run")
        page.wait_for_selector("#maps", timeout=900_000)
    assert CliRunner().invoke(app, ["run", str(SAMPLE), "-o", str(tmp_path / "command")]).exit_code == 0

    def figures(results):
        classes = rows_of(results / "tables/damage_class.csv")
        history = [row for row in rows_of(results / "tables/width_history.csv") if row["area"] == "all"]
        widths = {(row["photo"], row["kind"]): float(row["max_width_mm"] or "nan") for row in history}
        return [row["damage_class"] for row in classes], widths

    (classes, widths), (right_classes, right_widths) = figures(folder / "results"), figures(tmp_path / "command")
    assert classes == right_classes == ["II"] and len(right_widths) >= 14
    assert widths == pytest.approx(right_widths, abs=0.005, nan_ok=True)


def test_input_is_questioned_kept_across_languages_and_can_be_changed_after_saving(browser, analysed_test, tmp_path):
    source, folder = analysed_test[0] / "wall", tmp_path / "photos"
    folder.mkdir()
    for number in range(3):
        shutil.copy(source / f"step0{number}.jpg", folder)
    with reviewing(browser, folder) as page:
        shown(page, "step00.jpg")
        corners = corners_of(page, source / "truth/step00.json", 3)
        page.click("#way-corners")
        click(page, *corners)
        page.fill("#face-width", "320")
        page.fill("#face-height", "0.46 m")
        page.locator("[name=drift]").first.evaluate(PASTE, "変形角 (%)\t加力方向\n0\t\n\t\n0.25\t負\n")
        page.wait_for_selector("[name=direction]")
        for lang in ("ja", "en"):
            page.click("#language")
            page.wait_for_selector(f'html[lang="{lang}"] body[data-shown]')
        refused(page, "do not agree with the photo")
        page.fill("#face-width", "460")
        page.fill("#face-height", "320")
        refused(page, "step01.jpg has no drift")
        page.locator("[name=drift]").nth(1).fill("1/400")
        saved(page)
        project = read_project(folder, {})
        assert [stage.step.drift for stage in project.stages] == ["0", "1/400", "-1/400"]
        assert project.spec.size == (460, 320)

        page.click("#way-grid")
        page.wait_for_selector('body[data-grid="3x2"]')
        page.fill("#columns", "150, 200, 110")
        page.fill("#rows", "140, 180")
        saved(page)
        before = np.array([pin.pixel for pin in read_project(folder, {}).spec.grid.hint])
        page.reload()
        page.wait_for_selector('body[data-grid="3x2"][data-shown]')
        x, y = page.evaluate(ON_SCREEN, corners[0].tolist())
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + 7, y, steps=3)
        page.mouse.up()
        saved(page)
        moves = np.abs([pin.pixel for pin in read_project(folder, {}).spec.grid.hint] - before).max(axis=1)
        assert np.sort(moves)[:3].max() == 0 < 4 < moves.max()

        page.locator("#steps .moves button").nth(1).click()
        shown(page, "step01.jpg")
        refused(page, "step00.jpg, which is left out")
        assert page.locator(".handle").count() == 0
        page.click("#way-scale")
        click(page, (100, 100), (900, 100))
        page.fill("#known-length", "1,200")
        saved(page)
        assert (spec := read_project(folder, {}).spec).scale == pytest.approx(1.5, rel=0.005) and not spec.grid

        sizes = {
            "1,200": [1200],
            "100mm*19": [100] * 19,
            "2 x 15cm、１８０": [150, 150, 180],
            "50,100,100": [50, 100, 100],
            "1,200*2,300, 12,000": [1200, 1200, 300, 12000],
            "100*0": None,
            "100 ft": None,
        }
        read = "async (texts) => texts.map((await import('/static/start-sizes.js')).parseSizes)"
        assert page.evaluate(read, list(sizes)) == list(sizes.values())

        (folder / "project.toml").write_text("axis = [")
        page.reload()
        page.wait_for_selector("#message:has-text('not valid TOML')")


def test_an_error_while_the_review_page_loads_is_shown(browser, own_test):
    (own_test[1] / "corrections.json").write_text("{")
    with reviewing(browser, own_test[1]) as page:
        page.wait_for_selector("#message:has-text('not valid JSON')")


def test_from_bare_photos_to_a_corrected_drawing_without_touching_a_file(browser, own_test, analysed_test, tmp_path):
    source, folder = own_test[0].parent, tmp_path / "photos"
    folder.mkdir()
    for number in (0, 1):
        shutil.copy(source / f"step0{number}.jpg", folder)
    with reviewing(browser, folder) as page:
        shown(page, "step00.jpg")
        corners = corners_of(page, source / "truth/step00.json", 3)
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
        assert "step02.jpg was given the drift -1/300" in page.inner_text("#assigned")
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
