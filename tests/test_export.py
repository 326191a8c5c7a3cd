import io
import json
import re
import shutil
import subprocess
from itertools import combinations
from pathlib import Path

import ezdxf.recover
import numpy as np
import pytest
import shapely
from fontTools.ttLib import TTFont
from openpyxl import load_workbook
from scenes import cracked_photo, plain_map, rows_of, straight_run

import cracktrace
from cracktrace.crackmap import Damage
from cracktrace.export.dxf import map_dxf
from cracktrace.export.labels import place_labels
from cracktrace.export.style import japanese_font
from cracktrace.export.words import column_heading, say
from cracktrace.notes import TEXTS
from cracktrace.settings import Settings

EXPORT = Path(cracktrace.__file__).parent / "export"
SAMPLE = plain_map(
    [
        straight_run((0, 50), (300, 50), direction="positive"),
        straight_run((0, 0), (300, 400), 1.2, 2, "shear", direction="negative"),
    ],
    [
        Damage(shapely.box(320, 20, 480, 120) - shapely.box(350, 50, 380, 80)),
        Damage(shapely.box(320, 200, 400, 300), "delamination"),
    ],
    name="壁 %%d\\P\n^J",
)


def audited(content):
    drawing, auditor = ezdxf.recover.read(io.BytesIO(content))
    assert (auditor.errors, auditor.fixes) == ([], [])
    return drawing


@pytest.mark.parametrize("version", ["r2010", "r12"])
def test_a_drawing_passes_the_audit_and_names_only_what_it_defines(version):
    drawing = audited(map_dxf(SAMPLE, Settings(dxf=version, monochrome=True)))
    assert {
        "CRACK_FLEXURAL_POSITIVE",
        "CRACK_SHEAR_NEGATIVE",
        "SPALL",
        "DELAMINATION",
        "GRID",
        "OUTLINE",
        "WIDTHS",
    } <= {e.dxf.layer for e in drawing.modelspace()}
    assert drawing.layers.get("CRACK_SHEAR_NEGATIVE").dxf.linetype == "DASHED"
    assert all(layer.dxf.linetype in drawing.linetypes for layer in drawing.layers)
    texts = [entity.dxf.text for entity in drawing.modelspace().query("TEXT")]
    assert {"ア", "C2 1.20"} <= set(texts)
    assert not any(re.search(r"%%|\\|\^\S", text) for text in texts)
    assert version == "r12" or drawing.units == ezdxf.units.MM


def test_r12_is_cp932_with_only_what_jw_cad_knows():
    content = map_dxf(SAMPLE, Settings(dxf="r12"))
    assert "壁" in content.decode("cp932")
    assert {entity.dxftype() for entity in audited(content).modelspace()} == {"POLYLINE", "LINE", "TEXT"}


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="GDAL's ogr2ogr is not installed")
@pytest.mark.parametrize("version", ["r2010", "r12"])
def test_gdal_reads_the_same_lengths(analysed_test, tmp_path, version):
    found = analysed_test[1].maps[3]
    (tmp_path / "map.dxf").write_bytes(map_dxf(found, Settings(dxf=version)))
    subprocess.run(["ogr2ogr", "-f", "GeoJSON", tmp_path / "map.json", tmp_path / "map.dxf"], check=True)
    features = json.loads((tmp_path / "map.json").read_text(encoding="utf-8"))["features"]
    lengths = [
        shapely.geometry.shape(f["geometry"]).length for f in features if f["properties"]["Layer"].startswith("CRACK")
    ]
    assert sum(lengths) == pytest.approx(found.length, abs=0.1)


def test_all_steps_lie_on_layers_and_the_underlay_on_the_face(own_test):
    project, out = own_test
    last = cracktrace.run(project, out, jobs=1, underlay=True).maps[-1]
    lines = [
        e
        for e in audited((out / "maps/all_steps.dxf").read_bytes()).modelspace().query("LWPOLYLINE")
        if re.match("STEP.*TIVE", e.dxf.layer)
    ]
    assert {"STEP01_POSITIVE", "STEP02_NEGATIVE", "STEP03_POSITIVE"} <= {line.dxf.layer for line in lines}
    assert sum(shapely.LineString(line.get_points("xy")).length for line in lines) == pytest.approx(
        last.length, abs=0.1
    )
    (image,) = audited((out / "maps/step03.dxf").read_bytes()).modelspace().query("IMAGE")
    assert (out / "maps" / image.image_def.dxf.filename).is_file()
    assert image.dxf.u_pixel.x * image.dxf.image_size.x == pytest.approx(460, abs=0.5)


def test_labels_never_collide():
    rng = np.random.default_rng(0)
    runs = [straight_run(start := rng.uniform(50, 350, 2), start + 30, crack=number) for number in range(150)]
    boxes = [shapely.box(*label.box) for label in place_labels(plain_map(runs), 5)]
    assert len(boxes) > 120
    assert not any((a & b).area for a, b in combinations(boxes, 2))


def test_a_map_reads_back_as_it_was_written(analysed_test):
    folder, result = analysed_test
    written, read = result.maps[3], cracktrace.read_map(folder / "out/maps/step03.geojson")
    assert (read.step, read.grid, read.units) == (written.step, written.grid, "mm")
    assert read.record["views"][0]["photo"] == (folder / "wall/step03.jpg").resolve()
    for a, b in zip(written.runs, read.runs, strict=True):
        assert np.allclose(a.points, b.points, atol=1e-3) and np.allclose(a.widths, b.widths, atol=1e-4, equal_nan=True)
        assert (a.kind, a.crack, a.direction, a.first_step) == (b.kind, b.crack, b.direction, b.first_step)


def test_names_stay_text_everywhere(tmp_path):
    name = "=1+1 <img src=x onerror=alert(1)> $\\frac$.png"
    cracktrace.analyze(cracked_photo(tmp_path / name), tmp_path / "out", scale=0.5)
    assert "<img src=x" not in (tmp_path / "out/report.html").read_text()
    assert rows_of(tmp_path / "out/tables/cracks.csv")[0]["photo"] == f"'{name}"
    cell = load_workbook(tmp_path / "out/tables.xlsx")["cracks"]["A2"]
    assert (cell.value, cell.data_type) == (name, "s")


def test_a_drift_stays_text_and_a_negative_number_a_number(analysed_test):
    out = analysed_test[0] / "out"
    header, *rows = load_workbook(out / "tables.xlsx")["width_history"].values
    assert ("-1/300", pytest.approx(-1 / 300)) in [(row[1], row[header.index("drift_rad")]) for row in rows]
    assert (out / "tables/width_history.csv").read_bytes().startswith(b"\xef\xbb\xbfphoto,")
    assert "-1/300" in {row["drift"] for row in rows_of(out / "tables/width_history.csv")}


def test_the_report_needs_nothing_else(analysed_test):
    page = (analysed_test[0] / "out/report.html").read_text(encoding="utf-8")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert page.index("Largest width") < page.index('type="range"') < page.index("Method and settings")


@pytest.mark.filterwarnings("error:Glyph")
def test_japanese_output_is_whole_and_csv_names_stay(own_test):
    project, out = own_test
    project.write_text('load = "load.csv"\nreadings = "readings.csv"\n' + project.read_text())
    result = cracktrace.run(project, out, jobs=1, lang="ja")
    assert "せん断" in (out / "report.html").read_text(encoding="utf-8")
    assert "max_width_mm" in rows_of(out / "tables/width_history.csv")[0]
    columns = {column for rows in result.tables.values() for row in rows for column in row} - {
        "x_mm",
        "y_mm",
        "mm_per_px",
    }
    assert [column for column in columns if column_heading(column, "ja").replace("²", "").isascii()] == []


def test_every_phrase_has_its_japanese_and_the_font_has_every_letter():
    sources = "".join(path.read_text(encoding="utf-8") for path in EXPORT.rglob("*") if path.suffix in (".py", ".html"))
    assert [phrase for phrase in re.findall(r'(?:say|\b_)\(\s*"([^"]+)"', sources) if say(phrase, "ja") == phrase] == []
    letters = set(
        (EXPORT / "japanese.toml").read_text(encoding="utf-8") + "".join(texts[1] for texts in TEXTS.values())
    ) - {"\n"}
    assert letters <= set(map(chr, TTFont(japanese_font()).getBestCmap()))
