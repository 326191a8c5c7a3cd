"""Random edits, undos and restarts: an edit changes only what it names, and page, DXF and tables agree."""

import json
import os
import shutil
import tempfile
from itertools import compress
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test
from reviewer import Reviewer, box, length_of, lines_of
from scenes import rows_of
from scipy.spatial import KDTree

from cracktrace.crackmap import DAMAGE_KINDS, DIRECTIONS, KINDS

STEPS = [f"step0{number}" for number in range(1, 5)]
steps, picks = st.sampled_from(STEPS), st.integers(0, 100)
places = st.tuples(st.integers(10, 380), st.integers(10, 250))
FIELDS = ("crack", "kind", "direction", "checked", "widths")


def segments(features):
    """What a map says of each segment of its cracks, by the segment's two ends."""
    found = {}
    for told, line in ((f["properties"], f["geometry"]["coordinates"]) for f in features if "crack" in f["properties"]):
        for at in range(len(line) - 1):
            own = {key: told[key] for key in FIELDS} | {"widths": told["widths"][at : at + 2]}
            found[*line[at], *line[at + 1]] = own | {"first_step": told["first_step"]}
    return found


def near(keys, others, reach):
    """The segments whose middles are within reach of those of others."""
    middles = [np.reshape(list(own), (-1, 2, 2)).mean(axis=1) for own in (keys, others)]
    return set(compress(keys, KDTree(middles[1]).query(middles[0])[0] < reach))


def without_ids(features):
    return [{key: value for key, value in feature.items() if key != "id"} for feature in features]


class Review(RuleBasedStateMachine):
    source: Path

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.results = shutil.copytree(self.source, self.folder / "copy") / "out"
        self.page = Reviewer(self.results)

    def look(self):
        return {step: (segments(self.page.map(step)["features"]), self.page.areas(step)) for step in STEPS}

    def crack(self, step, pick):
        cracks = list(self.page.cracks(step).values())
        return cracks[pick % len(cracks)] if cracks else None

    def edit_cracks(self, step, named, action, lines, fields, wholly=True, **more):
        """Make an edit that may change some `fields` of the `named` runs, and check that all else stays.

        Returns what each step then says of the named segments, and of what grew from them later.
        """
        before = self.look()
        if self.page.try_edit(step, action, lines, **more).status_code != 200:
            assert self.look() == before
            return None
        after, own, found = self.look(), segments(named), {}
        rest = before[step][0].keys() - own
        for other, (old, areas) in before.items():
            # A crack's vertices differ a little from step to step.
            new, slack = after[other][0], 1e-3 if other == step else 1.0
            on_named, on_rest = (near(old, home, slack) for home in (own, rest))
            same = {key for key in on_named - on_rest if old[key]["first_step"] <= STEPS.index(step) + 1}
            ids = {old[key]["crack"] for key in same} if wholly else set()
            unseen = {key for key in old.keys() - on_rest if old[key]["crack"] in ids}  # later growth, or under a spall
            assert after[other][1] == areas
            for key in old:
                if key not in on_named and key not in unseen:
                    assert new.get(key) == old[key], (other, key)
                elif key in new:
                    assert {field for field in FIELDS if new[key][field] != old[key][field]} <= fields, (other, key)
            met = {old[key]["crack"] for key in on_rest - on_named}
            found[other] = [new.get(key) for key in same | {key for key in unseen if old[key]["crack"] not in met}]
        return found

    @rule(step=steps, pick=picks, wholly=st.booleans())
    def delete(self, step, pick, wholly):
        if runs := self.crack(step, pick):
            named = runs if wholly else [max(runs, key=lambda run: run["properties"]["length"])]
            wholly = length_of(runs) - length_of(named) < 2.5
            found = self.edit_cracks(step, runs if wholly else named, "delete", lines_of(named), set(), wholly)
            assert not any(left for own in found.values() for left in own)

    @rule(step=steps, pick=picks, kind=st.sampled_from(DIRECTIONS))
    def direct(self, step, pick, kind):
        if runs := self.crack(step, pick):
            found = self.edit_cracks(step, runs, "direct", lines_of(runs), {"direction"}, kind=kind)
            assert {told["direction"] for own in found.values() for told in own} == {kind}

    @rule(step=steps, pick=picks, kind=st.sampled_from(KINDS))
    def reclass(self, step, pick, kind):
        if runs := self.crack(step, pick):
            found = self.edit_cracks(step, runs, "reclass", lines_of(runs), {"kind"}, kind=kind)
            assert {told["kind"] for told in found[step]} == {kind}

    @rule(step=steps, pick=picks, action=st.sampled_from(["check", "ink", "unknown"]))
    def mark(self, step, pick, action):
        if runs := self.crack(step, pick):
            self.edit_cracks(step, runs, action, lines_of(runs), {"checked" if action == "check" else "widths"})

    @rule(step=steps, pick=picks, value=st.sampled_from([0.1, 0.45, 0.8]))
    def read(self, step, pick, value):
        if runs := self.crack(step, pick):
            line = max(lines_of(runs), key=len)
            self.edit_cracks(step, runs, "reading", [line[[len(line) // 2]]], {"widths"}, value=value)
            assert [*line[len(line) // 2].round(1), value] in self.page.map(step)["readings"]

    @rule(step=steps, pick=picks)
    def split(self, step, pick):
        if (runs := self.crack(step, pick)) and len(line := max(lines_of(runs), key=len)) > 20:
            count = len(self.page.cracks(step))
            self.edit_cracks(step, runs, "split", [line[[len(line) // 2, len(line) // 2 + 6]]], {"crack"})
            assert len(self.page.cracks(step)) == count + 1

    @rule(step=steps, start=places, turn=st.integers(0, 90))
    def add(self, step, start, turn):
        line = np.array(start) + np.outer([0, 60], [np.cos(np.radians(turn)), np.sin(np.radians(turn))])
        before = self.look()
        self.page.edit(step, "add", [line], as_given=True)
        for other, (new, areas) in self.look().items():
            old = before[other][0]
            assert areas == before[other][1] and (other >= step or new == old)
            assert all(new[key][field] == old[key][field] for key in old for field in FIELDS if field != "crack")
            assert all(shapely.LineString(line).distance(shapely.Point(key[:2])) < 0.01 for key in new.keys() - old)

    def edit_area(self, step, action, lines, region, kinds, **more):
        """Make an edit that may change areas of some `kinds` near a region, and the cracks that they hide."""
        before = self.look()
        self.page.edit(step, action, lines, **more)
        for other, (new, areas) in self.look().items():
            old, old_areas = before[other]
            touched = [polygon for kind, polygon in old_areas if kind in kinds and polygon.intersects(region)]
            free = shapely.union_all([region, *touched]).buffer(4)
            for kind, polygon in old_areas:
                assert (kind in kinds and polygon.intersects(region)) or (kind, polygon) in areas
            changed = [key for key in old.keys() | new.keys() if old.get(key) != new.get(key)]
            assert not changed or ("spall" in kinds and shapely.contains_xy(free, *np.array(changed)[:, :2].T).all())

    @rule(step=steps, corner=places, kind=st.sampled_from(DAMAGE_KINDS), size=st.sampled_from([15, 65]))
    def draw_area(self, step, corner, kind, size):
        region = shapely.box(*corner, *np.add(corner, size))
        kinds = {kind, "delamination"} if kind == "spall" else {kind}
        if kind != "delamination" or not any(own == "spall" and p.contains(region) for own, p in self.page.areas(step)):
            self.edit_area(step, "draw_area", [box(*region.bounds)], region, kinds, kind=kind)

    @rule(step=steps, pick=picks)
    def delete_area(self, step, pick):
        if areas := self.page.areas(step):
            kind, polygon = areas[pick % len(areas)]
            self.edit_area(step, "delete_area", [polygon.exterior.coords], polygon, {kind}, kind=kind)
            assert len(self.page.areas(step)) == len(areas) - 1

    @precondition(lambda self: self.page.state()["edits"])
    @rule(pick=picks, redo=st.booleans())
    def undo(self, pick, redo):
        edits, before = self.page.state()["edits"], self.look()
        number = edits[pick % len(edits)]["id"]
        self.page.post(f"undo/{number}")
        self.restart()
        if redo:
            self.page.post(f"redo/{number}")
            assert self.look() == before

    @rule()
    def restart(self):
        """What was worked out edit by edit is what a new server works out from the files."""
        old, self.page = self.page, Reviewer(self.results)
        for step in STEPS:
            shown, again = old.map(step), self.page.map(step)
            assert without_ids(shown["features"]) == without_ids(again["features"])
            assert (shown["widest"], shown["to_check"]) == (again["widest"], again["to_check"])

    def teardown(self):
        try:
            self.outputs_agree()
        finally:
            shutil.rmtree(self.folder)

    def outputs_agree(self):
        before = {step: self.page.map(step)["features"] for step in STEPS}
        calibrates = any(edit["action"] == "reading" for edit in self.page.state()["edits"])
        assert self.page.post("run").json == {"failures": []} and not self.page.state()["outdated"]
        tables = {name: rows_of(self.results / f"tables/{name}.csv") for name in ("cracks", "width_history", "spalls")}
        for step in STEPS:
            shown, cracks = self.page.map(step), self.page.cracks(step)
            rows = {name: [row for row in own if row["photo"] == f"{step}.jpg"] for name, own in tables.items()}
            assert calibrates or without_ids(shown["features"]) == without_ids(before[step])
            assert (
                without_ids(shown["features"])
                == json.loads((self.results / f"maps/{step}.geojson").read_text())["features"]
            )
            lengths = {int(row["crack"]): float(row["length_mm"]) for row in rows["cracks"]}
            assert lengths == pytest.approx({crack: length_of(runs) for crack, runs in cracks.items()}, abs=0.2)
            widest = {
                (row["area"], row["kind"]): float(row["max_width_mm"])
                for row in rows["width_history"]
                if row["max_width_mm"]
            }
            assert widest == {
                (row["area"], row["kind"]): row["max_width_mm"] for row in shown["widest"] if "max_width_mm" in row
            }
            areas = [polygon.area for _, polygon in self.page.areas(step)]
            assert [float(row["area_mm2"]) for row in rows["spalls"]] == pytest.approx(areas, abs=1)
            lines = ezdxf.readfile(self.results / f"maps/{step}.dxf").modelspace().query("LWPOLYLINE")
            for kind in KINDS:
                drawn = [line.get_points("xy") for line in lines if line.dxf.layer.startswith(f"CRACK_{kind.upper()}")]
                runs = [run for own in cracks.values() for run in own if run["properties"]["kind"] == kind]
                assert sum(shapely.LineString(line).length for line in drawn) == pytest.approx(
                    length_of(runs), rel=0.01
                )


def test_random_reviews(analysed_test):
    """REVIEWS=50 in the environment tries more of them."""
    Review.source = analysed_test[0]
    run_state_machine_as_test(
        Review,
        settings=settings(
            max_examples=int(os.environ.get("REVIEWS", 4)),
            stateful_step_count=25,
            suppress_health_check=list(HealthCheck),
            phases=[Phase.generate],
        ),
    )
