"""Whatever happened to a run or to its folder, the next run gives every file."""

import io
import os
import shutil
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from scenes import SCALE, TWO_CRACKS, save, shoot

import cracktrace
from cracktrace.jobs.again import run_again
from cracktrace.review.session import Session

ROUNDS = int(os.environ.get("CRACKTRACE_INTERRUPTIONS", "6"))  # raise it for a longer search


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A small loading test with motion, another of other photos, and the results of the first."""
    folder = tmp_path_factory.mktemp("finished")
    for name, seed in (("A", 0), ("B", 3)):
        for number, cracks in enumerate([[], TWO_CRACKS]):
            save(folder / name / f"{number}.png", shoot(cracks, seed=seed)[150:, :260])
        (folder / name / "steps.csv").write_text("photo,drift\n0.png,0\n1.png,1/200")
        (folder / name / "project.toml").write_text(f"name = '{name}'\nscale = {SCALE}")
    cracktrace.run(folder / "A/project.toml", folder / "out", jobs=1)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def run(folder, test="A", **settings):
    return cracktrace.run(folder / test / "project.toml", folder / "out", jobs=1, **settings)


def timeless(path):
    """A file's content, without the time at which it was written."""
    content = path.read_bytes()
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(io.BytesIO(content)) as packed:
            return [packed.read(name) for name in packed.namelist() if name.startswith("xl/")]
    return content.partition(b"ENTITIES")[2].partition(b"OBJECTS")[0] if path.suffix == ".dxf" else content


def files_of(out):
    names = [path.relative_to(out) for path in out.rglob("*") if path.is_file()]
    return {
        name.as_posix(): hash(str(timeless(out / name)))
        for name in names
        if name.parts[0] != "earlier" and name.suffix not in (".lock", ".txt") and name.parent.name != "cache"
    }


@contextmanager
def interrupted(when):
    """Press Ctrl-C just before or after some change to the disk. `when` is given each changed file twice."""

    def watched(change):
        def changed(path, *arguments, **options):
            target = Path(arguments[0]) if change.__name__ in ("replace", "rename") else path
            if change.__name__ == "open" and (arguments or [options.get("mode", "r")])[0].startswith("r"):
                return change(path, *arguments, **options)
            if when(target):
                raise KeyboardInterrupt
            outcome = change(path, *arguments, **options)
            if change.__name__ != "open" and when(target):
                raise KeyboardInterrupt
            return outcome

        return changed

    with pytest.MonkeyPatch.context() as patch, suppress(KeyboardInterrupt):
        for name in ("replace", "rename", "unlink", "open"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        yield


def at_change(number):
    changes = iter(range(10**9))
    return lambda _: next(changes) == number


def test_maps_come_back_after_a_run_without_motion_was_stopped_among_them(folder, finished):
    with interrupted(lambda path: path.name == "1.dxf"):
        run(folder, motion=False)
    assert run(folder).failures == []
    assert files_of(folder / "out") == files_of(finished / "out") and "strain/1.jpg" in files_of(folder / "out")


def test_runs_that_are_interrupted_at_random_points_end_with_the_files_of_a_clean_run(folder, finished):
    rng, clean, changes = np.random.default_rng(0), files_of(finished / "out"), []
    with interrupted(changes.append):
        run(folder, motion=False)
    run(folder)
    others = [{"motion": False}, {"motion": False, "lang": "ja"}, {"test": "B", "motion": False}, {"underlay": True}]
    for number in range(ROUNDS):
        for settings in (others[number % len(others)], {})[: rng.integers(1, 3)]:
            with interrupted(at_change(rng.integers(len(changes)))):
                run(folder, **settings)
        assert run(folder).failures == []
        assert files_of(folder / "out") == clean


@pytest.mark.parametrize("stop", ["corrections.json", "1.geojson", "written.txt"])
def test_results_that_were_half_set_aside_end_in_one_folder(folder, finished, stop):
    out = folder / "out"
    Session(out).add_edit({"action": "delete_region", "map": "1", "lines": [[(0, 0), (200, 0), (200, 200), (0, 200)]]})
    seen = []
    with interrupted(lambda path: "earlier" in path.parts and path.name == stop and (seen.append(path) or seen[1:])):
        run(folder, "B", motion=False)
    run(folder, "B", motion=False)
    (aside,) = (out / "earlier").iterdir()
    assert files_of(aside).keys() == files_of(finished / "out").keys() | {"corrections.json"}
    assert Session(aside).corrected()[1].length == 0 < len(cracktrace.read_map(aside / "maps/1.geojson").runs)
    assert all(view["photo"].is_file() for found in Session(aside).corrected() for view in found.record["views"])


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        (".cracktrace/cache/*.*", lambda content: content[:50]),
        (".cracktrace/cache/*", lambda content: content[:-99] + bytes(9) + content[-90:]),
        (".cracktrace/[ft]*/*", lambda content: content[:50]),
        (".cracktrace/job.json", lambda content: b""),
        (".cracktrace/job.json", lambda content: b'{"format": 1}'),
        (".cracktrace/written.txt", lambda content: content + b"\0\0\0 \0\0\n- maps/0.d"),
        ("[fms]*/*", lambda content: b""),
    ],
    ids=["pictures", "cache", "thumbnails", "no record", "part of a record", "journal", "outputs"],
)
def test_damaged_files_are_made_again(folder, finished, pattern, damage):
    for path in list((folder / "out").glob(pattern)):
        path.write_bytes(damage(path.read_bytes()))
    (folder / "out/maps/1.png").unlink()
    assert run(folder).failures == []
    assert files_of(folder / "out") == files_of(finished / "out")


def test_results_whose_record_is_damaged_still_open_and_are_set_aside_for_another_job(folder):
    (folder / "out/.cracktrace/job.json").write_bytes(b"")
    assert [found.name for found in Session(folder / "out").corrected()] == ["0", "1"]
    with pytest.raises(cracktrace.InputError, match=r"job\.json: .*command again"):
        run_again(folder / "out")
    cracktrace.analyze(folder / "B/1.png", folder / "out")
    assert (folder / "out/earlier/1-out/maps/0.dxf").is_file()


def test_an_output_that_was_edited_is_kept_beside_the_new_one(folder):
    for name in ("maps/1.dxf", "strain/1.jgw"):
        (folder / "out" / name).write_text("edited")
    assert any("1.yours-1.dxf" in warning for warning in run(folder, motion=False).warnings)
    assert [(folder / "out" / name).read_text() for name in ("maps/1.yours-1.dxf", "strain/1.jgw")] == ["edited"] * 2
    assert b"CRACK" in (folder / "out/maps/1.dxf").read_bytes()
