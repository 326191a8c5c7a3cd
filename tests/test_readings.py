"""Hand readings are read as laboratories record them, and reach the history, the form and the damage class."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook

import cracktrace
from cracktrace.crackmap import CrackMap, Grid, Run, Step
from cracktrace.errors import InputError
from cracktrace.export.spreadsheets import workbook_bytes
from cracktrace.inputs.project import read_project
from cracktrace.inputs.readings import Reading
from cracktrace.measure.layout import Layout
from cracktrace.settings import Settings
from cracktrace.tabulate.analysis import Analysis, Gap
from cracktrace.tabulate.catalogue import build_tables
from cracktrace.tabulate.headlines import headlines
from cracktrace.tabulate.histories import hand_and_photo, width_series
from cracktrace.tabulate.widths import stored_reading

STEPS = "photo,drift,cycle,phase\na.jpg,0,,\nb.jpg,1/400,1,peak\nc.jpg,-1/200,2,unloaded"
GRID = "[grid]\ncolumns = [100, 100]\nrows = [100]\n"
LAYOUT = Layout(grid=Grid((100, 100), (100,)))
UNLOADED = Step(0, "1/100", 0.01, 1, "unloaded", "positive")


def project(folder, readings, steps=STEPS, more=""):
    """`readings` is the text of a CSV file, or the bytes of a workbook."""
    name = "readings.xlsx" if isinstance(readings, bytes) else "readings.csv"
    (folder / name).write_bytes(readings if isinstance(readings, bytes) else readings.encode())
    (folder / "steps.csv").write_text(steps, encoding="utf-8")
    (folder / "project.toml").write_text(f'readings = "{name}"\n{GRID}{more}', encoding="utf-8")
    return read_project(folder / "project.toml", {})


def read(found):
    return [(r.stage.step.index, r.area, r.kind, r.width_mm, r.under_mm) for r in found.readings]


def course(found):
    return [(s.step.index, s.step.drift, s.step.cycle, s.step.phase, len(s.shots)) for s in found.stages]


@pytest.mark.parametrize(
    ("texts", "width", "under"),
    [
        (["0.2", "0.20mm", "０．２㎜", "0.02 cm", "200μm", "0.20*"], 0.2, None),
        (["0.00", "<0.05", "＜0.05 mm", "0.05未満", "0.05mm以下"], 0, 0.05),
        (["<0.1"], 0, 0.1),
        (["closed", "閉じ"], 0, None),
    ],
)
def test_a_width_is_read_as_it_is_typed(tmp_path, texts, width, under):
    found = project(tmp_path, "\n".join(["step,cell,width_mm", *(f"1,ア-1,{text}" for text in texts)]))
    assert read(found) == [(1, "ア-1", None, pytest.approx(width), under)] * len(texts)


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ("step,cell,width_mm\n1,ア-1,>3.5", "row 2: width must be a number"),
        ("step,cell,width_mm\n1,ア-1,<2", "row 2: a width of 2 mm"),
        ("step,cell,width_mm\n7,ア-1,0.1", "row 2: it fits 0"),
        ("drift,cell,width_mm\n-1/200,ア-1,0.1", "row 2: it fits 0"),  # only its unloaded step is known
        ("drift,ア-1\n1/400,wide", "row 2: width must be a number"),
        ("Largest width (px)\ndrift,ア-1\n1/400,2", "the unit 'px'"),
        ("drift,Z-9\n1/400,0.1", "neither a list"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, table, reason):
    with pytest.raises(InputError, match=reason):
        project(tmp_path, table)


def test_a_form_with_merged_cells_adds_its_steps_in_its_order(tmp_path):
    rows = [
        ["試験体 W1 ひび割れ幅 (mm)"],
        [None, None, None, "ア-1", None, "ア2", None, "備考"],
        ["ステップ", "変形角", "状態", "曲げ", "せん断", "曲げ", "せん断"],
        [11, "1/400", "ピーク", 0.1, "-", None, "<0.05", "初ひび割れ"],
        [12, None, "除荷", "閉じ"],
        [13, "-1/200", "ピーク"],
        [14, None, "除荷", None, 0.15],
        [15, "-1/200", "ピーク", None, None, 0.6],
        [16, None, "除荷", None, "0.2mm"],
        [17, "1/800", "ピーク", 0.3],
        ["最大", None, None, 0.3],
        ["記録は3名で行った"],
    ]
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "form.xlsx")
    found = project(tmp_path, (tmp_path / "form.xlsx").read_bytes())
    assert course(found)[1:] == [
        (1, "1/400", 1, "peak", 1),
        (2, "1/400", 1, "unloaded", 0),
        (3, "-1/200", 1, "unloaded", 0),
        (4, "-1/200", 2, "peak", 0),
        (5, "-1/200", 2, "unloaded", 1),
        (6, "1/800", 1, "peak", 0),
    ]
    assert read(found) == [
        (1, "ア-1", "flexural", 0.1, None),
        (1, "ア-2", "shear", 0, 0.05),
        (2, "ア-1", "flexural", 0, None),
        (3, "ア-1", "shear", 0.15, None),
        (4, "ア-2", "flexural", 0.6, None),
        (5, "ア-1", "shear", 0.2, None),
        (6, "ア-1", "flexural", 0.3, None),
    ]
    assert [note.code for note in found.notes] == ["columns_unused", "rows_summary", "steps_added"]
    assert "備考" in str(found.notes[0])


@pytest.mark.parametrize(
    "form",
    [
        "drift,cycle,phase,ア-1 shear (mm),ア-2 (shear)\n0.25%,1,peak,0.3,\n-1/200,2,unloaded,,0.1",
        "drift;cycle;ア-1;ア-2\n;;shear;shear\n;;peak;unloaded\n1/400;1;0,3\n-1/200;2;;0,1",
        "drift,phase,kind,ア-1,ア-2\n1/400,peak,flexural\n,,shear,0.3\n-1/200②,unloaded,flexural\n,,shear,,0.1",
        "shear\nphoto,ア-1\nb.jpg,0.3\n\nphoto,ア-2\nc.jpg,0.1",
        "shear\ndrift,phase,ア-1,,ア-2,\n,,正,負,正,負\n±1/400,peak,0.3\n±1/200②,unloaded,,,,0.1",
        "width (cm)\ndrift,cycle,phase,ア-1/せん断,ア-2/せん断\n1/400,1,peak,0.03\n-1/200,2,peak\n0,,unloaded,,0.01",
    ],
)
def test_forms_of_other_layouts_say_the_same(tmp_path, form):
    assert read(project(tmp_path, form)) == [(1, "ア-1", "shear", 0.3, None), (2, "ア-2", "shear", 0.1, None)]


PROGRAMME = [
    (f"{sign}1/{level}", cycle, phase)
    for level in (400, 200)
    for cycle in (1, 2)
    for sign in ("", "-")
    for phase in ("peak", "unloaded")
]


@settings(max_examples=20)
@given(st.permutations(range(16)), st.sets(st.integers(1, 15)), st.booleans())
def test_whichever_steps_have_photos_the_readings_give_the_whole_programme(tmp_path_factory, order, shot, is_form):
    lines = [",".join(map(str, step)) for step in PROGRAMME]
    steps = ["photo,drift,cycle,phase", *(f"{n}.jpg,{lines[n]}" for n in sorted({0, *shot}))]
    form = ["drift,cycle,phase,ア-1", *(f"{lines[n]},{n + 1}" for n in range(16))]
    listed = ["drift,cycle,phase,cell,width_mm", *(f"{lines[n]},ア-1,{n + 1}" for n in order)]
    found = project(tmp_path_factory.mktemp("steps"), "\n".join(form if is_form else listed), "\n".join(steps))
    assert [step[1:4] for step in course(found)] == PROGRAMME
    assert [reading.stage.step.index + 1 for reading in found.readings] == [r.width_mm for r in found.readings]


def crack(left, width, number=1, unknown=0.0, kind="flexural", **more):
    """A level crack in the cell that starts at `left`, of which a share is under ink."""
    points = np.column_stack([np.linspace(left + 10, left + 90, 41), np.full(41, 20.0 * number)])
    widths = np.where(np.arange(41) < unknown * 41, np.nan, width)
    return Run(
        points, widths, 0.1 * widths, number, kind, why_unknown=np.where(np.isnan(widths), "under ink", ""), **more
    )


def analysed(runs, readings, hand_first=False, found=None, face="", gaps=()):
    stored = [stored_reading(reading, LAYOUT) for reading in readings]
    record = {"readings": stored, "settings": {"hand_first": hand_first}, "views": []}
    one = CrackMap(
        "a", "mm", shapely.box(0, 0, 200, 100), runs, [], LAYOUT.grid, "a.jpg", face, UNLOADED, record=record
    )
    before = {"a": replace(one, runs=found)} if found else {}
    return Analysis("test", "", Settings(), {face: LAYOUT}, [one], before, gaps=list(gaps))


def in_cell(width, cell="ア-1", kind="flexural", under=None):
    return Reading(None, None, width, cell, kind, under)


def widths(analysis, kind="flexural"):
    rows = [row for row in build_tables(analysis)["width_history"] if row["kind"] == kind]
    return {row["area"]: (row["max_width_mm"], row["photo_width_mm"], row["hand_width_mm"]) for row in rows}


@pytest.mark.parametrize(
    ("runs", "hand_first", "expected"),
    [
        ([crack(0, 0.3)], False, (0.3, 0.3, 0.5)),
        ([crack(0, 0.3, unknown=0.1)], False, (0.3, 0.3, 0.5)),
        ([crack(0, 0.3, unknown=0.5, upper_bounds=np.full(41, 0.1))], False, (0.3, 0.3, 0.5)),
        ([crack(0, 0.3, unknown=0.5)], False, (0.5, 0.3, 0.5)),
        ([crack(0, 0.3, unknown=1)], False, (0.5, None, 0.5)),
        ([], False, (0.5, None, 0.5)),
        ([crack(0, 0.8)], True, (0.5, 0.8, 0.5)),
    ],
)
def test_the_photos_width_is_reported_where_it_is_sure(runs, hand_first, expected):
    assert widths(analysed(runs, [in_cell(0.5)], hand_first)) == {
        "all": expected,
        "ア-1": expected,
        "ア-2": (None,) * 3,
    }


def test_a_reading_does_not_hide_a_wider_crack_that_nobody_read():
    analysis = analysed([crack(0, 0.3, unknown=1), crack(100, 1.5, 2)], [in_cell(0.5)], hand_first=True)
    assert widths(analysis)["all"] == (1.5, 1.5, 0.5)
    assert build_tables(analysis)["damage_class"][0]["damage_class"] == "III"


def test_one_closed_cell_does_not_close_a_face_whose_other_cracks_are_under_ink():
    analysis = analysed([crack(0, 0.3, unknown=1), crack(100, 1.5, 2, unknown=1)], [in_cell(0)])
    assert widths(analysis) == {"all": (None, None, 0), "ア-1": (0, None, 0), "ア-2": (None, None, None)}
    assert build_tables(analysis)["damage_class"][0]["damage_class"] == "unknown"


def test_a_reading_at_a_point_takes_its_cracks_kind_and_one_of_no_kind_is_kept_apart():
    runs = [crack(0, 0.3, unknown=1, kind="shear"), crack(100, 0.1, 2, unknown=0.5)]
    analysis = analysed(runs, [Reading(None, (50, 25), 0.4), in_cell(0.25, "ア-2", None)])
    assert widths(analysis, "shear")["ア-1"] == (0.4, None, 0.4)
    assert (widths(analysis)["ア-2"], widths(analysis, "any")["ア-2"]) == ((0.1, 0.1, None), (0.25, 0.1, 0.25))
    (pair,) = hand_and_photo(build_tables(analysis)["width_history"], LAYOUT.grid.cells())[-1:]
    assert (pair["area"], pair["kind"]) == ("ア-2", "any")


def test_a_reading_from_review_is_a_hand_width_beside_the_photos():
    entered = crack(0, 0.2, width_from=np.full(41, "hand"), corrected=True)
    assert widths(analysed([entered], [], found=[crack(0, 0.7)]))["ア-1"] == (0.2, 0.7, 0.2)
    inked = crack(0, 0.2, unknown=0.7, width_from=np.where(np.arange(41) < 29, "", "hand"), corrected=True)
    assert widths(analysed([inked], [in_cell(0.5)]))["ア-1"] == (0.2, None, 0.2)
    two = analysed([inked, crack(0, 0.1, 2, unknown=1)], [in_cell(0.5)])  # the table's may be of the other crack
    assert widths(two)["ア-1"] == (0.5, None, 0.5)
    overrule = {"id": 1, "action": "overrule", "kind": "flexural", "x": 50, "y": 50, "value": 0.2}
    two.maps[0].record["corrections"] = [overrule | {"here": True, "applied": True}]
    assert widths(two)["ア-1"] == (0.2, None, 0.2)


def test_a_step_without_a_photo_has_its_history_class_and_headline():
    later = Step(1, "1/50", 0.02, 1, "unloaded", "positive")
    readings = [in_cell(2.5), in_cell(0, "ア-2"), in_cell(0, "ア-2", "shear", 0.05)]
    analysis = analysed([crack(0, 0.3)], [], gaps=[Gap("", "", later, [stored_reading(r, LAYOUT) for r in readings])])
    tables = build_tables(analysis)
    rows = [row for row in tables["width_history"] if row["step"] == 1]
    assert [row["reading"] or row["status"] for row in rows] == ["2.50", "0.00", "2.50", "not seen", "closed", "0.00"]
    assert [row["damage_class"] for row in tables["damage_class"]] == ["II", "IV"]
    assert headlines(analysis, tables).widest[0].width == 2.5
    whole = [row for row in tables["width_history"] if (row["area"], row["kind"]) == ("all", "flexural")]
    assert width_series(whole, "positive", "unloaded", "mm")[:, :2].tolist() == [[0.01, 0.3], [0.02, 2.5]]


@pytest.mark.parametrize("lang", ["en", "ja"])
def test_the_workbooks_own_form_is_read_back_face_by_face(tmp_path, lang):
    north = [in_cell(0.08), in_cell(0, "ア-2"), in_cell(0, "ア-2", "shear", 0.05)]
    first, second = analysed([], north, face="north"), analysed([], [in_cell(0, under=0.1)], face="south")
    both = replace(first, layouts=first.layouts | second.layouts, maps=first.maps + second.maps)
    steps = "photo,drift,phase,face\na.jpg,1/100,unloaded,north\nb.jpg,1/100,unloaded,south"
    book = workbook_bytes(build_tables(both), Settings(lang=lang))
    found = project(tmp_path, book, steps, '[[faces]]\nname = "north"\n[[faces]]\nname = "south"')
    assert [(r.stage.face, r.area, r.kind, r.width_mm, r.under_mm) for r in found.readings if r.area != "all"] == [
        ("north", "ア-1", "flexural", 0.08, None),
        ("north", "ア-2", "flexural", 0, None),
        ("north", "ア-2", "shear", 0, 0.05),
        ("south", "ア-1", "flexural", 0, 0.1),
    ]
    assert found.notes == []


def test_a_run_sets_a_filled_in_form_beside_the_photos(own_test, analysed_test, tmp_path):
    path, out = own_test
    before = next(
        r for r in analysed_test[1].tables["width_history"] if r["step"] == 3 and r["area"] != "all" and r["reading"]
    )
    form = f"drift,phase,{before['area']} {before['kind']}\n1/100,peak,3.0\n1/100,unloaded,\n-1/100,peak,0.85"
    (path.parent / "form.csv").write_text(form, encoding="utf-8")
    path.write_text('readings = "form.csv"\n' + path.read_text())
    result = cracktrace.run(path, out, jobs=1, hand_first=True)
    own = [r for r in result.tables["width_history"] if (r["area"], r["kind"]) == (before["area"], before["kind"])]
    assert [(row["max_width_mm"], row["photo_width_mm"], row["hand_width_mm"]) for row in (own[3], own[5])] == [
        (3.0, before["max_width_mm"], 3.0),
        (0.85, None, 0.85),
    ]
    assert result.failures == [] and (out / "figures/readings_largest.svg").is_file()
    assert 0.85 in list(load_workbook(out / "tables.xlsx").active.values)[-1]
    compared = cracktrace.compare([out], tmp_path / "compared").tables["comparison"]
    assert [compared[step][f"{before['kind']}_width_mm"] for step in (3, 5)] == [3.0, 0.85]
