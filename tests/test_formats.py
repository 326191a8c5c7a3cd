"""What users stored must open in every later release. The samples in formats/ are never changed."""

import json
import shutil
from pathlib import Path

import pytest

import cracktrace
from cracktrace.inputs.project import read_project
from cracktrace.jobs.again import run_again
from cracktrace.review.session import Session


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "formats" / "1", tmp_path / "stored")


def test_a_project_file(stored):
    project = read_project(stored / "every-key.toml", {})
    north = project.faces["north"]
    assert (list(project.faces), project.settings.shear_from_deg, project.spec.section.hoop_legs) == (
        ["north", "east"],
        35,
        4,
    )
    assert (list(north.layout.regions())[:3], north.placement.hint[0][1].tolist()) == (["new", "beam", "A-1"], [300, 0])
    assert (len(project.readings), project.load[1].tolist(), project.stages[1].shots[0].cell) == (1, [0, 12.5], "A-1")


def test_a_map_with_its_calibration(stored):
    path = stored / "results/maps/wall.geojson"
    found, features = cracktrace.read_map(path), json.loads(path.read_text())["features"]
    assert (found.units, found.record["calibration"]["source"]) == ("mm", "default")
    assert len(found.runs) + len(found.damage) == len(features)
    assert found.length == pytest.approx(sum(f["properties"].get("length", 0) for f in features), abs=0.2)


@pytest.mark.parametrize("reopen", [lambda folder: Session(folder).corrected(), lambda folder: run_again(folder).maps])
def test_corrections_and_the_job_s_record(stored, reopen):
    (found,) = reopen(stored / "results")
    applied = [edit["action"] for edit in found.record["corrections"] if edit["applied"]]
    assert applied == [
        "delete",
        "add",
        "split",
        "join",
        "reclass",
        "reading",
        "draw_area",
        "draw_area",
        "delete_area",
        "delete_region",
        "ignore",
    ]
    assert (found.units, found.max_width, [area.kind for area in found.damage]) == ("mm", 0.9, ["delamination"])


@pytest.mark.parametrize("name", ["corrections.json", ".cracktrace/job.json", ".cracktrace/found/wall.geojson"])
def test_a_newer_format_is_refused_and_left_alone(stored, name):
    path = stored / "results" / name
    content = json.loads(path.read_text())
    content.get("cracktrace", content)["format"] = 99
    path.write_text(json.dumps(content))
    with pytest.raises(cracktrace.InputError, match=r"format 99.*Upgrade"):
        Session(stored / "results").corrected()
    assert json.loads(path.read_text()) == content


def test_corrections_of_format_3(tmp_path):
    formats = Path(__file__).parent / "formats"
    results = shutil.copytree(formats / "2/loading-test", tmp_path / "test") / "results"
    shutil.copy(formats / "3/corrections.json", results)
    (found,) = Session(results).corrected("step02")
    applied = [edit["action"] for edit in found.record["corrections"] if edit["applied"]]
    assert applied == ["ink", "unknown", "reading", "draw_area", "draw_area", "delete_area", "draw_area"]
    assert found.max_width < 4.5  # the first reading was replaced
    assert [area.area for area in found.damage if area.kind == "delamination"] == [pytest.approx(2700, abs=1)]
