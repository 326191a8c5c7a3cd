"""Public docstrings are complete, and every example in the source gives what it shows."""

import doctest
import importlib
import inspect
import re
import shutil
import socketserver
from pathlib import Path

import nbformat
import numpy as np
import pytest
from masks import mask_of
from scenes import TWO_CRACKS, save, shoot, two_cracks

import cracktrace
import cracktrace.assess
from cracktrace.simulate.flight import Flight, render_flight

SOURCE = Path(cracktrace.__file__).parent
WITH_EXAMPLES = [
    ".".join(("cracktrace", *path.relative_to(SOURCE).with_suffix("").parts)).removesuffix(".__init__")
    for path in sorted(SOURCE.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]
PUBLIC = [getattr(module, name) for module in (cracktrace, cracktrace.assess) for name in module.__all__]
METHODS = [getattr(cracktrace.CrackMap, name) for name in ("to_table", "plot", "to_dxf")]
METHODS += [cracktrace.FittedGrid.to_face, cracktrace.FittedGrid.to_photo]
RULED = [([(x, 0), (x, 176)], 0.6) for x in (10, 100, 230)] + [([(0, y), (240, y)], 0.6) for y in (10, 75, 170)]


@pytest.fixture(scope="module")
def example_files(tmp_path_factory):
    """A folder with the simulated files that the examples name."""
    folder = tmp_path_factory.mktemp("examples")
    for name in ("wall.png", "photos/step01.png", "labelled/images/wall.png"):
        save(folder / name, two_cracks())
    for name in ("wall-mask.png", "labelled/masks/wall.png"):
        save(folder / name, mask_of(TWO_CRACKS))
    save(folder / "uncracked.png", shoot([]))
    save(folder / "gridded.png", shoot([], RULED))
    test = shutil.copytree(Path(__file__).parent / "formats/1/loading-test", folder / "wall-a")
    shutil.copytree(test, folder / "wall-b")
    # The demo renders its test only if there is none, which takes long.
    shutil.copytree(test, folder / "demo/simulated-test", ignore=shutil.ignore_patterns("results"))
    render_flight(folder / "flight", Flight(columns=2, rows=1, size_px=(800, 600)), 1)
    return folder


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples(module, example_files, monkeypatch):
    if module == cracktrace.train.__module__:
        pytest.importorskip("torch", reason="the 'train' extra is not installed")
    monkeypatch.chdir(example_files)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(socketserver.BaseServer, "serve_forever", lambda *_, **__: None)  # as if interrupted at once
    names = {"cracktrace": cracktrace, "np": np}
    tested = doctest.testmod(importlib.import_module(module), extraglobs=names, optionflags=doctest.ELLIPSIS)
    assert tested.attempted and not tested.failed


@pytest.mark.parametrize("function", [*filter(inspect.isfunction, PUBLIC), *METHODS], ids=lambda f: f.__name__)
def test_a_public_function_documents_each_parameter_its_result_and_an_example(function):
    sections = dict(re.findall(r"^(\w+)\n-{3,}\n(.*?)(?=^\w+\n-{3,}$|\Z)", inspect.getdoc(function), re.M | re.S))
    named = {name for line in re.findall(r"^\S.*", sections["Parameters"], re.M) for name in re.findall(r"\w+", line)}
    assert named == inspect.signature(function).parameters.keys() - {"self"}
    assert sections["Returns"].strip()
    assert f"{function.__name__}(" in sections["Examples"]


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb")), ids=lambda path: path.stem
)
def test_a_notebook_uses_only_public_names_and_is_stored_with_small_pictures(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    code = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"cracktrace\.(\w+)", code)) <= {*cracktrace.__all__, "assess"}
    assert "from cracktrace" not in code and "._" not in code and len(cells[0].source.splitlines()) <= 10
    assert any("image/png" in output.get("data", {}) for output in cells[0].outputs)
    assert path.stat().st_size < 400_000
