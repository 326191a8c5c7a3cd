import io
import json
import re
import shutil
import subprocess
import zipfile
from collections import Counter
from dataclasses import replace
from itertools import combinations

import ezdxf.recover
import ezjww
import numpy as np
import pytest
import shapely
from openpyxl import load_workbook
from scenes import cracked_photo, plain_map, rows_of, straight_run

import cracktrace
from cracktrace.crackmap import Damage, Step
from cracktrace.export.cells import shown_tables
from cracktrace.export.dxf import dxf_bytes
from cracktrace.export.jww import jww_bytes
from cracktrace.export.labels import place_labels
from cracktrace.export.plotting import DriftTicks
from cracktrace.export.sheet import map_sheet, steps_sheet
from cracktrace.inputs.drift import spell_drift
from cracktrace.language import column_heading
from cracktrace.settings import Settings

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
    drawing = audited(dxf_bytes(map_sheet(SAMPLE, Settings(dxf=version, monochrome=True))))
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
    content = dxf_bytes(map_sheet(SAMPLE, Settings(dxf="r12")))
    assert "壁" in content.decode("cp932")
    assert {entity.dxftype() for entity in audited(content).modelspace()} == {"POLYLINE", "LINE", "TEXT"}


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="GDAL's ogr2ogr is not installed")
@pytest.mark.parametrize("version", ["r2010", "r12"])
def test_gdal_reads_the_same_lengths(analysed_test, tmp_path, version):
    found = analysed_test[1].maps[3]
    (tmp_path / "map.dxf").write_bytes(dxf_bytes(map_sheet(found, Settings(dxf=version))))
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
    book = load_workbook(out / "tables.xlsx")
    assert {"ピーク時", "せん断"} <= {cell for row in book["ひび割れ幅推移"].values for cell in row}
    columns = {column for rows in result.tables.values() for row in rows for column in row} - {
        "x_mm",
        "y_mm",
        "mm_per_px",
    }
    assert [column for column in columns if column_heading(column, "ja").replace("²", "").isascii()] == []


@pytest.mark.parametrize("version", ["r2010", "r12"])
def test_kinds_look_different_and_the_frame_has_hatches_and_dimensions(version):
    runs = [replace(run, direction="positive") for run in SAMPLE.runs]
    drawing = audited(dxf_bytes(map_sheet(replace(SAMPLE, runs=runs), Settings(dxf=version))))
    assert [f"STYLE_{kind}_POSITIVE" in drawing.layers for kind in ("FLEXURAL", "SHEAR")] == [False, True]
    if version == "r2010":  # R12 has no line weights
        flexural, shear = (drawing.layers.get(f"CRACK_{kind}_POSITIVE").dxf for kind in ("FLEXURAL", "SHEAR"))
        assert flexural.lineweight < shear.lineweight
    assert {"LEGEND_SPALL", "LEGEND_DELAMINATION"} <= {entity.dxf.layer for entity in drawing.modelspace()}
    sizes = [text.dxf.text for text in drawing.modelspace().query("TEXT[layer=='GRID_DIMENSIONS']")]
    assert sizes == ["300", "200", "150", "250"]


def test_a_shut_crack_is_labelled_in_japanese():
    sheet = map_sheet(plain_map([straight_run((0, 50), (300, 50), 0.0)]), Settings(lang="ja"))
    assert "C1 閉じ" in [text.text for text in sheet.texts]


def jww_lines(path):
    """The length of the lines on each named layer, in true millimetres, and the texts."""
    document, lengths = ezjww.read_document(str(path)), Counter()
    for entity in (entity for entity in document["entities"] if entity["type"] == "LINE"):
        group = document["header"]["layer_groups"][entity["base"]["layer_group"]]
        run, rise = entity["end_x"] - entity["start_x"], entity["end_y"] - entity["start_y"]
        lengths[group["name"], group["layers"][entity["base"]["layer"]]["name"]] += group["scale"] * np.hypot(run, rise)
    return lengths, {entity["content"] for entity in document["entities"] if entity["type"] == "TEXT"}


def test_a_jww_file_reads_back_at_true_size(tmp_path):
    (tmp_path / "map.jww").write_bytes(jww_bytes(map_sheet(SAMPLE, Settings(lang="ja"))))
    lengths, texts = jww_lines(tmp_path / "map.jww")
    assert lengths["CRACKS", "FLEXURAL_POSITIVE"] == pytest.approx(300)
    assert lengths["CRACKS", "SHEAR_NEGATIVE"] == pytest.approx(500)
    assert {"ア", "C2 1.20", "剥落"} <= texts


def test_forty_steps_fit_jw_cads_groups_and_are_named(tmp_path):
    runs = [straight_run((0, 9 * n), (100, 9 * n), crack=n + 1, first_step=n, direction="positive") for n in range(40)]
    maps = [plain_map(runs[: n + 1], step=Step(n, "1/400", 0.0025, 1, "peak", "positive")) for n in range(40)]
    (tmp_path / "all.jww").write_bytes(jww_bytes(steps_sheet(maps, Settings(), "wall")))
    lengths, texts = jww_lines(tmp_path / "all.jww")
    assert [lengths["STEPS", f"STEP{n:02}"] for n in range(40)] == pytest.approx([100] * 40)
    assert {"STEP39: R = 1/400, cycle 1, peak", "39", "C1 0.30"} <= texts


def test_the_workbook_opens_on_the_laboratorys_form_with_native_charts(analysed_test):
    folder, result = analysed_test
    book = load_workbook(folder / "out/tables.xlsx")
    _, _, areas, kinds, *steps = book.active.values
    assert [row[1] for row in steps] == ["0", "1/300", "-1/300", "1/100", "1/100"]
    for row in (row for row in result.tables["width_history"] if row["reading"] and row["area"] != "all"):
        entry = steps[row["step"]][kinds.index(row["kind"], areas.index(row["area"]))]
        assert entry == (row["reading"] if row["reading"] == "closed" else float(row["reading"]))
    with zipfile.ZipFile(folder / "out/tables.xlsx") as packed:
        assert b"scatterChart" in packed.read("xl/charts/chart1.xml")


def test_a_reports_table_has_even_decimals_one_spelling_of_drift_and_fits_the_page():
    rows = [{"drift": "1/400", "max_width_mm": 0.5, "ultimate_drift": -0.02}, {"drift": "0", "max_width_mm": 0.125}]
    (part,) = shown_tables(rows, "en")["parts"]
    assert [[text for text, _ in row] for row in part["rows"]] == [["1/400", "0.500", "-1/50"], ["0", "0.125", ""]]
    parts = shown_tables([{"step": 1} | {f"column{n}_mm": 1000.5 for n in range(30)}], "en")["parts"]
    assert len(parts) == 3 and all(part["headings"][0][0] == "Step" for part in parts)


@pytest.mark.parametrize(
    ("low", "high"), [(0.002, 0.0105), (-0.022, 0.022), (-0.0001, 0.0013), (0, 0.07), (0.0047, 0.0053)]
)
def test_drift_is_marked_at_whole_fractions_that_keep_apart(low, high):
    ticks = DriftTicks(5).tick_values(low, high)
    assert ticks and not any("." in spell_drift(tick) for tick in ticks)
    assert low <= ticks[0] and ticks[-1] <= high and (np.diff(ticks) > (high - low) / 8).all()
