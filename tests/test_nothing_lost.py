"""No run destroys or misplaces what a user has made."""

import json
import shutil
from pathlib import Path

import pytest
from scenes import SCALE, TWO_CRACKS, cracked_photo, save, shoot

import cracktrace
from cracktrace.corrections.store import lock_of, read_corrections
from cracktrace.jobs.again import run_again
from cracktrace.review.session import Session

FORMATS = Path(__file__).parent / "formats"
EVERYTHING = [[(-5, -5), (465, -5), (465, 325), (-5, 325)]]


def one_step_test(folder, rgb):
    save(folder / "step.png", rgb)
    (folder / "steps.csv").write_text("photo,drift\nstep.png,1/200")
    (folder / "project.toml").write_text(f"name = '{folder.name}'\nscale = {SCALE}")
    return folder / "project.toml"


def test_another_specimen_moves_the_first_aside_with_its_corrections(tmp_path):
    out = tmp_path / "out"
    cracktrace.run(one_step_test(tmp_path / "A", shoot(TWO_CRACKS)), out, jobs=1)
    Session(out).add_edit({"action": "delete", "map": "step", "lines": [TWO_CRACKS[0].points.tolist()]})
    second = cracktrace.run(one_step_test(tmp_path / "B", shoot(TWO_CRACKS, seed=3)), out, jobs=1)
    aside = out / "earlier" / "1-A"
    assert any(str(aside) in warning for warning in second.warnings)
    assert second.maps[0].length == pytest.approx(298, rel=0.05)
    assert (aside / "maps/step.dxf").is_file() and not (out / "corrections.json").exists()
    assert Session(aside).corrected()[0].length == pytest.approx(99, rel=0.1)
    assert run_again(aside).maps[0].length == pytest.approx(99, rel=0.1)


def test_a_moved_project_with_renamed_photos_is_the_same_job(tmp_path):
    out = tmp_path / "out"
    cracktrace.run(one_step_test(tmp_path / "A", shoot(TWO_CRACKS)), out, jobs=1)
    Session(out).add_edit({"action": "delete", "map": "step", "lines": [TWO_CRACKS[0].points.tolist()]})
    moved = (tmp_path / "A").rename(tmp_path / "elsewhere")
    (moved / "step.png").rename(moved / "first.png")
    (moved / "steps.csv").write_text("photo,drift\nfirst.png,1/200")
    assert cracktrace.run(moved / "project.toml", out, jobs=1).maps[0].length == pytest.approx(99, rel=0.1)
    assert not (out / "earlier").exists()


def test_a_correction_whose_photo_has_left_is_kept_and_lands_nowhere(own_test):
    project, out = own_test
    Session(out).add_edit({"action": "delete_region", "map": "step02", "lines": EVERYTHING})
    stored, steps = (out / "corrections.json").read_bytes(), project.with_name("steps.csv")
    steps.write_text("".join(row for row in steps.read_text().splitlines(True) if "step02" not in row))
    result = cracktrace.run(project, out, jobs=1)
    assert [edit for found in result.maps for edit in found.record["corrections"] if edit["applied"]] == []
    assert any("found nothing to change" in warning for warning in result.warnings)
    assert (out / "corrections.json").read_bytes() == stored


def test_files_that_are_not_ours_are_kept_and_named(photo, tmp_path):
    out = tmp_path / "out"
    (out / "maps").mkdir(parents=True)
    for name in ("report.html", "tables.xlsx", "maps/wall.dxf", "maps/site.dxf"):
        (out / name).write_text(name)
    warnings = " ".join(cracktrace.analyze(photo, out).warnings)
    cracktrace.analyze(photo, out, scale=SCALE)
    kept = {path.name: path.read_text() for path in out.rglob("*.yours-*")}
    assert sorted(kept.values()) == ["maps/wall.dxf", "report.html", "tables.xlsx"]
    assert all(name in warnings for name in kept)
    assert (out / "maps/site.dxf").read_text() == "maps/site.dxf"


def test_changing_a_name_s_case_keeps_its_maps_on_a_disk_that_ignores_case(tmp_path, monkeypatch):
    photo, out, unlink = cracked_photo(tmp_path / "photos/Wall.png"), tmp_path / "out", Path.unlink
    cracktrace.analyze(photo, out)

    def unlink_any_case(path, missing_ok=False):
        for twin in [other for other in path.parent.glob("*") if other.name.lower() == path.name.lower()]:
            unlink(twin)

    monkeypatch.setattr(Path, "unlink", unlink_any_case)
    cracktrace.analyze(photo.rename(photo.with_name("wall.png")), out)
    assert {path.name for path in (out / "maps").iterdir()} == {"wall.dxf", "wall.geojson", "wall.jww", "wall.png"}


@pytest.mark.parametrize("stored_format", [1, 2])
def test_clicked_crossings_follow_corrected_cell_sizes(own_test, stored_format):
    project, out = own_test
    truth, corners = json.loads((project.parent / "truth/step00.json").read_text()), [0, 3, 11, 8]
    clicks = {key: [[truth[name][i] for i in corners]] for key, name in (("lines", "grid_mm"), ("lines_px", "grid_px"))}
    Session(out).add_edit({"action": "hint", "map": "step00", "photo": "../wall/step00.jpg", **clicks})
    if stored_format == 1:
        stored = json.loads((out / "corrections.json").read_text()) | {"format": 1}
        del stored["edits"][0]["crossings"]
        (out / "corrections.json").write_text(json.dumps(stored))
    project.with_name("steps.csv").write_text("photo,drift\nstep00.jpg,0")
    project.write_text("[grid]\ncolumns = [300, 400, 220]\nrows = [280, 360]")
    for _ in range(2):
        (found,) = cracktrace.run(project, out, jobs=1).maps
        assert found.record["views"][0]["pixel"] == pytest.approx(2 * SCALE, rel=0.03)


def test_corrections_of_format_2_open_whole(tmp_path):
    (tmp_path / ".cracktrace").mkdir()
    shutil.copy(FORMATS / "2/corrections.json", tmp_path)
    stored = read_corrections(tmp_path)
    assert [(edit.action, edit.crossings, edit.kind) for edit in stored.edits] == [
        ("hint", ((0, 0), (3, 0), (3, 2), (0, 2)), None),
        ("draw_area", (), "exposed_bar"),
        ("check", (), None),
        ("direct", (), "negative"),
        ("overrule", (), "flexural"),
        ("boundary", (), None),
    ]


def test_corrections_are_read_under_their_lock(tmp_path, monkeypatch):
    (tmp_path / ".cracktrace").mkdir()
    shutil.copy(FORMATS / "2/corrections.json", tmp_path)
    held, read_bytes = [], Path.read_bytes

    def watched(path):
        with pytest.raises(TimeoutError), lock_of(tmp_path).acquire(blocking=False):
            pass
        held.append(path.name)
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", watched)
    read_corrections(tmp_path)
    assert held == ["corrections.json"]
