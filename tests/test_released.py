"""What was released keeps working. formats/1 was written by release e7c5ecc and formats/2 by f8d4051. Neither is
ever changed."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from interface import interface, routes
from scenes import SCALE, TWO_CRACKS, compare, rows_of, save, shoot

import cracktrace
from cracktrace.jobs.again import run_again
from cracktrace.review.session import Session
from cracktrace.simulate.flight import Flight, render_flight
from cracktrace.simulate.noise import blob
from cracktrace.work.digest import file_digest

FORMATS = Path(__file__).parent / "formats"
RELEASES = {name: json.loads((FORMATS / name / "interface.json").read_text(encoding="utf-8")) for name in ("1", "2")}
each_release = pytest.mark.parametrize("release", RELEASES)
NOW = json.loads(json.dumps(interface()))


def lost_columns(job, results, releases=RELEASES):
    """Added columns may stand anywhere, but the released ones keep their order.

    In f8d4051, the columns on slip and unknown widths had an order that depended on the data. The sample's is held.
    """
    return {
        (release, name): [column for column in columns if column not in found] or "reordered"
        for release in releases
        for name, columns in RELEASES[release]["tables"][job].items()
        if (found := next(iter(rows_of(results / "tables" / f"{name}.csv")), {}))
        and [column for column in found if column in columns] != columns
    }


@pytest.mark.parametrize(("release", "name"), [(key, name) for key in RELEASES for name in RELEASES[key]["functions"]])
def test_a_function_takes_what_it_took(release, name):
    old, new = RELEASES[release]["functions"][name], NOW["functions"][name]
    positional = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert [parameter for parameter in old if parameter not in new] == []
    assert [parameter for parameter in new if parameter not in old and "empty" in parameter[2]] == []


@each_release
def test_classes_flags_settings_and_keys_remain(release):
    released = RELEASES[release]
    for name, members in released["classes"].items():
        assert set(members) <= set(NOW["classes"][name])
    for command, flags in released["flags"].items():
        assert {flag: NOW["flags"][command].get(flag) for flag in flags} == flags
        assert [flag for flag, (_, needed, _) in NOW["flags"][command].items() if needed and flag not in flags] == []
    assert released["settings"].items() <= NOW["settings"].items()
    assert set(released["project_keys"]) <= set(NOW["project_keys"])


def test_the_pages_routes_remain():
    def each(rules):
        """A rule with <any(a, b):name> stands for one route with a, and one with b."""
        for rule, methods in rules:
            found = re.search(r"<any\((.*?)\):\w+>", rule)
            for word in found[1].split(", ") if found else [""]:
                yield from ((rule.replace(found[0], word) if found else rule, method) for method in methods)

    assert set(each(RELEASES["2"]["routes"])) <= set(each(routes()))


@each_release
def test_a_corrected_loading_test_opens_and_runs_again_whole(release, tmp_path):
    results = shutil.copytree(FORMATS / release / "loading-test", tmp_path / "test") / "results"
    corrections = (results / "corrections.json").read_bytes()
    written = [cracktrace.read_map(path) for path in sorted(results.glob("maps/*.geojson"))]

    def applied(maps):
        return [[edit["action"] for edit in found.record["corrections"] if edit["applied"]] for found in maps]

    def sizes(found):
        """The length of each kind, direction and source of crack, and the area of each kind."""
        runs = [(getattr(run, key), run.length) for run in found.runs for key in ("kind", "direction", "source")]
        parts = runs + [(area.kind, area.area) for area in found.damage]
        return {name: sum(size for own, size in parts if own == name) for name, _ in parts}

    opened = Session(results).corrected()
    assert applied(opened) == applied(written)
    assert [found.length for found in opened] == pytest.approx([found.length for found in written], rel=0.01)
    assert [m.max_width for m in opened[1:]] == pytest.approx([m.max_width for m in written[1:]], rel=0.01)
    for now, then in zip(opened, written, strict=True):
        assert sizes(now) == pytest.approx(sizes(then), rel=0.01, abs=5)  # a release relabelled 2.5 mm beyond each end
    cracktrace.compare([results], tmp_path / "compared")
    assert lost_columns("comparison", tmp_path / "compared", [release]) == {}

    result = run_again(results)
    assert (result.failures, applied(result.maps)) == ([], applied(written))
    assert [found.length for found in result.maps] == pytest.approx([found.length for found in written], rel=0.15)
    assert [found.max_width for found in result.maps[1:]] == pytest.approx([m.max_width for m in written[1:]], rel=0.15)
    assert (results / "corrections.json").read_bytes() == corrections
    assert [name for name in RELEASES[release]["files"] if not (results / name).is_file()] == []
    assert lost_columns("test", results, [release]) == {}


def test_the_tables_of_a_survey_and_of_a_photo_in_pixels_keep_their_columns(tmp_path):
    flight = Flight(columns=2, rows=1, size_px=(800, 600))
    cracktrace.run_survey(render_flight(tmp_path / "a", flight, 1), tmp_path / "first", jobs=1)
    later = render_flight(tmp_path / "b", replace(flight, aged=True), 1)
    cracktrace.run_survey(later, tmp_path / "second", jobs=1, previous=tmp_path / "first")
    assert lost_columns("survey", tmp_path / "second") == {}
    cracktrace.analyze(FORMATS / "1/wall.jpg", tmp_path / "pixels")
    assert lost_columns("pixels", tmp_path / "pixels") == {}


def test_a_model_folder_from_train_is_used_whole(tmp_path):
    model, spall = FORMATS / "2/model", blob(np.random.default_rng(0), np.array([180.0, 120]), (30, 22))
    photo = save(tmp_path / "wall.png", shoot(TWO_CRACKS, spall=spall))
    (found,) = cracktrace.analyze(photo, tmp_path / "out", scale=SCALE, model=model).maps
    used = {
        name: file_digest(model / f"{file}.onnx")[:12]
        for name, file in (("cracks", "cracks-quick"), ("surfaces", "surfaces"))
    }
    assert used.items() <= found.record["model"].items()
    assert min(compare(found, TWO_CRACKS)[:2]) > 0.9
    assert sum(area.area for area in found.damage if area.kind == "spall") == pytest.approx(
        shapely.Polygon(spall).area, rel=0.3
    )
