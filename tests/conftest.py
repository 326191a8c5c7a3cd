import shutil

import pytest
from hypothesis import settings
from scenes import SMALL, cracked_photo

import cracktrace
from cracktrace.simulate.specimen import render_test

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def faults_are_raised():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRACKTRACE_DEBUG", "1")
        yield


@pytest.fixture(scope="session")
def analysed_test(tmp_path_factory):
    """A small simulated loading test and its results. Read it, or use `own_test` to change it."""
    folder = tmp_path_factory.mktemp("test")
    project = render_test(folder / "wall", SMALL, seed=1)
    return folder, cracktrace.run(project, folder / "out", jobs=1)


@pytest.fixture
def own_test(analysed_test, tmp_path):
    """The project file and results folder of a private copy."""
    shutil.copytree(analysed_test[0], tmp_path / "copy")
    return tmp_path / "copy" / "wall" / "project.toml", tmp_path / "copy" / "out"


@pytest.fixture
def photo(tmp_path):
    return cracked_photo(tmp_path / "photos" / "wall.png")


@pytest.fixture(scope="module")
def browser():
    from pages import launched

    with launched() as chromium:
        yield chromium
