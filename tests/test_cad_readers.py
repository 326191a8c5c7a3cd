"""Drawings show in other people's programs, and theirs are read rightly."""

import io
from dataclasses import replace

import ezdxf.recover
import ezjww
import numpy as np
import pytest
import shapely
from other_programs import librecad_view, needs
from scenes import SCALE, plain_map, save, straight_run, two_cracks
from scipy import ndimage

import cracktrace
from cracktrace.crackmap import Damage
from cracktrace.export.dxf import dxf_bytes
from cracktrace.export.jww import jww_bytes
from cracktrace.export.sheet import map_sheet
from cracktrace.inputs.project import read_project
from cracktrace.settings import Settings

SPALL = (320, 20, 480, 120)
WALL = plain_map(
    [
        straight_run((20, 350), (280, 350), 0.3, 1, "flexural", direction="positive"),
        straight_run((20, 300), (280, 300), 1.2, 2, "shear", direction="positive"),
        straight_run((20, 200), (280, 200), 0.5, 3, "flexural", direction="negative"),
    ],
    [Damage(shapely.box(*SPALL))],
)


def part_of(view):
    """Return what cuts a box in millimetres out of a view. The spall, which alone is green, tells the scale."""
    green = ndimage.label((view[..., 1] > 150) & (view[..., [0, 2]].max(axis=2) < 120), np.ones((3, 3)))[0]
    rows, columns = max(ndimage.find_objects(green), key=lambda box: box[1].stop - box[1].start)
    zoom = (columns.stop - columns.start) / (SPALL[2] - SPALL[0])

    def part(left, bottom, right, top):
        x, y = columns.start + zoom * (np.array([left, right]) - SPALL[0]), np.array([top, bottom]) - SPALL[1]
        return view[slice(*(rows.stop - zoom * y).astype(int)), slice(*x.astype(int))]

    return part


def ink(picture):
    return picture.min(axis=2) < 200


@needs("librecad", "Xvfb", "xdotool")
@pytest.mark.parametrize("kind", ["r2010", "r12", "jww"])
def test_librecad_shows_cracks_hatching_values_and_japanese(tmp_path, kind):
    sheet = map_sheet(WALL, Settings(dxf="r12" if kind == "r12" else "r2010"))
    in_black = map_sheet(replace(WALL, runs=[replace(WALL.runs[2], kind="boundary")]), Settings(monochrome=True))
    sheet.lines += [(layer, line - (0, 100)) for layer, line in in_black.lines if layer.name.startswith("CRACK")]
    path = tmp_path / ("map.jww" if kind == "jww" else "map.dxf")
    path.write_bytes(jww_bytes(sheet) if kind == "jww" else dxf_bytes(sheet))
    part = part_of(librecad_view(path))

    flexural, shear = (
        (part(30, y - 3, 270, y + 3) == (0, 0, 255)).all(axis=2).sum(axis=0) for y in (350, 300)
    )  # their thickness in blue
    assert np.median(shear) >= 2 * np.median(flexural) > 0
    negative = part(30, 197, 270, 203).astype(int)
    assert (negative[..., 0] - negative[..., 1] > 100).any(axis=0).mean() > 0.95
    assert 0.5 < (part(30, 97, 270, 103).max(axis=2) < 60).any(axis=0).mean() < 0.85  # dashed
    assert ndimage.label(~ink(part(325, 25, 475, 115)))[1] > 300  # the meshes of cross hatching

    for text in (text for text in sheet.texts if text.layer.name == "WIDTHS" and text.text.startswith("C")):
        x, y = text.at
        letters = ink(part(x, y + 0.3 * text.height, x + 8 * text.height, y + text.height)).any(axis=0)
        assert ndimage.label(letters)[1] >= 5, text.text
    if kind != "jww":  # LibreCAD garbles the Japanese of any JWW file
        first, second = (np.argwhere(ink(part(-25, y - 10, -3, y + 10))) for y in (75, 275))  # ア and イ
        assert len(first) > 30 and abs(len(first) - len(second)) > 0.05 * len(first)  # two boxes would be alike


def test_a_jww_file_is_of_version_3_in_cp932_with_the_eight_plain_pens(tmp_path):
    (tmp_path / "map.jww").write_bytes(content := jww_bytes(map_sheet(WALL, Settings(lang="ja"))))
    document = ezjww.read_document(str(tmp_path / "map.jww"))
    pens = {entity["base"]["pen_color"] for entity in document["entities"]}
    assert (document["header"]["version"], document["diagnostics"]) == (351, []) and "剥落".encode("cp932") in content
    assert {document["header"]["palette"]["pen_colors"][pen] for pen in pens} == {0, 0xD03F1C, 0x281ED8, 0x4B9100}


def test_a_jww_file_holds_more_lines_than_a_short_count_does(tmp_path):
    sheet = map_sheet(WALL, Settings())
    zigzag = np.column_stack([np.linspace(0, 500, 9), np.arange(9) % 2 * 400.0])
    sheet.lines += [(sheet.lines[0][0], zigzag)] * 8200
    (tmp_path / "map.jww").write_bytes(jww_bytes(sheet))
    assert ezjww.read_document(str(tmp_path / "map.jww"))["entity_counts"]["LINE"] > 8 * 8200


def test_texts_can_be_outlines_in_their_own_places(tmp_path):
    sheet = map_sheet(WALL, Settings(text_outlines=True, lang="ja"))
    space = ezdxf.recover.read(io.BytesIO(dxf_bytes(sheet)))[0].modelspace()
    names = [shapely.Polygon(line.get_points("xy")) for line in space.query("LWPOLYLINE[layer=='GRID_LABELS']")]
    left, bottom, right, top = shapely.union_all([name for name in names if name.centroid.y < 150]).bounds
    assert not space.query("TEXT") and -15 < left < right < -5 and 70 < bottom < 73 and 77 < top < 80
    (tmp_path / "map.jww").write_bytes(jww_bytes(sheet))
    assert set(ezjww.read_document(str(tmp_path / "map.jww"))["entity_counts"]) == {"LINE"}


def test_rows_can_be_named_in_latin_letters(tmp_path):
    (tmp_path / "steps.csv").write_text("photo,drift\na.jpg,0")
    (tmp_path / "project.toml").write_text("[grid]\ncolumns = [300, 200]\nrows = [150, 250]\nrow_labels = 'latin'")
    grid = read_project(tmp_path / "project.toml", {}).faces[""].layout.grid
    texts = [text.text for text in map_sheet(replace(WALL, grid=grid), Settings()).texts]
    assert {"A", "B"} <= set(texts) and "".join(texts).isascii()


HEADER = "0|SECTION|2|HEADER|9|$ACADVER|1|{}|0|ENDSEC|"


@pytest.mark.parametrize(
    ("header", "words", "encoding", "written"),
    [
        (HEADER.format("AC1009"), "北側立面図 表示 ①号棟", "cp932", "cp932"),  # as Jw_cad writes it
        ("", "北側立面図", "cp932", "cp932"),
        (HEADER.format("AC1009"), "north", "ascii", "cp932"),
        (HEADER.format("AC1009"), "北側立面図", "utf-8", "cp932"),
        (HEADER.format("AC1024"), "北側立面図", "utf-8", "utf-8"),
        (HEADER.format("AC1009"), "Façade Außenwand", "cp1252", "cp1252"),
    ],
)
def test_an_elevation_that_names_no_code_page_keeps_its_words(tmp_path, header, words, encoding, written):
    entities = f"0|SECTION|2|ENTITIES|0|TEXT|8|{words[:4]}|10|0|20|0|40|20|1|{words}|0|ENDSEC|0|EOF|"
    (tmp_path / "jw.dxf").write_bytes((header + entities).replace("|", "\r\n").encode(encoding))
    (tmp_path / "points.csv").write_text("x_mm,y_mm,drawing_x,drawing_y\n0,0,1000,2000\n240,0,1240,2000")
    files = {"elevation": tmp_path / "jw.dxf", "elevation_points": tmp_path / "points.csv"}
    photo = save(tmp_path / "wall.tif", two_cracks()[:160, :240])
    cracktrace.run_survey(photo, tmp_path / "out", scale=SCALE, lang="ja", jobs=1, **files)
    content = (tmp_path / "out/maps/on_elevation.dxf").read_bytes()
    assert f"\n{words}\r" in content.decode(written) and (written == "cp1252" or b"\\U+" not in content)
    own = ezdxf.recover.read(io.BytesIO(content))[0].modelspace()[0]
    assert (own.dxf.layer, own.dxf.text) == (words[:4], words)
