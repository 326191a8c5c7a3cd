"""Tracing sheets as laboratories hand them in."""

import numpy as np
import pytest
import shapely
from PIL import Image
from scenes import save
from sheets import BLACK, CELL, GREEN, LIES, PX, Tracing, blob, close_up, cracked_wall, on_a_desk

import cracktrace
from cracktrace import polyline
from cracktrace.errors import InputError
from cracktrace.examine.records import DetectionSettings, Placement
from cracktrace.examine.stages import examine
from cracktrace.inputs.project import read_project
from cracktrace.photo.folder import gather
from cracktrace.photo.read import read_rgb
from cracktrace.series.follow import follow_face
from cracktrace.settings import Settings
from cracktrace.work.cache import Cache
from cracktrace.work.workers import Workers

PROJECT = f'source = "drawing"\n[grid]\ncolumns = {[CELL[0]] * 2}\nrows = {[CELL[1]] * 2}\nrow_labels = "latin"\n'
CELLS = {"A-1": (0, 0), "A-2": (1, 0), "B-1": (0, 1), "B-2": (1, 1)}


def examined(folder, rgb):
    path = save(folder / "sheet.png", np.ascontiguousarray(rgb))
    return examine(path, Placement(scale=1 / PX), DetectionSettings.of(Settings()), is_drawing=True)


def project(folder, rows):
    (folder / "project.toml").write_text(PROJECT)
    (folder / "steps.csv").write_text("\n".join(["photo,drift,cell,source", *rows]))
    return folder


def followed(folder, *steps, clicked=None):
    """Each step has a picture for each of its cells."""
    rows = [
        f"{save(folder / f'{n}{cell}.jpg', np.ascontiguousarray(rgb), quality=92).name},1/{400 // 2**n},{cell}"
        for n, step in enumerate(steps)
        for cell, rgb in step.items()
    ]
    test = read_project(project(folder, rows), {})
    with Workers(Cache(folder / "cache"), 1) as workers:
        return follow_face(test.faces[""], test.stages, test.settings, clicked or {}, workers)


def notes(state):
    return {note.code: note.values.get("cells") for _, found in state.views for note in found.notes}


def assert_traced(state, lines):
    truth, found = shapely.MultiLineString(lines), [track["xy"] for track in state.tracks]
    assert not state.failures
    assert sum(map(polyline.length, found)) == pytest.approx(truth.length, rel=0.05)
    assert shapely.distance(truth, shapely.points(np.vstack(found))).max() < 2


def within_first_cell(tracing):
    parts = shapely.get_parts([shapely.LineString(line) & shapely.box(0, 0, *CELL) for line in tracing.lines])
    return [np.array(part.coords) for part in parts if part.length]


def hatched(seed, inner_radius):
    rng, tracing = np.random.default_rng(seed), Tracing()
    outer, angle = blob(rng, np.array([100, 75]), 48), rng.uniform(30, 60)
    inner = blob(rng, np.array([100, 75]) + rng.uniform(-6, 6, 2), inner_radius) & outer
    if inner_radius < 99:
        tracing.hatch(rng, outer, [angle], 7)
    if inner_radius:
        tracing.hatch(rng, inner, [angle, angle + 90], 5)
    return tracing, {"spall": inner.area, "delamination": round(outer.area - inner.area)}


@pytest.mark.parametrize(("seed", "inner_radius"), [(0, 0), (1, 16), (2, 22), (3, 30), (4, 99)])
def test_a_spall_inside_a_delamination_is_both(tmp_path, seed, inner_radius):
    tracing, truth = hatched(seed, inner_radius)
    damage = examined(tmp_path, tracing.sheet()).damage
    assert {kind: sum(a.area for a in damage if a.kind == kind) for kind in truth} == pytest.approx(truth, rel=0.05)


def test_so_it_is_in_ruled_black_hatching(tmp_path):
    tracing, outer, inner = Tracing(), shapely.box(40, 30, 160, 120), shapely.box(70, 50, 130, 100)
    for area, slope in ((outer, 1), (inner, -1)):
        strokes = (shapely.LineString([(x, 0), (x + 150 * slope, 150)]) & area for x in range(-150, 350, 5))
        tracing.hatching += [stroke.coords for stroke in strokes if stroke.length]
    found = {area.kind: area.area for area in examined(tmp_path, tracing.sheet(green=BLACK)).damage}
    assert found == pytest.approx({"spall": inner.area, "delamination": outer.area - inner.area}, rel=0.05)


def test_step_labels_are_no_cracks_and_a_short_crack_is_one(tmp_path):
    labels = [("1/4ØØ", (30, 120)), ("-1/100", (90, 120)), ("1/2●●", (30, 90)), ("1Ø", (150, 90))]
    found = examined(tmp_path, Tracing([[(20, 20), (150, 60)], [(100, 95), (112, 91)]], labels=labels).sheet())
    assert sorted(polyline.length(line["xy"]) for line in found.lines) == pytest.approx([12.6, 136], abs=1.5)
    assert not found.damage


def test_white_on_black_is_read_as_black_on_white(tmp_path):
    lines = within_first_cell(cracked_wall(0))
    mask = np.where(Tracing(lines).sheet().min(axis=2) < 128, 255, 0).astype(np.uint8)
    mask[20:100, 20:100] = 255
    found = examined(tmp_path, mask)
    assert sum(polyline.length(line["xy"]) for line in found.lines) == pytest.approx(Tracing(lines).length, rel=0.05)
    assert [area.area for area in found.damage] == pytest.approx([400], rel=0.05)


def test_a_drawing_that_is_mostly_crushed_is_not_taken_for_white_on_black(tmp_path):
    rgb = Tracing([[(10, 110), (190, 140)], [(10, 140), (100, 135)]]).sheet()
    rgb[240:] = 0
    found = examined(tmp_path, rgb)
    assert len(found.lines) == 2 and [area.area for area in found.damage] == pytest.approx([200 * 90], rel=0.05)


@pytest.mark.parametrize("ground", [(200, 185, 160), (45, 35, 30), "wall"])
def test_a_sheet_is_found_on_a_desk_and_on_the_wall(tmp_path, ground):
    rng, lines = np.random.default_rng(5), within_first_cell(cracked_wall(5))
    sheet = Tracing(lines).sheet()
    (state,) = followed(
        tmp_path, {"A-1": close_up(rng, sheet)[0] if ground == "wall" else on_a_desk(rng, sheet, ground)}
    )
    assert_traced(state, lines)
    assert not state.damage


@pytest.mark.parametrize(
    "lies",
    [("upright", "left", "face down", "upside down"), ("face down",) * 4, ("right", "face down and sideways") * 2],
)
def test_sheets_are_turned_until_their_lines_meet(tmp_path, lies):
    wall = cracked_wall(1)
    sheets = {cell: LIES[lie](wall.sheet(*CELLS[cell])) for cell, lie in zip(CELLS, lies, strict=True)}
    (state,) = followed(tmp_path, sheets)
    assert_traced(state, wall.lines)
    assert notes(state) == {
        "sheets_turned": ", ".join(c for c, lie in zip(CELLS, lies, strict=True) if lie != "upright")
    }


def test_a_lone_cell_follows_its_other_steps_and_says_that_nothing_confirms_them(tmp_path):
    lines = within_first_cell(cracked_wall(2))
    first, last = Tracing(lines[:1]).sheet(), Tracing(lines).sheet()
    states = followed(tmp_path, {"A-1": first}, {"A-1": LIES["face down and sideways"](last)}, {"A-1": last})
    assert_traced(states[-1], lines)
    assert [notes(state) for state in states[:2]] == [
        {"sheets_unsure": "A-1"},
        {"sheets_turned": "A-1", "sheets_unsure": "A-1"},
    ]


def test_clicked_corners_decide_how_a_sheet_lies(tmp_path):
    lines, (width, height) = within_first_cell(cracked_wall(2)), CELL
    corners = np.array([[0.0, 0], [width, 0], [width, height], [0, height]])
    hint = corners, PX * (np.array(CELL) - corners) - 0.5
    grid = read_project(project(tmp_path, ["a.png,1/400,A-1"]), {}).faces[""].placement.grid
    clicked = {tmp_path / "0A-1.jpg": Placement(grid=grid, hint=hint)}
    (state,) = followed(tmp_path, {"A-1": np.fliplr(Tracing(lines).sheet())}, clicked=clicked)
    assert_traced(state, lines)
    assert "sheets_unsure" not in notes(state)


def test_a_page_of_other_proportions_is_refused(tmp_path):
    (state,) = followed(tmp_path, {"A-1": cracked_wall(0).sheet()[:, :650]})
    assert "has the cell's proportions" in str(state.failures[0][1])


def write_pdf(path, pictures):
    first, *rest = map(Image.fromarray, pictures)
    first.save(path, save_all=True, append_images=rest, resolution=200, quality=95)


def test_the_pages_of_a_pdf_are_sheets(tmp_path):
    wall = cracked_wall(3)
    write_pdf(tmp_path / "scan.pdf", [np.rot90(wall.sheet(*place)) for place in CELLS.values()])
    listed = read_rows(cracktrace.init(tmp_path).with_name("steps.csv"))
    assert listed == ["photo,drift,cycle,phase,cell,source", *(f"scan.pdf#{n},,,,,drawing" for n in (1, 2, 3, 4))]
    project(tmp_path, [f"scan.pdf#{n},1/200,{cell}" for n, cell in enumerate(CELLS, 1)])
    result = cracktrace.run(tmp_path, tmp_path / "out", jobs=1)
    (found,) = result.maps
    assert (found.photo, len(found.cracks()) <= 4, result.failures) == ("scan.pdf#1", True, [])
    assert found.length == pytest.approx(wall.length, rel=0.05)
    assert (
        shapely.hausdorff_distance(*(shapely.MultiLineString(x) for x in (wall.lines, [r.points for r in found.runs])))
        < 3
    )


def read_rows(path):
    return path.read_text("utf-8-sig").splitlines()


def test_a_pdf_that_is_replaced_is_read_again(tmp_path):
    for colour in (GREEN, BLACK):
        write_pdf(tmp_path / "scan.pdf", [np.full((40, 60, 3), colour, np.uint8)])
        (page,) = gather([tmp_path / "scan.pdf"])
        assert read_rgb(page)[20, 30].tolist() == pytest.approx(colour, abs=4)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("scan.pdf", "2 pages"),
        ("scan.pdf#3", "no page 3"),
        ("scan.pdf#0", "no page 0"),
        ("bad.pdf#1", "damaged"),
        ("no.pdf#1", "no such file"),
    ],
)
def test_a_wrong_page_is_named_with_its_row(tmp_path, name, told):
    write_pdf(tmp_path / "scan.pdf", [np.zeros((40, 60, 3), np.uint8)] * 2)
    (tmp_path / "bad.pdf").write_text("no PDF")
    with pytest.raises(InputError, match=f"row 2.*{told}"):
        read_project(project(tmp_path, [f"{name},1/200,A-1"]), {})


@pytest.mark.parametrize(
    ("rows", "directions"),
    [
        (["1/400,unloaded", "-1/400,unloaded", "1/200,unloaded"], ["positive", "negative", "positive"]),
        (["-1/400,peak", "1/400,unloaded"], ["negative", "negative"]),
        (["1/100,peak", "-1/2000,unloaded"], ["positive", "positive"]),
    ],
)
def test_an_unloaded_step_has_the_direction_of_its_own_peak(tmp_path, rows, directions):
    lines = ["photo,drift,phase", *(f"{number}.png,{row}" for number, row in enumerate(rows))]
    (project(tmp_path, []) / "steps.csv").write_text("\n".join(lines))
    assert [stage.step.direction for stage in read_project(tmp_path, {}).stages] == directions
