"""The review page in real headless Chromium."""

import json
import re

import ezdxf
import numpy as np
import pytest
import shapely
from pages import ON_SCREEN, answer, click, playwright, reviewing, shown
from scenes import SCALE, TWO_CRACKS, cracked_photo, rows_of, true_cracks

import cracktrace


def show_whole_wall(page):
    page.evaluate("async () => void (await import('/static/view.js')).leaflet.setView([160, 230], 0, {animate: false})")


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
        page.keyboard.down("Shift")
        click(page, crack[5])
        page.keyboard.up("Shift")
        click(page, crack[105])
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
        count = page.locator(".handle").count()
        click(page, spall.polygon.exterior.coords[len(spall.polygon.exterior.coords) // 32])
        playwright.expect(page.locator(".handle")).to_have_count(count + 1)
        leftmost = min((handle.bounding_box() for handle in page.locator(".handle").all()), key=lambda box: box["x"])
        page.mouse.move(leftmost["x"] + 6, leftmost["y"] + 6)
        page.mouse.down()
        page.mouse.move(leftmost["x"] - 90, leftmost["y"], steps=5)
        page.mouse.up()
        page.keyboard.press("Enter")
        shown(page, "step04/1")
    (reshaped,) = cracktrace.run(*own_test, jobs=1).maps[4].damage
    assert reshaped.corrected and reshaped.polygon.bounds[0] < spall.polygon.bounds[0] - 25
    moved = shapely.distance(reshaped.polygon.exterior, shapely.points(spall.polygon.exterior.coords)) > 0.01
    assert moved.mean() < 2 / 15  # the detail beyond the handle's two neighbours is kept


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


def test_checking_empties_the_list_in_japanese_and_nothing_covers_the_photo(browser, own_test):
    with reviewing(browser, own_test[1], "ja") as page:
        shown(page, "step04/0")
        count = int(page.inner_text("#doubts-count").strip("()"))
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
        answer(page, 0.3)
        shown(page, f"step04/{count + 2}")
        page.keyboard.press("p")
        x, y = photo["x"] + photo["width"] / 2, photo["y"] + photo["height"] / 2
        for right, down in ((0, 0), (40, 0), (40, 40)):
            page.mouse.click(x + right, y + down)
        page.keyboard.press("Enter")
        shown(page, f"step04/{count + 3}")
        show_whole_wall(page)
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
            "Shift",
            "Simulated",
            "simulated",
        }


def drag(page, *points):
    places = [page.evaluate(ON_SCREEN, list(map(float, point))) for point in points]
    page.mouse.move(*places[0])
    page.mouse.down()
    for place in places[1:]:
        page.mouse.move(*place, steps=3)
    page.mouse.up()


def stored_edits(results):
    return json.loads((results / "corrections.json").read_text())["edits"]


def test_keys_pressed_during_a_save_all_count(browser, own_test):
    held = []
    with reviewing(browser, own_test[1]) as page:
        shown(page, "step04/0")
        names = page.locator("#doubts .entry span:first-child").all_inner_texts()
        page.route("**/api/edit", lambda route: held.append(route), times=1)
        for key in ("c", "c", "Backspace", "c", "Control+z"):
            page.keyboard.press(key)
        page.wait_for_selector("#saving:visible")
        while not held:
            page.wait_for_timeout(20)
        held[0].continue_()
        page.wait_for_selector('body[data-waiting="0"]')
        said = page.locator("#edits .entry span:first-child").all_inner_texts()
        assert said == [f"Deleted {names[1]}", f"Checked {names[0]}"] and page.is_hidden("#saving")


def test_lassos_delete_and_take_back_and_one_click_adds_what_the_preview_shows(browser, photo, tmp_path):
    found = cracktrace.analyze(photo, out := tmp_path / "out", scale=SCALE).maps[0]
    told = {"verdict": "wire", "confidence": 0.5}
    left_out = [
        {
            "geometry": {"type": "LineString", "coordinates": [[150, y], [220, y]]},
            "properties": told | {"reason": reason},
        }
        for y, reason in ((100, "it looks ruled"), (120, "it looks ruled"), (140, "it barely shows"))
    ]
    (out / "left-out/wall.geojson").write_text(json.dumps({"features": left_out}))
    around = (-3, -3), (243, -3), (243, 179), (-3, 179)
    with reviewing(browser, out) as page:
        shown(page, "wall/0")
        number = page.locator(".number", has_text="C1").bounding_box()
        line = shapely.LineString([page.evaluate(ON_SCREEN, point.tolist()) for point in TWO_CRACKS[0].points[::4]])
        assert line.distance(shapely.Point(number["x"] + number["width"] / 2, number["y"] + number["height"] / 2)) < 5
        page.keyboard.press("x")
        drag(page, *around)
        shown(page, "wall/2")
        page.keyboard.press("a")
        page.mouse.move(*page.evaluate(ON_SCREEN, TWO_CRACKS[0].points[90].tolist()))
        page.wait_for_selector('body[data-preview="true"]')
        click(page, TWO_CRACKS[0].points[90])
        shown(page, "wall/3")
        page.select_option("#reason", "it looks ruled")
        page.keyboard.press("t")
        drag(page, *around)
        shown(page, "wall/5")
        assert page.locator("#left-outs li").all_inner_texts()[0].startswith("it barely shows")
        with page.expect_download() as download:
            page.click("#download summary")
            page.click("#download-map-dxf")
        drawing = ezdxf.readfile(download.value.path()).modelspace().query("LWPOLYLINE")
    length = sum(shapely.LineString(x.get_points("xy")).length for x in drawing if x.dxf.layer.startswith("CRACK"))
    assert length == pytest.approx(sum(run.length for run in found.cracks()[1]) + 140, abs=10)


def test_a_wild_reading_is_questioned_and_saved_to_the_step_where_it_was_begun(browser, own_test, analysed_test):
    run = max(analysed_test[1].maps[4].runs, key=lambda run: run.max_width or 0)
    with reviewing(browser, own_test[1]) as page:
        shown(page, "step04/0")
        page.keyboard.press("r")
        click(page, run.points[np.nanargmax(run.widths)])
        answer(page, 45)
        assert "45 mm is far from" in page.inner_text("#prompt")
        page.select_option("#maps", "step01")
        shown(page, "step01/0")
        answer(page, 0.45)
        shown(page, "step01/1")
    assert [(edit["map"], edit["value"]) for edit in stored_edits(own_test[1])] == [("step04", 0.45)]


def test_backspace_in_drawing_deletes_no_crack_and_an_outline_stays_in_its_step(browser, own_test):
    with reviewing(browser, own_test[1]) as page:
        shown(page, "step04/0")
        for key in ("c", "p", "Backspace"):
            page.keyboard.press(key)
        page.wait_for_selector('body[data-waiting="0"]')
        show_whole_wall(page)
        click(page, (200, 10), (260, 10), (300, 90))
        page.keyboard.press("Backspace")
        click(page, (260, 40))
        page.keyboard.press("ArrowLeft")
        page.keyboard.press("Enter")
        shown(page, "step03/1")
    assert [(edit["action"], edit["map"], len(edit["lines"][0])) for edit in stored_edits(own_test[1])] == [
        ("draw_area", "step04", 3)
    ]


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
