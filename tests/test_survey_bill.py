"""What a survey bills, and what it says of the rest."""

import io

import cv2
import numpy as np
import openpyxl
import pytest
import shapely
from scenes import SCALE, crack, save, shoot, straight_run

import cracktrace
from cracktrace import polyline
from cracktrace.crackmap import CrackMap, Damage
from cracktrace.export.report import report_bytes
from cracktrace.export.spreadsheets import workbook_bytes
from cracktrace.measure.layout import Layout
from cracktrace.rectify.mapping import by_scale, shift
from cracktrace.settings import Settings
from cracktrace.simulate.paint import stroke
from cracktrace.survey.defects import list_defects
from cracktrace.survey.seams import SEAM, on_seam
from cracktrace.survey.wall import with_region
from cracktrace.tabulate import surveys
from cracktrace.tabulate.analysis import Analysis

PRICES = {"crack_prices_per_m": (10, 100, 1000), "spall_price_per_m2": 50}


def face(narrowest, runs=(), damage=(), name="north"):
    """A photo of one square metre at each corner (x, y) that `narrowest` has a width for."""
    mappings = [by_scale((1000, 1000), 1.0).moved(shift(*corner)) for corner in narrowest]
    views = [
        {"photo": "a.jpg", "window": None, "mapping": mapping.to_json(), "pixel": 1.0, "narrowest": width}
        for mapping, width in zip(mappings, narrowest.values(), strict=True)
    ]
    seen = shapely.union_all([mapping.footprint() for mapping in mappings])
    survey = {"gross": seen.__geo_interface__, "openings": shapely.Polygon().__geo_interface__}
    survey |= {"scale": "laser range", "scale_share": 0.01, "vertical": "gimbal angles", "plane": "parallax"}
    record = {"views": views, "survey": survey}
    return CrackMap(name, "mm", seen.envelope, list(runs), list(damage), photo=name, record=record)


def tabled(*maps, **settings):
    analysis = Analysis("survey", "wall", Settings(**PRICES, **settings), {"": Layout("vertical")}, list(maps))
    analysis.defects = {crack_map.name: list_defects(crack_map) for crack_map in maps}
    names = ("faces", "quantities", "totals", "questioned", "covered")
    return analysis, {name: list(getattr(surveys, name)(analysis)) for name in names}


def bill(tables):
    return {row["band_mm"] or row["item"]: (row["amount"], row["status"]) for row in tables["quantities"]}


def test_a_band_finer_than_the_photos_show_is_never_zero():
    _, tables = tabled(face({(0, 0): 0.6}))
    assert bill(tables) == {
        "under 0.2": (None, "not examined"),
        "0.2 to 1": (None, "partly examined"),
        "from 1": (0, "examined"),
        "unknown": (0, "examined"),
        "spall": (0, "examined"),
        "delamination": (None, "not examined"),
    }
    assert [row["cost"] for row in tables["quantities"]] == [None, None, 0, None, 0, None]
    (totals,) = tables["totals"]
    columns = ("width_under_0.2_mm", "width_0.2_to_1_mm", "width_from_1_mm", "spall_mm2", "delamination_mm2")
    assert [totals[column] for column in columns] == [None, None, 0, 0, None]
    assert totals["doubt"] == tables["faces"][0]["doubt"] == "lower bound"


def test_what_was_found_or_drawn_is_billed_though_more_may_be_there():
    drawn = Damage(shapely.box(0, 0, 200, 100), "delamination", corrected=True)
    _, tables = tabled(face({(0, 0): 0.05, (1000, 0): 0.5}, [straight_run((0, 500), (400, 500), 0.3)], [drawn]))
    assert [bill(tables)[item] for item in ("0.2 to 1", "delamination")] == [
        (0.4, "partly examined"),
        (0.02, "partly examined"),
    ]
    assert [row["examined_share"] for row in tables["quantities"]] == [0.5, 0.5, 1, 1, 1, None]
    assert tabled(face({(0, 0): 0.05}))[1]["faces"][0]["doubt"] == ""


@pytest.mark.parametrize(
    ("lang", "words"), [("en", ("not examined", "none found", "lower bound")), ("ja", ("未調査", "検出なし", "下限値"))]
)
def test_the_report_and_the_workbook_say_what_was_not_examined(lang, words):
    analysis, tables = tabled(face({(0, 0): 5.0}), lang=lang)
    page = report_bytes(analysis, tables, {}, lambda _: None).decode()
    assert all(word in page for word in words) and "0.00 m<" not in page
    book = workbook_bytes({"quantities": tables["quantities"]}, analysis.settings)
    rows = list(openpyxl.load_workbook(io.BytesIO(book)).worksheets[-1].values)[1:]
    assert [row[4] for row in rows if words[0] in row] == [None] * 3


def test_shares_are_of_the_wall():
    def shares(crack_map):
        return [row["share"] for row in tabled(crack_map)[1]["covered"]]

    corner = face({(0, 0): 0.15, (1000, 0): 0.15, (0, 1000): 0.25})
    assert shares(corner) == pytest.approx([0, 2 / 3, 1, 1], abs=0.002)
    assert shares(with_region(corner, "exclude", shapely.box(0, 1000, 1000, 2000))) == pytest.approx([0, 1, 1, 1], 0.01)
    assert shares(with_region(corner, "wall", shapely.box(0, 0, 4000, 1000))) == pytest.approx([0, 0.5, 0.5, 0.5], 0.01)
    ring = face({(x, y): 0.05 for x in (0, 1000, 2000) for y in (0, 1000, 2000) if (x, y) != (1000, 1000)})
    assert shares(ring) == pytest.approx([8 / 9] * 4, abs=0.002)


@pytest.mark.parametrize("checked", [False, True])
def test_a_questioned_crack_is_listed_apart_until_it_is_checked(checked):
    runs = [straight_run((0, 100), (300, 100), 2), straight_run((0, 500), (700, 500), 18, 2, checked=checked)]
    analysis, tables = tabled(face({(0, 0): 0.05}, runs))
    (row,), metres = tables["faces"], 1.0 if checked else 0.3
    assert (bill(tables)["from 1"][0], row["length_m"], row["cost"]) == (metres, metres, 1000 * metres)
    assert row["questioned_m"] == pytest.approx(1 - metres) and tables["totals"][0]["length_mm"] == 1000
    assert [(row["number"], row["length_mm"]) for row in tables["questioned"]] == [("C2", 700)] * (not checked)
    page = report_bytes(analysis, tables, {}, lambda _: None).decode()
    assert ("not billed until checked" in page) != checked and f"<b>{metres:.2f} " in page


def brighter_below(picture, line_px, gain):
    """Change the exposure under a line that runs from the picture's left to its right."""
    corners = np.vstack([line_px, [picture.shape[1::-1], (0, picture.shape[0])]])
    below = cv2.fillPoly(np.zeros(picture.shape[:2], np.uint8), [corners.round().astype(np.int32)], 1) > 0
    picture[below] *= gain
    return picture


def seam_across(seed, y, width):
    rng = np.random.default_rng(seed)
    x = np.r_[0, np.sort(rng.uniform(0, width, 7)), width - 1]
    return polyline.resample(np.column_stack([x, y + rng.uniform(-22, 22, len(x))]), 2.0)


@pytest.mark.parametrize("seed", range(4))
def test_a_seam_needs_both_straight_legs_and_a_step_in_exposure(seed):
    wall = shoot([], size_px=(600, 200), seed=seed)[..., 1].astype(np.float32)
    legs, winding = seam_across(seed, 100, 600), 2 * crack((0, 50), 0, 300, 0, seed).points
    assert on_seam(brighter_below(wall.copy(), legs, 1.05), legs).all()
    assert not on_seam(wall, legs).any()
    assert not on_seam(brighter_below(wall.copy(), winding, 1.05), winding).any()
    both = np.vstack([legs[:150], legs[150] + winding[:140] - winding[0]])
    found = on_seam(brighter_below(wall.copy(), legs, 1.05), both)
    assert found[:140].all() and not found[200:].any()


def test_an_orthophotos_seams_are_not_billed(tmp_path):
    picture = shoot([crack((130, 20), 80, 200, 0.5, seed=3)], size_px=(640, 480), seed=5).astype(np.float32)
    for seed, y, gain in ((11, 140, 0.94), (12, 330, 1.08)):
        seam = seam_across(seed, y, 640)
        stroke(picture.shape, seam, 1.0).tint(brighter_below(picture, seam, gain), 0.6)
    (tmp_path / "o.pgw").write_text(f"{SCALE}\n0\n0\n-{SCALE}\n0\n240\n")
    result = cracktrace.run_survey(save(tmp_path / "o.png", picture.astype(np.uint8)), tmp_path / "out", jobs=1)
    assert result.tables["faces"][0]["length_m"] == pytest.approx(0.2, rel=0.06)
    assert any(item.reason == SEAM for item in result.maps[0].left_out)
    assert any("seams" in warning for warning in result.warnings)
