"""What was released keeps working. formats/1 was written by the first release, and is never changed."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from interface import interface
from scenes import rows_of

import cracktrace
from cracktrace.jobs.again import run_again
from cracktrace.review.session import Session
from cracktrace.simulate.flight import Flight, render_flight

STORED = Path(__file__).parent / "formats" / "1"
RELEASED = json.loads((STORED / "interface.json").read_text(encoding="utf-8"))
NOW = json.loads(json.dumps(interface()))


def lost_columns(job, results):
    """Added columns may stand anywhere, but the released ones keep their order."""
    found = {name: next(iter(rows_of(results / "tables" / f"{name}.csv")), {}) for name in RELEASED["tables"][job]}
    return {
        name: [column for column in columns if column not in found[name]] or "reordered"
        for name, columns in RELEASED["tables"][job].items()
        if found[name] and [column for column in found[name] if column in columns] != columns
    }


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_function_takes_what_it_took(name):
    old, new = RELEASED["functions"][name], NOW["functions"][name]
    positional = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert [parameter for parameter in old if parameter not in new] == []
    assert [parameter for parameter in new if parameter not in old and "empty" in parameter[2]] == []


def test_classes_flags_settings_and_keys_remain():
    for name, members in RELEASED["classes"].items():
        assert set(members) <= set(NOW["classes"][name])
    for command, flags in RELEASED["flags"].items():
        assert {flag: NOW["flags"][command].get(flag) for flag in flags} == flags
        assert [flag for flag, (_, needed, _) in NOW["flags"][command].items() if needed and flag not in flags] == []
    assert RELEASED["settings"].items() <= NOW["settings"].items()
    assert set(RELEASED["project_keys"]) <= set(NOW["project_keys"])


def test_a_corrected_loading_test_opens_and_runs_again_whole(tmp_path):
    results = shutil.copytree(STORED / "loading-test", tmp_path / "test") / "results"
    corrections = (results / "corrections.json").read_bytes()
    written = [cracktrace.read_map(path) for path in sorted(results.glob("maps/*.geojson"))]

    def applied(maps):
        return [[edit["action"] for edit in found.record["corrections"] if edit["applied"]] for found in maps]

    opened = Session(results).corrected()
    assert applied(opened) == applied(written)
    assert [found.length for found in opened] == pytest.approx([found.length for found in written], rel=0.01)
    cracktrace.compare([results], tmp_path / "compared")
    assert lost_columns("comparison", tmp_path / "compared") == {}

    result = run_again(results)
    assert (result.failures, applied(result.maps)) == ([], applied(written))
    assert [found.length for found in result.maps] == pytest.approx([found.length for found in written], rel=0.15)
    assert [found.max_width for found in result.maps[1:]] == pytest.approx([m.max_width for m in written[1:]], rel=0.15)
    assert (results / "corrections.json").read_bytes() == corrections
    assert [name for name in RELEASED["files"] if not (results / name).is_file()] == []
    assert lost_columns("test", results) == {}


def test_the_tables_of_a_survey_and_of_a_photo_in_pixels_keep_their_columns(tmp_path):
    flight = Flight(columns=2, rows=1, size_px=(800, 600))
    cracktrace.run_survey(render_flight(tmp_path / "a", flight, 1), tmp_path / "first", jobs=1)
    later = render_flight(tmp_path / "b", replace(flight, aged=True), 1)
    cracktrace.run_survey(later, tmp_path / "second", jobs=1, previous=tmp_path / "first")
    assert lost_columns("survey", tmp_path / "second") == {}
    cracktrace.analyze(STORED / "wall.jpg", tmp_path / "pixels")
    assert lost_columns("pixels", tmp_path / "pixels") == {}
