import errno
import json
import os
import pickle
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
from filelock import FileLock
from scenes import cracked_photo, rows_of
from typer.testing import CliRunner

import cracktrace
from cracktrace.cli.commands import app
from cracktrace.files import DRAFT_PREFIX


def command(*arguments):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    return result.exit_code, result.output


def test_help_loads_nothing_heavy():
    code = "import sys, cracktrace.cli; print({'numpy', 'cv2', 'scipy', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


def test_the_exit_status_says_how_much_was_done(photo, tmp_path):
    before = photo.read_bytes()
    assert (
        command(
            "analyze", photo, "-o", tmp_path / "a", "--corners", "0,0", "479,0", "479,351", "0,351", "--size", "240x176"
        )[0]
        == 0
    )
    status, output = command("analyze", photo, tmp_path / "missing.jpg", "-o", tmp_path / "b")
    assert (status, "missing.jpg: there is no such file" in output) == (1, True)
    assert (tmp_path / "b/maps/wall.dxf").is_file()
    assert command("analyze", tmp_path / "missing.jpg", "-o", tmp_path / "c")[0] == 2
    assert photo.read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scale", "-1"], "greater than 0"),
        (["--size", "big"], "900x600"),
        (["--set", "shear_from=35"], "Did you mean 'shear_from_deg'"),
        (["--model", "nowhere"], "not a model folder"),
        (["--source", "scan"], "'photo' or 'drawing'"),
    ],
)
def test_bad_options_are_refused_before_any_work(photo, tmp_path, flags, message):
    status, output = command("analyze", photo, "-o", tmp_path / "out", *flags)
    assert (status, message in output, (tmp_path / "out").exists()) == (2, True, False)


def test_maps_stay_as_long_as_their_photos_and_settings_do(photo):
    other, out = cracked_photo(photo.with_name("other.jpg")), photo.parent

    def names(photos, **options):
        cracktrace.analyze(photos, out, **options)
        return sorted(path.stem for path in (out / "maps").glob("*.dxf"))

    assert (names(photo), names(other), names(out)) == (["wall"], ["other", "wall"], ["other", "wall"])
    assert names(other, scale=0.5) == ["other"]
    other.unlink()
    assert names(out, scale=0.5) == ["wall"]


def test_a_workbook_held_open_costs_nothing_else(photo, tmp_path, monkeypatch):
    out, replace = tmp_path / "out", Path.replace
    cracktrace.analyze(photo, out)
    before = (out / "tables.xlsx").read_bytes()

    def refuse(draft, target):
        if target.name == "tables.xlsx":
            raise PermissionError(errno.EACCES, "Permission denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refuse)
    status, output = command("analyze", photo, "-o", out, "--scale", "0.5")
    assert (status, "tables.xlsx" in output, "close it" in output) == (1, True, True)
    assert (out / "tables.xlsx").read_bytes() == before
    assert rows_of(out / "tables/width_history.csv")[0]["max_width_mm"]
    assert not list(out.rglob(f"{DRAFT_PREFIX}*"))


@pytest.mark.parametrize("writes", [1, 4, 9, 14])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_full_disk_or_a_kill_leaves_whole_files_and_the_next_run_completes(
    photo, tmp_path, monkeypatch, writes, fault
):
    out, left = tmp_path / "out", iter(range(writes))

    def sync(_):
        if next(left, None) is None:
            raise fault

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        assert command("analyze", photo, "-o", out)[0] != 0
    assert all(json.loads(path.read_text()) for path in out.rglob("*json"))
    assert command("analyze", photo, "-o", out)[0] == 0
    assert {path.name for path in (out / "maps").iterdir()} == {"wall.dxf", "wall.geojson", "wall.jww", "wall.png"}


def test_a_second_run_on_the_same_folder_is_turned_away(photo, tmp_path):
    (tmp_path / "out/.cracktrace").mkdir(parents=True)
    with FileLock(tmp_path / "out/.cracktrace/run.lock"):
        status, output = command("analyze", photo, "-o", tmp_path / "out")
    assert (status, "another run" in output) == (2, True)


def test_an_output_never_replaces_an_input(tmp_path):
    photo = cracked_photo(tmp_path / "maps/wall.png")
    before = photo.read_bytes()
    status, output = command("analyze", photo, "-o", tmp_path)
    assert (status, "it is an input" in output, photo.read_bytes() == before) == (2, True, True)


def test_a_cache_entry_can_run_nothing(photo, tmp_path):
    class Foreign:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    length = cracktrace.analyze(photo, tmp_path / "out").maps[0].length
    for entry in (tmp_path / "out/.cracktrace/cache").iterdir():
        entry.write_bytes(zlib.crc32(content := pickle.dumps(Foreign())).to_bytes(4) + content)
    assert cracktrace.analyze(photo, tmp_path / "out").maps[0].length == length
    assert not (tmp_path / "ran").exists()
